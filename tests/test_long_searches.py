"""Long routes, long routes that must pay, fewer vehicles, and replayed costs, against answers known by construction."""

import math

import numpy as np
import pytest

import gpuvrp
from gpuvrp._search.annealing import long_routes
from tests import samples


def grid(across, along, seed=0):
    points = np.array([(x, y) for x in range(across) for y in range(along)]) * 10
    return np.random.default_rng(seed).permutation(points)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_tour_of_a_grid_has_no_diagonal(threads):
    problem = gpuvrp.Problem(grid(30, 20), vehicles=1, rounding="nearest")
    results = [gpuvrp.solve(problem, iterations=6000, threads=threads) for _ in range(2)]
    assert results[0].cost == gpuvrp.check(results[0].solution).cost == 6000
    assert results[0].solution == results[1].solution and results[0].iterations == 6000


def test_an_open_route_on_a_matrix_is_shortened_in_pieces(monkeypatch):
    monkeypatch.setattr(long_routes, "LONGEST_PATH", 250)
    points = grid(30, 20)
    lengths = np.abs(points[:, None] - points).sum(axis=2)
    problem = gpuvrp.Problem(distance=lengths, fleet=[gpuvrp.VehicleType(count=1, open=True)])
    result = gpuvrp.solve(problem, iterations=6000, threads=1)
    assert 5990 <= result.cost < 6200 and sorted(result.solution.routes[0]) == problem.stops.tolist()


def test_the_objective_has_the_last_word_on_a_shorter_route():
    def longest(route):
        return sum(1000 - leg.distance for leg in route)

    problem = gpuvrp.Problem(grid(16, 16), vehicles=1, rounding="nearest")
    start = gpuvrp.Solution(problem, [problem.stops])
    assert gpuvrp.solve(problem, longest, iterations=20, initial=start).cost <= gpuvrp.check(start, longest).cost


def test_absences_pack_the_fleet_exactly():
    rng = np.random.default_rng(0)
    demand = np.diff(np.sort(np.column_stack([[0] * 20, rng.integers(1, 100, (20, 4)), [100] * 20]))).ravel()
    problem = gpuvrp.Problem(rng.integers(0, 100, (101, 2)), demand=[0, *demand], capacity=100, rounding="nearest")
    result = gpuvrp.solve(problem, iterations=30_000, threads=1, fewest_vehicles=True)
    assert result.status == "feasible" and len(result.solution.routes) == 20 < len(gpuvrp.savings(problem).routes)


def test_inflated_prizes_are_not_what_is_reported():
    data = samples.arguments(0, ("windows",), 150)
    problem = gpuvrp.Problem(**data, prize=np.random.default_rng(0).integers(0, 25, 151))
    seen = []
    result = gpuvrp.solve(problem, iterations=20_000, threads=1, callback=seen.append)
    assert all(each.cost == gpuvrp.check(each.solution).cost for each in seen if each.solution)
    assert 0 < len(result.solution.unassigned) < 150


def test_estimates_find_what_replaying_finds():
    def by_replay(route):
        clock = 0
        for leg in route:
            clock += leg.distance * (1 + clock // 1e6 % 24)
        return clock

    points = np.random.default_rng(0).integers(0, 999, (61, 2))
    problem = gpuvrp.Problem(points, demand=[0] + [1] * 60, capacity=20, rounding="nearest")
    costs = [gpuvrp.solve(problem, each, iterations=30_000, threads=1).cost for each in (None, by_replay)]
    assert math.isclose(*costs, rel_tol=0.01)


@pytest.mark.parametrize("routes", [[[1, 2, 3], [4, 5, 6]], [[4, 1], [2, 5]], [[6, 5, 4, 3, 2, 1]]])
def test_a_start_with_broken_pairs_is_mended(routes):
    problem = gpuvrp.Problem(grid(7, 1), pairs=[(stop, stop + 3, 1) for stop in (1, 2, 3)], capacity=5)
    assert gpuvrp.solve(problem, initial=gpuvrp.Solution(problem, routes), iterations=0).status == "feasible"
