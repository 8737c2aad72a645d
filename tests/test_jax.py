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


@pytest.mark.slow
def test_the_example_learns_on_different_instances_with_one_compilation():
    names = runpy.run_path(str(ROOT / "examples" / "jax_policy.py"))
    assert names["gains"][-1] > names["gains"][0] + 0.1 and names["train"]._cache_size() == 1


@pytest.mark.slow
@pytest.mark.parametrize("neighbours", [4, None])
def test_instances_are_arguments_and_argmin_works_with_default_settings(neighbours):
    days = [samples.arguments(seed, ("windows",)) for seed in range(3)]
    problems = [gpuvrp.Problem(**data) for data in days]
    solutions = [samples.solution(*each, 1) for each in zip(problems, days)]
    evaluator = PureEvaluator(problems[0], neighbours=neighbours)

    def best_move(padded, instance):
        deltas = evaluator.deltas(padded, "relocate", instance)
        return deltas.min(), evaluator.apply(padded, "relocate", jax.numpy.argmin(deltas), instance)

    deltas, after = jax.jit(jax.vmap(best_move))(evaluator.pad(solutions, 5), evaluator.instance(problems))
    for item, (problem, solution) in enumerate(zip(problems, solutions)):
        moved, model = evaluator.unpad(jax.tree.map(lambda x, item=item: x[item], after), problem), Model(days[item])
        gain = model.value(routes_of(moved)) - model.value(routes_of(solution))
        assert deltas[item] == gain == gpuvrp.Evaluator(problem).best(solution, "relocate", neighbours).delta
    with pytest.raises(gpuvrp.InputError, match=r"differs from .* in its size, its rules"):
        evaluator.instance(gpuvrp.Problem(**samples.arguments(0)))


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
