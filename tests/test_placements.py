"""Insert, extract and swap-star against plain Python, and the arrays that describe any neighbourhood."""

import math

import numpy as np
import pytest

import gpuvrp
from gpuvrp._moves.declarations import MOVES, PLACEMENTS
from tests import samples
from tests.reference import Model, canonical, routes_of
from tests.test_deltas import EVERYTHING, setting

PAIRS = [(1, 2), (3, 4), (5, 6)]


def with_pairs(lifo):
    data = samples.arguments(3, ("windows",), stops=10)
    return data | {"pairs": [(*pair, 4) for pair in PAIRS], "lifo": lifo, "prize": [math.inf] * 7 + [9, 50, 0, 31]}


def total(model, solution):
    prizes = [model.data["prize"][stop] for stop in solution.unassigned] if "prize" in model.data else []
    return model.value(routes_of(solution)) + sum(prize for prize in prizes if prize < math.inf)


def assert_placements(evaluator, model, solutions, names, **pairs):
    for name in names:
        listed, bests = evaluator.neighbourhood(solutions, name), evaluator.best(solutions, name)
        for solution, moves, best in zip(solutions, listed, bests):
            after = [solution.apply(move) for move in moves]
            assert moves.delta.tolist() == [total(model, each) - total(model, solution) for each in after], name
            reached = [canonical(routes_of(each)) for each in after]
            assert set(reached) == model.placements(routes_of(solution), name, **pairs), name
            assert len(set(reached)) == len(reached) and bool(best) == bool(after)
            assert not after or solution.apply(best) == after[np.argmin(moves.delta.tolist())]
            assert_arrays(solution, moves)


def assert_arrays(solution, moves):
    rows = zip(moves.stops.tolist(), moves.routes.tolist(), moves.positions.tolist(), strict=True)
    for move, (stop, route, position) in zip(moves, rows, strict=True):
        assert route in move.routes and (stop in move.stops or (stop, move.name) == (-1, "swap-tails"))
        if move.name == "extract":
            assert solution.routes[route][position] == stop
        elif stop >= 0:
            tours = move._effect()[0]
            holder = next(number for number, (stops, _) in tours.items() if stop in stops)
            assert (holder, tours[holder][0].index(stop)) == (route, position), move


@pytest.mark.slow(backend="cuda")
@pytest.mark.slow(backend="jax")
def test_placements_with_any_objective(backend):
    evaluator, model, solutions = setting(1, EVERYTHING, samples.every_class, backend)
    solutions[1] = solutions[1].apply([gpuvrp.Extract(0, 1)])
    assert_placements(evaluator, model, solutions, PLACEMENTS)
    assert evaluator.backend == backend


@pytest.mark.parametrize("lifo", [True, False])
@pytest.mark.slow(backend="jax")
def test_a_pair_goes_in_and_out_as_one_move(backend, lifo, thorough):
    data = with_pairs(lifo)
    problem = gpuvrp.Problem(**data)
    solutions = [gpuvrp.Solution(problem, routes) for routes in ([[1, 7, 3, 4, 2], [8, 9]], [[3, 4], [10]], [])]
    evaluator, model = gpuvrp.Evaluator(problem, backend=backend, penalty=7), Model(data, penalty=7)
    assert_placements(evaluator, model, solutions, list(PLACEMENTS)[: 4 if lifo else 1], pairs=PAIRS, lifo=lifo)
    for name in ("insert", "swap-star", "relocate-pair") if lifo and (backend == "cpu" or thorough) else ():
        everything, near = (evaluator.neighbourhood(solutions[0], name, count).delta.tolist() for count in (None, 99))
        assert everything == near and set(evaluator.neighbourhood(solutions[0], name, 2).delta.tolist()) < set(near)


def test_the_arrays_say_where_each_move_takes_its_stop():
    evaluator, _, solutions = setting(4, ("fleet", "depots"), None)
    for name in MOVES:
        for solution in solutions:
            assert_arrays(solution, evaluator.neighbourhood(solution, name, 99))


def test_a_street_is_inserted_either_way_but_only_once():
    streets = [{"from": one, "to": other, "cost": 3, "demand": 1} for one, other in ("ab", "bc", "ca")]
    problem = gpuvrp.street_problem(streets, depot="a", capacity=5)
    tracker = gpuvrp.Evaluator(problem).track(gpuvrp.Solution(problem, []))
    assert len(tracker.neighbourhood("insert")) == 6
    while move := tracker.best("insert"):
        tracker.apply(move)
    assert tracker.feasible and tracker.cost == gpuvrp.check(tracker.solution).cost == 9


def test_tenths_give_the_deltas_of_decimals_and_the_same_best_move():
    data = samples.arguments(8, ("windows",), 60) | {"rounding": "dimacs"}
    problem, model = (
        gpuvrp.Problem(**data | {"coords": data["coords"] * 17}),
        Model(data | {"coords": data["coords"] * 17}),
    )
    evaluator, solution = gpuvrp.Evaluator(problem), samples.solution(problem, data, 0)
    for _ in range(30):
        moves, best = evaluator.neighbourhood(solution, "relocate"), evaluator.best(solution, "relocate")
        after = solution.apply(best)
        assert best.delta == moves.delta.min() == pytest.approx(total(model, after) - total(model, solution), abs=1e-6)
        solution = after
    inner = evaluator._sweeper._inner
    assert inner._magnitude(inner._recent.batch, MOVES["relocate"]) is not None
