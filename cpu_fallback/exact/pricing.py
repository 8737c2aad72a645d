"""Routes of negative reduced cost, for column generation. Node 0 is the start and the last node is the end.

These are ng-routes (Baldacci, Mingozzi and Roberti 2011): a stop is remembered, and so not repeated, for as long as
the route stays among stops that have it as a neighbour. Labels are extended in order of time, so those that a node has
kept are never later than a new one. They are chained by what they remember.
"""

import math

from cpu_fallback.exact.heap import pop, push
from gpuvrp._translator.language import Long, Matrix, Vector, bit_length, inline, read_afresh

EARLIEST, LATEST, DEMAND = range(3)
COST, TIME, LOAD, CLOSED = range(4)
# ODD has a bit for each subset-row cut of whose stops the route has visited an odd number.
NODE, PARENT, MEMORY, VISITS, CHAIN, ODD = range(6)
# What dominance compares besides time and cost: nothing, or the memory, which are quick and may miss routes; or all.
BY_COST, BY_MEMORY, EXACTLY = range(3)


@inline
def _owed(penalties: Vector[float], cuts: Long) -> float:
    total = 0.0
    while cuts:
        cut = bit_length(cuts) - 1
        total, cuts = total + penalties[cut], cuts ^ 1 << cut
    return total


@inline
def _is_dominated(
    values: Matrix[float],
    links: Matrix[Long],
    kept: Matrix[Long],
    penalties: Vector[float],
    label: int,
    care: int,
    counted: bool,
) -> bool:
    memory = links[label, MEMORY] >> 1 if care != BY_COST else 0
    subset, cost = memory, values[label, COST]
    while True:
        rival = kept[links[label, NODE], subset]
        if rival and care != EXACTLY and values[rival, COST] <= cost:
            return True
        while rival and care == EXACTLY:
            is_ahead = (values[rival, COST] <= cost) & (values[rival, LOAD] <= values[label, LOAD])
            if is_ahead and (not counted or links[rival, VISITS] <= links[label, VISITS]):  # noqa: SIM102
                if values[rival, COST] + _owed(penalties, links[rival, ODD] & ~links[label, ODD]) <= cost:
                    return True
            rival = links[rival, CHAIN]
        if not subset:
            return False
        subset = subset - 1 & memory


def price(
    cost: Matrix[float],
    travel: Matrix[float],
    limits: Matrix[float],
    last_chance: Matrix[float],
    neighbours: Matrix[Long],
    rank: Matrix[Long],
    cuts: Matrix[Long],
    penalties: Vector[float],
    values: Matrix[float],
    links: Matrix[Long],
    kept: Matrix[Long],
    keys: Vector[float],
    heap: Vector[Long],
    capacity: float,
    care: int,
    counted: bool,
    halt: Vector[Long],
) -> tuple[int, float]:
    """Each label notes in CLOSED what its route costs if it ends there.

    `last_chance` is the latest time at a node from which another can be reached. `rank` is a node's place among
    another's neighbours, or -1. Per node, `cuts` has the bits of the cuts that it is in, and of those that remember it.
    `counted` is for data in which nothing but the number of visits ends a cycle. `kept` must be zero.
    Gives the number of labels and the least cost of a route, which is minus infinity if the search was cut short.
    """
    size, count, waiting, least = len(cost), 1, 1, math.inf
    values[0, COST], values[0, TIME], values[0, LOAD], values[0, CLOSED] = 0.0, limits[0, EARLIEST], 0.0, math.inf
    links[0, NODE] = links[0, MEMORY] = links[0, VISITS] = links[0, ODD] = heap[0] = 0
    while waiting:
        if read_afresh(halt[0]) or count + size > len(values):
            return count, -math.inf
        waiting -= 1
        label = pop(keys, heap, waiting)
        here, bucket = links[label, NODE], links[label, MEMORY] >> 1 if care != BY_COST else 0
        if _is_dominated(values, links, kept, penalties, label, care, counted):
            continue
        links[label, CHAIN], kept[here, bucket] = kept[here, bucket], label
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
            memory, left = 1, links[label, MEMORY]  # A node is its own first neighbour.
            while left:
                place = bit_length(left) - 1
                other, left = neighbours[here, place], left ^ 1 << place
                if rank[node, other] >= 0 and time <= last_chance[node, other]:
                    memory |= 1 << rank[node, other]
            odd = links[label, ODD] & cuts[node, 1]
            values[count, COST] = values[label, COST] + cost[here, node] + _owed(penalties, odd & cuts[node, 0])
            values[count, TIME], values[count, LOAD], values[count, CLOSED] = time, load, math.inf
            links[count, NODE], links[count, PARENT], links[count, MEMORY] = node, label, memory
            links[count, VISITS], links[count, ODD] = links[label, VISITS] + 1, odd ^ cuts[node, 0]
            if not _is_dominated(values, links, kept, penalties, count, care, counted):
                push(keys, heap, waiting, time, count)
                count, waiting = count + 1, waiting + 1
    return count, least
