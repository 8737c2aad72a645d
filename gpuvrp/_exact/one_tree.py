"""The symmetric TSP: branch and bound on 1-trees, branching at a stop with too many edges (Volgenant and
Jonker 1982).
"""

from typing import NamedTuple

import numpy as np

from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.checks import Floats

_FREE, _REQUIRED, _FORBIDDEN = 0, 1, -1
# Steps of the ascent at the root per stop, and at any other branch: tighter bounds against more branches per second.
_ROOT_STEPS, _BRANCH_STEPS = 50, 60


class _Branch(NamedTuple):
    bound: float
    edges: np.ndarray
    penalties: Floats
    step: float


def solve(network: Network, proof: Proof) -> None:
    size = network.size - 1
    cost = network.cost[:-1, :-1].copy()
    cost[:, 0] = cost[0]
    scale = (
        float(np.median(cost.min(axis=1, initial=1e300))) or float(cost.max(initial=1, where=np.isfinite(cost))) / size
    )
    ascend = proof.kernel("one_trees", "ascend")
    reals, tree = np.zeros((3, size)), np.zeros((3, size), dtype=np.int64)
    stack = [_Branch(0.0, np.where(np.isinf(cost), _FORBIDDEN, _FREE).astype(np.int8), np.zeros(size), scale / 10)]
    steps, never = _ROOT_STEPS * size, np.zeros(1, dtype=np.int64)
    while stack and not proof.budget.must_stop() and len(stack) * size * size < proof.memory:
        branch = stack.pop()
        reals[0], step = branch.penalties, np.array([max(branch.step, scale / 50)])
        arguments = cost, branch.edges, reals, tree, step, scale * 1e-5, steps, proof.cutoff - network.fixed_cost
        # Watching a kernel takes longer than a small branch does.
        (bound,) = proof.budget.watch(ascend, *arguments) if steps * size * size > 1e7 else ascend(*arguments, never)
        bound, steps = max(branch.bound, bound + network.fixed_cost), _BRANCH_STEPS
        if bound >= proof.cutoff:
            proof.leave(bound)
            continue
        pairs = np.column_stack([np.where(np.arange(size) > 1, np.arange(size), 0), tree[0]])
        if (tree[1] == 2).all():
            nodes = _walk(pairs)
            proof.offer(network.route_cost(nodes), [(nodes, network.profile)])
            continue
        children = [
            _Branch(bound, edges, reals[0].copy(), step[0]) for edges in _split(branch.edges, pairs, tree[1], cost)
        ]
        if proof.left_branch:
            proof.leave(bound)
        stack += children[-1:] if proof.left_branch else children
    for branch in stack:
        proof.leave(branch.bound)


def _split(edges: np.ndarray, pairs: np.ndarray, degrees: np.ndarray, cost: Floats) -> list[np.ndarray]:
    """At a stop with over two edges in the tree: without one; with it and without another; or with both."""
    node = int(np.argmax(degrees))
    others = pairs[(pairs == node).any(axis=1)].sum(axis=1) - node
    others = sorted((other for other in others if edges[node, other] == _FREE), key=lambda other: -cost[node, other])
    children, current = [], edges.copy()
    for other in others[: 2 - int((edges[node] == _REQUIRED).sum())]:
        children.append(current.copy())
        children[-1][node, other] = children[-1][other, node] = _FORBIDDEN
        current[node, other] = current[other, node] = _REQUIRED
        for end in (node, other):
            if (current[end] == _REQUIRED).sum() == 2:
                rest = current[end] == _FREE
                current[end, rest] = current[rest, end] = _FORBIDDEN
        if len(others) > 1 and current[node, others[1]] == _FORBIDDEN:
            break
    return [current, *children[::-1]]


def _walk(pairs: np.ndarray) -> list[int]:
    beside: dict[int, list[int]] = {}
    for one, other in pairs.tolist():
        beside.setdefault(one, []).append(other)
        beside.setdefault(other, []).append(one)
    path = [0, beside[0][0]]
    while len(path) < len(pairs):
        path.append(sum(beside[path[-1]]) - path[-2])
    return path[1:]
