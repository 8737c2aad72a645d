"""Whole commands from an installed wheel, in multiples of a process in which PyVRP reads the file and iterates once."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from bench.common import print_header, print_row, verdict

ROOT = Path(__file__).parent.parent
REPEATS = 5
_PEER = "import sys, pyvrp; pyvrp.solve(pyvrp.read(sys.argv[1], 'round'), pyvrp.stop.MaxIterations(1))"
# In order, on one cache that starts empty: what is timed, its arguments, and the most that it may take.
_STEPS = (
    ("first solve ever", "125.vrp --iterations 1", 12),
    ("first with another set of rules", "windows.vrp --iterations 1", 12),
    ("a new objective", f"125.vrp --iterations 1 --objective {ROOT / 'examples' / 'objectives.py'}:fuel", 9),
    ("warm", "125.vrp --iterations 1", 2.5),
    ("a 4-stop file with no limit given", "4.vrp", 4),
)


def main(folder: Path) -> None:
    environment = os.environ | {"PYTHONPATH": str(folder / "site"), "GPUVRP_CACHE": str(folder / "cache")}

    def seconds(*arguments: object) -> float:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *map(str, arguments)], cwd=folder, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - began

    seconds("-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", "site", ROOT)
    for stops in (125, 4):
        seconds("-m", "gpuvrp", "generate", "--stops", stops, "--route-size", 10, "-o", f"{stops}.vrp")
    windows = "".join(f"{place} {place * 20 - 20} {9000 + place * (place > 1) * -40}\n" for place in range(1, 127))
    text = (folder / "125.vrp").read_text().replace("DEPOT_SECTION", f"TIME_WINDOW_SECTION\n{windows}DEPOT_SECTION")
    (folder / "windows.vrp").write_text(text)
    timings = {step: list[tuple[float, float]]() for step in _STEPS}
    for _ in range(REPEATS):
        shutil.rmtree(folder / "cache", ignore_errors=True)
        for step, pairs in timings.items():
            pairs.append((seconds("-m", "gpuvrp", "solve", *step[1].split()), seconds("-c", _PEER, "125.vrp")))
    print_header(f"Median of {REPEATS}", "Seconds", "PyVRP", "Multiple", "At most", "")
    for (title, _, most), pairs in timings.items():
        multiple = median(ours / peer for ours, peer in pairs)
        print_row(title, *map(median, zip(*pairs)), multiple, most, verdict([multiple <= most]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
