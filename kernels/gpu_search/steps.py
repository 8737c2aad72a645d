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
    BlockSubproblem,
    Search,
    SharedSolution,
)
from gpuvrp._translator.language import Long, fetch_add, fetch_max, inline, lanes
from kernels.generated import LANES, LIMITS, ROUTE_WIDTH, TWINS
from kernels.gpu_search.subproblems import leader_of, place_of
from kernels.search.anneal import iterate
from kernels.search.nodes import is_stop, score, start_of
from kernels.search.parameters import GREED, PENALTY_JUMP_GAIN
from kernels.search.penalties import adapt_penalty, best_known_cost
from kernels.search.random import exponential
from kernels.search.undo_log import add_cost, total_cost

# The columns of a tally. For each limit there follow its excess and the routes that break it.
_COST, _BROKEN, _ROUTES, _COMMITS, _EXCESS = range(TALLIED + 1)
_WIDTH = _EXCESS + 2 * LIMITS


def _count(search: Search, shared: SharedSolution, block: BlockSubproblem, sign: int) -> float:
    """Add the loan as it is to its tally, or take it off. Gives its value, without prizes."""
    at, value = block.number * _WIDTH, 0.0
    shared.tallies[at + _COST] += sign * search.cost
    shared.tallies[at + _COST] += sign * search.cost_error
    shared.tallies[at + _BROKEN] += sign * search.broken
    shared.tallies[at + _ROUTES] += sign * search.open_routes
    for route in range(search.profile_count, search.routes_used if search.broken else 0):
        value += score(search, route, VALUE) - score(search, route, COST)
        for limit in range(LIMITS):
            excess = search.route_table[route * ROUTE_WIDTH + limit]
            shared.tallies[at + _EXCESS + 2 * limit] += sign * excess
            shared.tallies[at + _EXCESS + 2 * limit + 1] += sign * (excess > 0)
    return value + total_cost(search)


@inline
def _bid(shared: SharedSolution, block: BlockSubproblem, claim: int) -> None:
    entry = fetch_add(block.bid_count, 1)
    block.bids[entry] = claim
    fetch_max(shared.claims[claim], block.key)


def _mark_changes(search: Search, block: BlockSubproblem, node: int) -> None:
    """Mark the route that a stop was on and the one that it is on, if it has another route, successor or vehicle."""
    was, route = block.rows[node], search.route_of[node]
    was_last = node + 1 == search.stop_count or block.rows[node + 1] != was
    is_same = route == was
    if is_same and was >= 0:
        is_same = search.next[node] == (start_of(search, was) + 1 if was_last else node + 1)
        is_same &= search.route_profile[was] == search.profiles[was - search.profile_count]
    if not is_same:
        search.route_marks[max(was, 0)] = search.route_marks[max(route, 0)] = search.mark


def _bid_for_stop(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem, node: int) -> None:
    """A route goes by its first stop, and a stop that is on none by itself."""
    was, stop = block.rows[node], block.stops[node]
    is_changed = search.route_marks[was] == search.mark if was >= 0 else search.route_of[node] >= 0
    at = node * PLACE_WIDTH
    block.places[at + HEAD], block.places[at + POSITION] = stop if is_changed else -1, 0
    block.places[at + PROFILE], block.places[at + SIZE], block.places[at + NEXT] = -1, 1, -1
    if is_changed and place_of(shared, stop, HEAD) == stop:
        _bid(shared, block, leader_of(whole, stop) if TWINS else stop)


def _write_out(search: Search, block: BlockSubproblem, route: int) -> None:
    node = first = search.next[start_of(search, route)]
    for position in range(search.route_size[route] if search.route_marks[route] == search.mark else 0):
        at, node = node * PLACE_WIDTH, search.next[node]
        block.places[at + HEAD], block.places[at + POSITION] = block.stops[first], position
        block.places[at + PROFILE], block.places[at + SIZE] = search.route_profile[route], search.route_size[route]
        block.places[at + NEXT] = block.stops[node] if is_stop(search, node) else -1


def _offer(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem, gain: float) -> None:
    """Chance has a say in who wins. If the best always did, the solution would never go uphill."""
    luck = exponential(search)
    rank = min(max(GREED * gain / whole.temperature + luck, -127.0), 127.0) if gain == gain else -127.0
    block.key = (shared.step + 1 << 16 | int(256 * (rank + 128))) << BLOCK_BITS | block.number
    search.mark += 1
    for node in lanes(search.stop_count):
        _mark_changes(search, block, node)
    for node in lanes(search.stop_count):
        _bid_for_stop(whole, shared, search, block, node)
    for route in lanes(search.profile_count, search.routes_used):
        _write_out(search, block, route)
    # Only one block in a step may take vehicles that could run out.
    plenty = shared.block_count * (SPARE_ROUTES + shared.room)
    for kind in lanes(search.type_count):
        block.freed[kind] = search.free[kind] - whole.free[kind]
        if block.freed[kind] < 0 and whole.free[kind] < plenty:
            _bid(shared, block, whole.stop_count + kind)
    if search.open_routes > search.route_count and whole.most_routes - whole.open_routes < plenty:
        _bid(shared, block, whole.stop_count + search.type_count)


def keep_best(whole: Search, shared: SharedSolution, first: int, end: int) -> None:
    """Copy the places of some stops, if the last step gave a new best solution."""
    for stop in lanes(first, end if shared.is_best else 0):
        for column in range(KEPT_WIDTH):
            shared.best_places[stop * KEPT_WIDTH + column] = place_of(shared, stop, column)


def propose(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem) -> None:
    """After `copy_routes`."""
    share = whole.stop_count // shared.block_count + 1
    keep_best(whole, shared, block.number * share, min((block.number + 1) * share, whole.stop_count))
    for column in lanes(block.number * _WIDTH, (block.number + 1) * _WIDTH):
        shared.tallies[column] = 0.0
    block.bid_count = 0
    before = _count(search, shared, block, -1)
    for _ in range(shared.iterations):
        iterate(search)
        # What is not offered at once may be lost again, and a small problem has few better solutions to find.
        if search.stop_count == whole.stop_count and search.best_cost < search.known_cost - 1e-9 * search.scale:
            break
    after = _count(search, shared, block, 1)
    _offer(whole, shared, search, block, before - after)


def commit(whole: Search, shared: SharedSolution, block: BlockSubproblem) -> None:
    block.has_won = int(block.bid_count > 0)
    for entry in lanes(block.bid_count):
        if shared.claims[block.bids[entry]] != block.key:
            block.has_won = 0
    for node in lanes(block.size if block.has_won else 0):
        for column in range(PLACE_WIDTH if block.places[node * PLACE_WIDTH + HEAD] >= 0 else 0):
            shared.places[block.stops[node] * PLACE_WIDTH + column] = block.places[node * PLACE_WIDTH + column]
    for kind in lanes(whole.type_count if block.has_won else 0):
        fetch_add(whole.free[kind], block.freed[kind])
    shared.tallies[block.number * _WIDTH + _COMMITS] = block.has_won


def _add_up(shared: SharedSolution) -> int:
    """Gives where the sums are. Their order is fixed, so that they are rounded alike on every device."""
    parts = shared.block_count * _WIDTH
    for part in lanes(LANES):
        for column in range(_WIDTH):
            shared.tallies[parts + part * _WIDTH + column] = 0.0
        for number in range(part, shared.block_count, LANES):
            for column in range(_WIDTH if shared.tallies[number * _WIDTH + _COMMITS] else 0):
                shared.tallies[parts + part * _WIDTH + column] += shared.tallies[number * _WIDTH + column]
    for total in lanes(parts, parts + _WIDTH):
        for other in range(1, min(LANES, shared.block_count)):
            shared.tallies[total] += shared.tallies[total + other * _WIDTH]
    return parts


def _adapt(whole: Search, shared: SharedSolution, sums: int) -> None:
    paid = 0.0
    for limit in range(LIMITS):
        shared.breaking[limit] += int(shared.tallies[sums + _EXCESS + 2 * limit + 1])
        excess = whole.route_table[limit] + shared.tallies[sums + _EXCESS + 2 * limit]
        whole.route_table[limit] = excess if shared.breaking[limit] else 0.0
        paid += whole.penalties[limit] * whole.route_table[limit]
    shared.due += shared.adaptations
    if shared.due >= 1:
        jumps = total_cost(whole) + paid + PENALTY_JUMP_GAIN * whole.scale < best_known_cost(whole) < math.inf
        for limit in range(LIMITS):
            adapt_penalty(whole, limit, shared.breaking[limit], shared.due, jumps)
        shared.due = 0.0


def conclude(whole: Search, shared: SharedSolution) -> None:
    sums = _add_up(shared)
    add_cost(whole, shared.tallies[sums + _COST])
    whole.broken += int(shared.tallies[sums + _BROKEN])
    whole.open_routes += int(shared.tallies[sums + _ROUTES])
    shared.commits += Long(shared.tallies[sums + _COMMITS])
    cost = total_cost(whole)
    shared.is_best = int(not whole.broken and cost < best_known_cost(whole) - 1e-13 * abs(cost))
    whole.best_cost, whole.stalled = cost if shared.is_best else whole.best_cost, 0 if shared.is_best else 1
    _adapt(whole, shared, sums)
    whole.temperature *= shared.cooling
    shared.step += 1
    shared.steps_left -= 1
