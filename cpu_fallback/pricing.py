"""Routes of negative reduced cost, for column generation. Node 0 is the start and the last node is the end.

These are ng-routes (Baldacci, Mingozzi and Roberti 2011): a stop is remembered, and so not repeated, for as long as
the route stays among stops that have it as a neighbour.
"""

import math

from cpu_fallback.heap import pop, push
from gpuvrp._translator.language import Long, Matrix, Vector, inline, read_afresh

EARLIEST, LATEST, DEMAND = 0, 1, 2
COST, TIME, LOAD, CLOSED = 0, 1, 2, 3
NODE, PARENT, MEMORY, VISITS, CHAIN = 0, 1, 2, 3, 4


@inline
def _is_dominated(
    values: Matrix[float], links: Matrix[Long], label: int, rival: int, roughly: bool, counted: bool
) -> bool:
    while rival:
        cheaper = values[rival, COST] <= values[label, COST] and values[rival, TIME] <= values[label, TIME]
        if cheaper and (
            roughly
            or (
                values[rival, LOAD] <= values[label, LOAD]
                and not links[rival, MEMORY] & ~links[label, MEMORY]
                and (not counted or links[rival, VISITS] <= links[label, VISITS])
            )
        ):
            return True
        rival = links[rival, CHAIN]
    return False


def price(
    cost: Matrix[float],
    travel: Matrix[float],
    limits: Matrix[float],
    neighbours: Matrix[Long],
    rank: Matrix[Long],
    values: Matrix[float],
    links: Matrix[Long],
    kept: Vector[Long],
    keys: Vector[float],
    heap: Vector[Long],
    capacity: float,
    roughly: bool,
    counted: bool,
    halt: Vector[Long],
) -> tuple[int, float]:
    """Extend labels in order of time. Each notes in CLOSED what its route costs if it ends there.

    `rank` is a node's place among another's neighbours, or -1. `roughly` compares cost and time alone, which is quick
    and may miss routes. `counted` is for data in which nothing but the number of visits ends a cycle.
    Gives the number of labels and the least cost of a route, which is minus infinity if the search was cut short.
    """
    size, count, waiting, least = len(cost), 1, 1, math.inf
    for node in range(size):
        kept[node] = 0
    values[0, COST], values[0, TIME], values[0, LOAD], values[0, CLOSED] = 0.0, limits[0, EARLIEST], 0.0, math.inf
    links[0, NODE] = links[0, MEMORY] = links[0, VISITS] = heap[0] = 0
    while waiting:
        if read_afresh(halt[0]) or count + size > len(values):
            return count, -math.inf
        waiting -= 1
        label = pop(keys, heap, waiting)
        here = links[label, NODE]
        if _is_dominated(values, links, label, kept[here], roughly, counted):
            continue
        links[label, CHAIN], kept[here] = kept[here], label
        if label and values[label, TIME] + travel[here, size - 1] <= limits[size - 1, LATEST]:
            values[label, CLOSED] = values[label, COST] + cost[here, size - 1]
            least = min(least, values[label, CLOSED])
        for node in range(1, size - 1 if links[label, VISITS] < size - 2 or not counted else 0):
            time = max(values[label, TIME] + travel[here, node], limits[node, EARLIEST])
            load = values[label, LOAD] + limits[node, DEMAND]
            if cost[here, node] == math.inf or time > limits[node, LATEST] or load > capacity:
                continue
            if rank[here, node] >= 0 and links[label, MEMORY] >> rank[here, node] & 1:
                continue
            memory = 1  # A node is its own first neighbour.
            for place in range(neighbours.shape[1]):
                if links[label, MEMORY] >> place & 1 and rank[node, neighbours[here, place]] >= 0:
                    memory |= 1 << rank[node, neighbours[here, place]]
            values[count, COST], values[count, TIME] = values[label, COST] + cost[here, node], time
            values[count, LOAD], values[count, CLOSED] = load, math.inf
            links[count, NODE], links[count, PARENT], links[count, MEMORY] = node, label, memory
            links[count, VISITS] = links[label, VISITS] + 1
            if not _is_dominated(values, links, count, kept[node], roughly, counted):
                push(keys, heap, waiting, time, count)
                count, waiting = count + 1, waiting + 1
    return count, least
