"""What the objective language takes, how it classes variables, and what it refuses."""

import math
import runpy

import pytest

import gpuvrp
from gpuvrp._codegen import render_kernel
from gpuvrp._codegen.slots import Slots
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from tests import samples
from tests.conftest import ROOT
from tests.reference import Model, routes_of
from tests.test_deltas import assert_true_deltas

EXAMPLES = runpy.run_path(str(ROOT / "examples" / "objectives.py"))


def classes(objective, problem=None):
    program = costing_of(objective).program(problem and data_of(problem))
    return {program.variables[number].name: kind.value for number, kind in program.classes.of.items()}


def in_loop(body, after="return x + y"):
    lines = "".join(f"        {line}\n" for line in body.split("\n"))
    return gpuvrp.objective(
        samples.function(f"def cost(route):\n    x = y = 0\n    for leg in route:\n{lines}    {after}\n", math=math)
    )


@pytest.mark.parametrize("name", ["fuel", "tiered_tariff", "convex_overtime", "arrival_times", "empty_running"])
def test_examples_that_cost_constant_time(name):
    assert "O(1) per move" in EXAMPLES[name].explain()


def test_built_in_limits_cost_constant_time_and_only_exist_when_needed():
    fuel = EXAMPLES["fuel"]
    assert classes(fuel, gpuvrp.Problem(**samples.arguments(0))) == {
        "km": "additive",
        "load_km": "affine",
        "load": "additive",
    }
    everything = classes(fuel, gpuvrp.Problem(**samples.arguments(0, ("windows", "pickups", "limits"))))
    assert {everything[name] for name in ("clock", "warp", "peak", "departure")} == {"max-plus linear"}
    assert "replayed" not in everything.values()


@pytest.mark.parametrize(
    "body",
    [
        "x += leg.duration\nif x < leg.stop.earliest:\n    x = leg.stop.earliest",
        "x += leg.duration\nx += max(0, leg.stop.earliest - x)",
        "y += leg.distance\nx = min(x, leg.stop.latest - y)",
    ],
)
def test_waiting_is_max_plus_however_it_is_written(body):
    assert classes(in_loop(body))["x"] == "max-plus linear"


def test_a_replayed_variable_is_explained_and_slows_no_other():
    objective = EXAMPLES["squared_lateness"]
    assert classes(objective) == {"km": "additive", "clock": "max-plus linear", "lateness": "replayed"}
    assert "multiplies a running value (objectives.py:" in objective.explain()
    assert objective.graphviz().startswith("digraph") and "lateness\\nreplayed" in objective.graphviz()


@pytest.mark.parametrize("name", [name for name, value in EXAMPLES.items() if isinstance(value, gpuvrp.Objective)])
def test_examples_equal_plain_python(name):
    data = samples.arguments(1)
    problem, model = gpuvrp.Problem(**data), Model(data, EXAMPLES[name])
    solution = samples.solution(problem, data, 0)
    for move in gpuvrp.Evaluator(problem, EXAMPLES[name]).neighbourhood(solution, "swap"):
        assert move.delta == pytest.approx(
            model.value(routes_of(solution.apply(move))) - model.value(routes_of(solution)), abs=1e-9
        )


def many_functions(route):
    def bend(x, by=2):
        if x > 20:
            return math.log(x, by) + math.atan2(x, 3)
        return math.exp(x / 20) + x**1.5

    rates, grid = {0: 1.5, 1: 2, 2: 0.25}, [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    total = 0
    for number, leg in enumerate(route):
        total += (
            bend(leg.distance) * rates[leg.stop.zone] + grid[leg.origin.zone][leg.stop.zone - 1] + round(leg.toll / 2)
        )
        total += -leg.toll // 3 + -leg.toll % 3 + number * (1 < leg.toll <= 3 or leg.stop.zone in (0, 2))
    return (
        math.sqrt(total + 99)
        + math.hypot(len(route), max(leg.distance for leg in route))
        + any(leg.toll == 4 for leg in route)
    )


def test_functions_tables_and_helpers(backend):
    data = samples.arguments(2)
    problem, model = gpuvrp.Problem(**data), Model(data, many_functions)
    solutions = [samples.solution(problem, data, seed) for seed in range(6)]
    costs = gpuvrp.Evaluator(problem, many_functions, backend=backend).cost(solutions)
    assert costs == pytest.approx([model.value(routes_of(each)) for each in solutions], rel=1e-12)


def test_constants_and_instances_do_not_change_the_code():
    def with_rate(rate, table):
        def cost(route):
            return rate * sum(table[leg.stop.zone] * leg.distance for leg in route)

        return gpuvrp.objective(cost)

    texts = set()
    for seed, objective in enumerate([with_rate(1, [1, 2, 3]), with_rate(7, [5, 0, 1, 9])]):
        data = samples.arguments(seed, stops=6 + seed)
        problem = gpuvrp.Problem(**data)
        texts.add(render_kernel.render(Slots(costing_of(objective).program(data_of(problem))).module(), {}))
        solution = samples.solution(problem, data, 0)
        assert assert_true_deltas(
            Model(data, objective), solution, gpuvrp.Evaluator(problem, objective).neighbourhood(solution, "swap")
        )
    assert len(texts) == 1


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("while x < y: x *= 2", "needs a bound"),
        ("GLOBAL[0] = x", "only variables can be assigned"),
        ("x = sorted([x, y])[0]", "use min and max"),
        ("print(x)", "compute it beforehand"),
        ("x = [x].pop()", "running totals"),
        ("x += leg.stop.demnad", "did you mean demand"),
        ("z += 1", "before the loop"),
        ("x += sum(other.distance for other in route)", "cannot nest"),
        ("x += leg[0]", "cannot be indexed"),
    ],
)
def test_refusals_give_the_line_and_a_way_out(body, advice):
    with pytest.raises(gpuvrp.ObjectiveError) as refusal:
        in_loop(body).explain(gpuvrp.Problem(**samples.arguments(0)))
    assert f":4: in `{body}`" in str(refusal.value) and advice in str(refusal.value)


def test_a_product_is_not_blamed_for_a_sum_of_maxima():
    assert "adds up running values" in in_loop("y += leg.distance; x += 3 * max(y - 9, 0)").explain()
    assert "multiplies" in in_loop("x = 0.9 * max(x, leg.distance)").explain()
