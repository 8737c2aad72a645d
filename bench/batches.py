"""Thousands of small instances as arrays, beside NumPy and a loop over PyVRP. Set-up counts on both sides."""

import argparse
import time
from collections.abc import Callable

import numpy as np

import gpuvrp
from bench.common import print_header, print_row, verdict
from bench.moves import timed

STOPS, CAPACITY, SCALE = 100, 50, 10**4


def instances(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coordinates, demands, and tours that fill one vehicle after another in a random order."""
    random = np.random.default_rng(0)
    coords, demand = random.random((count, STOPS + 1, 2)), random.integers(1, 10, (count, STOPS + 1))
    demand[:, 0], tours = 0, np.zeros((count, STOPS + 16), dtype=np.int64)
    for own, tour in zip(demand, tours):
        at = load = 0
        for stop in random.permutation(STOPS) + 1:
            at, load = (at + 1, own[stop]) if load + own[stop] > CAPACITY else (at, load + own[stop])
            tour[at], at = stop, at + 1
    return coords, demand, tours


def lengths(coords: np.ndarray, tours: np.ndarray) -> np.ndarray:
    points = np.take_along_axis(coords, np.pad(tours, ((0, 0), (1, 1)))[:, :, None], axis=1)
    return np.sqrt((np.diff(points, axis=1) ** 2).sum(axis=2)).sum(axis=1)


def peer_data(coords: np.ndarray, demand: np.ndarray) -> object:
    import pyvrp

    matrix = np.rint(SCALE * np.linalg.norm(coords[:, None] - coords, axis=2)).astype(np.int64)
    clients = [pyvrp.Client(place, delivery=[each]) for place, each in enumerate(demand.tolist()) if place]
    places, fleet = [pyvrp.Location(*each) for each in coords.tolist()], [pyvrp.VehicleType(STOPS, [CAPACITY])]
    return pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], fleet, [matrix], [np.zeros_like(matrix)])


def peer_descent(coords: np.ndarray, demand: np.ndarray, tour: np.ndarray) -> float:
    import pyvrp
    from pyvrp import search

    data = peer_data(coords, demand)
    local = search.LocalSearch(data, pyvrp.RandomNumberGenerator(seed=1), search.compute_neighbours(data))
    for operator in search.OPERATORS:
        if operator.supports(data):
            local.add_operator(operator(data))
    routes = [(each[each > 0] - 1).tolist() for each in np.split(tour, np.flatnonzero(tour == 0)) if each.any()]
    found = local(pyvrp.Solution(data, routes), pyvrp.CostEvaluator([100 * SCALE], 0, 0), exhaustive=True)
    assert found.is_feasible()
    return found.distance() / SCALE


def peer_solve(coords: np.ndarray, demand: np.ndarray, seconds: float) -> float:
    import pyvrp

    return (
        pyvrp.solve(
            peer_data(coords, demand), pyvrp.stop.MaxRuntime(seconds), display=False, collect_stats=False
        ).cost()
        / SCALE
    )


def once(call: Callable[[], object]) -> tuple[float, object]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=32, help="the instances that PyVRP solves")
    parser.add_argument("--seconds", type=float, nargs="*", default=[0.3, 1], help="PyVRP's time for each")
    given, (coords, demand, tours) = parser.parse_args(), instances(1024)

    def batch(count: int = len(coords), threads: int = 1) -> gpuvrp.Batch:
        return gpuvrp.Batch(coords[:count], demand=demand[:count], capacity=CAPACITY, backend="cpu", threads=threads)

    batch().solve(iterations=1)
    print_header("Call", "gpuvrp, a second", "Peer, a second", "Ratio", "Mean length", "Peer's", "Target")
    ours, theirs = timed(lambda: batch().cost(tours), lambda: lengths(coords, tours))
    assert np.allclose(batch().cost(tours), lengths(coords, tours))
    print_row(
        "cost, beside NumPy",
        round(1024 / ours),
        round(1024 / theirs),
        theirs / ours,
        "",
        "",
        verdict([theirs / ours >= 0.5]),
    )
    peer = [np.mean([peer_descent(*each) for each in zip(coords[:256], demand, tours)])]
    ours, theirs = timed(
        lambda: batch().descend(tours), lambda: [peer_descent(*x) for x in zip(coords[:128], demand, tours)], repeats=3
    )
    length, ratio = lengths(coords, batch().descend(tours))[:256].mean(), 8 * theirs / ours
    print_row(
        "descend",
        round(1024 / ours),
        round(128 / theirs),
        ratio,
        length,
        *peer,
        verdict([ratio >= 10, length <= peer[0]]),
    )
    for seconds in given.seconds:
        theirs, costs = once(
            lambda limit=seconds: [peer_solve(*each, limit) for each in zip(coords[: given.sample], demand)]
        )
        ours, found = once(lambda limit=theirs / 50 * 8: batch(8 * given.sample).solve(time_limit=limit))
        length, ratio = lengths(coords[: given.sample], found[: given.sample]).mean(), 8 * theirs / ours
        figures = round(8 * given.sample / ours), given.sample / theirs, ratio, f"{length:.3f}", f"{np.mean(costs):.3f}"
        print_row(f"solve, beside {seconds:g} s of PyVRP", *figures, verdict([ratio >= 49, length <= np.mean(costs)]))
    one, two = timed(*(lambda each=each: batch(threads=each).solve(iterations=500) for each in (1, 2)), repeats=3)
    print(f"\nTwo threads over one: {one / two:.2f} times; 1.8 is {verdict([one / two >= 1.8])}.")
    problems = [gpuvrp.Problem(own, demand=loads, capacity=CAPACITY) for own, loads in zip(coords[:256], demand)]
    (overhead,) = timed(lambda: gpuvrp.solve_many(problems, iterations=0, workers=1), repeats=3)
    print(f"solve_many with no iterations: {overhead / 0.256:.1f} ms a job; 5 is {verdict([overhead / 0.256 < 5])}.")


if __name__ == "__main__":
    main()
