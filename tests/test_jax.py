import runpy

import jax
import numpy as np
import pytest

import gpuvrp
from gpuvrp.jax import PureEvaluator
from tests import samples
from tests.conftest import ROOT, first
from tests.reference import Model, routes_of


def test_pure_functions_are_exact_under_jit_and_vmap_without_x64():
    data = samples.arguments(0, ("fleet", "depots"))
    data["coords"] = data["coords"] * 10_000_019
    problem, model = gpuvrp.Problem(**data), Model(data)
    evaluator, solutions = PureEvaluator(problem), [samples.solution(problem, data, seed) for seed in range(3)]

    def best_move(padded):
        deltas = evaluator.deltas(padded, "or-opt")
        return evaluator.cost(padded), deltas, evaluator.apply(padded, "or-opt", deltas.astype("float32").argmin())

    costs, deltas, after = jax.jit(jax.vmap(best_move))(evaluator.pad(solutions, max_routes=5))
    assert not jax.config.jax_enable_x64
    for item, solution in enumerate(solutions):
        moved, row = (
            evaluator.unpad(jax.tree.map(lambda part, item=item: part[item], after)),
            np.asarray(deltas)[item].ravel(),
        )
        assert np.asarray(costs)[item] == model.value(routes_of(solution)) > 2**24
        assert row[row.astype("float32").argmin()] == model.value(routes_of(moved)) - model.value(routes_of(solution))


def test_the_example_improves():
    names = runpy.run_path(str(ROOT / "examples" / "jax_policy.py"))
    assert gpuvrp.check(names["best"]).cost < min(gpuvrp.check(start).cost for start in names["starts"])


@pytest.mark.parametrize("move", first(1, ["insert", "extract", "swap-star"]))
def test_pure_placements_have_the_true_delta(move):
    data = samples.arguments(0)
    problem, model = gpuvrp.Problem(**data), Model(data)
    evaluator, solution = PureEvaluator(problem), samples.solution(problem, data, 1)

    def best_move(padded):
        deltas = evaluator.deltas(padded, move)
        return deltas, evaluator.apply(padded, move, deltas.astype("float32").argmin())

    deltas, after = jax.jit(best_move)(evaluator.pad(solution, max_routes=5))
    gain = model.value(routes_of(evaluator.unpad(after))) - model.value(routes_of(solution))
    assert np.asarray(deltas).min() == gain == gpuvrp.Evaluator(problem).best(solution, move).delta
