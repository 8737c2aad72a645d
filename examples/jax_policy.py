"""Training a policy by REINFORCE on a batch of different instances, inside one JAX program that is compiled once.

The policy scores each swap between near stops by two features. A network would take their place.
"""

import jax
import jax.numpy as jnp
import numpy as np

import gpuvrp
from gpuvrp.jax import PureEvaluator

random = np.random.default_rng(0)


def sample(count):
    coords = random.integers(0, 100, (count, 21, 2))
    problems = [gpuvrp.Problem(each, demand=[0] + [1] * 20, capacity=5, rounding="nearest") for each in coords]
    return problems, [gpuvrp.Solution(each, random.permutation(each.stops).reshape(4, 5).tolist()) for each in problems]


evaluator = PureEvaluator(sample(1)[0][0], dtype=jnp.float32, neighbours=8)


def episode(weights, instance, start, key):
    """The share of the cost that 20 sampled moves save, and the gradient of their log-likelihood."""

    def step(solution, key):
        deltas = evaluator.deltas(solution, "swap", instance).ravel()
        features = jnp.where(jnp.isfinite(deltas), jnp.stack([deltas / 50, deltas < 0]), 0)
        logits = jnp.where(jnp.isfinite(deltas), weights @ features, -jnp.inf)
        move = jax.random.categorical(key, logits)
        return evaluator.apply(solution, "swap", move, instance), features[:, move] - features @ jax.nn.softmax(logits)

    end, gradients = jax.lax.scan(step, start, jax.random.split(key, 20))
    return 1 - evaluator.cost(end, instance) / evaluator.cost(start, instance), gradients.sum(axis=0)


@jax.jit
def train(weights, instances, starts, keys):
    gains, gradients = jax.vmap(episode, (None, 0, 0, 0))(weights, instances, starts, keys)
    return weights + 2 * (gains - gains.mean()) @ gradients / len(gains), gains.mean()


weights, gains = jnp.zeros(2), []
for key in jax.random.split(jax.random.key(0), 12):
    problems, starts = sample(32)
    weights, gain = train(weights, evaluator.instance(problems), evaluator.pad(starts, 5), jax.random.split(key, 32))
    gains.append(float(gain))
print(f"20 moves saved {gains[0]:.0%} of the cost at first, and {gains[-1]:.0%} after training")
