"""The search stays as good as it is, at fixed seeds and iterations. Planted faults show that these bounds notice."""

import json
import shutil
import subprocess
import sys

import pytest

from tests import quality
from tests.conftest import ROOT

# The most that the mean may lie above the best known cost, in %.
MOST_GAP = {quality.tight_loads: 0.9, quality.long_routes_with_windows: 2.2}
# A file, a text in it, and what replaces that.
FAULTS = {
    "no worse solution is accepted": ("kernels/search/anneal.py", "temperature(search) * drawn", "0 * drawn"),
    "no cooling": ("gpuvrp/_search/annealing/schedule.py", "hot * (cold / hot) ** way", "hot"),
    "one near stop": ("gpuvrp/_search/parameters.py", "NEAR_COUNT = 48", "NEAR_COUNT = 1"),
    "half of all positions are skipped": ("kernels/search/insertion.py", ">> 24 & search.repair.skips", ">> 24 & 1"),
    "repairs give up too early": (
        "kernels/search/repair.py",
        "* search.repair.largest_saving",
        "* -search.schedule.scale",
    ),
}


@pytest.mark.parametrize("case", MOST_GAP)
def test_the_gap_at_fixed_seeds_and_iterations(case):
    assert quality.mean_gap(case) <= MOST_GAP[case]


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_breaks_a_bound(fault, tmp_path):
    for folder in ("gpuvrp", "kernels", "cpu_fallback"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(quality.__file__, tmp_path)
    file, old, new = FAULTS[fault]
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new))
    code = "import quality; print([float(quality.mean_gap(case)) for case in quality.BEST])"
    gaps = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path))
    assert any(gap > MOST_GAP[case] for case, gap in zip(quality.BEST, gaps, strict=True))
