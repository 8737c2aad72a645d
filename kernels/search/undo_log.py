"""The log of what an iteration changes, and keeping or undoing those changes."""

import math

from gpuvrp._translator.language import fetch_add, inline, lanes, outlined
from kernels import generated as code
from kernels.generated import HAS_PREFIX_TABLES, LANES, MANY_PROFILES, NODE_WIDTH, ON_GPU, OPTIONAL, ROUTE_WIDTH
from kernels.search.nodes import is_stop, leg_into, start_of
from kernels.search.parameters import ROUTE_SURCHARGE
from kernels.search.structs import SavedNode, SavedRoute, Search


@inline
def begin(search: Search) -> None:
    search.log.stamp += 1
    search.log.node_count = search.log.route_count = search.ruin.count = search.ruin.gap_count = 0
    search.log.prizes_lost, search.log.open_routes = 0.0, search.open_routes


@inline
def save_node(search: Search, node: int) -> None:
    """Lanes may save different nodes at once."""
    if search.log.node_stamp[node] != search.log.stamp:
        search.log.node_stamp[node] = search.log.stamp
        entry = fetch_add(search.log.node_count, 1)
        search.log.nodes[entry] = SavedNode(
            node, search.next[node], search.previous[node], search.route_of[node], leg_into(search, node)
        )


@outlined
def _log_route(search: Search, route: int) -> None:
    search.log.route_stamp[route] = search.log.stamp
    entry = search.log.route_count
    search.log.route_count = entry + 1
    search.log.routes[entry] = SavedRoute(route, search.route_size[route], search.route_profile[route])
    search.log.scores[entry] = search.scores[route]
    for column in range(0 if HAS_PREFIX_TABLES else ROUTE_WIDTH):
        search.log.route_table[entry * ROUTE_WIDTH + column] = search.route_table[route * ROUTE_WIDTH + column]


@inline
def save_route(search: Search, route: int) -> None:
    if search.log.route_stamp[route] != search.log.stamp:
        _log_route(search, route)


@inline
def saved_route(search: Search, entry: int) -> int:
    return search.log.routes[entry].route


@inline
def score_changes(search: Search) -> tuple[float, float, float]:
    """What the iteration has added so far to the value, the cost and the overload of the routes."""
    value = cost = overload = 0.0
    for entry in range(search.log.route_count):
        now, before = search.scores[saved_route(search, entry)], search.log.scores[entry]
        value += now.value - before.value
        cost += now.cost - before.cost
        overload += now.overload - before.overload
    return value, cost, overload


@inline
def change(search: Search) -> float:
    """What the iteration has added so far to the value of the solution, with a surcharge on more routes."""
    surcharge = ROUTE_SURCHARGE * search.schedule.temperature * (search.open_routes - search.log.open_routes)
    return search.log.prizes_lost + score_changes(search)[0] + surcharge


@inline
def penalties_added(search: Search) -> float:
    """The part of the iteration's change that is penalties."""
    value, cost, _ = score_changes(search)
    return value - cost


@inline
def resize(search: Search, route: int, size: int) -> None:
    """A route holds a vehicle for as long as it has a stop."""
    opened = (size > 0) - (search.route_size[route] > 0)
    if not ON_GPU or opened:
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
    """The same for a route with prefix tables, which still hold outside the nodes that are in the undo log."""
    first, last = start_of(search, route), start_of(search, route) + 1
    code.open_route(search, route)
    while (
        search.log.node_stamp[first] != search.log.stamp
        and is_stop(search, search.next[first])
        and search.log.node_stamp[search.next[first]] != search.log.stamp
    ):
        first = search.next[first]
    while (
        search.log.node_stamp[last] != search.log.stamp
        and is_stop(search, search.previous[last])
        and search.log.node_stamp[search.previous[last]] != search.log.stamp
    ):
        last = search.previous[last]
    code.extend_prefixes(search, route, first)
    code.extend_suffixes(search, route, last)
    code.close_route(search, route)


@outlined
def undo(search: Search) -> None:
    for entry in lanes(search.log.node_count):
        saved = search.log.nodes[entry]
        node = saved.node
        search.next[node] = saved.next
        search.previous[node] = saved.previous
        search.route_of[node] = saved.route
        search.node_table[node * NODE_WIDTH] = saved.leg
    for entry in lanes(search.log.route_count):
        route, profile = saved_route(search, entry), search.log.routes[entry].profile
        if MANY_PROFILES and search.route_profile[route] != profile:
            resize(search, route, 0)
            assign(search, route, profile)
        resize(search, route, search.log.routes[entry].size)
        if HAS_PREFIX_TABLES:
            refresh_changed(search, route)
        else:
            search.scores[route] = search.log.scores[entry]
            for column in range(ROUTE_WIDTH):
                search.route_table[route * ROUTE_WIDTH + column] = search.log.route_table[entry * ROUTE_WIDTH + column]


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
    broken = search.limits.broken
    for entry in range(search.log.route_count):
        broken += search.scores[saved_route(search, entry)].overload > 0
        broken -= search.log.scores[entry].overload > 0
    return broken


@outlined
def keep(search: Search) -> None:
    """Accept the iteration's changes."""
    search.limits.broken = broken_after(search)
    _, _, added_overload = score_changes(search)
    search.limits.overload += added_overload
    for entry in range(search.log.route_count):
        route = saved_route(search, entry)
        add_cost(search, search.scores[route].cost)
        add_cost(search, -search.log.scores[entry].cost)
        if search.scores[route].overload > 0:
            search.limits.broken_route = route
    for entry in range(search.log.node_count if OPTIONAL or LANES == 1 else 0):
        node, old_route = search.log.nodes[entry].node, search.log.nodes[entry].route
        if OPTIONAL and is_stop(search, node) and search.prize[node] < math.inf:
            add_cost(search, ((search.route_of[node] < 0) - (old_route < 0)) * search.prize[node])
        if LANES == 1 and not search.best.is_dirty[node]:  # On a GPU, the shared solution keeps the best.
            search.best.is_dirty[node] = 1
            search.best.dirty[search.best.dirty_count] = node
            search.best.dirty_count += 1


def note_best(search: Search) -> None:
    """If the solution is the best so far, copy what has changed since the last that was."""
    cost = total_cost(search)
    if search.limits.broken or not cost < search.best.cost - 1e-14 * abs(cost):
        return
    search.best.cost, search.best.stalled = cost, 0 if cost < search.best.known_cost else search.best.stalled
    for entry in range(search.best.dirty_count):
        node = search.best.dirty[entry]
        search.best.is_dirty[node], search.best.next[node] = 0, search.next[node]
        if not is_stop(search, node):
            search.best.profile[search.route_of[node]] = search.route_profile[search.route_of[node]]
    search.best.dirty_count = 0
