"""A block copies the routes around a random stop from the shared solution, and links them as its subproblem."""

import math

from gpuvrp._translator.language import inline, lanes
from kernels import generated as code
from kernels.generated import LIMITS, NODE_WIDTH, RELOADS, RINGS, SITES, TWINS
from kernels.gpu_search.structs import SPARE_ROUTES, BlockSubproblem, SharedSolution
from kernels.search.nodes import length, start_of
from kernels.search.parameters import FAR_ROUTES, NEAR_OF_NEAR, REVISIT_CHANCE, SPARE_RELOADS
from kernels.search.penalties import best_known_cost
from kernels.search.random import below, uniform
from kernels.search.routes import clear_node
from kernels.search.structs import FAR_COUNT, Search
from kernels.search.undo_log import add_cost, assign, refresh, total_cost


@inline
def leader_of(whole: Search, stop: int) -> int:
    """The lowest of a ring of twins."""
    while whole.twin[stop] < stop:
        stop = whole.twin[stop]
    return stop


def _add(block: BlockSubproblem, stop: int, row: int, count: int) -> None:
    block.stops[block.size], block.rows[block.size], block.local[stop] = stop, row, block.size + 1
    block.size += count


def _take(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem, stop: int) -> None:
    """Add a stop's route, if there is room for it. Only its first stop is entered here."""
    if TWINS and shared.places[stop].profile < 0:
        twin = whole.twin[stop]
        while twin != stop and shared.places[twin].profile < 0:
            twin = whole.twin[twin]
        stop = twin if twin != stop else leader_of(whole, stop)
    head, profile = shared.places[stop].head, shared.places[stop].profile
    mate, mates = whole.partner[head] if RINGS and profile < 0 else -1, 0
    while mate >= 0 and mate != head:
        mate, mates = whole.partner[mate], mates + 1
    size = shared.places[head].size
    if not block.local[head] and block.size + size + mates <= shared.room:
        number = search.route_count
        search.order[number], search.sizes[number], search.profiles[number] = block.size, size, profile
        search.route_count += profile >= 0
        _add(block, head, search.profile_count + number if profile >= 0 else -1, size)
        for _ in range(mates):
            mate = whole.partner[mate]
            _add(block, mate, -1, 1)


def _take_around(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem, centre: int) -> None:
    first, count = centre * whole.near_count, whole.near_sizes[centre]
    _take(whole, shared, search, block, centre)
    for _ in range(SPARE_RELOADS if RELOADS else 0):  # Reloads are the last stops.
        back = below(search, shared.reload_count)
        if shared.places[whole.stop_count - 1 - back].profile < 0:
            _take(whole, shared, search, block, whole.stop_count - 1 - back)
    for rank in range(first, first + count):
        _take(whole, shared, search, block, whole.near[rank])
    for rank in range(centre * FAR_COUNT, (centre + SITES) * FAR_COUNT):
        if whole.sites.far[rank] >= 0:
            _take(whole, shared, search, block, whole.sites.far[rank])
    for _ in range(NEAR_OF_NEAR if count else 0):
        drawn = below(search, count)
        other = whole.near[first + drawn]
        drawn = below(search, whole.near_sizes[other])
        _take(whole, shared, search, block, whole.near[other * whole.near_count + drawn])
    for _ in range(FAR_ROUTES):
        drawn = below(search, whole.stop_count)
        _take(whole, shared, search, block, drawn)


def _add_twins(whole: Search, block: BlockSubproblem) -> None:
    for node in range(block.size):
        twin = whole.twin[block.stops[node]]
        while twin != block.stops[node]:
            _add(block, twin, -1, 1)
            twin = whole.twin[twin]


def choose_routes(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem) -> None:
    """Number the stops of the subproblem. Until they are linked, `order` holds where each route starts."""
    for node in lanes(block.size):
        block.local[block.stops[node]] = 0
    block.size = search.route_count = 0
    centre = below(search, whole.stop_count)
    if block.broken_stop > 0 and uniform(search) < REVISIT_CHANCE:
        centre = block.broken_stop - 1
    if whole.stop_count <= shared.room:
        for stop in range(whole.stop_count):
            _take(whole, shared, search, block, stop)
    else:
        _take_around(whole, shared, search, block, centre)
    for number in lanes(search.route_count):
        first = search.order[number]
        member = block.stops[first]
        for at in range(first, first + search.sizes[number]):
            block.stops[at], block.rows[at], block.local[member] = member, search.profile_count + number, at + 1
            member = shared.places[member].next
    if TWINS:
        _add_twins(whole, block)
    spare = min(SPARE_ROUTES, whole.most_routes - whole.open_routes)
    search.stop_count, search.ruin.centre, search.ruin.focus = block.size, block.local[centre] - 1, shared.focus
    search.most_routes = search.route_count + spare
    search.route_room = search.profile_count + search.route_count + SPARE_ROUTES


def _copy_stop(whole: Search, search: Search, block: BlockSubproblem, node: int) -> None:
    stop, first = block.stops[node], node * search.near_count
    clear_node(search, node)
    code.copy_stop(search, node, 2 * search.profile_count + stop)
    search.prize[node], search.repair.alone[node] = whole.prize[stop], whole.repair.alone[stop]
    search.repair.depot_length[node], search.twin[node] = (
        whole.repair.depot_length[stop],
        block.local[whole.twin[stop]] - 1,
    )
    search.partner[node] = block.local[whole.partner[stop]] - 1 if RINGS and whole.partner[stop] >= 0 else -1
    search.is_follower[node], kept = whole.is_follower[stop], first
    for order in range(search.ruin.order_count):
        search.ruin.sort_keys[order * search.stop_count + node] = whole.ruin.sort_keys[order * whole.stop_count + stop]
    for rank in range(stop * whole.near_count, stop * whole.near_count + whole.near_sizes[stop]):
        other = block.local[whole.near[rank]] - 1
        search.near[kept], search.repair.near_length[kept] = other, whole.repair.near_length[rank]
        kept += other >= 0
    search.near_sizes[node] = kept - first
    if SITES:
        search.sites.site[node], search.sites.far_length[node] = whole.sites.site[stop], whole.sites.far_length[stop]
        for rank in range(FAR_COUNT):
            other = whole.sites.far[stop * FAR_COUNT + rank]
            search.sites.far[node * FAR_COUNT + rank] = block.local[other] - 1 if other >= 0 else -1


def _link_row(search: Search, route: int) -> None:
    number, before = route - search.profile_count, start_of(search, route)
    first, size = search.order[number] if number >= 0 else 0, search.sizes[number] if number >= 0 else 0
    search.route_size[route], search.log.route_stamp[route], search.route_marks[route] = size, 0, 0
    assign(search, route, search.profiles[number] if number >= 0 else route)
    for end in range(2):
        clear_node(search, before + end)
    search.route_of[before] = route
    for step in range(size + 1):
        node = first + step if step < size else start_of(search, route) + 1
        search.next[before], search.previous[node], search.route_of[node] = node, before, route
        search.node_table[node * NODE_WIDTH] = length(search, before, node)
        before = node
    refresh(search, route)


def _update_statistics(whole: Search, search: Search, block: BlockSubproblem) -> None:
    search.cost = search.cost_error = search.limits.overload = 0.0
    search.limits.broken = search.limits.broken_route = search.log.stamp = search.mark = search.best.dirty_count = (
        search.repair.last_placed
    ) = 0
    stops = 0
    for route in range(search.profile_count, search.routes_used):
        add_cost(search, search.scores[route].cost)
        stops += search.route_size[route]
        if search.scores[route].overload > 0:
            search.limits.broken, search.limits.broken_route = search.limits.broken + 1, route
            search.limits.overload += search.scores[route].overload
    block.broken_stop = (
        1 + block.stops[search.next[start_of(search, search.limits.broken_route)]] if search.limits.broken else 0
    )
    search.open_routes, search.mean_size = search.route_count, max(stops, 1) / max(search.route_count, 1)
    search.best.cost, search.best.known_cost = (
        math.inf,
        best_known_cost(whole) - (total_cost(whole) - total_cost(search)),
    )
    search.schedule.temperature, search.repair.largest_saving = (
        whole.schedule.temperature,
        0.9 * search.repair.largest_saving,
    )
    # Only a small problem is kicked when it stalls.
    search.best.stalled *= search.stop_count == whole.stop_count and whole.best.stalled > 0


def copy_routes(whole: Search, search: Search, block: BlockSubproblem) -> None:
    """After `choose_routes`."""
    for kind in lanes(search.type_count):
        search.free[kind] = whole.free[kind]
    for limit in lanes(LIMITS):
        search.limits.penalties[limit] = whole.limits.penalties[limit]
    for node in lanes(search.stop_count):
        _copy_stop(whole, search, block, node)
    search.routes_used = search.profile_count + search.route_count
    for route in lanes(search.routes_used):
        _link_row(search, route)
    _update_statistics(whole, search, block)
