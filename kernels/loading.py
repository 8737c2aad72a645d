"""Handing solutions to the linked lists and back."""

import math

from gpuvrp._codegen.structs import Search
from gpuvrp._translator.language import Real, lanes
from kernels import generated as code
from kernels.journal import begin, keep, note_best
from kernels.nodes import insertion_price, is_stop, length, routed, start_of
from kernels.repair import insert_cheapest
from kernels.routes import add_row, clear_node, place, rewrite


def _link_routes(search: Search) -> None:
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


def _survey(search: Search, stop: int) -> None:
    """Close up a stop's list over the near stops that are in other parts, and measure what guides its insertion."""
    first = kept = stop * search.near_count
    for rank in range(first, first + search.near_count):
        other, search.near[rank] = search.near[rank], -1
        if other >= 0:
            search.near[kept] = other
            search.near_length[kept] = min(length(search, stop, other), length(search, other, stop))
            kept += 1
    least, nearest = math.inf, Real(math.inf)
    for profile in range(search.profile_count):
        start = start_of(search, profile)
        least = min(insertion_price(search, start, stop), least)
        nearest = min(min(length(search, start, stop), length(search, stop, start + 1)), nearest)
    search.near_sizes[stop], search.alone[stop], search.depot_length[stop] = kept - first, least, nearest


def _place_anywhere(search: Search, stop: int) -> None:
    """Any place will do, since the limits are soft. The host sees to it that there is a route."""
    route = search.profile_count
    while search.route_size[route] == 0:
        route += 1
    place(search, stop, start_of(search, route), stop)


def load(search: Search) -> None:
    """Link the routes in `order`, and insert the required stops that are on none."""
    for stop in lanes(search.stop_count):
        clear_node(search, stop)
        code.copy_stop(search, stop, stop)
    _link_routes(search)
    for stop in lanes(search.stop_count):
        _survey(search, stop)
    for stop in range(search.stop_count):
        if search.route_of[routed(search, stop)] >= 0 or search.is_delivery[stop] or stop > search.twin[stop]:
            continue
        if search.prize[stop] < math.inf:
            search.cost += search.prize[stop]
            continue
        begin(search)
        if not insert_cheapest(search, stop, True, math.inf):
            _place_anywhere(search, stop)
        keep(search)
    note_best(search)


def unload(search: Search, best: bool) -> None:
    """Write the current or the best solution to `order`."""
    following = search.best_next if best else search.next
    routes = written = 0
    for route in range(search.profile_count, search.routes_used):
        node, first = following[start_of(search, route)], written
        while is_stop(search, node):
            search.order[written] = node
            node, written = following[node], written + 1
        if written > first:
            search.sizes[routes] = written - first
            search.profiles[routes] = search.best_profile[route] if best else search.route_profile[route]
            routes += 1
    search.route_count = routes
