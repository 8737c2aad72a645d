"""A batch of searches inside one JAX program: a softmax policy picks each move, where a learned one would."""

import jax
import numpy as np

import gpuvrp
from gpuvrp.jax import PureEvaluator

random = np.random.default_rng(0)
problem = gpuvrp.Problem(random.integers(0, 100, (21, 2)), demand=[0] + [1] * 20, capacity=5, rounding="nearest")
evaluator = PureEvaluator(problem)
starts = [gpuvrp.Solution(problem, random.permutation(problem.stops).reshape(4, 5).tolist()) for _ in range(8)]


def step(solution, key):
    deltas = evaluator.deltas(solution, "swap").astype("float32")
    move = jax.random.categorical(key, -deltas.ravel() / 2)
    return evaluator.apply(solution, "swap", move), None


@jax.jit
@jax.vmap
def search(solution, key):
    solution, _ = jax.lax.scan(step, solution, jax.random.split(key, 60))
    return solution, evaluator.cost(solution)


ends, costs = search(evaluator.pad(starts, max_routes=6), jax.random.split(jax.random.key(0), len(starts)))
best = evaluator.unpad(jax.tree.map(lambda part: part[np.argmin(np.asarray(costs))], ends))
print(f"from {min(gpuvrp.check(start).cost for start in starts)} to {gpuvrp.check(best).cost}: {best.routes}")
