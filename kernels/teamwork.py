"""Many blocks improve one solution. All blocks finish each of the three stages of a step before any begins the next.

Each anneals its loan for a few iterations, and bids for the routes that it has changed. Those that win all their bids
share no route, and commit together. One block then adds up their changes, and adapts the prices.
"""

import math

from gpuvrp._codegen.structs import (
    BLOCK_BITS,
    COST,
    HEAD,
    KEPT_WIDTH,
    NEXT,
    PLACE_WIDTH,
    POSITION,
    PROFILE,
    SIZE,
    SPARE_ROUTES,
    TALLIED,
    VALUE,
    Loan,
    Search,
    Team,
)
from gpuvrp._translator.language import Long, fetch_add, fetch_max, inline, lanes
from kernels.anneal import iterate
from kernels.borrowing import leader_of, place_of
from kernels.chance import exponential
from kernels.generated import LANES, LIMITS, ROUTE_WIDTH, TWINS
from kernels.journal import add_cost, total_cost
from kernels.nodes import is_stop, score, start_of
from kernels.prices import adapt_price, record
from kernels.tuning import GREED, WINDFALL

# The columns of a tally. For each limit there follow its excess and the routes that break it.
_COST, _BROKEN, _ROUTES, _COMMITS, _EXCESS = range(TALLIED + 1)
_WIDTH = _EXCESS + 2 * LIMITS


def _count(search: Search, team: Team, loan: Loan, sign: int) -> float:
    """Add the loan as it is to its tally, or take it off. Gives its value, without prizes."""
    at, value = loan.block * _WIDTH, 0.0
    team.tallies[at + _COST] += sign * search.cost
    team.tallies[at + _COST] += sign * search.cost_error
    team.tallies[at + _BROKEN] += sign * search.broken
    team.tallies[at + _ROUTES] += sign * search.open_routes
    for route in range(search.profile_count, search.routes_used if search.broken else 0):
        value += score(search, route, VALUE) - score(search, route, COST)
        for limit in range(LIMITS):
            excess = search.totals[route * ROUTE_WIDTH + limit]
            team.tallies[at + _EXCESS + 2 * limit] += sign * excess
            team.tallies[at + _EXCESS + 2 * limit + 1] += sign * (excess > 0)
    return value + total_cost(search)


@inline
def _bid(team: Team, loan: Loan, claim: int) -> None:
    entry = fetch_add(loan.bid_count, 1)
    loan.bids[entry] = claim
    fetch_max(team.claims[claim], loan.key)


def _mark_changes(search: Search, loan: Loan, node: int) -> None:
    """Mark the route that a stop was on and the one that it is on, if it has another route, successor or vehicle."""
    was, route = loan.rows[node], search.route_of[node]
    was_last = node + 1 == search.stop_count or loan.rows[node + 1] != was
    is_same = route == was
    if is_same and was >= 0:
        is_same = search.next[node] == (start_of(search, was) + 1 if was_last else node + 1)
        is_same &= search.route_profile[was] == search.profiles[was - search.profile_count]
    if not is_same:
        search.route_marks[max(was, 0)] = search.route_marks[max(route, 0)] = search.mark


def _bid_for_stop(whole: Search, team: Team, search: Search, loan: Loan, node: int) -> None:
    """A route goes by its first stop, and a stop that is on none by itself."""
    was, stop = loan.rows[node], loan.stops[node]
    is_changed = search.route_marks[was] == search.mark if was >= 0 else search.route_of[node] >= 0
    at = node * PLACE_WIDTH
    loan.places[at + HEAD], loan.places[at + POSITION] = stop if is_changed else -1, 0
    loan.places[at + PROFILE], loan.places[at + SIZE], loan.places[at + NEXT] = -1, 1, -1
    if is_changed and place_of(team, stop, HEAD) == stop:
        _bid(team, loan, leader_of(whole, stop) if TWINS else stop)


def _write_out(search: Search, loan: Loan, route: int) -> None:
    node = first = search.next[start_of(search, route)]
    for position in range(search.route_size[route] if search.route_marks[route] == search.mark else 0):
        at, node = node * PLACE_WIDTH, search.next[node]
        loan.places[at + HEAD], loan.places[at + POSITION] = loan.stops[first], position
        loan.places[at + PROFILE], loan.places[at + SIZE] = search.route_profile[route], search.route_size[route]
        loan.places[at + NEXT] = loan.stops[node] if is_stop(search, node) else -1


def _offer(whole: Search, team: Team, search: Search, loan: Loan, gain: float) -> None:
    """Chance has a say in who wins. If the best always did, the solution would never go uphill."""
    luck = exponential(search)
    rank = min(max(GREED * gain / whole.temperature + luck, -127.0), 127.0) if gain == gain else -127.0
    loan.key = (team.step + 1 << 16 | int(256 * (rank + 128))) << BLOCK_BITS | loan.block
    search.mark += 1
    for node in lanes(search.stop_count):
        _mark_changes(search, loan, node)
    for node in lanes(search.stop_count):
        _bid_for_stop(whole, team, search, loan, node)
    for route in lanes(search.profile_count, search.routes_used):
        _write_out(search, loan, route)
    # Only one block in a step may take vehicles that could run out.
    plenty = team.block_count * (SPARE_ROUTES + team.room)
    for kind in lanes(search.type_count):
        loan.freed[kind] = search.free[kind] - whole.free[kind]
        if loan.freed[kind] < 0 and whole.free[kind] < plenty:
            _bid(team, loan, whole.stop_count + kind)
    if search.open_routes > search.route_count and whole.most_routes - whole.open_routes < plenty:
        _bid(team, loan, whole.stop_count + search.type_count)


def keep_best(whole: Search, team: Team, first: int, end: int) -> None:
    """Copy the places of some stops, if the last step gave a new best solution."""
    for stop in lanes(first, end if team.is_best else 0):
        for column in range(KEPT_WIDTH):
            team.best_places[stop * KEPT_WIDTH + column] = place_of(team, stop, column)


def propose(whole: Search, team: Team, search: Search, loan: Loan) -> None:
    """After `borrow`."""
    share = whole.stop_count // team.block_count + 1
    keep_best(whole, team, loan.block * share, min((loan.block + 1) * share, whole.stop_count))
    for column in lanes(loan.block * _WIDTH, (loan.block + 1) * _WIDTH):
        team.tallies[column] = 0.0
    loan.bid_count = 0
    before = _count(search, team, loan, -1)
    for _ in range(team.iterations):
        iterate(search)
        # What is not offered at once may be lost again, and a small problem has few better solutions to find.
        if search.stop_count == whole.stop_count and search.best_cost < search.known_cost - 1e-9 * search.scale:
            break
    after = _count(search, team, loan, 1)
    _offer(whole, team, search, loan, before - after)


def commit(whole: Search, team: Team, loan: Loan) -> None:
    loan.has_won = int(loan.bid_count > 0)
    for entry in lanes(loan.bid_count):
        if team.claims[loan.bids[entry]] != loan.key:
            loan.has_won = 0
    for node in lanes(loan.size if loan.has_won else 0):
        for column in range(PLACE_WIDTH if loan.places[node * PLACE_WIDTH + HEAD] >= 0 else 0):
            team.places[loan.stops[node] * PLACE_WIDTH + column] = loan.places[node * PLACE_WIDTH + column]
    for kind in lanes(whole.type_count if loan.has_won else 0):
        fetch_add(whole.free[kind], loan.freed[kind])
    team.tallies[loan.block * _WIDTH + _COMMITS] = loan.has_won


def _add_up(team: Team) -> int:
    """Gives where the sums are. Their order is fixed, so that they are rounded alike on every device."""
    parts = team.block_count * _WIDTH
    for part in lanes(LANES):
        for column in range(_WIDTH):
            team.tallies[parts + part * _WIDTH + column] = 0.0
        for block in range(part, team.block_count, LANES):
            for column in range(_WIDTH if team.tallies[block * _WIDTH + _COMMITS] else 0):
                team.tallies[parts + part * _WIDTH + column] += team.tallies[block * _WIDTH + column]
    for total in lanes(parts, parts + _WIDTH):
        for other in range(1, min(LANES, team.block_count)):
            team.tallies[total] += team.tallies[total + other * _WIDTH]
    return parts


def _adapt(whole: Search, team: Team, sums: int) -> None:
    paid = 0.0
    for limit in range(LIMITS):
        team.breaking[limit] += int(team.tallies[sums + _EXCESS + 2 * limit + 1])
        excess = whole.totals[limit] + team.tallies[sums + _EXCESS + 2 * limit]
        whole.totals[limit] = excess if team.breaking[limit] else 0.0
        paid += whole.weights[limit] * whole.totals[limit]
    team.due += team.adaptations
    if team.due >= 1:
        is_windfall = total_cost(whole) + paid + WINDFALL * whole.scale < record(whole) < math.inf
        for limit in range(LIMITS):
            adapt_price(whole, limit, team.breaking[limit], team.due, is_windfall)
        team.due = 0.0


def conclude(whole: Search, team: Team) -> None:
    sums = _add_up(team)
    add_cost(whole, team.tallies[sums + _COST])
    whole.broken += int(team.tallies[sums + _BROKEN])
    whole.open_routes += int(team.tallies[sums + _ROUTES])
    team.commits += Long(team.tallies[sums + _COMMITS])
    cost = total_cost(whole)
    team.is_best = int(not whole.broken and cost < record(whole) - 1e-13 * abs(cost))
    whole.best_cost, whole.stalled = cost if team.is_best else whole.best_cost, 0 if team.is_best else 1
    _adapt(whole, team, sums)
    whole.temperature *= team.cooling
    team.step += 1
    team.steps_left -= 1
