"""Measuring the scales of an objective on a solution."""

import math

from gpuvrp._codegen.structs import Search
from kernels.nodes import insertion_price, length


def spread(search: Search, step: int, count: int) -> tuple[float, float]:
    """How much the cost differs between good places for a stop, and the least that a unit of detour costs."""
    summed, sampled, rate = 0.0, 0, math.inf
    for stop in range(0, search.stop_count, step):
        least, added, found = math.inf, 0.0, 0
        for rank in range(stop * search.near_count, stop * search.near_count + count):
            other = search.near[rank]
            if other >= 0 and search.route_of[other] >= 0 and search.next[other] != stop:
                delta, after = insertion_price(search, other, stop), search.next[other]
                detour = length(search, other, stop) + length(search, stop, after) - length(search, other, after)
                if detour > search.near_length[rank] / 2:
                    rate = min(delta / detour, rate)
                if abs(delta) < math.inf:
                    least, added, found = min(delta, least), added + delta, found + 1
        if found > 1:
            summed, sampled = summed + added / found - least, sampled + 1
    return summed / sampled if sampled else 0.0, rate if 0 < rate < math.inf else 0.0
