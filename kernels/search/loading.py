"""Handing solutions to the linked lists and back."""

import math

from gpuvrp._translator.language import Real, lanes, outlined
from kernels import generated as code
from kernels.generated import OPTIONAL, SITES
from kernels.search.nodes import has_vehicle, insertion_cost, is_stop, length, routed, start_of
from kernels.search.parameters import LEAST_PRICE, MOST_FOR_EVERYWHERE
from kernels.search.repair import insert_cheapest
from kernels.search.routes import add_row, clear_node, place, rewrite
from kernels.search.structs import FAR_COUNT, Search
from kernels.search.undo_log import add_cost, begin, keep, note_best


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


def _prepare_stop(search: Search, stop: int) -> None:
    """Close up a stop's list over the near stops that are in other parts, and measure what guides its insertion."""
    first = kept = stop * search.near_count
    for rank in range(first, first + search.near_count):
        other, search.near[rank] = search.near[rank], -1
        if other >= 0:
            search.near[kept] = other
            search.repair.near_length[kept] = min(length(search, stop, other), length(search, other, stop))
            kept += 1
    if SITES:
        other = search.sites.far[stop * FAR_COUNT]
        search.sites.far_length[stop] = (
            min(length(search, stop, other), length(search, other, stop)) if other >= 0 else 0
        )
    least, nearest = math.inf, Real(math.inf)
    for profile in range(search.profile_count):
        start = start_of(search, profile)
        least = min(least, insertion_cost(search, start, stop))
        nearest = min(min(length(search, start, stop), length(search, stop, start + 1)), nearest)
    search.near_sizes[stop], search.repair.alone[stop], search.repair.depot_length[stop] = kept - first, least, nearest


def _place_anywhere(search: Search, stop: int) -> None:
    """Any place will do, since the limits are soft. The host sees to it that there is a route or a vehicle."""
    route = search.routes_used - 1
    while search.route_size[route] == 0 and not (route < search.profile_count and has_vehicle(search, route)):
        route -= 1
    place(search, stop, start_of(search, route), stop)


@outlined
def insert_stop(search: Search, stop: int, everywhere: bool, budget: float) -> bool:
    return insert_cheapest(search, stop, everywhere, budget)


@outlined
def insert_missing(search: Search, first: int, end: int) -> None:
    """The required stops of a range that are on no route."""
    for stop in range(first, end):
        if search.prize[stop] == math.inf and is_left_out(search, stop):
            begin(search)
            if not insert_stop(search, stop, search.stop_count <= MOST_FOR_EVERYWHERE, math.inf):
                _place_anywhere(search, stop)
            keep(search)


def is_left_out(search: Search, stop: int) -> bool:
    """A pair, or a ring of twins, counts once."""
    return search.route_of[routed(search, stop)] < 0 and not search.is_follower[stop] and stop <= search.twin[stop]


def _count_prizes(search: Search) -> None:
    """Of all optional stops. Linking a route takes those of its own off again."""
    for stop in range(search.stop_count if OPTIONAL else 0):
        if search.prize[stop] < math.inf and stop <= search.twin[stop]:
            add_cost(search, search.prize[stop])


def load(search: Search) -> None:
    """Link the routes in `order`, and insert the required stops that are on none."""
    for stop in lanes(search.stop_count):
        clear_node(search, stop)
        code.copy_stop(search, stop, 2 * search.profile_count + stop)
    _count_prizes(search)
    _link_routes(search)
    for stop in lanes(search.stop_count):
        _prepare_stop(search, stop)
    search.repair.skips, search.repair.room, search.relief.price = 0, math.inf, LEAST_PRICE
    insert_missing(search, 0, 0 if search.loading.defers else search.stop_count)
    note_best(search)


def unload(search: Search, best: bool) -> None:
    """Write the current or the best solution to `order`."""
    following = search.best.next if best else search.next
    routes = written = 0
    for route in range(search.profile_count, search.routes_used):
        node, first = following[start_of(search, route)], written
        while is_stop(search, node):
            search.order[written] = node
            node, written = following[node], written + 1
        if written > first:
            search.sizes[routes] = written - first
            search.profiles[routes] = search.best.profile[route] if best else search.route_profile[route]
            routes += 1
    search.route_count = routes
