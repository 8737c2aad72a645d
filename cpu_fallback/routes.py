"""Whole-route changes, and keeping or undoing an iteration."""

import math

from .generated import ROUTE_BROKEN, ROUTE_COST, Search
from .links import change_in, link, resize, save_node, save_route, start_of, total
from .native import call, inline, routine


@inline
def refresh(search: Search, route: int) -> None:
    call(search.refresh_hook, search, route, 1, 0.0)


@inline
def length(search: Search, origin: int, node: int) -> float:
    return call(search.measure_hook, search, origin, node, 0.0)


@routine
def gather(search: Search, first: int, last: int, direction: int, count: int) -> int:
    """Append the stops from one node to another to the buffer, following the route or going against it.

    Going against it, a street is served the other way.
    """
    node = first
    while True:
        if node < search.stop_count:
            search.buffer[count] = node if direction > 0 else search.twin[node]
            if search.buffer[count] != node:
                save_node(search, node)
                search.route_of[node] = -1
            count += 1
        if node == last:
            return count
        node = search.next[node] if direction > 0 else search.previous[node]


@routine
def rewrite(search: Search, route: int, first: int, end: int) -> None:
    """Make a route of a stretch of the buffer."""
    save_route(search, route)
    before, fresh = start_of(search, route), False
    for entry in range(first, end + 1):
        node = search.buffer[entry] if entry < end else start_of(search, route) + 1
        if search.previous[node] != before or search.next[before] != node or search.route_of[node] < 0 or fresh:
            link(search, before, node, length(search, before, node))
        fresh = search.route_of[node] < 0  # The links of a stop that was on no route are stale.
        if search.route_of[node] != route:
            save_node(search, node)
            search.route_of[node] = route
        before = node
    resize(search, route, end - first)
    refresh(search, route)


@routine
def reassign(search: Search, route: int, profile: int) -> None:
    save_route(search, route)
    size, start = search.route_size[route], start_of(search, route)
    resize(search, route, 0)
    call(search.assign_hook, search, route, profile, 0.0)
    resize(search, route, size)
    link(search, start, search.next[start], length(search, start, search.next[start]))
    link(search, search.previous[start + 1], start + 1, length(search, search.previous[start + 1], start + 1))
    refresh(search, route)


@routine
def new_route(search: Search, profile: int) -> int:
    route = search.profile_count
    while route < search.routes_used and search.route_size[route]:
        route += 1
    if route == search.routes_used:
        add_row(search, profile)
    reassign(search, route, profile)
    return route


@routine
def add_row(search: Search, profile: int) -> None:
    route, start = search.routes_used, start_of(search, search.routes_used)
    search.routes_used += 1
    search.route_size[route] = search.route_stamp[route] = 0
    call(search.assign_hook, search, route, profile, 0.0)
    for node in range(start, start + 2):
        clear_node(search, node)
        search.route_of[node] = route
    search.next[start] = search.best_next[start] = start + 1
    search.previous[start + 1] = start
    search.cells[(start + 1) * search.node_width] = length(search, start, start + 1)
    refresh(search, route)


@inline
def clear_node(search: Search, node: int) -> None:
    search.next[node] = search.previous[node] = search.route_of[node] = -1
    search.node_stamp[node] = search.tried[node] = search.is_dirty[node] = 0
    search.cells[node * search.node_width] = 0.0


@routine
def place(search: Search, stop: int, before: int) -> None:
    """Insert a stop, and its delivery if it has one, at the positions that the last search gave."""
    if search.route_of[before] < search.profile_count:
        before = start_of(search, new_route(search, search.route_of[before]))
    call(search.insert_hook, search, before, stop, 0.0)
    if search.partner[stop] >= 0:
        call(search.insert_hook, search, search.second_position, search.partner[stop], 0.0)


@routine
def find(search: Search, stop: int, everywhere: int, budget: float) -> tuple[int, float]:
    """Of a stop and its twin, the one that is cheaper to insert, and what it adds. -1 if that is not within budget."""
    hook = search.find_pair_hook if search.partner[stop] >= 0 else search.find_hook
    delta = call(hook, search, stop, everywhere, budget)
    position = search.position
    if search.twin[stop] != stop:
        delta = call(hook, search, search.twin[stop], everywhere, delta)
        if search.position >= 0:
            return search.twin[stop], delta
        search.position = position
    return stop if position >= 0 else -1, delta


@routine
def undo(search: Search) -> None:
    for entry in range(search.saved_nodes):
        node = search.node_log[4 * entry]
        search.next[node] = search.node_log[4 * entry + 1]
        search.previous[node] = search.node_log[4 * entry + 2]
        search.route_of[node] = search.node_log[4 * entry + 3]
        search.cells[node * search.node_width] = search.distance_log[entry]
    for entry in range(search.saved_routes):
        route, profile = search.route_log[3 * entry], search.route_log[3 * entry + 2]
        resize(search, route, 0)
        if search.route_profile[route] != profile:
            call(search.assign_hook, search, route, profile, 0.0)
        resize(search, route, search.route_log[3 * entry + 1])
        if search.tabled:
            refresh(search, route)
        else:
            for field in range(search.route_width):
                search.totals[route * search.route_width + field] = search.totals_log[
                    entry * search.route_width + field
                ]


@routine
def keep(search: Search) -> None:
    """Accept the iteration's changes."""
    search.cost += search.prizes_lost
    search.overload += change_in(search, ROUTE_BROKEN)
    for entry in range(search.saved_routes):
        route, saved = search.route_log[3 * entry], entry * search.route_width
        search.cost += total(search, route, ROUTE_COST) - search.totals_log[saved + ROUTE_COST]
        search.broken += (total(search, route, ROUTE_BROKEN) > 0) - (search.totals_log[saved + ROUTE_BROKEN] > 0)
        if total(search, route, ROUTE_BROKEN) > 0:
            search.trouble = route
    for entry in range(search.saved_nodes):
        node = search.node_log[4 * entry]
        if not search.is_dirty[node]:
            search.is_dirty[node] = 1
            search.dirty[search.dirty_count] = node
            search.dirty_count += 1


@routine
def note_best(search: Search) -> None:
    """If the solution is the best so far, copy what has changed since the last that was."""
    cost = search.cost + search.route_price * search.open_routes
    if search.broken or not cost < search.best_cost - 1e-14 * math.fabs(cost):
        return
    search.best_cost = cost
    for entry in range(search.dirty_count):
        node = search.dirty[entry]
        search.is_dirty[node], search.best_next[node] = 0, search.next[node]
        if node >= search.stop_count:
            search.best_profile[search.route_of[node]] = search.route_profile[search.route_of[node]]
    search.dirty_count = 0
