"""The savings construction (Clarke and Wright 1964), with savings and feasibility from the objective.

The host sorts the savings between `rank` and `merge`.
"""

import math

from gpuvrp._translator.language import Array, Vector, inline
from kernels import generated as code
from kernels.generated import MANY_PROFILES
from kernels.search.nodes import insertion_cost, is_stop, start_of
from kernels.search.routes import gather, reassign, rewrite
from kernels.search.structs import Search
from kernels.search.undo_log import begin, change, keep, undo


@inline
def saving_of(search: Search, stop: int, rank: int) -> float:
    """With each stop on a route of its own: what is saved when one of its near stops follows it."""
    other = search.near[stop * search.near_count + rank]
    return (
        search.scores[search.route_of[other]].value - insertion_cost(search, stop, other) if other >= 0 else -math.inf
    )


def _choose_profile(search: Search, route: int) -> None:
    """The best vehicle for a route as it is, however many of them the fleet has."""
    best, least = search.route_profile[route], search.scores[route].value
    for profile in range(search.profile_count):
        value = code.value_with_vehicle(search, route, profile)
        if value < least:
            best, least = profile, value
    if best != search.route_profile[route]:
        reassign(search, route, best)


def join(search: Search, stop: int, other: int) -> None:
    """Join the routes of two stops end to end, where that is cheaper and breaks no limit further."""
    front, back = search.route_of[stop], search.route_of[other]
    is_last, is_first = not is_stop(search, search.next[stop]), not is_stop(search, search.previous[other])
    if front == back or (not is_last and is_stop(search, search.previous[stop])):
        return
    if not is_first and is_stop(search, search.next[other]):
        return
    overload = search.scores[front].overload + search.scores[back].overload
    begin(search)
    size = gather(search, start_of(search, front) + (not is_last), stop, 1 if is_last else -1, 0)
    size = gather(search, other, start_of(search, back) + is_first, 1 if is_first else -1, size)
    if search.route_size[back] > search.route_size[front]:
        front, back = back, front
    rewrite(search, back, 0, 0)
    rewrite(search, front, 0, size)
    if MANY_PROFILES:
        _choose_profile(search, front)
    if change(search) <= 0 and search.scores[front].overload <= overload:
        keep(search)
    else:
        undo(search)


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
