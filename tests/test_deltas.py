"""Every delta of every move against the objective run by plain Python. The first tests run on every back end."""

import math
import random

import numpy as np
import pytest

import gpuvrp
from gpuvrp import ChangeDepot, ChangeVehicle, Extract, Insert
from gpuvrp._moves.declarations import MOVES
from tests import samples
from tests.conftest import first
from tests.reference import Model, canonical, routes_of

EVERYTHING = ("matrix", "durations", "windows", "pickups", "limits", "fleet", "depots", "open", "allowed")
SCENARIOS = {"windows": (("windows",), None), "everything": (EVERYTHING, samples.every_class)}
# Compiling takes most of the time, so without --thorough each move is compiled for one scenario.
QUICK_MOVES = {
    "windows": list(MOVES)[:6],
    "everything": ["relocate", *list(MOVES)[6:]],
}


def setting(seed, features, objective, backend="cpu", stops=9, **options):
    data = samples.arguments(seed, features, stops)
    problem = gpuvrp.Problem(**data)
    evaluator = gpuvrp.Evaluator(problem, objective, backend=backend, penalty=7, **options)
    return evaluator, Model(data, objective, penalty=7), [samples.solution(problem, data, seed + k) for k in range(3)]


def difference(after, before):
    return after if after == math.inf else after - before


def assert_true_deltas(model, solution, moves):
    """Gives the solutions that the moves lead to."""
    before, reached = routes_of(solution), set()
    for move in moves:
        after = routes_of(solution.apply(move))
        changed = model.value(set(after) - set(before)), model.value(set(before) - set(after))
        assert move.delta == difference(*changed) or (
            changed == (0, 0) and move.delta == model.value(before) == math.inf
        ), move
        reached.add(canonical(after))
    return reached - {canonical(before)}


def assert_all_moves(evaluator, model, solutions, names=MOVES):
    assert evaluator.cost(solutions) == [model.value(routes_of(each)) for each in solutions]
    for name in names:
        for solution, moves in zip(solutions, evaluator.neighbourhood(solutions, name)):
            assert assert_true_deltas(model, solution, moves) == model.neighbours(routes_of(solution), name), name


@pytest.mark.slow(backend="cuda", scenario="everything")
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.slow(backend="jax", scenario="everything")
def test_back_ends_conform(backend, scenario, thorough):
    evaluator, model, solutions = setting(1, *SCENARIOS[scenario], backend)
    names = list(MOVES) if thorough else QUICK_MOVES[scenario]
    # JAX compiles each kind of call apart, and slowly. With every class of variable, one call takes ten seconds.
    is_brief, is_plain = backend == "jax", scenario == "windows"
    assert_all_moves(evaluator, model, solutions, names if not is_brief or (thorough and is_plain) else names[:1])
    for name in names[3 : 3 + is_plain] if is_brief else names:
        for neighbours in (3,) if is_brief else (None, 3):
            listed = evaluator.neighbourhood(solutions, name, neighbours)
            for solution, moves, best in zip(solutions, listed, evaluator.best(solutions, name, neighbours)):
                assert_true_deltas(model, solution, moves)
                least = min(moves, key=lambda move: move.delta, default=None)
                assert (best and (best.delta, solution.apply(best))) == (least and (least.delta, solution.apply(least)))


@pytest.mark.slow(backend="jax")
def test_descent_equals_the_cpus_and_ends_at_a_local_optimum(backend, thorough):
    is_brief = backend == "jax"
    names = (list(MOVES) if thorough else QUICK_MOVES["everything"])[: 1 + 2 * thorough if is_brief else None]
    evaluator, model, solutions = setting(2, *(((), None) if is_brief else SCENARIOS["everything"]), backend, stops=40)
    cpu = gpuvrp.Evaluator(evaluator.problem, model.objective, penalty=7, threads=2)
    ends = evaluator.descend(solutions, names, neighbours=6)
    assert ends == cpu.descend(solutions, names, neighbours=6)
    for start, end in zip(solutions, ends):
        assert end.unassigned == start.unassigned
        assert model.value(routes_of(end)) < model.value(routes_of(start))
        assert all(best is None or best.delta >= 0 for best in (cpu.best(end, name, 6) for name in names))
        assert not any("vehicles" in line for line in gpuvrp.check(end).violations)


@pytest.mark.parametrize("seed", first(9, range(18)))
def test_random_objectives_on_random_problems(seed, thorough):
    rng = random.Random(seed)
    features = [feature for feature in samples.FEATURES if rng.random() < 0.35]
    evaluator, model, solutions = setting(seed, features, samples.random_objective(seed), stops=8)
    assert_all_moves(
        evaluator, model, solutions[:1], list(MOVES)[seed % 3 :: 3] if thorough else [list(MOVES)[seed % 9]]
    )


def test_long_routes_and_threads():
    """Rows longer than a chunk, every level of the sparse table, and work split over threads."""
    evaluator, model, (solution, *_) = setting(3, *SCENARIOS["windows"], stops=2100, threads=2)
    for name in ("relocate", "swap", "two-opt"):
        moves = evaluator.neighbourhood(solution, name)
        assert_true_deltas(model, solution, [moves[at] for at in np.random.default_rng(0).integers(len(moves), size=8)])
        assert solution.apply(evaluator.best(solution, name)) == solution.apply(moves[moves.delta.argmin()])


@pytest.mark.parametrize(("penalty", "scale", "lanes"), [(7, 1, "exact"), (1e7 / 3, 1, "rounded"), (7, 999, "wide")])
def test_the_best_move_is_exact_in_and_beyond_float32(penalty, scale, lanes):
    data = samples.arguments(8, ("windows",), 150)
    problem = gpuvrp.Problem(**data | {"coords": data["coords"] * scale})
    evaluator, solution = gpuvrp.Evaluator(problem, penalty=penalty), samples.solution(problem, data, 0)
    for _ in range(60):
        moves, best = evaluator.neighbourhood(solution, "relocate"), evaluator.best(solution, "relocate")
        assert best.delta == pytest.approx(moves.delta.min(), rel=1e-12, abs=1e-4)
        solution = solution.apply(best)
    magnitude = evaluator._sweeper._magnitude(evaluator._sweeper._recent.batch, MOVES["relocate"])
    assert {None: "wide", 0: "exact"}.get(magnitude, "rounded") == lanes


@pytest.mark.parametrize(("penalty", "route_size"), [(7, 4), (1e7 / 3, 15), (7, 100)])
def test_screening_near_pairs_finds_their_first_best_move(penalty, route_size):
    problem = gpuvrp.Problem(**samples.arguments(8, ("fleet",), 303))
    stops = np.random.default_rng(0).permutation(problem.stops)[3:]
    evaluator, solution = (
        gpuvrp.Evaluator(problem, penalty=penalty),
        gpuvrp.Solution(problem, stops.reshape(-1, route_size).tolist()),
    )
    for step in range(400):
        name, near = ("relocate", "or-opt")[step % 2], (3, 20, 45)[step % 3]
        moves, best = evaluator.neighbourhood(solution, name, near), evaluator.best(solution, name, near)
        assert (best.delta, best._key) == (moves.delta.min(), moves[moves.delta.argmin()]._key)
        solution = solution.apply(best)
    assert evaluator._sweeper._magnitude(evaluator._sweeper._recent.batch, MOVES["relocate"]) is not None


def test_all_near_pairs_are_all_pairs():
    evaluator, _, (solution, *_) = setting(4, ("fleet", "depots"), None)
    for name in MOVES:
        everything, near = (evaluator.neighbourhood(solution, name, count).delta for count in (None, 99))
        assert everything.tolist() == near.tolist(), name


def test_chains_of_operations():
    evaluator, model, solutions = setting(5, *SCENARIOS["everything"])
    rng, tried = random.Random(5), 0
    while tried < 150:
        solution = rng.choice(solutions)
        makers = [
            lambda: Extract(rng.randrange(4), rng.randrange(3)),
            lambda: Insert(rng.randrange(5), rng.randrange(2), rng.choice([None, *solution.unassigned])),  # noqa: B023
            lambda: ChangeVehicle(rng.randrange(4), rng.randrange(3)),
            lambda: ChangeDepot(rng.randrange(4), rng.choice([None, 0, 10]), rng.choice([None, 0, 10])),
        ]
        chain = [rng.choice(makers)() for _ in range(rng.randint(1, 4))]
        try:
            after = solution.apply(chain)
        except gpuvrp.InputError:
            continue
        assert evaluator.delta(solution, chain) == model.value(routes_of(after)) - model.value(routes_of(solution))
        tried += 1


def test_decimal_data_is_not_truncated():
    data = samples.arguments(6, ("windows",)) | {"rounding": "none"}
    data |= {"coords": data["coords"] / 7, "demand": data["demand"] * 1.1}
    problem, model = gpuvrp.Problem(**data), Model(data)
    solution = samples.solution(problem, data, 0)
    for move in gpuvrp.Evaluator(problem).neighbourhood(solution, "relocate"):
        expected = model.value(routes_of(solution.apply(move))) - model.value(routes_of(solution))
        assert move.delta == pytest.approx(expected, abs=1e-9)
