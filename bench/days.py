"""Dispatchers' days in VROOM's format, beside pyvroom at level 5. A referee checks both answers from the input."""

import argparse
import json
import logging
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gpuvrp
from bench import referee, roads
from bench.common import print_header, print_row, verdict
from gpuvrp._backends.cpu.host import cores

# Seed, jobs, vehicles, and whether the rarer keys are used.
MADE_UP = (5, 26, 2, False), (1, 80, 3, False), (2, 120, 8, False), (3, 160, 4, False), (4, 60, 4, True)


def run(path: Path, seconds: float | None, seed: int | None) -> tuple[tuple[int, int, int], float]:
    """With no seed, pyvroom's. Both are timed from the file to the answer, in a warm process."""
    logging.getLogger("gpuvrp").setLevel(logging.ERROR)
    request = json.loads(path.read_text())
    if seed is None:
        import vroom

        began = time.perf_counter()
        found = vroom.Input.from_json(path).solve(exploration_level=5, nb_threads=1).to_dict()
    else:
        gpuvrp.solve_vroom(request, iterations=1)
        began = time.perf_counter()
        found = gpuvrp.solve_vroom(json.loads(path.read_text()), time_limit=seconds, seed=seed)
    taken = time.perf_counter() - began
    return referee.rank(request, found), taken


def shown(rank: tuple[int, int, int]) -> str:
    return f"{rank[0]} / {rank[1]} / {-rank[2]:,}"


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("days", nargs="*", type=Path, help="default: some that are made up")
    arguments.add_argument("--seconds", type=float, help="in place of the default effort")
    arguments.add_argument("--seeds", type=int, default=3)
    given = arguments.parse_args()
    print_header(
        "Day",
        "pyvroom: priority / tasks / cost",
        "Its seconds",
        "gpuvrp, worst seed",
        "Best seed",
        "Most seconds",
        "As good in half",
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool,
    ):
        paths = given.days or [Path(folder) / f"made-up-{each[0]}.json" for each in MADE_UP]
        for path, each in zip([] if given.days else paths, MADE_UP):
            path.write_text(json.dumps(roads.day(*each)))
        runs = [[pool.submit(run, path, given.seconds, seed) for seed in (None, *range(given.seeds))] for path in paths]
        for path, futures in zip(paths, runs):
            (peer, seconds), *ours = (future.result() for future in futures)
            print_row(
                path.stem,
                shown(peer),
                seconds,
                shown(min(ours)[0]),
                shown(max(ours)[0]),
                slowest := max(taken for _, taken in ours),
                verdict([min(ours)[0] >= peer, slowest <= seconds / 2]),
            )


if __name__ == "__main__":
    main()
