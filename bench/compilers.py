"""numba beside cpu, on one thread: the rates of the search and of sweeps, and the time of a whole command."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import gpuvrp
from bench.common import family, parser, print_header, print_row, verdict
from bench.moves import timed

BACKENDS, ITERATIONS = ("cpu", "numba"), 200_000


def start_up(path: Path, backend: str) -> list[float]:
    """With an empty cache, and then the least of three with a full one."""
    command = [sys.executable, "-m", "gpuvrp", "solve", str(path), "--iterations", "1", "--backend", backend]
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(4):
            began = time.perf_counter()
            subprocess.run(command, env=os.environ | {"GPUVRP_CACHE": cache}, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    return [seconds[0], min(seconds[1:])]


def main(folder: Path) -> None:
    instances = [*family(folder, "x/X-n1001"), *family(folder, "homberger/R1_10_1")]
    print_header("numba's rate over cpu's", "Search", "At least 0.5", "Relocate, all pairs", "Relocate, 20 near stops")
    for instance in instances:
        problem = instance.read()
        solution = gpuvrp.read_solution(instance.path.with_suffix(".sol"), problem)
        searches = [partial(gpuvrp.solve, problem, iterations=ITERATIONS, threads=1, backend=name) for name in BACKENDS]
        evaluators = [gpuvrp.Evaluator(problem, backend=name) for name in BACKENDS]
        sweeps = [[partial(each.best, solution, "relocate", near) for each in evaluators] for near in (None, 20)]
        times = [timed(*searches, repeats=4), *(timed(*calls) for calls in sweeps)]
        search, *others = (ours / theirs for ours, theirs in times)
        print_row(instance.path.stem, search, verdict([search >= 0.5]), *others)
    print_header("A command with one iteration", "Cold, s", "Warm, s")
    for name in BACKENDS:
        print_row(name, *start_up(instances[0].path, name))


if __name__ == "__main__":
    main(parser(__doc__).parse_args().instances)
