"""Completing a first solution by insertion. A limit is broken only for a required stop that fits nowhere."""

import math

from gpuvrp._translator.language import Array, outlined
from kernels.generated import LIMITS, OPTIONAL, RELOADS, RINGS, ROUTE_WIDTH
from kernels.search.loading import insert_missing, insert_stop, is_left_out
from kernels.search.nodes import is_reload, is_stop, may_open, routed, start_of
from kernels.search.parameters import FORBIDDEN, MOST_FOR_EVERYWHERE, ROUTES_FOR_NEW_TRIP
from kernels.search.random import below
from kernels.search.reloads import spare_reload
from kernels.search.routes import cut, gather, insert, place, rescore
from kernels.search.structs import Search
from kernels.search.undo_log import begin, change, keep, undo


def shed(search: Search, takes_required: bool) -> None:
    """Take optional stops off the routes that break a limit, last first, until they no longer do."""
    for route in range(search.profile_count, search.routes_used):
        stop = search.previous[start_of(search, route) + 1]
        while is_stop(search, stop) and search.scores[route].overload > 0:
            before = search.previous[stop]
            if takes_required or search.prize[stop] < math.inf:
                begin(search)
                mate = stop
                while mate >= 0 and search.route_of[mate] >= 0:
                    before = search.previous[before] if before == mate else before
                    cut(search, mate, 1)
                    mate = search.partner[mate] if RINGS else -1
                rescore(search, route)
                keep(search)
            stop = before


@outlined
def _append(search: Search, route: int, reload: int, stop: int) -> float:
    """To a profile's empty route, or after a reload to any other. Gives what that adds."""
    before = search.previous[start_of(search, route) + 1]
    if route >= search.profile_count:
        insert(search, before, reload)
        before = reload
    place(search, stop, before, stop)
    return change(search)


def _on_new_trip(search: Search, stop: int, budget: float) -> bool:
    """On a vehicle that is free, or else as the last trip of a route."""
    reload = spare_reload(search) if RELOADS else -1
    rows, best = search.routes_used - search.profile_count, -1
    offset = below(search, max(rows, 1))
    for option in range(search.profile_count + (min(rows, ROUTES_FOR_NEW_TRIP) if reload >= 0 else 0)):
        route = option if option < search.profile_count else search.profile_count + (offset + option) % rows
        if may_open(search, route) if option < search.profile_count else search.route_size[route] > 0:
            added = _append(search, route, reload, stop)
            undo(search)
            begin(search)
            if added < budget:
                budget, best = added, route
    if best >= 0:
        _append(search, best, reload, stop)
    return best >= 0


@outlined
def _fits(search: Search, stop: int, everywhere: bool, budget: float) -> bool:
    """The position of a pair may come from an estimate, so what it really adds is checked."""
    if insert_stop(search, stop, everywhere, budget) and change(search) < budget:
        return True
    undo(search)
    begin(search)
    return False


def insert_first(search: Search, first: int, end: int, most_near: int) -> None:
    """The stops of a range that are on no route. Each is first tried beside only `most_near` stops."""
    everywhere = search.stop_count <= MOST_FOR_EVERYWHERE
    for stop in range(first, end):
        if not is_left_out(search, stop) or is_reload(search, stop):
            continue
        begin(search)
        size, budget = search.near_sizes[stop], min(search.prize[stop], FORBIDDEN)
        search.near_sizes[stop] = min(size, most_near)
        is_in = most_near < size and _fits(search, stop, False, min(budget, search.repair.alone[stop]))
        search.near_sizes[stop] = size
        is_in = is_in or _fits(search, stop, everywhere, budget)
        if not is_in and search.prize[stop] >= search.loading.least_wanted:
            is_in = _on_new_trip(search, stop, budget) or _fits(search, stop, True, budget)
        keep(search)
        insert_missing(search, stop, stop + 1)


def nearest_miss(search: Search, stop: int, excesses: Array[float]) -> tuple[int, int]:
    """The size and profile of the route on which a stop breaks least. Its stops go to the buffer. It is not made."""
    size = profile = 0
    if OPTIONAL:
        begin(search)
        is_in = insert_stop(search, stop, True, math.inf)
        least = change(search) if is_in else math.inf
        undo(search)
        begin(search)
        is_in = _on_new_trip(search, stop, least) or insert_stop(search, stop, True, math.inf)
        if is_in:
            route = search.route_of[routed(search, stop)]
            size, profile = (
                gather(search, start_of(search, route), start_of(search, route) + 1, 1, 0),
                search.route_profile[route],
            )
            for limit in range(LIMITS):
                excesses[limit] = search.route_table[route * ROUTE_WIDTH + limit]
        undo(search)
    return size, profile
