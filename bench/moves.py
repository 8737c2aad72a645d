"""Moves scored per second by `Evaluator.best` over all pairs, beside PyVRP's local search.

Each rate is the best of many.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import gpuvrp
from bench.common import family, parser, print_header, print_row, verdict
from gpuvrp._moves.declarations import MOVES


def timed(*calls: Callable[[], object], repeats: int = 30) -> list[float]:
    """The calls take turns, so that noise falls on all alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for number, call in enumerate(calls):
            began = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - began)
    return best


def peer_sweep(path: object, rounding: str) -> tuple[Callable[[], object], int]:
    """One pass of PyVRP's relocate over all pairs at a local optimum, and the moves that it counts."""
    import pyvrp
    from pyvrp import search

    data, random = pyvrp.read(path, rounding), pyvrp.RandomNumberGenerator(seed=1)
    local = search.LocalSearch(
        data, random, search.compute_neighbours(data, search.NeighbourhoodParams(num_neighbours=999))
    )
    local.add_operator(search.Relocate1(data))
    prices = pyvrp.CostEvaluator([100], 100, 100)
    solution = pyvrp.Solution.make_random(data, random)
    for _ in range(3):
        solution = local(solution, prices, exhaustive=True)
    return lambda: local(solution, prices, exhaustive=True), local.statistics.num_moves


def sweep(problem: gpuvrp.Problem, solution: gpuvrp.Solution, move: str, threads: int = 1) -> Callable[[], object]:
    evaluator = gpuvrp.Evaluator(problem, threads=threads)
    evaluator.best(solution, move)
    return lambda: evaluator.best(solution, move)


def size(solution: gpuvrp.Solution, move: str) -> int:
    return len(gpuvrp.Evaluator(solution.problem).neighbourhood(solution, move))


def fleet_moves(folder: Path) -> None:
    (instance,) = family(folder, "mixed-fleet/X599")
    mixed = gpuvrp.read_solution(instance.path.with_suffix(".sol"), instance.read())
    coords = np.random.default_rng(0).integers(0, 1000, (1004, 2))
    depots = gpuvrp.Problem(coords, demand=[0] * 4 + [1] * 1000, capacity=10, depots=range(4), rounding="nearest")
    print_header("Move", "Problem", "M moves/s")
    cases = [(mixed, instance.path.stem)] * 2 + [(gpuvrp.savings(depots), "1,000 random stops, 4 depots")]
    for move, (solution, name) in zip(list(MOVES)[6:], cases):
        print_row(move, name, size(solution, move) / timed(sweep(solution.problem, solution, move))[0] / 1e6)


def reversals(folder: Path) -> None:
    print_header("With windows", "Two-opt, M moves/s", "Swap, over that", "5 times")
    for name in ("homberger/R1_10_1", "homberger/R2_10_4"):
        (instance,), moves = family(folder, name), ("two-opt", "swap")
        solution = gpuvrp.read_solution(instance.path.with_suffix(".sol"), instance.read())
        times = timed(*(sweep(solution.problem, solution, move) for move in moves * 10), repeats=10)
        ours, swap = (size(solution, move) / min(times[at::2]) for at, move in enumerate(moves))
        print_row(instance.path.stem, round(ours / 1e6), swap / ours, verdict([swap / ours <= 5]))


def main() -> None:
    folder = parser(__doc__).parse_args().instances
    cases = [
        ("x/X-n1001", "nearest", "round", 75),
        ("homberger/R1_10_1", "nearest", "round", 75),
        ("homberger/R1_10_1", "dimacs", "dimacs", 50),
    ]
    solutions = []
    print_header(
        "Relocate on",
        "M moves/s",
        "PyVRP",
        "Ratio",
        "At least",
        "Time per move, 200 over 20 stops a route",
        "1.5 times",
    )
    for name, rounding, peer_rounding, least in cases:
        (instance,) = family(folder, name)
        problem = gpuvrp.read(instance.path, rounding)
        solutions.append(best := gpuvrp.read_solution(instance.path.with_suffix(".sol"), problem))
        shapes = [
            gpuvrp.Solution(problem, np.concatenate(best.routes).reshape(-1, stops).tolist()) for stops in (20, 200)
        ]
        peer, peer_moves = peer_sweep(instance.path, peer_rounding)
        ours = [sweep(problem, each, "relocate") for each in (best, *shapes)]
        *seconds, peer_seconds = timed(*ours * 10, peer, repeats=10)
        rate, short, long = (size(each, "relocate") / min(seconds[at::3]) for at, each in enumerate((best, *shapes)))
        ratio = rate / (peer_moves / peer_seconds)
        print_row(
            f"{instance.path.stem}, {rounding}",
            round(rate / 1e6),
            peer_moves / peer_seconds / 1e6,
            round(ratio),
            f"{least}: {verdict([ratio >= least])}",
            short / long,
            verdict([short / long <= 1.5]),
        )

    print_header("Move", "Capacity, M moves/s", "Windows, M moves/s")
    for move in list(MOVES)[1:6]:
        print_row(
            move, *(round(size(each, move) / timed(sweep(each.problem, each, move))[0] / 1e6) for each in solutions[:2])
        )
    fleet_moves(folder)
    reversals(folder)

    random = np.random.default_rng(0)
    large = gpuvrp.Problem(
        random.integers(0, 3000, (10_001, 2)), demand=[0] + [1] * 10_000, capacity=20, rounding="nearest"
    )
    solution = gpuvrp.Solution(large, large.stops.reshape(-1, 20).tolist())
    one, two = timed(*(sweep(large, solution, "relocate", threads) for threads in (1, 2)), repeats=40)
    print(f"\nTwo threads over one at 10,000 stops: {one / two:.2f} times; 1.8 is {verdict([one / two >= 1.8])}.")


if __name__ == "__main__":
    main()
