"""Handing solutions to the linked lists and back."""

import math

from .generated import Search
from .links import begin, start_of
from .native import call, kernel, smaller
from .routes import add_row, clear_node, keep, note_best, place, rewrite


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
        search.alone[stop] = math.inf
        for profile in range(search.profile_count):
            delta = call(search.score_hook, search, start_of(search, profile), stop, 0.0)
            search.alone[stop] = smaller(delta, search.alone[stop])
    for stop in range(search.stop_count):
        if search.route_of[stop] < 0 and search.prize[stop] < math.inf:
            search.cost += search.prize[stop]
        elif search.route_of[stop] < 0:
            begin(search)
            call(search.find_hook, search, stop, 2, math.inf)
            if search.position < 0 or not place(search, stop, search.position):
                # Any place will do, since the limits are soft. The host sees to it that there is a route.
                route = search.profile_count
                while search.route_size[route] == 0:
                    route += 1
                place(search, stop, start_of(search, route))
            keep(search)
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
