"""The bound of Held and Karp (1971): the cheapest spanning tree of the stops, plus the depot's two cheapest edges."""

import math

from gpuvrp._translator.language import Byte, Long, Matrix, Vector, inline, read_afresh

FREE, REQUIRED, FORBIDDEN = 0, 1, -1
# Rows of the working arrays.
PENALTY, BEST_PENALTY, KEY = 0, 1, 2
PARENT, DEGREE, IN_TREE = 0, 1, 2
# The step grows by this after each better bound, and shrinks by this after so many steps without one.
_GROWTH, _SHRINK, _PATIENCE = 1.25, 0.6, 6


@inline
def _key(cost: Matrix[float], edges: Matrix[Byte], reals: Matrix[float], one: int, other: int) -> float:
    if edges[one, other] == FREE:
        return cost[one, other] + reals[PENALTY, one] + reals[PENALTY, other]
    return -math.inf if edges[one, other] == REQUIRED else math.inf


def _one_tree(cost: Matrix[float], edges: Matrix[Byte], reals: Matrix[float], tree: Matrix[Long]) -> float:
    """Node 1 is the root. It and the depot hold the depot's two neighbours in place of a parent."""
    size, total, newest = len(cost), 0.0, 1
    for node in range(size):
        reals[KEY, node], tree[DEGREE, node], tree[IN_TREE, node] = math.inf, 0, node < 2
    for _ in range(size - 2):
        nearest, least = -1, math.inf
        for node in range(2, size):
            if not tree[IN_TREE, node]:
                key = _key(cost, edges, reals, newest, node)
                if key < reals[KEY, node]:
                    reals[KEY, node], tree[PARENT, node] = key, newest
                if reals[KEY, node] < least:
                    nearest, least = node, reals[KEY, node]
        if nearest < 0:
            return math.inf
        tree[IN_TREE, nearest], newest = 1, nearest
    for side in range(2):
        least = math.inf
        for node in range(1, size):
            if _key(cost, edges, reals, 0, node) < least and (side == 0 or node != tree[PARENT, 0]):
                least, tree[PARENT, side] = _key(cost, edges, reals, 0, node), node
        if least == math.inf:
            return math.inf
    for node in range(size):
        one, other = node if node > 1 else 0, tree[PARENT, node]
        total += cost[one, other]
        tree[DEGREE, one] += 1
        tree[DEGREE, other] += 1
    for node in range(size):
        total += reals[PENALTY, node] * (tree[DEGREE, node] - 2)
    return total


def ascend(
    cost: Matrix[float],
    edges: Matrix[Byte],
    reals: Matrix[float],
    tree: Matrix[Long],
    step: Vector[float],
    least_step: float,
    steps: int,
    cutoff: float,
    halt: Vector[Long],
) -> float:
    """Raise the bound by Pacheco's adaptive step (chapter 1, section 4.2).

    Leaves the best penalties and their tree, and in `step` the step that reached them, which the branches inherit.
    """
    best, size, stalled, length = -math.inf, len(cost), 0, step[0]
    for _ in range(steps):
        bound, is_tour = _one_tree(cost, edges, reals, tree), True
        for node in range(size):
            is_tour &= tree[DEGREE, node] == 2
        if is_tour or bound >= cutoff:
            return bound
        stalled += 1
        if bound > best + 1e-9:
            best, step[0], length, stalled = bound, length, length * _GROWTH, 0
            for node in range(size):
                reals[BEST_PENALTY, node] = reals[PENALTY, node]
        elif stalled % _PATIENCE == 0:
            length *= _SHRINK
        if length < least_step or read_afresh(halt[0]):
            break
        for node in range(size):
            reals[PENALTY, node] += length * (tree[DEGREE, node] - 2)
    for node in range(size):
        reals[PENALTY, node] = reals[BEST_PENALTY, node]
    return _one_tree(cost, edges, reals, tree)
