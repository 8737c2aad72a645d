"""A block borrows some routes around a random stop from its team's solution, and links them for itself."""

import math

from gpuvrp._codegen.structs import (
    COST,
    FAR_COUNT,
    HEAD,
    NEXT,
    OVERLOAD,
    PLACE_WIDTH,
    PROFILE,
    SIZE,
    SPARE_ROUTES,
    Loan,
    Search,
    Team,
)
from gpuvrp._translator.language import inline, lanes
from kernels import generated as code
from kernels.chance import below, uniform
from kernels.generated import LIMITS, NODE_WIDTH, PAIRED, RELOADS, SITES, TWINS
from kernels.journal import add_cost, assign, refresh, total_cost
from kernels.nodes import length, score, start_of
from kernels.prices import record
from kernels.routes import clear_node
from kernels.tuning import FAR_ROUTES, NEAR_OF_NEAR, REVISIT_CHANCE, SPARE_RELOADS


@inline
def place_of(team: Team, stop: int, column: int) -> int:
    return team.places[stop * PLACE_WIDTH + column]


@inline
def leader_of(whole: Search, stop: int) -> int:
    """The lowest of a ring of twins."""
    while whole.twin[stop] < stop:
        stop = whole.twin[stop]
    return stop


def _add(loan: Loan, stop: int, row: int, count: int) -> None:
    loan.stops[loan.size], loan.rows[loan.size], loan.local[stop] = stop, row, loan.size + 1
    loan.size += count


def _take(whole: Search, team: Team, search: Search, loan: Loan, stop: int) -> None:
    """A stop's route, if there is room for it. Only the first stop is entered yet."""
    if TWINS and place_of(team, stop, PROFILE) < 0:
        twin = whole.twin[stop]
        while twin != stop and place_of(team, twin, PROFILE) < 0:
            twin = whole.twin[twin]
        stop = twin if twin != stop else leader_of(whole, stop)
    head, profile = place_of(team, stop, HEAD), place_of(team, stop, PROFILE)
    mate = whole.partner[head] if PAIRED and profile < 0 else -1
    size = place_of(team, head, SIZE)
    if not loan.local[head] and loan.size + size + (mate >= 0) <= team.room:
        number = search.route_count
        search.order[number], search.sizes[number], search.profiles[number] = loan.size, size, profile
        search.route_count += profile >= 0
        _add(loan, head, search.profile_count + number if profile >= 0 else -1, size)
        if mate >= 0:
            _add(loan, mate, -1, 1)


def _take_around(whole: Search, team: Team, search: Search, loan: Loan, centre: int) -> None:
    first, count = centre * whole.near_count, whole.near_sizes[centre]
    _take(whole, team, search, loan, centre)
    for _ in range(SPARE_RELOADS if RELOADS else 0):  # Reloads are the last stops.
        back = below(search, team.reload_count)
        if place_of(team, whole.stop_count - 1 - back, PROFILE) < 0:
            _take(whole, team, search, loan, whole.stop_count - 1 - back)
    for rank in range(first, first + count):
        _take(whole, team, search, loan, whole.near[rank])
    for rank in range(centre * FAR_COUNT, (centre + SITES) * FAR_COUNT):
        if whole.far[rank] >= 0:
            _take(whole, team, search, loan, whole.far[rank])
    for _ in range(NEAR_OF_NEAR if count else 0):
        drawn = below(search, count)
        other = whole.near[first + drawn]
        drawn = below(search, whole.near_sizes[other])
        _take(whole, team, search, loan, whole.near[other * whole.near_count + drawn])
    for _ in range(FAR_ROUTES):
        drawn = below(search, whole.stop_count)
        _take(whole, team, search, loan, drawn)


def _add_twins(whole: Search, loan: Loan) -> None:
    for node in range(loan.size):
        twin = whole.twin[loan.stops[node]]
        while twin != loan.stops[node]:
            _add(loan, twin, -1, 1)
            twin = whole.twin[twin]


def choose_loan(whole: Search, team: Team, search: Search, loan: Loan) -> None:
    """Number the stops of the loan. Until they are linked, `order` holds where each route starts."""
    for node in lanes(loan.size):
        loan.local[loan.stops[node]] = 0
    loan.size = search.route_count = 0
    centre = below(search, whole.stop_count)
    if loan.broken_stop > 0 and uniform(search) < REVISIT_CHANCE:
        centre = loan.broken_stop - 1
    if whole.stop_count <= team.room:
        for stop in range(whole.stop_count):
            _take(whole, team, search, loan, stop)
    else:
        _take_around(whole, team, search, loan, centre)
    for number in lanes(search.route_count):
        first = search.order[number]
        member = loan.stops[first]
        for at in range(first, first + search.sizes[number]):
            loan.stops[at], loan.rows[at], loan.local[member] = member, search.profile_count + number, at + 1
            member = place_of(team, member, NEXT)
    if TWINS:
        _add_twins(whole, loan)
    spare = min(SPARE_ROUTES, whole.most_routes - whole.open_routes)
    search.stop_count, search.centre, search.focus = loan.size, loan.local[centre] - 1, team.focus
    search.most_routes = search.route_count + spare
    search.route_room = search.profile_count + search.route_count + SPARE_ROUTES


def _copy_stop(whole: Search, search: Search, loan: Loan, node: int) -> None:
    stop, first = loan.stops[node], node * search.near_count
    clear_node(search, node)
    code.copy_stop(search, node, 2 * search.profile_count + stop)
    search.prize[node], search.alone[node] = whole.prize[stop], whole.alone[stop]
    search.depot_length[node], search.twin[node] = whole.depot_length[stop], loan.local[whole.twin[stop]] - 1
    search.partner[node] = loan.local[whole.partner[stop]] - 1 if PAIRED and whole.partner[stop] >= 0 else -1
    search.is_delivery[node], kept = whole.is_delivery[stop], first
    for order in range(search.order_count):
        search.sort_keys[order * search.stop_count + node] = whole.sort_keys[order * whole.stop_count + stop]
    for rank in range(stop * whole.near_count, stop * whole.near_count + whole.near_sizes[stop]):
        other = loan.local[whole.near[rank]] - 1
        search.near[kept], search.near_length[kept] = other, whole.near_length[rank]
        kept += other >= 0
    search.near_sizes[node] = kept - first
    if SITES:
        search.site[node], search.far_length[node] = whole.site[stop], whole.far_length[stop]
        for rank in range(FAR_COUNT):
            other = whole.far[stop * FAR_COUNT + rank]
            search.far[node * FAR_COUNT + rank] = loan.local[other] - 1 if other >= 0 else -1


def _link_row(search: Search, route: int) -> None:
    number, before = route - search.profile_count, start_of(search, route)
    first, size = search.order[number] if number >= 0 else 0, search.sizes[number] if number >= 0 else 0
    search.route_size[route], search.route_stamp[route], search.route_marks[route] = size, 0, 0
    assign(search, route, search.profiles[number] if number >= 0 else route)
    for end in range(2):
        clear_node(search, before + end)
    search.route_of[before] = route
    for step in range(size + 1):
        node = first + step if step < size else start_of(search, route) + 1
        search.next[before], search.previous[node], search.route_of[node] = node, before, route
        search.cells[node * NODE_WIDTH] = length(search, before, node)
        before = node
    refresh(search, route)


def _take_stock(whole: Search, search: Search, loan: Loan) -> None:
    search.cost = search.cost_error = search.overload = 0.0
    search.broken = search.broken_route = search.stamp = search.mark = search.dirty_count = search.last_placed = 0
    stops = 0
    for route in range(search.profile_count, search.routes_used):
        add_cost(search, score(search, route, COST))
        stops += search.route_size[route]
        if score(search, route, OVERLOAD) > 0:
            search.broken, search.broken_route = search.broken + 1, route
            search.overload += score(search, route, OVERLOAD)
    loan.broken_stop = 1 + loan.stops[search.next[start_of(search, search.broken_route)]] if search.broken else 0
    search.open_routes, search.mean_size = search.route_count, max(stops, 1) / max(search.route_count, 1)
    search.best_cost, search.known_cost = math.inf, record(whole) - (total_cost(whole) - total_cost(search))
    search.temperature, search.largest_saving = whole.temperature, 0.9 * search.largest_saving
    # Only a small problem is kicked when it stalls.
    search.stalled *= search.stop_count == whole.stop_count and whole.stalled > 0


def borrow(whole: Search, search: Search, loan: Loan) -> None:
    """After `choose_loan`."""
    for kind in lanes(search.type_count):
        search.free[kind] = whole.free[kind]
    for limit in lanes(LIMITS):
        search.weights[limit] = whole.weights[limit]
    for node in lanes(search.stop_count):
        _copy_stop(whole, search, loan, node)
    search.routes_used = search.profile_count + search.route_count
    for route in lanes(search.routes_used):
        _link_row(search, route)
    _take_stock(whole, search, loan)
