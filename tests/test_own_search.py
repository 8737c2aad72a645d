"""The parts that a user's search is made of, against plain Python: steps, repair, bans, parameters and best orders."""

import math
import random
from itertools import permutations

import numba
import numpy as np
import pytest

import gpuvrp
from gpuvrp._moves.declarations import BY_NAME
from tests import days, samples
from tests.conftest import first
from tests.reference import Model, routes_of
from tests.test_deltas import setting
from tests.test_own_moves import cycle
from tests.test_placements import total, with_pairs
from tests.test_search import plain_problem

CYCLE = gpuvrp.move(cycle)


@pytest.fixture(params=["cpu", "cuda"])
def device(request):
    return request.getfixturevalue("gpu") and "cuda" if request.param == "cuda" else "cpu"


def assert_places(tracker):
    places = {
        stop: (number, at) for number, route in enumerate(tracker.solution.routes) for at, stop in enumerate(route)
    }
    found = zip(tracker.route_of.tolist(), tracker.position_of.tolist())
    assert {stop: both for stop, both in enumerate(found) if both != (-1, -1)} == places


def test_moves_by_their_stops(device):
    evaluator, model, (start, *_) = setting(4, ("fleet", "depots"), None, device, stops=14)
    tracker, rng, made = evaluator.track(start), random.Random(0), []
    kinds = [*BY_NAME.values(), CYCLE] if device == "cpu" else [BY_NAME["relocate"], BY_NAME["swap-star"]]
    for _ in range(1500 if device == "cpu" else 30):
        stops = rng.sample(model.stops, (move := rng.choice(kinds)).given_stops)
        before, delta = tracker.solution, tracker.delta(move, *stops)
        assert tracker.deltas(move, [stops]).tolist() == [delta]
        if delta == math.inf:
            with pytest.raises(gpuvrp.InputError, match="there is no"):
                tracker.make(move, *stops)
            continue
        tracker.make(move, *stops)
        made.append(move.name)
        assert tracker.cost == total(model, tracker.solution) == total(model, before) + delta
        if move.name in ("relocate", "insert"):
            assert tracker.position_of[stops[0]] == tracker.position_of[stops[1]] + 1
        assert_places(tracker)
    assert len(set(made)) >= len(kinds) - 1
    tracker.undo(len(made))
    assert tracker.solution == start


@numba.njit
def walk(tracker, rows, name):
    made = 0
    for a, b, c in rows:
        if tracker.delta("swap", a, b) < 0:
            tracker.make("swap", a, b)
            made += 1
        if tracker.delta(name, a, c) < math.inf:
            tracker.make(name, a, c)
            tracker.undo()
        if tracker.delta(CYCLE, a, b, c) < 5:
            tracker.make(CYCLE, a, b, c)
    return tracker.cost, tracker.feasible, made, tracker.route_of[rows[0, 0]], tracker.position_of.sum()


@pytest.mark.parametrize("backend", ["cpu", "cuda", "numba"])
@pytest.mark.slow(backend="numba")
def test_a_compiled_loop_does_what_python_does(backend, request):
    request.getfixturevalue("gpu") if backend == "cuda" else None
    problem = plain_problem(30)
    start, rows = (
        gpuvrp.Solution(problem, problem.stops.reshape(6, 5).tolist()),
        np.random.default_rng(0).integers(1, 31, (25, 3)),
    )
    ours, plain = (gpuvrp.Evaluator(problem, backend=each).track(start) for each in (backend, "cpu"))
    assert walk(ours, rows, "relocate") == walk.py_func(plain, rows, "relocate")
    assert ours.solution == plain.solution != start
    for row, name in (
        ([1, 2, 31], "relocate"),
        ([-1, 2, 3], "swap"),
        ([1, 0, 3], "swap"),
        ([1, 2, 3], "extract"),
        ([1, 2, 3], "hop"),
    ):
        for loop in (walk, walk.py_func):
            with pytest.raises(gpuvrp.InputError):
                loop(ours, np.array([row]), name)


def test_the_undo_log_wraps_round_and_routes_can_pile_up():
    problem = plain_problem(300)
    tracker = gpuvrp.Evaluator(problem).track(gpuvrp.Solution(problem, [problem.stops.tolist()]))
    rows, past = np.random.default_rng(0).integers(1, 301, (15_000, 2)).tolist(), []
    for step, (a, b) in enumerate(rows):
        past += [tracker.solution] * (step == 3000)
        tracker.make("swap", a, b if b != a else a % 300 + 1)
    with pytest.raises(gpuvrp.InputError, match="the tracker has 13"):
        tracker.undo(14_000)
    for number in range(400):
        tracker.apply([gpuvrp.Extract(number, 0), gpuvrp.Insert(number + 1, 0)])
    assert len(tracker.solution.routes) == 401
    tracker.undo(12_400)
    assert [tracker.solution] == past


def regret_repair(evaluator, solution, regret):
    """From the neighbourhood of insertions. The data have no ties."""
    prizes = evaluator.problem.column("prize")
    while True:
        options = {}
        for move in evaluator.neighbourhood(solution, "insert"):
            vehicle = move.routes, solution.apply(move).depots[-1], solution.apply(move).vehicle_types[-1]
            if move.delta < (0 if prizes[move.stops[0]] < math.inf else math.inf):
                own = options.setdefault(move.stops[0], {})
                own[vehicle] = min(own.get(vehicle, move), move, key=lambda each: each.delta)
        if not options:
            return solution

        def urgency(stop):
            deltas = sorted(move.delta for move in options[stop].values())  # noqa: B023
            deltas += [0 if prizes[stop] < math.inf else 1e200] * regret
            return deltas[0] if regret == 1 else sum(deltas[0] - each for each in deltas[1:regret])

        solution = solution.apply(min(options[min(options, key=urgency)].values(), key=lambda move: move.delta))


@pytest.mark.slow(regret=2)
@pytest.mark.parametrize("regret", [1, 2, 3])
def test_remove_and_repair(device, regret):
    rng = np.random.default_rng(regret)
    data = samples.arguments(regret, ("windows", "fleet"), 24) | {
        "coords": rng.random((25, 2)) * 30,
        "rounding": "none",
    }
    problem = gpuvrp.Problem(
        **data,
        prize=np.where(rng.random(25) < 0.3, rng.random(25) * 20, np.inf),
        pairs=[(1, 2, 3), (3, 4, 1)][: 2 * (regret == 2)],
    )
    cpu = gpuvrp.Evaluator(problem, penalty=1.7)
    tracker = gpuvrp.Evaluator(problem, penalty=1.7, backend=device).track(gpuvrp.savings(problem))
    for _ in range(4 if device == "cpu" else 1):
        before, gone = tracker.solution, rng.choice(problem.stops, 7)
        tracker.remove(gone)
        ruined = tracker.solution
        assert {*gone, *before.unassigned} <= {*ruined.unassigned} and tracker.cost == pytest.approx(cpu.cost(ruined))
        inserts = list(cpu.neighbourhood(ruined, "insert"))
        least = [
            [
                min(x.delta for x in inserts if stop in x.stops and x.routes == (route,))
                for route in range(len(ruined.routes))
            ]
            for stop in ruined.unassigned
        ]
        assert tracker.insertion_costs() == pytest.approx(np.array(least))
        tracker.repair(regret)
        assert tracker.cost == pytest.approx(cpu.cost(regret_repair(cpu, ruined, regret)))
        tracker.descend(["relocate"], 5)
        assert cpu.best(tracker.solution, "relocate", 5).delta > -1e-9
        (twin := tracker.copy()).remove(problem.stops)
        twin.repair(noise=0.5)
        assert not twin.solution.unassigned or np.isfinite(problem.column("prize")[twin.solution.unassigned]).all()
        tracker.undo(3)
        assert tracker.solution == before


def test_a_descent_moves_pairs_between_routes():
    problem = gpuvrp.Problem([[0, 0], [9, 0], [9, 1], [9, 2], [9, 3]], pairs=[(1, 2, 1), (3, 4, 1)], capacity=1)
    evaluator, start = gpuvrp.Evaluator(problem), gpuvrp.Solution(problem, [[1, 2], [3, 4]])
    assert evaluator.descend(start, "relocate-pair").routes == [[1, 2, 3, 4]]


@pytest.mark.parametrize(
    "names", first(1, [["swap-star", "insert", "extract", CYCLE], ["relocate", "two-opt", "swap-tails"]])
)
def test_bans_and_aspiration(device, names):
    names = names if device == "cpu" else names[:1]
    evaluator, _, (start, *_) = setting(4, ("fleet", "depots"), None, stops=14)
    tracker = gpuvrp.Evaluator(start.problem, penalty=7, backend=device).track(start.apply([]))
    bans, record, rng = [], tracker.cost, random.Random(0)
    for step in range(150 if device == "cpu" else 12):
        solution, bans = tracker.solution, [ban for ban in bans if ban[0] > step]

        def is_allowed(move):
            after = solution.apply(move.operations).routes  # noqa: B023
            entered = {
                (stop, route) for route in move.routes for stop in after[route] if tracker.route_of[stop] != route
            }
            is_tabu = any(arc in move.added_arcs or entry in entered for _, arc, entry in bans)  # noqa: B023
            return not is_tabu or (step % 2 and tracker.cost + move.delta < record)  # noqa: B023

        allowed = sorted(x.delta for name in names for x in evaluator.neighbourhood(solution, name, 4) if is_allowed(x))
        aspiration = record if step % 2 else None
        assert [move.delta for move in tracker.top(names, 3, 4, aspiration=aspiration)] == allowed[:3] or step % 3
        move, route_of = tracker.best(names, 4, aspiration=aspiration), tracker.route_of.copy()
        assert move.delta == allowed[0]
        tracker.apply(move.operations)
        entry, steps = (
            (move.stops[0], max(0, int(route_of[move.stops[0]]))) if move.stops else (1, 0),
            rng.randint(1, 9),
        )
        for arc in move.dropped_arcs:
            tracker.forbid(steps, arcs=[arc], routes=[entry])
            bans.append((step + 1 + steps, arc, entry))
        record = min(record, tracker.cost)


@pytest.mark.slow(device="cuda")
def test_solutions_that_reload(device):
    rng = np.random.default_rng(0)
    fleet = [gpuvrp.VehicleType(count=2, capacity=9, reloads=math.inf, reload_time=3)]
    problem = gpuvrp.Problem(rng.integers(0, 40, (11, 2)), demand=[0] + [3] * 10, fleet=fleet, rounding="nearest")
    evaluator, solution = (
        gpuvrp.Evaluator(problem, backend=device),
        gpuvrp.Solution(problem, [[1, 2, 0, 3, 4, 5], [6, 0, 7, 8, 0, 9, 10]]),
    )
    tracker, cost = evaluator.track(solution), gpuvrp.check(solution).cost
    assert evaluator.cost(solution) == tracker.cost == cost and tracker.feasible
    for name in ("relocate", "swap-tails", "extract")[: 3 if device == "cpu" else 1]:
        moves = evaluator.neighbourhood(solution, name)
        assert any(0 in move.stops for move in moves) and tracker.best(name).delta == min(x.delta for x in moves)
        for move in list(moves)[:: 1 if device == "cpu" else 20]:
            verdict = gpuvrp.check(after := solution.apply(move))
            assert move.delta == evaluator.cost(after) - cost == evaluator.delta(solution, move.operations)
            assert not verdict.feasible or verdict.cost == cost + move.delta
    tracker.apply(gpuvrp.Insert(0, 1, 0))
    tracker.remove([2, 6, 7, 8, 9])
    assert tracker.solution.routes == [[1, 0, 3, 4, 5], [10]]
    tracker.repair(2)
    assert gpuvrp.check(tracker.solution).feasible and tracker.cost == gpuvrp.check(tracker.solution).cost


def test_parameters_are_seen_at_the_next_call(backend):
    toll, weight, by_zone = gpuvrp.Parameter(np.zeros((13, 13))), gpuvrp.Parameter(1), gpuvrp.Parameter([0, 0, 0])

    def tolled(route):
        cost = 0
        for leg in route:
            cost += 2 * weight * leg.distance + toll[leg.origin.index, leg.stop.index] + by_zone.value[leg.stop.zone]
        return cost

    def by_row():
        toll[3][rng.randrange(13)] += 4
        toll.value[:, 5] = rng.randrange(9)

    data, rng = samples.arguments(0, (), 12), random.Random(0)
    problem = gpuvrp.Problem(**data)
    evaluator, solution = gpuvrp.Evaluator(problem, tolled, backend=backend), samples.solution(problem, data, 1)
    tracker = None if backend == "jax" else evaluator.track(solution)
    changes = [
        *[lambda: toll.__setitem__((rng.randrange(13), rng.randrange(-13, 0)), rng.randrange(-40, 40))] * 6,
        lambda: setattr(weight, "value", rng.randrange(1, 4) / 2),
        lambda: by_zone.__setitem__(rng.randrange(3), rng.randrange(9)),
        lambda: np.add.at(toll, ([1, 1], [2, 2]), 1),
        lambda: toll.__imul__(0.5),
        by_row,
    ]
    for step in range(300 if backend == "cpu" else 8):
        rng.choice(changes)()
        model, best = Model(data, tolled), evaluator.best(solution, "relocate", 4)
        assert evaluator.cost(solution) == model.value(routes_of(solution))
        assert best.delta == model.value(routes_of(solution.apply(best))) - model.value(routes_of(solution))
        if tracker is not None:
            assert (tracker.best("relocate", 4).delta, tracker.cost) == (best.delta, evaluator.cost(solution))
            tracker.apply(best) if step % 3 == 0 else None
            solution = tracker.solution


def test_a_parameter_cannot_change_unseen():
    table = gpuvrp.Parameter([1.0, 2.0])
    for change in (lambda: table.__setitem__(0, math.nan), lambda: setattr(table, "value", [1, 2, 3])):
        with pytest.raises(gpuvrp.InputError):
            change()
    with pytest.raises(ValueError, match="read-only"):
        np.copyto(table.value, 0)

    def hidden(zone):
        try:
            return table[zone % 2]
        finally:
            pass

    with pytest.raises(gpuvrp.ObjectiveError):
        gpuvrp.Evaluator(
            gpuvrp.Problem(**samples.arguments(0)), lambda route: sum(hidden(leg.stop.zone) for leg in route)
        )


@pytest.mark.parametrize("seed", first(6, range(30)))
def test_best_orders_against_every_order(seed):
    rng = random.Random(seed)
    features = [feature for feature in samples.FEATURES if rng.random() < 0.3]
    objective = None if seed % 3 == 0 else samples.random_objective(seed)
    evaluator, model, _ = setting(seed, features, objective)
    sets = [rng.sample(model.stops, size) for size in (0, 1, 2, 3, 3, 4, 4, 5, 5)]

    def least(orders):
        measured = (model.measure(order, *profile) for order in orders for profile in model.profiles())
        return min((cost for cost, excess in measured if not excess), default=math.inf)

    for stops, (cost, order) in zip(sets, evaluator.best_order(sets)):
        assert cost == least(permutations(stops)) == least([tuple(order)]) and sorted(order) == sorted(stops)


@pytest.mark.parametrize("rules", first(1, [["breaks", "windows"], ["rides", "windows"], ["release", "duration"]]))
def test_best_orders_under_a_dispatchers_rules(rules):
    data = days.day(1, rules)
    judge, sets = days.Referee(data), [[2, 3, 4, 5, 6], [2, 4, 6], [3, 4, 5], [2, 3]]
    for stops, (cost, _) in zip(sets, gpuvrp.Evaluator(gpuvrp.Problem(**data)).best_order(sets)):
        found = [
            judge.cost_and_length(list(order), vehicle) for order in permutations(stops) for vehicle in data["fleet"]
        ]
        assert cost == pytest.approx(min((each[0] for each in found if each), default=math.inf))


def test_best_orders_keep_last_in_first_out():
    problem = gpuvrp.Problem(
        **with_pairs(lifo=True) | {"fleet": [gpuvrp.VehicleType()], "windows": None, "prize": None}
    )
    stops = [stop for pair in with_pairs(lifo=True)["pairs"] for stop in pair[:2]]
    costs = gpuvrp.Evaluator(problem).cost([gpuvrp.Solution(problem, [order]) for order in permutations(stops)])
    assert [cost for cost, _ in gpuvrp.Evaluator(problem).best_order([stops, stops[1:]])] == [min(costs), math.inf]


def test_polish_takes_an_objective():
    def arrivals(route):
        clock = total = 0
        for leg in route:
            clock += leg.distance
            total += clock
        return total

    problem = gpuvrp.Problem(np.random.default_rng(0).integers(0, 99, (47, 2)), rounding="nearest")
    start = gpuvrp.Solution(problem, [range(1, 7), range(7, 47)])
    verdict = gpuvrp.check(gpuvrp.polish(start, arrivals), arrivals)
    orders = [gpuvrp.Solution(problem, [order]) for order in permutations(range(1, 7))]
    assert verdict.route_costs[0] == min(gpuvrp.check(each, arrivals).cost for each in orders)
    assert verdict.route_costs[1] < 0.7 * gpuvrp.check(start, arrivals).route_costs[1]
