"""Handing solutions to the linked lists and back."""

import math

from .generated import Search
from .links import begin, routed, start_of
from .native import call, inline, kernel, smaller
from .routes import add_row, clear_node, find, keep, length, note_best, place, rewrite


@inline
def _keep_near_stops(search: Search, stop: int) -> None:
    """Close up a stop's list over those that are in other parts, and measure how far the rest are."""
    first = kept = stop * search.near_count
    for rank in range(first, first + search.near_count):
        other, search.near[rank] = search.near[rank], -1
        if other >= 0:
            search.near[kept] = other
            search.near_length[kept] = smaller(length(search, stop, other), length(search, other, stop))
            kept += 1
    search.near_sizes[stop] = kept - first


@inline
def _insert_somewhere(search: Search, stop: int) -> None:
    begin(search)
    chosen, _ = find(search, stop, 1, math.inf)
    if chosen < 0:
        # Any place will do, since the limits are soft. The host sees to it that there is a route.
        route = search.profile_count
        while search.route_size[route] == 0:
            route += 1
        chosen, search.position, search.second_position = stop, start_of(search, route), stop
    place(search, chosen, search.position)
    keep(search)


@kernel
def load(address: int) -> None:
    """Link the routes in `order`, and insert the required stops that are on none."""
    search = Search(address)
    for stop in range(search.stop_count):
        clear_node(search, stop)
        call(search.copy_hook, search, stop, stop, 0.0)
    for profile in range(search.profile_count):
        add_row(search, profile)
    first = 0
    for number in range(search.route_count):
        add_row(search, search.profiles[number])
        for entry in range(search.sizes[number]):
            search.buffer[entry] = search.order[first + entry]
        first += search.sizes[number]
        begin(search)
        rewrite(search, search.routes_used - 1, 0, search.sizes[number])
        keep(search)
    for stop in range(search.stop_count):
        _keep_near_stops(search, stop)
        search.alone[stop] = search.depot_length[stop] = math.inf
        for profile in range(search.profile_count):
            delta = call(search.score_hook, search, start_of(search, profile), stop, 0.0)
            search.alone[stop] = smaller(delta, search.alone[stop])
            start = start_of(search, profile)
            apart = smaller(length(search, start, stop), length(search, stop, start + 1))
            search.depot_length[stop] = smaller(apart, search.depot_length[stop])
    for stop in range(search.stop_count):
        if search.route_of[routed(search, stop)] < 0 and not search.is_delivery[stop] and stop <= search.twin[stop]:
            if search.prize[stop] < math.inf:
                search.cost += search.prize[stop]
            else:
                _insert_somewhere(search, stop)
    note_best(search)


@kernel
def unload(address: int, best: bool) -> None:
    """Write the current or the best solution to `order`."""
    search = Search(address)
    following = search.best_next if best else search.next
    routes = written = 0
    for route in range(search.profile_count, search.routes_used):
        node, first = following[start_of(search, route)], written
        while node < search.stop_count:
            search.order[written] = node
            node, written = following[node], written + 1
        if written > first:
            search.sizes[routes] = written - first
            search.profiles[routes] = search.best_profile[route] if best else search.route_profile[route]
            routes += 1
    search.route_count = routes
