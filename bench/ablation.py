"""What each step of the search is worth: the gap with it, and with it switched off in a copy of the source.

The steps of one trial are switched off in the patterns of a Hadamard matrix. Each is then off in half of the runs, and
any other is off in half of either half. So every run counts for every step.
"""

import csv
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.common import parser, print_header, print_row

ROOT = Path(__file__).parent.parent
NEVER = 10**12
# Each step, and the constants that switch it off.
STEPS: dict[str, dict[str, float]] = {
    "lenient repairs and relief": {"LENIENT_CHANCE": 0.0},
    "tail swaps and reversals": {"MOST_RECONNECTS": 0.0},
    "surcharge on routes": {"ROUTE_SURCHARGE": 0.0},
    "splitting a route": {"ROUTE_SPLIT_SHARE": 0.0},
    "swapping tails at gaps": {"GAP_SWAP_CHANCE": 0.0},
    "hotter start": {"HOTTER": 1},
    "looking beside every depot": {"EVERYWHERE_CHANCE": 0.0},
    "ruins on routes over a limit": {"FOCUS_CHANCE": 0.0},
    "diversifying repairs": {"DIVERSIFY_PER_STOP": 0.0},
    "random changes of vehicle": {"VEHICLE_CHANCE": 0.0},
    "inflated prizes": {"INFLATION": 1},
    "chains of reversals": {"LONG_ROUTE": NEVER},
    "descent before the annealing": {"DESCENT_STOPS": NEVER},
    "population": {"LEAST_PER_MEMBER": NEVER},
}


class Trial(NamedTuple):
    files: tuple[str, ...]
    seconds: float
    # The first word of each step that is tried on these files.
    words: str
    every: int = 1


TRIALS = {
    "x": Trial(
        tuple(f"x/X-n{size}-" for size in (280, 336, 384, 599, 766, 936)),
        3,
        "lenient surcharge tail looking ruins diversifying",
    ),
    "windows": Trial(
        tuple(f"homberger/{name}" for name in ("R1_10_8", "R2_10_4", "RC1_10_5", "RC2_10_1")),
        4,
        "lenient splitting swapping hotter tail looking ruins",
    ),
    "small": Trial(("solomon",), 0.5, "diversifying", 3),
    "fleets": Trial(("mixed-fleet",), 2, "random", 2),
    "prizes": Trial(("prizes",), 3, "inflated"),
    "tours": Trial(("long-tours",), 3, "chains", 3),
    "large": Trial(("belgium/Flanders",), 8, "descent"),
    "routes": Trial(("x/X-n308-", "x/X-n979-", "x/X-n1001-", "belgium/Antwerp2"), 8, "tail"),
    "long": Trial(tuple(f"x/X-n{size}-" for size in (251, 303, 336, 384)), 15, "population"),
}


def gaps(instances: Path, trial: Trial, seeds: int, changes: dict[str, float]) -> list[float]:
    with tempfile.TemporaryDirectory() as name:
        for folder in ("gpuvrp", "kernels", "cpu_fallback", "bench"):
            shutil.copytree(ROOT / folder, Path(name, folder))
        for constant, value in changes.items():
            line = re.compile(rf"^{constant} = .*$", re.MULTILINE)
            (path,) = (each for each in Path(name).rglob("parameters.py") if line.search(each.read_text()))
            path.write_text(line.sub(f"{constant} = {value}", path.read_text()))
        options = (
            f"--seconds {trial.seconds} --every {trial.every} --seeds {seeds} --threads 1 --no-peer --runs runs.csv"
        )
        command = [sys.executable, "-m", "bench.quality", instances.resolve(), *trial.files, *options.split()]
        subprocess.run(command, cwd=name, check=True, stdout=subprocess.DEVNULL)
        return [float(row[-2]) for row in csv.reader(Path(name, "runs.csv").read_text().splitlines())]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("trials", nargs="*", default=list(TRIALS), help=f"some of {', '.join(TRIALS)}")
    arguments.add_argument("--seeds", type=int, default=2)
    given = arguments.parse_args()
    print_header("Files", "Runs", "Seconds", "Step", "Gap with it, %", "Without", "Standard error of the difference")
    by_word = {name.split()[0]: name for name in STEPS}
    for trial in map(TRIALS.__getitem__, given.trials):
        steps = [by_word[word] for word in trial.words.split()]
        rows, columns = range(1 << len(steps).bit_length()), range(1, len(steps) + 1)
        is_off = np.array([[(row & column).bit_count() % 2 == 1 for column in columns] for row in rows])
        changes = [{key: x for name, off in zip(steps, row) if off for key, x in STEPS[name].items()} for row in is_off]
        # [pattern, file and seed]
        found = np.array([gaps(given.instances, trial, given.seeds, each) for each in changes])
        for name, off in zip(steps, is_off.T):
            kept, lost = found[~off].mean(axis=0), found[off].mean(axis=0)
            error = (lost - kept).std(ddof=1) / len(kept) ** 0.5 if len(kept) > 1 else ""
            families = ", ".join(dict.fromkeys(file.partition("/")[0] for file in trial.files))
            print_row(families, found.size, f"{trial.seconds:g}", name, kept.mean(), lost.mean(), error)


if __name__ == "__main__":
    main()
