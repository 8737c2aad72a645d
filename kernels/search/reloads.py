"""Reloads are optional stops, of which some are spare. Greedy insertion would never add one, so these steps do."""

from gpuvrp._translator.language import inline, outlined
from kernels.search.nodes import insertion_cost, is_reload, is_stop, start_of
from kernels.search.parameters import (
    DIVIDE_CHANCE,
    KEEP_RELOAD_CHANCE,
    MOST_TRIPS_OPENED,
    RELOAD_ALLOWANCE,
    RELOAD_PROBES,
    TRIP_CHANCE,
)
from kernels.search.random import below, uniform
from kernels.search.routes import cut, insert, rescore
from kernels.search.ruin import random_stop_of
from kernels.search.structs import Search
from kernels.search.undo_log import saved_route


@inline
def _ends_trip(search: Search, node: int) -> bool:
    return not is_stop(search, node) or is_reload(search, node)


@outlined
def _put(search: Search, before: int, reload: int) -> None:
    """The repair looks at both sides of it."""
    insert(search, before, reload)
    search.ruin.gaps[search.ruin.gap_count], search.ruin.gaps[search.ruin.gap_count + 1] = before, reload
    search.ruin.gap_count += 2


def keep_reloads(search: Search) -> None:
    """Most of those that the ruin has taken go back where they were. The others join two trips."""
    kept = 0
    for entry in range(search.ruin.count):
        stop, chance = search.ruin.removed[entry], uniform(search)
        if is_reload(search, stop):
            before = search.previous[stop]
            while search.route_of[before] < 0:
                before = search.previous[before]
            if chance < KEEP_RELOAD_CHANCE and search.route_size[search.route_of[before]]:
                _put(search, before, stop)
        else:
            search.ruin.removed[kept] = stop
            kept += 1
    search.ruin.count = kept


def spare_reload(search: Search) -> int:
    for _ in range(RELOAD_PROBES):
        stop = below(search, search.stop_count)
        if search.route_of[stop] < 0 and is_reload(search, stop):
            return stop
    return -1


def _best_division(search: Search, route: int, reload: int, position: int) -> int:
    """The node after which a reload gains most; or `position`, if it gains nowhere."""
    node, least = search.next[start_of(search, route)], 0.0
    while is_stop(search, node):
        added = insertion_cost(search, node, reload)
        if added < least:
            least, position = added, node
        node = search.next[node]
    return position


def _open_trip(search: Search, diversifies: bool) -> None:
    """An empty one between two others; or one that is divided off a trip."""
    reload, drawn = spare_reload(search), below(search, 1 << 30)
    route = search.profile_count + (drawn >> 2) % max(search.routes_used - search.profile_count, 1)
    if drawn & 1 and search.log.route_count:
        route = saved_route(search, (drawn >> 2) % search.log.route_count)
    if reload < 0 or route >= search.routes_used or not search.route_size[route]:
        return
    before = random_stop_of(search, route)
    if uniform(search) < DIVIDE_CHANCE:
        before = _best_division(search, route, reload, before)
    elif drawn & 2:
        while not _ends_trip(search, search.next[before]):
            before = search.next[before]
    else:
        while not _ends_trip(search, before):
            before = search.previous[before]
    if diversifies or insertion_cost(search, before, reload) < RELOAD_ALLOWANCE * search.schedule.scale:
        _put(search, before, reload)


def open_trips(search: Search, diversifies: bool) -> None:
    if uniform(search) < TRIP_CHANCE:
        count = 1 + below(search, MOST_TRIPS_OPENED)
        for _ in range(count):
            _open_trip(search, diversifies)


@outlined
def close_empty_trips(search: Search) -> None:
    for entry in range(search.log.route_count):
        route = saved_route(search, entry)
        node = search.previous[start_of(search, route) + 1]
        size = search.route_size[route]
        while is_stop(search, node):
            before = search.previous[node]
            if is_reload(search, node) and (_ends_trip(search, search.next[node]) or _ends_trip(search, before)):
                search.ruin.count = search.ruin.gap_count = 0
                cut(search, node, 1)
            node = before
        if search.route_size[route] != size:
            rescore(search, route)
