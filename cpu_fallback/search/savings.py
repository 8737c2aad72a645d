"""The loops around kernels/search/savings.py. The host sorts the savings in between."""

import math

from gpuvrp._translator.language import Array, Vector
from kernels.generated import MANY_PROFILES
from kernels.search.nodes import insertion_cost, start_of
from kernels.search.routes import reassign
from kernels.search.savings import join, saving_of
from kernels.search.structs import Search
from kernels.search.undo_log import begin, keep


def rank(search: Search, first: int, last: int, count: int, savings: Array[float]) -> None:
    """The savings of the first `count` near stops of some stops."""
    for stop in range(first, last):
        for number in range(count):
            savings[stop * count + number] = saving_of(search, stop, number)


def separate(search: Search) -> None:
    """Give each stop's own route the profile that suits it."""
    if not MANY_PROFILES:
        return
    for route in range(search.profile_count, search.routes_used):
        stop, best, least = search.next[start_of(search, route)], 0, math.inf
        for profile in range(search.profile_count):
            value = insertion_cost(search, start_of(search, profile), stop)
            if value < least:
                best, least = profile, value
        begin(search)
        reassign(search, route, best)
        keep(search)


def merge(search: Search, stops: Vector[int], others: Vector[int]) -> None:
    for entry in range(len(stops)):
        join(search, stops[entry], others[entry])
