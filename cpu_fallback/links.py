"""Routes as linked lists, with a journal of what an iteration changes. Nothing here depends on the objective."""

from .generated import ROUTE_VALUE, Search
from .native import inline, mix

_UNIT = 2.0**-53


@inline
def uniform(search: Search) -> float:
    """A random number from 0 up to 1. It comes from a counter, so no timing can change it."""
    search.random += 1
    return mix(search.random) * _UNIT


@inline
def below(search: Search, count: int) -> int:
    return int(uniform(search) * count)


@inline
def start_of(search: Search, route: int) -> int:
    """The node of a route's start depot. The next node is its end depot."""
    return search.stop_count + 2 * route


@inline
def total(search: Search, route: int, field: int) -> float:
    return search.totals[route * search.route_width + field]


@inline
def has_vehicle(search: Search, profile: int) -> bool:
    return search.free[search.profile_type[profile]] > 0


@inline
def may_open(search: Search, profile: int) -> bool:
    return has_vehicle(search, profile) & (search.open_routes < search.most_routes)


@inline
def routed(search: Search, stop: int) -> int:
    """Of a stop and its twin, the one that is on a route, if either is."""
    return stop if search.route_of[stop] >= 0 else search.twin[stop]


@inline
def begin(search: Search) -> None:
    search.stamp += 1
    search.saved_nodes = search.saved_routes = search.removed_count = search.gap_count = 0
    search.prizes_lost = 0.0


@inline
def save_node(search: Search, node: int) -> None:
    if search.node_stamp[node] != search.stamp:
        search.node_stamp[node] = search.stamp
        entry = search.saved_nodes
        search.saved_nodes = entry + 1
        search.node_log[4 * entry] = node
        search.node_log[4 * entry + 1] = search.next[node]
        search.node_log[4 * entry + 2] = search.previous[node]
        search.node_log[4 * entry + 3] = search.route_of[node]
        search.distance_log[entry] = search.cells[node * search.node_width]


@inline
def save_route(search: Search, route: int) -> None:
    if search.route_stamp[route] != search.stamp:
        search.route_stamp[route] = search.stamp
        entry = search.saved_routes
        search.saved_routes = entry + 1
        search.route_log[3 * entry] = route
        search.route_log[3 * entry + 1] = search.route_size[route]
        search.route_log[3 * entry + 2] = search.route_profile[route]
        for field in range(search.route_width):
            search.totals_log[entry * search.route_width + field] = total(search, route, field)


@inline
def link(search: Search, origin: int, node: int, distance: float) -> None:
    save_node(search, origin)
    save_node(search, node)
    search.next[origin], search.previous[node] = node, origin
    search.cells[node * search.node_width] = distance


@inline
def resize(search: Search, route: int, size: int) -> None:
    """A route holds a vehicle for as long as it has a stop."""
    opened = (size > 0) - (search.route_size[route] > 0)
    search.free[search.profile_type[search.route_profile[route]]] -= opened
    search.open_routes += opened
    search.route_size[route] = size


@inline
def change_in(search: Search, field: int) -> float:
    """What the iteration has added so far to a field of the routes."""
    added = 0.0
    for entry in range(search.saved_routes):
        added += (
            total(search, search.route_log[3 * entry], field) - search.totals_log[entry * search.route_width + field]
        )
    return added


@inline
def change(search: Search) -> float:
    return search.prizes_lost + change_in(search, ROUTE_VALUE)
