"""The savings construction of Clarke and Wright (1964), with savings and feasibility taken from the objective."""

import math

from .generated import ROUTE_BROKEN, ROUTE_VALUE, Search
from .links import begin, change, start_of, total
from .native import call, kernel, longs, reals, routine, smaller
from .routes import gather, keep, length, reassign, rewrite, undo


@routine
def _choose_profile(search: Search, route: int) -> None:
    """The best vehicle for a route as it is, however many of them the fleet has."""
    best, best_value = search.route_profile[route], total(search, route, ROUTE_VALUE)
    for profile in range(search.profile_count):
        value = call(search.refit_hook, search, route, profile, 0.0)
        if value < best_value:
            best, best_value = profile, value
    if best != search.route_profile[route]:
        reassign(search, route, best)


@kernel
def rank(address: int, first: int, last: int, count: int, output: int) -> None:
    """With each stop on a route of its own: what is saved when each of its first `count` near stops follows it."""
    search = Search(address)
    for stop in range(first, last):
        for number in range(count):
            other, saving = search.near[stop * search.near_count + number], -math.inf
            if other >= 0:
                alone = total(search, search.route_of[other], ROUTE_VALUE)
                saving = alone - call(search.score_hook, search, stop, other, 0.0)
            reals(output)[stop * count + number] = saving


@kernel
def separate(address: int) -> None:
    """Give each stop's own route the profile that suits it."""
    search = Search(address)
    for route in range(search.profile_count, search.routes_used if search.profile_count > 1 else 0):
        stop, best, best_value = search.next[start_of(search, route)], 0, math.inf
        for profile in range(search.profile_count):
            value = call(search.score_hook, search, start_of(search, profile), stop, 0.0)
            if value < best_value:
                best, best_value = profile, value
        begin(search)
        reassign(search, route, best)
        keep(search)


@kernel
def merge(address: int, pairs: int, first: int, last: int, count: int) -> None:
    """Join the routes of each pair end to end, where that is cheaper and breaks no limit further."""
    search = Search(address)
    for entry in range(first, last):
        stop, number = divmod(longs(pairs)[entry], count)
        other = search.near[stop * search.near_count + number]
        stop_is_last, other_is_first = (
            search.next[stop] >= search.stop_count,
            search.previous[other] >= search.stop_count,
        )
        if not (stop_is_last or search.previous[stop] >= search.stop_count):
            continue
        if not (other_is_first or search.next[other] >= search.stop_count):
            continue
        front, back = search.route_of[stop], search.route_of[other]
        if front == back:
            continue
        broken = total(search, front, ROUTE_BROKEN) + total(search, back, ROUTE_BROKEN)
        begin(search)
        size = gather(search, start_of(search, front) + (0 if stop_is_last else 1), stop, 1 if stop_is_last else -1, 0)
        size = gather(
            search, other, start_of(search, back) + (1 if other_is_first else 0), 1 if other_is_first else -1, size
        )
        if search.route_size[back] > search.route_size[front]:
            front, back = back, front
        rewrite(search, back, 0, 0)
        rewrite(search, front, 0, size)
        if search.profile_count > 1:
            _choose_profile(search, front)
        if change(search) <= 0 and total(search, front, ROUTE_BROKEN) <= broken:
            keep(search)
        else:
            undo(search)


@kernel
def spread(address: int, step: int, count: int, output: int) -> None:
    """How much the cost differs between good places for a stop, and the least that a unit of detour costs."""
    search = Search(address)
    summed, sampled, rate = 0.0, 0, math.inf
    for stop in range(0, search.stop_count, step):
        least, added, found = math.inf, 0.0, 0
        for number in range(count):
            other = search.near[stop * search.near_count + number]
            if other >= 0 and search.route_of[other] >= 0 and search.next[other] != stop:
                delta, after = call(search.score_hook, search, other, stop, 0.0), search.next[other]
                detour = length(search, other, stop) + length(search, stop, after) - length(search, other, after)
                if detour > search.near_length[stop * search.near_count + number] / 2:
                    rate = smaller(delta / detour, rate)
                if math.fabs(delta) < math.inf:
                    least, added, found = delta if delta < least else least, added + delta, found + 1
        if found > 1:
            summed, sampled = summed + added / found - least, sampled + 1
    reals(output)[0] = summed / sampled if sampled else 0.0
    reals(output)[1] = rate if 0 < rate < math.inf else 0.0
