"""What each step of the search is worth: the gap with it, and with it switched off in a copy of the source."""

import csv
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean, stdev
from typing import NamedTuple

from bench.common import parser, print_header, print_row

ROOT = Path(__file__).parent.parent
NEVER = 10**12


class Trial(NamedTuple):
    files: tuple[str, ...]
    seconds: float
    every: int = 1


X = Trial(tuple(f"x/X-n{size}-" for size in (280, 336, 384, 599, 766, 936)), 4)
LONG_X = Trial(tuple(f"x/X-n{size}-" for size in (251, 303, 336, 384)), 15)
WINDOWS = Trial(tuple(f"homberger/{name}" for name in ("R1_10_8", "R2_10_4", "RC1_10_5", "RC2_10_1")), 5)
SMALL = Trial(("solomon",), 0.5, 3)
FLEETS = Trial(("mixed-fleet",), 3, 2)
# A step, the files that it is meant for, and the constants that switch it off.
STEPS: list[tuple[str, Trial, dict[str, float]]] = [
    ("lenient repairs and relief", X, {"LENIENT_CHANCE": 0.0}),
    ("the surcharge on routes", X, {"ROUTE_SURCHARGE": 0.0}),
    ("tail swaps and reversals", X, {"MOST_RECONNECTS": 0.0}),
    ("giving a repair up early", X, {"EARLY_EXIT_SHARE": 0.0}),
    ("forcing a new route open", X, {"OPEN_CHANCE": 0.0}),
    ("looking beside every depot", X, {"EVERYWHERE_CHANCE": 0.0}),
    ("emptying a route", X, {"EMPTY_CHANCE": 0.0}),
    ("ruins on routes over a limit", X, {"FOCUS_CHANCE": 0.0}),
    ("groups and the population", LONG_X, {"GROUPS_LEAST_PER_STOP": NEVER, "POPULATION_LEAST_PER_STOP": NEVER}),
    ("tail swaps, with windows", WINDOWS, {"MOST_RECONNECTS": 0.0}),
    ("diversifying repairs", SMALL, {"DIVERSIFY_PER_STOP": 0.0}),
    ("random changes of vehicle", FLEETS, {"VEHICLE_CHANCE": 0.0}),
    ("inflated prizes", Trial(("prizes",), 4), {"INFLATION": 1}),
    ("chains of reversals", Trial(("long-tours",), 3, 2), {"LONG_ROUTE": NEVER}),
    ("the descent on large problems", Trial(("belgium/Flanders",), 10), {"DESCENT_STOPS": NEVER}),
]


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
    arguments.add_argument("words", nargs="*", default=[""], help="take only the steps whose name has one of these")
    arguments.add_argument("--seeds", type=int, default=2)
    given, whole = arguments.parse_args(), dict[Trial, list[float]]()
    print_header("Step", "Files", "Runs", "Seconds", "Gap with it, %", "Without", "Standard error of the difference")
    for name, trial, changes in (step for step in STEPS if any(word in step[0] for word in given.words)):
        kept = whole[trial] = whole.get(trial) or gaps(given.instances, trial, given.seeds, {})
        off = gaps(given.instances, trial, given.seeds, changes)
        error = stdev(one - other for one, other in zip(kept, off)) / len(off) ** 0.5
        print_row(name, trial.files[0].partition("/")[0], len(off), f"{trial.seconds:g}", mean(kept), mean(off), error)


if __name__ == "__main__":
    main()
