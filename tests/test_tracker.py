"""A tracker, after any steps, answers as a fresh evaluation does."""

import contextlib
import random
import runpy

import numpy as np
import pytest

import gpuvrp
from gpuvrp import ChangeVehicle, Extract, Insert
from gpuvrp._moves.declarations import MOVES, PLACEMENTS
from tests import samples
from tests.conftest import ROOT, first
from tests.reference import Model
from tests.test_deltas import EVERYTHING, setting
from tests.test_placements import total, with_pairs
from tests.test_search import plain_problem


def random_chain(rng, solution):
    makers = [
        lambda: Extract(rng.randrange(5), rng.randrange(3)),
        lambda: Insert(rng.randrange(6), rng.randrange(2), rng.choice([None, *solution.unassigned])),
        lambda: ChangeVehicle(rng.randrange(5), rng.randrange(3)),
    ]
    while True:
        chain = [rng.choice(makers)() for _ in range(rng.randint(0, 4))]
        with contextlib.suppress(gpuvrp.InputError):
            solution.apply(chain)
            return chain


def assert_fresh(tracker, solution, evaluator, name, neighbours, frozen):
    """Gives the moves that are allowed."""
    verdict, everything = (
        gpuvrp.check(solution, evaluator.objective),
        evaluator.neighbourhood(solution, name, neighbours),
    )
    assert (tracker.solution, tracker.cost, tracker.feasible) == (solution, evaluator.cost(solution), verdict.feasible)
    allowed = [move for move in everything if frozen is None or not frozen[list(move.stops)].any()]
    deltas, best = sorted(move.delta for move in allowed), tracker.best(name, neighbours, frozen)
    assert (best and best.delta) == (deltas[0] if deltas else None), name
    assert best is None or best.stops == best._effect()[1]
    top = tracker.top([name], 4, neighbours, frozen)
    assert [move.delta for move in top] == deltas[:4], name
    assert all(frozen is None or not frozen[list(move.stops)].any() for move in top)
    return [*top, *allowed[::7]]


def walk(seed, problem, objective, start, names, steps, backend="cpu", chains=True):
    rng, frozen = random.Random(seed), np.zeros(problem.size, dtype=bool)
    evaluators = [gpuvrp.Evaluator(problem, objective, penalty=penalty) for penalty in (7, 2)]
    for each in evaluators:
        each.objective = objective
    tracker, past = gpuvrp.Evaluator(problem, objective, penalty=7, backend=backend).track(start), [start]
    for _ in range(steps):
        frozen[rng.randrange(problem.size)] = rng.random() < 0.3
        asked = rng.choice(names), rng.choice([None, 3, 3]), rng.choice([None, frozen, frozen])
        moves, draw = assert_fresh(tracker, past[-1], evaluators[0], *asked), rng.random()
        if draw < 0.15 and len(past) > 2:
            tracker.undo(count := rng.randint(1, 2))
            del past[-count:]
        elif draw < 0.19:
            evaluators.reverse()
            tracker.penalties = {name: 9 - price for name, price in tracker.penalties.items()}
        elif moves or chains:
            step = random_chain(rng, past[-1]) if chains and (draw < 0.3 or not moves) else rng.choice(moves)
            tracker.apply(step)
            past.append(past[-1].apply(step))


def test_random_steps_with_every_move():
    evaluator, _, (start, *_) = setting(4, ("fleet", "depots"), None, stops=14)
    walk(0, evaluator.problem, None, start, [*MOVES, *PLACEMENTS, "insert", "insert"], 1500)


def test_random_steps_with_every_class_of_variable():
    evaluator, _, (start, *_) = setting(1, EVERYTHING, samples.every_class)
    walk(1, evaluator.problem, samples.every_class, start, ["relocate", "insert"], 200)


@pytest.mark.slow(device="cuda")
@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_random_steps_with_pairs_and_prizes(device, request):
    request.getfixturevalue("gpu") if device == "cuda" else None
    problem = gpuvrp.Problem(**with_pairs(lifo=True))
    names = [*PLACEMENTS, "insert"] if device == "cpu" else ["insert", "relocate"]
    walk(2, problem, None, gpuvrp.Solution(problem, []), names, 400 if device == "cpu" else 40, device, chains=False)


def test_a_batch_is_built_up_from_nothing_and_taken_back():
    problem = plain_problem(90)
    evaluator, starts = gpuvrp.Evaluator(problem, threads=2), [gpuvrp.Solution(problem, each) for each in ([], [[5]])]
    tracker, steps = evaluator.track(starts), 0
    while any(moves := tracker.best("insert")):
        assert [move and move.delta for move in moves] == [
            move and move.delta for move in evaluator.best(tracker.solution, "insert")
        ]
        tracker.apply(moves)
        steps += 1
    assert steps == 90 and tracker.cost == evaluator.cost(tracker.solution)
    tracker.undo(steps)
    assert tracker.solution == starts and tracker.cost == evaluator.cost(starts)


def test_each_limit_has_its_excess_and_its_penalty():
    problem = gpuvrp.Problem([[0, 0], [3, 4]], demand=[0, 9], capacity=5, windows=[[0, 99], [0, 3]])
    tracker = gpuvrp.Evaluator(problem).track(gpuvrp.Solution(problem, [[1]]))
    tracker.penalties["windows"] = 3
    assert (tracker.excess, tracker.cost, tracker.feasible) == ({"capacity": 4, "windows": 2}, 10 + 400 + 6, False)


def test_misuse_is_named_and_changes_nothing():
    problem = plain_problem(9)
    tracker = gpuvrp.Evaluator(problem).track(gpuvrp.Solution(problem, [[1, 2, 3], [4, 5]]))
    tracker.apply(stale := tracker.best("insert"))
    solution = tracker.solution
    for misuse, cause in [
        (lambda: tracker.apply(stale), "another solution"),
        (lambda: tracker.apply([Extract(0, 0), Extract(7, 0)]), "operation 1"),
        (lambda: tracker.apply(None), "expected Extract"),
        (lambda: tracker.undo(2), "has 1 to take back"),
        (lambda: tracker.best("insert", frozen=[1, 2]), "a bool for each of the 10 places"),
        (lambda: tracker.best(["insert", "three-opt"]), "no move 'three-opt'"),
        (lambda: tracker.penalties.update(weight=3), "the limits are capacity"),
        (lambda: tracker.penalties.update(capacity=-1), "penalty of capacity"),
    ]:
        with pytest.raises(gpuvrp.InputError, match=cause):
            misuse()
    assert tracker.solution == solution


def test_many_chains_in_one_call(backend):
    data = samples.arguments(1, ("windows",)) | {"prize": [np.inf, 5, np.inf, 7, 11, np.inf, 0, 3, 2, 8]}
    problem, model, rng = gpuvrp.Problem(**data), Model(data), random.Random(0)
    solutions = [samples.solution(problem, data, seed) for seed in range(2)]
    chains = [[random_chain(rng, solution) for _ in range(60)] for solution in solutions]
    found = gpuvrp.Evaluator(problem, backend=backend).deltas(solutions, chains)
    for solution, own, deltas in zip(solutions, chains, found):
        assert deltas.tolist() == [total(model, solution.apply(chain)) - total(model, solution) for chain in own]


@pytest.mark.parametrize(
    "name", first(2, ["tabu_search", "large_neighbourhood_search", "guided_local_search", "annealing"])
)
def test_the_examples_improve_on_savings_with_any_objective(name):
    path = ROOT / "examples" / f"{name}.py"
    fuel, problem = runpy.run_path(ROOT / "examples" / "objectives.py")["fuel"], plain_problem(40)
    solution = runpy.run_path(path)[name](problem, fuel, seconds=0.5)
    verdict, start = gpuvrp.check(solution, fuel), gpuvrp.check(gpuvrp.savings(problem), fuel)
    assert verdict.feasible and verdict.cost < start.cost and len(path.read_text().splitlines()) < 65
