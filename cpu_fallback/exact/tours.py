"""One route with time windows (Pacheco, chapter 4). Node 0 is the start and the last node is the end.

A pseudo-route has the right number of stops and keeps to the windows, but may repeat stops. The cheapest ones bound
what it costs to complete a partial route (Christofides, Mingozzi and Toth 1981).
"""

import math

from cpu_fallback.exact.heap import pop, push
from gpuvrp._translator.language import Byte, Long, Matrix, Vector, inline, read_afresh
from kernels.common.numbers import mix

# Columns of `limits`: one row per node.
EARLIEST, LATEST, LOAD_CHANGE, PENALTY = 0, 1, 2, 3
# Columns of the labels' real and whole numbers.
COST, TIME, LOAD = 0, 1, 2
NODE, PARENT, DEPTH, CHAIN, HASH, TOP, DEAD, VISITED = 0, 1, 2, 3, 4, 5, 6, 7
# Bits used in each word of a set of nodes.
BITS = 62


@inline
def _is_dominated(
    values: Matrix[float], links: Matrix[Long], first: int, last: int, cost: float, time: float, onward: int
) -> bool:
    """A label that goes on to another node cannot stand in for this one if that node comes just before. Two can."""
    seen = -1
    for label in range(first, last):
        if values[label, COST] <= cost and values[label, TIME] >= time:
            if links[label, NODE] == onward or (seen >= 0 and links[label, NODE] != seen):
                return True
            seen = links[label, NODE]
    return False


def pseudo_routes(
    cost: Matrix[float],
    travel: Matrix[float],
    limits: Matrix[float],
    positions: Matrix[Byte],
    values: Matrix[float],
    links: Matrix[Long],
    starts: Vector[Long],
) -> bool:
    """For each position and node, all labels (cost to the end, latest start) that no others dominate, cheapest first.

    A dearer label is kept when it allows a later start: keeping only the cheapest would give no valid bound.
    The labels of a state begin at starts[(size - 1 - position) * size + node]. False if they do not fit.
    """
    size, count = len(cost), 1
    values[0, COST], values[0, TIME], links[0, NODE], links[0, PARENT] = 0.0, limits[size - 1, LATEST], -1, -1
    for state in range(size):
        starts[state] = 0
    for state in range(size, size * size):
        remaining, node = state // size, state % size
        first = starts[state] = count
        for onward in range(size if positions[size - 1 - remaining, node] else 0):
            after = (remaining - 1) * size + onward
            for label in range(starts[after], starts[after + 1] if cost[node, onward] < math.inf else 0):
                total = values[label, COST] + cost[node, onward] - limits[onward, PENALTY]
                time = min(limits[node, LATEST], values[label, TIME] - travel[node, onward])
                if links[label, NODE] == node or time < limits[node, EARLIEST]:
                    continue
                if _is_dominated(values, links, first, count, total, time, onward):
                    continue
                if count == len(values):
                    return False
                at, count = count, count + 1
                while at > first and values[at - 1, COST] > total:
                    values[at, COST], values[at, TIME] = values[at - 1, COST], values[at - 1, TIME]
                    links[at, NODE], links[at, PARENT], at = links[at - 1, NODE], links[at - 1, PARENT], at - 1
                values[at, COST], values[at, TIME], links[at, NODE], links[at, PARENT] = total, time, onward, label
        kept = first
        for label in range(first, count):
            if not _is_dominated(
                values, links, first, kept, values[label, COST], values[label, TIME], links[label, NODE]
            ):
                values[kept, COST], values[kept, TIME] = values[label, COST], values[label, TIME]
                links[kept, NODE], links[kept, PARENT], kept = links[label, NODE], links[label, PARENT], kept + 1
        count = kept
    starts[size * size] = count
    return True


@inline
def _has(links: Matrix[Long], label: int, node: int) -> bool:
    return links[label, VISITED + node // BITS] >> node % BITS & 1 == 1


@inline
def _may_follow(
    links: Matrix[Long],
    label: int,
    node: int,
    time: float,
    limits: Matrix[float],
    shortest: Matrix[float],
    before: Matrix[Long],
) -> bool:
    """Whether all that must come before a node has, and all that has not can still be reached in time."""
    for word in range(before.shape[1]):
        if before[node, word] & ~links[label, VISITED + word]:
            return False
    for other in range(1, len(limits)):
        if time + shortest[node, other] > limits[other, LATEST] and other != node and not _has(links, label, other):
            return False
    return True


@inline
def _same_state(links: Matrix[Long], one: int, other: int) -> bool:
    same = links[one, HASH] == links[other, HASH] and links[one, NODE] == links[other, NODE]
    for word in range(VISITED, links.shape[1] if same else 0):
        same &= links[one, word] == links[other, word]
    one, other = links[one, TOP], links[other, TOP]
    while same and one != other:
        same = links[one, NODE] == links[other, NODE]
        one, other = links[links[one, PARENT], TOP], links[links[other, PARENT], TOP]
    return same


def search(
    cost: Matrix[float],
    travel: Matrix[float],
    shortest: Matrix[float],
    limits: Matrix[float],
    before: Matrix[Long],
    unloads: Vector[Long],
    bounds: Matrix[float],
    starts: Vector[Long],
    values: Matrix[float],
    links: Matrix[Long],
    buckets: Vector[Long],
    keys: Vector[float],
    heap: Vector[Long],
    capacity: float,
    cutoff: float,
    left_only: bool,
    halt: Vector[Long],
) -> tuple[int, float]:
    """Best-first branch and bound over partial routes, with dominance among those that have served the same stops.

    Label 0 must hold the start. `unloads` is, under last in first out, each delivery's pickup; -1 marks such a pickup.
    Gives the label of an optimal route below `cutoff`, or -1; and the least bound of all that was not explored.
    """
    size, count, waiting, floor = len(cost), 1, 1, math.inf
    keys[0], heap[0] = -math.inf, 0
    while waiting:
        if read_afresh(halt[0]) or count + size > len(values):
            return -1, min(floor, keys[0])
        waiting -= 1
        label = pop(keys, heap, waiting)
        here, depth = links[label, NODE], links[label, DEPTH]
        if here == size - 1:
            return label, floor
        if left_only and waiting:
            floor, waiting = min(floor, keys[0]), 0
        for node in range(size - 1 if depth == size - 2 else 1, 0 if links[label, DEAD] else size - (depth < size - 2)):
            time = max(values[label, TIME] + travel[here, node], limits[node, EARLIEST])
            load, top = values[label, LOAD] + limits[node, LOAD_CHANGE], links[label, TOP]
            if (
                cost[here, node] == math.inf
                or time > limits[node, LATEST]
                or load > capacity
                or _has(links, label, node)
            ):
                continue
            if unloads[node] > 0 and links[top, NODE] != unloads[node]:
                continue
            if not _may_follow(links, label, node, time, limits, shortest, before):
                continue
            # A label's cost includes the penalties of the stops that are still to come.
            total, bound = values[label, COST] + cost[here, node] - limits[node, PENALTY], math.inf
            state = (size - 2 - depth) * size + node
            for completion in range(starts[state], starts[state + 1]):
                if bounds[completion, TIME] >= time:
                    bound = total + bounds[completion, COST]
                    break
            if bound >= cutoff:
                floor = min(floor, bound)
                continue
            for column in range(links.shape[1]):
                links[count, column] = links[label, column]
            values[count, COST], values[count, TIME], values[count, LOAD] = total, time, load
            links[count, NODE], links[count, PARENT], links[count, DEPTH] = node, label, depth + 1
            links[count, VISITED + node // BITS] |= 1 << node % BITS
            links[count, HASH] ^= mix(node)
            if unloads[node]:
                links[count, TOP] = count if unloads[node] < 0 else links[links[top, PARENT], TOP]
                stacked = top if unloads[node] > 0 else count
                links[count, HASH] ^= mix(
                    links[stacked, NODE] + size * (1 + links[links[links[stacked, PARENT], TOP], NODE])
                )
            bucket = mix(links[count, HASH] + node) % len(buckets)
            rival, wanted = buckets[bucket], True
            while rival and wanted:
                if _same_state(links, rival, count):
                    wanted = values[rival, COST] > total or values[rival, TIME] > time
                    links[rival, DEAD] |= wanted and total <= values[rival, COST] and time <= values[rival, TIME]
                rival = links[rival, CHAIN]
            if wanted:
                links[count, CHAIN], links[count, DEAD], buckets[bucket] = buckets[bucket], 0, count
                push(keys, heap, waiting, bound, count)
                count, waiting = count + 1, waiting + 1
    return -1, floor
