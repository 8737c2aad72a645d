"""Inserting the stops of a team, which share a route, and some of which come in a given order."""

import math

from gpuvrp._translator.language import Bits, outlined
from kernels import generated as code
from kernels.search.insertion import is_seen, offer
from kernels.search.nodes import is_stop, may_open, start_of, team_route
from kernels.search.parameters import TEAM_NEAR
from kernels.search.random import below, random_bits
from kernels.search.routes import cut, insert, new_route, rescore
from kernels.search.structs import Search
from kernels.search.undo_log import change, saved_route


@outlined
def _insert_on(search: Search, route: int, stop: int, salt: Bits, budget: float) -> bool:
    """Where it adds least and keeps its team's order, if that is below `budget`."""
    before, best, position, least, fallback = start_of(search, route), budget, -1, budget, -1
    while True:
        after = search.next[before]
        delta = code.insertion_estimate(search, route, before, stop, after)
        if delta < least:
            least, fallback = delta, before
        if delta < best and is_seen(search, before, salt):
            best, position = delta, before
        if not is_stop(search, after) or code.precedes(search, stop, after):
            break
        if code.precedes(search, after, stop):
            best, position, least, fallback = budget, -1, budget, -1
        before = after
    if fallback >= 0:
        insert(search, position if position >= 0 else fallback, stop)
    return fallback >= 0


@outlined
def _insert_all(search: Search, route: int, first: int, salt: Bits, most: float) -> bool:
    """Around the ring, for as long as the iteration's change stays below `most`."""
    stop = first
    while _insert_on(search, route, stop, salt, most - change(search)):
        stop = search.partner[stop]
        if stop == first:
            return True
    return False


def _take_back(search: Search, route: int, first: int) -> None:
    stop, count, gaps = first, search.ruin.count, search.ruin.gap_count
    while search.route_of[stop] >= 0:
        cut(search, stop, 1)
        stop, search.ruin.count, search.ruin.gap_count = search.partner[stop], count, gaps
    rescore(search, route)


def _list_route(search: Search, route: int) -> None:
    if route >= 0 and search.route_size[route] and search.route_marks[route] != search.mark:
        search.route_marks[route] = search.mark
        offer(search, route, True)


def _list_routes(search: Search, leader: int, everywhere: bool) -> int:
    """Those that the iteration has touched, those of near stops, and new ones. Gives the size of the team."""
    search.mark += 1
    for entry in range(search.routes_used if everywhere else search.log.route_count):
        _list_route(search, entry if everywhere else saved_route(search, entry))
    stop, size = leader, 0
    while stop != leader or size == 0:
        for rank in range(stop * search.near_count, stop * search.near_count + min(search.near_sizes[stop], TEAM_NEAR)):
            _list_route(search, search.route_of[search.near[rank]])
        stop, size = search.partner[stop], size + 1
    for profile in range(search.profile_count):
        offer(search, profile, may_open(search, profile))
    return size


@outlined
def insert_team(search: Search, stop: int, everywhere: bool, budget: float) -> bool:
    """One stop, if others of its team are on a route. Otherwise all of them, on the route to which they add least."""
    salt, held = Bits(random_bits(search) | 1), team_route(search, stop)
    if held >= 0:
        return _insert_on(search, held, stop, salt, budget)
    size = _list_routes(search, stop, everywhere)
    first, least, best = stop, change(search) + budget, -1
    for _ in range(below(search, size)):
        first = search.partner[first]
    for entry in range(search.repair.listed):
        option = search.repair.shortlist[entry]
        if code.insertion_floor(search, option, first) < max(least - change(search), 1e-300):
            route = new_route(search, option) if option < search.profile_count else option
            is_in = _insert_all(search, route, first, salt, least)
            if is_in and change(search) < least:
                least, best = change(search), option
            if search.route_of[first] >= 0:
                _take_back(search, route, first)
    search.repair.listed = 0
    if best < 0:
        return False
    route = new_route(search, best) if best < search.profile_count else best
    return _insert_all(search, route, first, salt, math.inf)
