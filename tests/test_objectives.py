"""An objective compiles to the function that Python runs, however it is written; or it is refused."""

import importlib
import math
import pickle
import random
import sys

import numpy as np
import pytest

import gpuvrp
from gpuvrp._compiler import source
from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._compiler.source import name_of
from gpuvrp._objects.problem import data_of
from tests import natural, samples

DATA = samples.arguments(7, stops=natural.PLACES - 1) | {"names": natural.NAMES}
PROBLEM = gpuvrp.Problem(**DATA | {"fleet": [gpuvrp.VehicleType()]})


def solutions(count):
    rng = random.Random(0)
    return [gpuvrp.Solution(PROBLEM, [rng.sample(range(1, natural.PLACES), rng.randint(1, 7))]) for _ in range(count)]


@pytest.mark.parametrize("objective", natural.FUNCTIONS + natural.CALLABLES, ids=name_of)
def test_natural_objectives_equal_plain_python(objective, thorough):
    evaluator, routes = gpuvrp.Evaluator(PROBLEM, objective), solutions(150)
    expected = [gpuvrp.check(each, objective).cost for each in routes]
    assert evaluator.cost(routes) == pytest.approx(expected, rel=1e-11) and len(set(expected)) > 9
    if thorough or objective in (natural.infinite_terms, natural.per_kilometre, natural.starts_at_infinity):
        for solution, before in zip(routes[:20], expected):
            for move in evaluator.neighbourhood(solution, "relocate") if before < math.inf else []:
                assert before + move.delta == pytest.approx(gpuvrp.check(solution.apply(move), objective).cost)


@pytest.mark.parametrize(
    "objective", natural.FUNCTIONS + [samples.random_objective(seed) for seed in range(12)], ids=name_of
)
def test_with_no_source_the_bytecode_gives_the_same(objective, monkeypatch):
    """The comparison with Python raises on any difference."""
    monkeypatch.setattr(source, "_source_of", lambda function: None)
    program = Costing(objective).program(data_of(gpuvrp.Problem(**DATA)))
    crosscheck(program)
    assert program.variables and Costing(objective).program(None).variables


def test_a_file_that_has_changed_is_not_believed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    text = "def cost(route):\n    return 2 * sum(leg.distance for leg in route)\n"
    (tmp_path / "edited.py").write_text(text)
    cost = importlib.import_module("edited").cost
    (tmp_path / "edited.py").write_text(text.replace("2", "30"))
    del sys.modules["edited"]
    (solution,) = solutions(1)
    assert gpuvrp.Evaluator(PROBLEM, cost).cost(solution) == 2 * gpuvrp.check(solution).cost


@pytest.mark.parametrize("name", ["labelled", "keyed", "sets", "infinite_terms", "by_legs", "arrays", "curves"])
def test_what_can_be_constant_time_is(name):
    assert "O(1) per move" in gpuvrp.objective(getattr(natural, name)).explain(PROBLEM).splitlines()[0]


def test_a_difference_from_python_is_raised_before_any_search():
    class Drifting:
        calls = 0

        @property
        def rate(self):
            self.calls += 1
            return self.calls

    prices = Drifting()

    def cost(route):
        return prices.rate * sum(leg.distance for leg in route)

    for use in (gpuvrp.solve, gpuvrp.Evaluator):
        with pytest.raises(
            gpuvrp.ObjectiveError, match=r"on the route \[\d+\], Python finds the cost \d+ and the comp"
        ):
            use(PROBLEM, cost)


def test_infinity_is_infeasible_and_the_search_gets_away_from_it():
    result = gpuvrp.solve(PROBLEM, natural.infinite_terms, iterations=2000, threads=1)
    assert result.status == "feasible" and result.cost == result.history[-1][1] < math.inf
    verdict = gpuvrp.check(gpuvrp.Solution(PROBLEM, [[1, 2], list(range(3, 12))]), natural.infinite_terms)
    assert "route 1 is given no finite cost" in verdict.violations[0]


def test_nan_is_an_error_that_names_the_route():
    def cost(route):
        return sum(leg.distance for leg in route) * (np.nan if len(route) == 3 else 1)

    with pytest.raises(gpuvrp.ObjectiveError, match=r"returned nan for the route \[\d+, \d+\]"):
        gpuvrp.solve(PROBLEM, cost, iterations=10)


def test_an_objective_and_a_solution_survive_pickling():
    objective = gpuvrp.objective(lambda route: natural.by_legs(route) + 1, relax=["capacity"])
    (solution,) = solutions(1)
    same_objective, same_solution = pickle.loads(pickle.dumps((objective, solution)))
    assert gpuvrp.Evaluator(PROBLEM, same_objective).cost(same_solution) == gpuvrp.check(solution, objective).cost
    assert gpuvrp.solve(PROBLEM, initial=same_solution, iterations=9).solution.problem is PROBLEM
    with pytest.raises(gpuvrp.InputError, match="another problem"):
        gpuvrp.Evaluator(gpuvrp.Problem(**DATA)).cost(same_solution)
