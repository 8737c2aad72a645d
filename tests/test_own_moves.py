"""Declared moves against their own functions, run on plain lists."""

import math
import pickle
import random
from itertools import pairwise, permutations, product

import numpy as np
import pytest

import gpuvrp
from gpuvrp._model.neighbours import nearest
from gpuvrp._objects.problem import data_of
from tests import samples
from tests.conftest import first
from tests.reference import Model, canonical, routes_of
from tests.test_deltas import EVERYTHING, assert_true_deltas, setting
from tests.test_placements import with_pairs
from tests.test_search import plain_problem


class Plain(list):
    """A stretch of a route, as a move's function would want it."""

    def __init__(self, stops=(), low=0, high=0, head_of=None):
        if not 0 <= low <= high <= len(stops):
            raise IndexError
        super().__init__(stops[low:high])
        self.stops, self.low, self.high, self.head_of = stops, low, high, head_of

    def __add__(self, other):
        return Plain([*self, *other], 0, len(self) + len(other), self.head_of)

    before = property(lambda self: Plain(self.stops, 0, self.low, self.stops))
    after = property(lambda self: Plain(self.stops, self.high, len(self.stops)))
    previous = property(lambda self: Plain(self.stops, self.low - 1, self.low))
    next = property(lambda self: Plain(self.stops, self.high, self.high + 1))

    def take(self, length):
        return Plain(self.stops, self.low, self.low + length)

    def upto(self, other):
        return Plain(self.stops, self.low, other.low)

    def reversed(self):
        return Plain(self[::-1], 0, len(self))


def outcomes(function, routes, stops, same_route=False, **variants):
    """The solutions that the variants of one move make."""
    numbers = [next((at for at, route in enumerate(routes) if stop in route[0]), None) for stop in stops]
    if None in numbers:
        return
    places = [routes[number][0].index(stop) for number, stop in zip(numbers, stops)]
    is_placed = (
        len(set(numbers)) == 1 and places == sorted(set(places)) if same_route else len(set(numbers)) == len(stops)
    )
    for values in product(*variants.values()) if is_placed else ():
        given = [Plain(routes[number][0], at, at + 1) for number, at in zip(numbers, places)]
        try:
            made = function(*given, **dict(zip(variants, values)))
        except IndexError:
            continue
        heads = {at: number for at, new in enumerate(made) for number in numbers if new.head_of is routes[number][0]}
        for at in sorted(set(range(len(made))) - set(heads), key=lambda at: numbers[at] in heads.values()):
            heads[at] = next(number for number in (numbers[at], *numbers) if number not in heads.values())
        new = dict.fromkeys(numbers, ()) | {number: tuple(made[at]) for at, number in heads.items()}
        yield canonical((new.get(at, route[0]), *route[1:]) for at, route in enumerate(routes))


def cycle(a, b, c):
    return [a.before + c + a.after, b.before + a + b.after, c.before + b + c.after]


def turned_or_opt(a, b, length):
    run = a.take(length)
    return [a.before + run.after, b.before + b + run.reversed() + b.after]


def exchange_runs(a, b, c):
    return [a.before + b.upto(c) + a.upto(b) + c + c.after]


def turned_tails(a, b):
    return [a.before + a + b.reversed() + b.before.reversed(), a.after.reversed() + b.after]


def random_move(seed):
    """The routes are cut at random, and the pieces are shuffled, turned round and dealt out again."""
    rng = random.Random(seed)
    count, same_route = rng.choice([2, 2, 3]), rng.random() < 0.4
    spans = [
        rng.choice(["{0}", "{0}", "{0}.take(length)", "{0}.previous.take(2)", "{0}.take(2)"]).format(x)
        for x in "abc"[:count]
    ]
    if same_route:
        pieces = [
            f"{spans[0]}.before",
            *spans,
            *(f"{x}.after.upto({y})" for x, y in pairwise(spans)),
            f"{spans[-1]}.after",
        ]
    else:
        pieces = [f"{span}{part}" for span in spans for part in (".before", "", ".after")]
    ends = [
        [f"{span}.before", f"{(spans[-1] if same_route else span)}.after"]
        for span in spans[: 1 if same_route else count]
    ]
    routes = [[piece for piece in both if rng.random() < 0.7] for both in ends]
    for piece in rng.sample(pieces, len(pieces)):
        if not any(piece in route for route in routes):
            route = rng.choice(routes)
            route.insert(
                rng.randint(min(1, len(route)), max(len(route) - 1, min(1, len(route)))),
                piece + ".reversed()" * (rng.random() < 0.35),
            )
    text = (
        f"def cost({', '.join('abc'[:count])}, length):\n    return [{', '.join(' + '.join(x) for x in routes if x)}]\n"
    )
    return samples.function(text), {"same_route": same_route, "length": rng.choice([(1,), (1, 2), (2, 3)])}


EXAMPLES = {
    "cycle": (cycle, {}),
    "turned_or_opt": (turned_or_opt, {"length": (2, 3)}),
    "exchange_runs": (exchange_runs, {"same_route": True}),
    "turned_tails": (turned_tails, {}),
}


def assert_as_plain(evaluator, model, solution, function, options, is_brief=False):
    move, routes = gpuvrp.move(function, **options), routes_of(solution)
    rows = np.array(list(permutations(model.stops, move.stop_count)))
    made = [list(outcomes(function, routes, row, **options)) for row in rows.tolist()]
    moves = evaluator.neighbourhood(solution, move)
    assert assert_true_deltas(model, solution, moves) == {x for each in made for x in each} - {canonical(routes)}
    least = [min(map(model.value, each), default=math.inf) - model.value(routes) for each in made]
    assert evaluator.deltas(solution, move, rows).tolist() == least
    near = nearest(data_of(evaluator.problem), 4).tolist()
    is_near = [all(other in near[stop] for stop, other in pairwise(row)) for row in rows.tolist()]
    expected = {x for each, is_wanted in zip(made, is_near) for x in each if is_wanted} - {canonical(routes)}
    assert assert_true_deltas(model, solution, evaluator.neighbourhood(solution, move, 4)) == expected
    if is_brief:
        return
    assert getattr(evaluator.best(solution, move), "delta", math.inf) == min(least)
    for each, stop, route, position in zip(moves, *(x.tolist() for x in (moves.stops, moves.routes, moves.positions))):
        after = solution.apply(each.operations)
        assert canonical(routes_of(after)) == canonical(routes_of(solution.apply(each)))
        assert stop == -1 or (stop in each.stops and after.routes[route][position] == stop)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow(backend="jax", name="turned_or_opt")
@pytest.mark.slow(backend="cuda", name="turned_or_opt")
def test_the_examples_on_every_back_end(backend, name, thorough):
    if backend != "cpu" and name in ("exchange_runs", "turned_tails") and not thorough:
        pytest.skip("it compiles for long; pass --thorough")
    features = ("windows", "fleet", "depots") if backend == "cpu" else ()
    evaluator, model, (solution, *_) = setting(2, features, None, backend)
    assert_as_plain(evaluator, model, solution, *EXAMPLES[name], is_brief=backend != "cpu")


@pytest.mark.parametrize("seed", first(4, range(16)))
def test_random_declarations_against_brute_force(seed):
    def by_vehicle(route):
        clock = total = 0
        for leg in route:
            clock = max(clock + leg.duration * route.vehicle.rate, leg.stop.earliest)
            total += leg.toll * route.vehicle.rate
        return total + clock

    evaluator, model, solutions = setting(
        seed, EVERYTHING[:3] + EVERYTHING[5:8], (by_vehicle, samples.every_class)[seed % 4 == 3], stops=11
    )
    assert_as_plain(evaluator, model, solutions[0], *random_move(seed + 1))


@pytest.mark.parametrize("name", first(1, EXAMPLES))
def test_a_tracker_takes_them_with_frozen_stops(name):
    evaluator, _, (start, *_) = setting(2, ("windows", "fleet", "depots"), None, stops=16)
    move, rng = gpuvrp.move(EXAMPLES[name][0], **EXAMPLES[name][1]), np.random.default_rng(0)
    tracker, frozen = evaluator.track(start), np.zeros(18, dtype=bool)
    for _ in range(60):
        frozen[rng.integers(18)] = rng.random() < 0.2
        allowed = [x for x in evaluator.neighbourhood(tracker.solution, move, 5) if not frozen[list(x.stops)].any()]
        assert getattr(tracker.best(move, 5, frozen), "delta", None) == min((x.delta for x in allowed), default=None)
        tracker.apply(allowed[rng.integers(len(allowed))] if allowed else tracker.top("relocate", 9)[-1])
    assert min(evaluator.neighbourhood(evaluator.descend(start, move, 5), move, 5).delta, default=0) >= 0


def test_two_opt_by_any_name_keeps_frozen_stops():
    turn = gpuvrp.move(lambda a, b: a.before + b + a.upto(b).reversed() + b.after, same_route=True)
    evaluator, _, (start, *_) = setting(2, (), None, stops=30)
    tracker, frozen = evaluator.track(start), np.zeros(31, dtype=bool)
    for stop in start.routes[0][2::3]:
        frozen[:] = np.arange(31) == stop
        ours, theirs = (tracker.best(move, frozen=frozen) for move in (turn, "two-opt"))
        assert (ours.delta, ours.stops) == (theirs.delta, theirs.stops) and stop not in ours.stops


def test_pairs_are_kept():
    data = with_pairs(lifo=False)
    problem = gpuvrp.Problem(**data)
    solution, options = gpuvrp.Solution(problem, [[1, 3, 7, 2, 4, 8], [5, 10, 6]]), {"same_route": True}
    made = {
        x
        for row in permutations(problem.stops.tolist(), 3)
        for x in outcomes(exchange_runs, routes_of(solution), row, **options)
    }
    whole = {x for x in made if gpuvrp.Evaluator(problem).cost(gpuvrp.Solution(problem, [r[0] for r in x])) < math.inf}
    moves = gpuvrp.Evaluator(problem).neighbourhood(solution, gpuvrp.move(exchange_runs, **options))
    assert assert_true_deltas(Model(data), solution, moves) == whole and 0 < len(whole) < len(made)


def test_a_move_gives_its_arcs_and_can_be_pickled():
    problem = gpuvrp.Problem([[0, 0], [1, 0], [2, 0], [3, 0], [0, 5]])
    solution = gpuvrp.Solution(problem, [[1, 2, 3], [4]])
    moves = gpuvrp.Evaluator(problem).track(solution).neighbourhood(gpuvrp.move(turned_or_opt, length=2))
    move = pickle.loads(pickle.dumps(moves[0]))
    assert (move.name, move.stops, solution.apply(move).routes) == ("turned_or_opt", (2, 1), [[3], [4, 2, 1]])
    assert sorted(move.dropped_arcs) == [(0, 1), (1, 2), (2, 3), (4, 0)]
    assert sorted(move.added_arcs) == [(0, 3), (1, 0), (2, 1), (4, 2)]


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (lambda a, b: [a.before + a.after, b.before + b + b.after], {}, "it loses a"),
        (lambda a, b: [a.before + b + a.after, b.before + a], {}, "it loses the stops after b"),
        (lambda a, b: [a.before + b + a.after, b.before + a + b + b.after], {}, "it repeats b"),
        (
            lambda a, b, n: [a.before + a.after, b.before + b + a.take(n) + b.after],
            {"n": (1, 2)},
            "n=2, it repeats the stop 1 after a",
        ),
        (lambda a, b: [a.before + b + a + b.after], {"same_route": True}, "loses the stops between a and b"),
        (lambda a, b: [a.before + a.upto(b) + b + b.after], {}, "same_route=True"),
        (lambda a, b: [a.before + a.upto(b) + b + b.after], {"same_route": True}, "changes nothing"),
        (lambda a, b: [a.before + b.upto(a) + a.after], {"same_route": True}, "runs backwards"),
        (lambda a, b: [a.before, a + a.after, b.before + b + b.after], {}, "returns 3 routes"),
        (lambda a, b: [a.before + 3], {}, "not int"),
        (lambda a, b: None, {}, "must return a list"),
        (lambda a: [a], {}, "two or three stops"),
        (lambda a, b: [a.take(99)], {}, "within 15"),
        (lambda a, b: [a.before + b + a.after, b.before + a + b.after], {"or_depot": "b"}, "b may be a depot"),
        (turned_tails, {"same_route": "either"}, "must begin and end"),
        (turned_or_opt, {"lenght": 2}, "no parameter 'lenght'"),
    ],
)
def test_a_bad_declaration_is_refused_with_the_reason(function, options, cause):
    with pytest.raises(gpuvrp.InputError, match=cause):
        gpuvrp.move(function, **options)


def test_solve_ends_where_a_declared_move_finds_nothing():
    problem, move = plain_problem(120), gpuvrp.move(turned_or_opt, length=(1, 2, 3))
    plain, own = (gpuvrp.solve(problem, iterations=0, threads=1, moves=moves) for moves in ([], [move]))
    evaluator = gpuvrp.Evaluator(problem, penalty=math.inf)
    assert evaluator.best(plain.solution, move, 20).delta < 0 <= evaluator.best(own.solution, move, 20).delta
    assert own.cost < plain.cost
