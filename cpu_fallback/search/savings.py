"""The savings construction of Clarke and Wright (1964), with savings and feasibility taken from the objective."""

import math

from gpuvrp._translator.language import Array, Vector
from kernels import generated as code
from kernels.generated import MANY_PROFILES
from kernels.search.nodes import insertion_cost, is_stop, start_of
from kernels.search.routes import gather, reassign, rewrite
from kernels.search.structs import Search
from kernels.search.undo_log import begin, change, keep, undo


def _choose_profile(search: Search, route: int) -> None:
    """The best vehicle for a route as it is, however many of them the fleet has."""
    best, least = search.route_profile[route], search.scores[route].value
    for profile in range(search.profile_count):
        value = code.value_with_vehicle(search, route, profile)
        if value < least:
            best, least = profile, value
    if best != search.route_profile[route]:
        reassign(search, route, best)


def rank(search: Search, first: int, last: int, count: int, savings: Array[float]) -> None:
    """With each stop on a route of its own: what is saved when each of its first `count` near stops follows it."""
    for stop in range(first, last):
        for number in range(count):
            other, saving = search.near[stop * search.near_count + number], -math.inf
            if other >= 0:
                saving = search.scores[search.route_of[other]].value - insertion_cost(search, stop, other)
            savings[stop * count + number] = saving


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
    """Join the routes of each pair of stops end to end, where that is cheaper and breaks no limit further."""
    for entry in range(len(stops)):
        stop, other = stops[entry], others[entry]
        front, back = search.route_of[stop], search.route_of[other]
        is_last, is_first = not is_stop(search, search.next[stop]), not is_stop(search, search.previous[other])
        if front == back or (not is_last and is_stop(search, search.previous[stop])):
            continue
        if not is_first and is_stop(search, search.next[other]):
            continue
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
