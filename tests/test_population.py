"""Crossover of routes: which are exchanged, and that the plans which come of it are whole and cost what is reported."""

from collections import Counter

import numpy as np
import pytest

import gpuvrp
from gpuvrp._model.routes import Routes
from gpuvrp._objects.problem import data_of
from gpuvrp._search.population import evolution
from gpuvrp._search.population.exchanges import best_exchanges
from gpuvrp._search.population.members import Member
from tests.conftest import first

RULES = {
    "capacity": {},
    "groups": {"groups": [[stop, stop + 1, stop + 2] for stop in range(1, 28, 3)]},
    "prizes": {"prize": np.full(121, 250)},
    "teams": {"together": [[1, 2, 3]], "sequences": [[9, 8, 7]]},
}


def test_the_best_exchange_takes_the_cheaper_routes_that_serve_the_same_stops():
    problem = data_of(gpuvrp.Problem(np.arange(34).reshape(17, 2)))
    rows = np.arange(1, 17).reshape(4, 4)
    # Both serve stops 1 to 8 on two routes, and 9 to 16 on two more. Each is the cheaper in one half.
    one = Member(Routes.of(rows, [0] * 4), 0, np.array([9.0, 9, 0, 0]))
    other = Member(Routes.of([[1, 2, 5, 6], [3, 4, 7, 8], [9, 10, 13, 14], [11, 12, 15, 16]], [0] * 4), 0, 9 - one[2])
    for receiver, donor, marks in ((one, other, [1, 1, 0, 0]), (other, one, [0, 0, 1, 1])):
        best = best_exchanges(problem, receiver, donor, Counter(), np.random.default_rng(0))[0]
        assert (best.is_given.tolist(), best.is_dissolved.tolist(), best.gain) == (marks, marks, 18)
        assert best_exchanges(problem, receiver, donor, Counter({18: 9}), np.random.default_rng(0))[0].gain != 18


@pytest.mark.parametrize("rule", first(1, RULES))
def test_crossover_beats_the_best_member_and_repeats_itself(rule, monkeypatch):
    monkeypatch.setattr(evolution, "LEAST_PER_MEMBER", 1)
    monkeypatch.setattr(evolution, "INITIAL_SHARE", 0.02)
    random = np.random.default_rng(0)
    points, demand = random.integers(0, 999, (121, 2)), [0, *random.integers(1, 9, 120)]
    problem, seen = gpuvrp.Problem(points, demand=demand, capacity=22, **RULES[rule]), []
    result, again = (gpuvrp.solve(problem, iterations=60_000, threads=2, callback=each) for each in (seen.append, None))
    assert result.solution == again.solution and result.iterations == 60_000
    for progress in seen:
        verdict = gpuvrp.check(gpuvrp.Solution(problem, progress.solution.routes))
        assert verdict.feasible and verdict.cost == pytest.approx(progress.cost)
    monkeypatch.setattr(evolution._Evolution, "run", lambda _, budget: budget.count(60_000))
    assert result.cost < gpuvrp.solve(problem, iterations=60_000, threads=2).cost


@pytest.mark.parametrize(("capacity", "is_crossed"), [(20, True), (150, False)])
def test_a_large_problem_with_long_routes_gets_one_cooling(capacity, is_crossed, monkeypatch):
    monkeypatch.setattr(evolution, "LEAST_PER_MEMBER", 1)
    crossed, run = [], evolution._Evolution.run
    monkeypatch.setattr(evolution._Evolution, "run", lambda *given: crossed.append(run(*given)))
    points = np.random.default_rng(0).integers(0, 999, (1001, 2))
    problem = gpuvrp.Problem(points, demand=[0] + [1] * 1000, capacity=capacity)
    result = gpuvrp.solve(problem, iterations=20_000, threads=2)
    assert len(result.solution.routes) > 4 and bool(crossed) == is_crossed
