"""The undo log of what an iteration changes, and keeping or undoing that."""

import math

from gpuvrp._codegen.structs import COST, OVERLOAD, SCORE_WIDTH, VALUE, Search
from gpuvrp._translator.language import fetch_add, inline, lanes, outlined
from kernels import generated as code
from kernels.generated import HAS_PREFIX_TABLES, LANES, MANY_PROFILES, NODE_WIDTH, OPTIONAL, ROUTE_WIDTH
from kernels.search.nodes import is_stop, leg_into, score, start_of


@inline
def begin(search: Search) -> None:
    search.stamp += 1
    search.saved_nodes = search.saved_routes = search.removed_count = search.gap_count = 0
    search.prizes_lost = 0.0


@inline
def save_node(search: Search, node: int) -> None:
    """Lanes may save different nodes at once."""
    if search.node_stamp[node] != search.stamp:
        search.node_stamp[node] = search.stamp
        entry = fetch_add(search.saved_nodes, 1)
        search.node_log[4 * entry] = node
        search.node_log[4 * entry + 1] = search.next[node]
        search.node_log[4 * entry + 2] = search.previous[node]
        search.node_log[4 * entry + 3] = search.route_of[node]
        search.distance_log[entry] = leg_into(search, node)


@outlined
def _log_route(search: Search, route: int) -> None:
    search.route_stamp[route] = search.stamp
    entry = search.saved_routes
    search.saved_routes = entry + 1
    search.route_log[3 * entry] = route
    search.route_log[3 * entry + 1] = search.route_size[route]
    search.route_log[3 * entry + 2] = search.route_profile[route]
    for column in range(SCORE_WIDTH):
        search.scores_log[entry * SCORE_WIDTH + column] = score(search, route, column)
    for column in range(0 if HAS_PREFIX_TABLES else ROUTE_WIDTH):
        search.route_table_log[entry * ROUTE_WIDTH + column] = search.route_table[route * ROUTE_WIDTH + column]


@inline
def save_route(search: Search, route: int) -> None:
    if search.route_stamp[route] != search.stamp:
        _log_route(search, route)


@inline
def saved_route(search: Search, entry: int) -> int:
    return search.route_log[3 * entry]


@inline
def change_in(search: Search, column: int) -> float:
    """What the iteration has added so far to a column of the routes' scores."""
    added = 0.0
    for entry in range(search.saved_routes):
        added += score(search, saved_route(search, entry), column) - search.scores_log[entry * SCORE_WIDTH + column]
    return added


@inline
def change(search: Search) -> float:
    return search.prizes_lost + change_in(search, VALUE)


@inline
def resize(search: Search, route: int, size: int) -> None:
    """A route holds a vehicle for as long as it has a stop."""
    opened = (size > 0) - (search.route_size[route] > 0)
    if LANES == 1 or opened:
        fetch_add(search.free[search.profile_type[search.route_profile[route]] if MANY_PROFILES else 0], -opened)
        fetch_add(search.open_routes, opened)
    search.route_size[route] = size


@outlined
def assign(search: Search, route: int, profile: int) -> None:
    """Give a route the columns of a profile's vehicle and depots."""
    search.route_profile[route] = profile
    code.copy_vehicle(search, route, profile)
    for end in range(2):
        code.copy_stop(search, start_of(search, route) + end, 2 * profile + end)


@outlined
def refresh(search: Search, route: int) -> None:
    """Work out a route's tables and scores from its links."""
    code.open_route(search, route)
    code.extend_prefixes(search, route, start_of(search, route))
    code.extend_suffixes(search, route, start_of(search, route) + 1)
    code.close_route(search, route)


@outlined
def refresh_changed(search: Search, route: int) -> None:
    """The same for a prefix-table  route, whose tables still hold outside the nodes that are in the undo log."""
    first, last = start_of(search, route), start_of(search, route) + 1
    code.open_route(search, route)
    while (
        search.node_stamp[first] != search.stamp
        and is_stop(search, search.next[first])
        and search.node_stamp[search.next[first]] != search.stamp
    ):
        first = search.next[first]
    while (
        search.node_stamp[last] != search.stamp
        and is_stop(search, search.previous[last])
        and search.node_stamp[search.previous[last]] != search.stamp
    ):
        last = search.previous[last]
    code.extend_prefixes(search, route, first)
    code.extend_suffixes(search, route, last)
    code.close_route(search, route)


@outlined
def undo(search: Search) -> None:
    for entry in lanes(search.saved_nodes):
        node = search.node_log[4 * entry]
        search.next[node] = search.node_log[4 * entry + 1]
        search.previous[node] = search.node_log[4 * entry + 2]
        search.route_of[node] = search.node_log[4 * entry + 3]
        search.node_table[node * NODE_WIDTH] = search.distance_log[entry]
    for entry in lanes(search.saved_routes):
        route, profile = saved_route(search, entry), search.route_log[3 * entry + 2]
        if MANY_PROFILES and search.route_profile[route] != profile:
            resize(search, route, 0)
            assign(search, route, profile)
        resize(search, route, search.route_log[3 * entry + 1])
        if HAS_PREFIX_TABLES:
            refresh_changed(search, route)
        else:
            for column in range(SCORE_WIDTH):
                search.scores[route * SCORE_WIDTH + column] = search.scores_log[entry * SCORE_WIDTH + column]
            for column in range(ROUTE_WIDTH):
                search.route_table[route * ROUTE_WIDTH + column] = search.route_table_log[entry * ROUTE_WIDTH + column]


def add_cost(search: Search, amount: float) -> None:
    """Without losing the small amounts when a huge one comes and goes (Neumaier 1974)."""
    before, search.cost = search.cost, search.cost + amount
    is_smaller = abs(amount) < abs(before)
    search.cost_error += before - search.cost + amount if is_smaller else amount - search.cost + before


@inline
def total_cost(search: Search) -> float:
    return search.cost + search.cost_error + search.cost_per_route * search.open_routes


def broken_after(search: Search) -> int:
    """The routes that are over a limit if the iteration is kept."""
    broken = search.broken
    for entry in range(search.saved_routes):
        broken += score(search, saved_route(search, entry), OVERLOAD) > 0
        broken -= search.scores_log[entry * SCORE_WIDTH + OVERLOAD] > 0
    return broken


@outlined
def keep(search: Search) -> None:
    """Accept the iteration's changes."""
    search.broken = broken_after(search)
    search.overload += change_in(search, OVERLOAD)
    for entry in range(search.saved_routes):
        route = saved_route(search, entry)
        add_cost(search, score(search, route, COST))
        add_cost(search, -search.scores_log[entry * SCORE_WIDTH + COST])
        if score(search, route, OVERLOAD) > 0:
            search.broken_route = route
    for entry in range(search.saved_nodes if OPTIONAL or LANES == 1 else 0):
        node = search.node_log[4 * entry]
        if OPTIONAL and is_stop(search, node) and search.prize[node] < math.inf:
            add_cost(search, ((search.route_of[node] < 0) - (search.node_log[4 * entry + 3] < 0)) * search.prize[node])
        if LANES == 1 and not search.is_dirty[node]:  # A team keeps the best solution for its blocks.
            search.is_dirty[node] = 1
            search.dirty[search.dirty_count] = node
            search.dirty_count += 1


def note_best(search: Search) -> None:
    """If the solution is the best so far, copy what has changed since the last that was."""
    cost = total_cost(search)
    if search.broken or not cost < search.best_cost - 1e-14 * abs(cost):
        return
    search.best_cost, search.stalled = cost, 0 if cost < search.known_cost else search.stalled
    for entry in range(search.dirty_count):
        node = search.dirty[entry]
        search.is_dirty[node], search.best_next[node] = 0, search.next[node]
        if not is_stop(search, node):
            search.best_profile[search.route_of[node]] = search.route_profile[search.route_of[node]]
    search.dirty_count = 0
