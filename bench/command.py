"""The command as a user runs it: checking published solutions, a million stops, and batches."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gpuvrp
from bench.common import family, parser, print_header, print_row, verdict


def command(*arguments: object, **environment: str) -> tuple[float, float, str]:
    """Seconds, peak gigabytes, and what it printed."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "gpuvrp", *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss / 2**20, printed


def check(folder: Path, scratch: Path) -> None:
    print_header("Family", "Solutions", "Feasible, with the best known cost")
    for name in (
        "x",
        "belgium",
        "homberger",
        "solomon",
        "cmt",
        "mixed-fleet",
        "multi-depot-tw",
        "prizes",
        "backhauls",
        "pickup-delivery",
    ):
        matches = []
        for instance in family(folder, name):
            checked = gpuvrp.check(gpuvrp.read_solution(instance.path.with_suffix(".sol"), instance.read()))
            matches.append(checked.feasible and abs(checked.cost - instance.best_known) < 0.011)
            if not matches[-1]:
                print(instance.path.stem, checked.cost, instance.best_known, checked.violations[:1], file=sys.stderr)
        print_row(name, len(matches), sum(matches))


_SOLVE_LARGE = """
import json, resource, sys, time
began = time.perf_counter()
import gpuvrp
problem = gpuvrp.read(sys.argv[1])
reading = time.perf_counter() - began
result = gpuvrp.solve(problem, time_limit=float(sys.argv[2]) - reading)
result.write(sys.argv[1] + ".sol")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
print(json.dumps([reading, result.compile_seconds, result.history, peak]))
"""


def scale(folder: Path, scratch: Path) -> None:
    print_header(
        "Stops", "Limit, s", "First solution, s", "Last improvement, s", "End, s", "Gain %", "Peak GB", "Targets"
    )
    for stops, limit in ((10_000, 5), (100_000, 15), (1_000_000, 120)):
        command("generate", "--stops", stops, "-o", scratch / "large.vrp")
        began = time.perf_counter()
        printed = subprocess.run(
            [sys.executable, "-c", _SOLVE_LARGE, scratch / "large.vrp", str(limit)], check=True, stdout=subprocess.PIPE
        ).stdout
        reading, compiling, history, peak = json.loads(printed)
        end, first = time.perf_counter() - began - compiling, reading + history[0][0]
        met = verdict([first <= 60, abs(end / limit - 1) <= 0.05, peak < 3]) if stops == 1_000_000 else ""
        print_row(
            f"{stops:,}",
            limit,
            first,
            reading + history[-1][0],
            end,
            100 * (1 - history[-1][1] / history[0][1]),
            peak,
            met,
        )


def batch(folder: Path, scratch: Path) -> None:
    from gpuvrp._cli.generate import generate

    files = [scratch / f"small{seed}.vrp" for seed in range(200)]
    for seed, file in enumerate(files):
        generate(100, file, seed)

    def seconds(count: int, workers: int, iterations: int) -> float:
        options = "--workers", workers, "--iterations", iterations
        return command("batch", *files[:count], "--out", tempfile.mkdtemp(dir=scratch), *options)[0]

    start = min(seconds(1, 1, 0) for _ in range(2))
    one, two, idle = seconds(200, 1, 10_000), seconds(200, 2, 10_000), seconds(200, 1, 0)
    print_header("200 files of 100 stops", "One core, s", "Two, s", "Ratio", "Overhead, ms a job", "1.7 and 50 ms")
    for title, less in (("the whole command", 0.0), (f"less its start of {start:.1f} s", start)):
        ratio, overhead = (one - less) / (two - less), 1000 * (idle - less) / len(files)
        print_row(title, one - less, two - less, ratio, overhead, verdict([ratio >= 1.7, overhead < 50]))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", default=["check", "scale", "batch"])
    given = arguments.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with tempfile.TemporaryDirectory() as directory:
        for part in given.parts:
            {each.__name__: each for each in (check, scale, batch)}[part](given.instances, Path(directory))
