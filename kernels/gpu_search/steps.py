"""Many blocks improve one solution. All blocks finish each of the three stages of a step before any begins the next.

1. `propose`: each block anneals its subproblem for a few iterations, and claims the routes that it has changed.
2. `commit`: the blocks that have the highest priority on all their claims share no route, and write their changes.
3. `conclude`: one block adds up those changes, and adapts the penalties.
"""

import math

from gpuvrp._translator.language import Long, fetch_add, fetch_max, inline, lanes
from kernels.generated import LANES, LIMITS, ROUTE_WIDTH, TWINS
from kernels.gpu_search.structs import (
    BLOCK_BITS,
    SPARE_ROUTES,
    BlockSubproblem,
    LimitTally,
    Place,
    Position,
    SharedSolution,
    Tally,
)
from kernels.gpu_search.subproblems import leader_of
from kernels.search.anneal import iterate
from kernels.search.nodes import is_stop, start_of
from kernels.search.parameters import GREED, PENALTY_JUMP_GAIN
from kernels.search.penalties import adapt_penalty, best_known_cost
from kernels.search.random import exponential
from kernels.search.structs import Search
from kernels.search.undo_log import add_cost, total_cost


def _count(search: Search, shared: SharedSolution, block: BlockSubproblem, sign: int) -> float:
    """Add the subproblem as it is to the block's tally, or take it off. Gives its value, without prizes."""
    tally, value = shared.tallies[block.number], 0.0
    tally.cost += sign * search.cost
    tally.cost += sign * search.cost_error
    tally.broken += sign * search.limits.broken
    tally.routes += sign * search.open_routes
    for route in range(search.profile_count, search.routes_used if search.limits.broken else 0):
        value += search.scores[route].value - search.scores[route].cost
        for limit in range(LIMITS):
            excess, of_limit = (
                search.route_table[route * ROUTE_WIDTH + limit],
                shared.limit_tallies[block.number * LIMITS + limit],
            )
            of_limit.excess += sign * excess
            of_limit.breaking += sign * (excess > 0)
    return value + total_cost(search)


@inline
def _clear_tally(shared: SharedSolution, row: int) -> None:
    shared.tallies[row] = Tally(0.0, 0, 0, 0)
    for limit in range(LIMITS):
        shared.limit_tallies[row * LIMITS + limit] = LimitTally(0.0, 0)


@inline
def _add_tally(shared: SharedSolution, row: int, other: int) -> None:
    total, part = shared.tallies[row], shared.tallies[other]
    total.cost += part.cost
    total.broken += part.broken
    total.routes += part.routes
    total.commits += part.commits
    for limit in range(LIMITS):
        shared.limit_tallies[row * LIMITS + limit].excess += shared.limit_tallies[other * LIMITS + limit].excess
        shared.limit_tallies[row * LIMITS + limit].breaking += shared.limit_tallies[other * LIMITS + limit].breaking


@inline
def _claim(shared: SharedSolution, block: BlockSubproblem, wanted: int) -> None:
    entry = fetch_add(block.claim_count, 1)
    block.claims[entry] = wanted
    fetch_max(shared.claims[wanted], block.priority)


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


def _claim_stop(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem, node: int) -> None:
    """A route is claimed through its first stop, and a stop that is on no route through itself."""
    was, stop = block.rows[node], block.stops[node]
    is_changed = search.route_marks[was] == search.mark if was >= 0 else search.route_of[node] >= 0
    block.places[node] = Place(stop if is_changed else -1, 0, -1, 1, -1)
    if is_changed and shared.places[stop].head == stop:
        _claim(shared, block, leader_of(whole, stop) if TWINS else stop)


def _write_out(search: Search, block: BlockSubproblem, route: int) -> None:
    node, size = search.next[start_of(search, route)], search.route_size[route]
    first = node
    for position in range(size if search.route_marks[route] == search.mark else 0):
        after = search.next[node]
        following = block.stops[after] if is_stop(search, after) else -1
        block.places[node] = Place(block.stops[first], position, search.route_profile[route], size, following)
        node = after


def _claim_changes(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem, gain: float) -> None:
    """The priority is partly random. If the largest gain always won, the solution would never go uphill."""
    noise = exponential(search)
    rank = min(127.0, max(-127.0, GREED * gain / whole.schedule.temperature + noise))
    block.priority = (shared.step + 1 << 16 | int(256 * (rank + 128))) << BLOCK_BITS | block.number
    search.mark += 1
    for node in lanes(search.stop_count):
        _mark_changes(search, block, node)
    for node in lanes(search.stop_count):
        _claim_stop(whole, shared, search, block, node)
    for route in lanes(search.profile_count, search.routes_used):
        _write_out(search, block, route)
    # Only one block in a step may take vehicles that could run out.
    plenty = shared.block_count * (SPARE_ROUTES + shared.room)
    for kind in lanes(search.type_count):
        block.freed[kind] = search.free[kind] - whole.free[kind]
        if block.freed[kind] < 0 and whole.free[kind] < plenty:
            _claim(shared, block, whole.stop_count + kind)
    if search.open_routes > search.route_count and whole.most_routes - whole.open_routes < plenty:
        _claim(shared, block, whole.stop_count + search.type_count)


def _keep_best(shared: SharedSolution, first: int, end: int) -> None:
    """Copy the places of some stops, if the last step gave a new best solution."""
    for stop in lanes(first, end if shared.is_best else 0):
        place = shared.places[stop]
        shared.best_places[stop] = Position(place.head, place.position, place.profile)


def propose(whole: Search, shared: SharedSolution, search: Search, block: BlockSubproblem) -> None:
    """After `copy_routes`."""
    share = whole.stop_count // shared.block_count + 1
    _keep_best(shared, block.number * share, min((block.number + 1) * share, whole.stop_count))
    _clear_tally(shared, block.number)
    block.claim_count = 0
    before = _count(search, shared, block, -1)
    for _ in range(shared.iterations):
        iterate(search)
        # A block that holds the whole problem proposes a new best solution at once, or later iterations could lose it.
        if (
            search.stop_count == whole.stop_count
            and search.best.cost < search.best.known_cost - 1e-9 * search.schedule.scale
        ):
            break
    after = _count(search, shared, block, 1)
    _claim_changes(whole, shared, search, block, before - after)


def commit(whole: Search, shared: SharedSolution, block: BlockSubproblem) -> None:
    block.has_won = int(block.claim_count > 0)
    for entry in lanes(block.claim_count):
        if shared.claims[block.claims[entry]] != block.priority:
            block.has_won = 0
    for node in lanes(block.size if block.has_won else 0):
        if block.places[node].head >= 0:
            shared.places[block.stops[node]] = block.places[node]
    for kind in lanes(whole.type_count if block.has_won else 0):
        fetch_add(whole.free[kind], block.freed[kind])
    shared.tallies[block.number].commits = block.has_won


def _add_up(shared: SharedSolution) -> int:
    """Gives the row of the totals. The order of the sums is fixed, so that they are rounded alike on every device."""
    total = shared.block_count
    for part in lanes(LANES):
        _clear_tally(shared, total + part)
        for number in range(part, shared.block_count, LANES):
            if shared.tallies[number].commits:
                _add_tally(shared, total + part, number)
    for other in range(1, min(LANES, shared.block_count)):
        _add_tally(shared, total, total + other)
    return total


def _adapt(whole: Search, shared: SharedSolution, row: int) -> None:
    paid = 0.0
    for limit in range(LIMITS):
        added = shared.limit_tallies[row * LIMITS + limit]
        shared.breaking[limit] += added.breaking
        whole.route_table[limit] = whole.route_table[limit] + added.excess if shared.breaking[limit] else 0.0
        paid += whole.limits.penalties[limit] * whole.route_table[limit]
    shared.due += shared.adaptations
    if shared.due >= 1:
        jumps = total_cost(whole) + paid + PENALTY_JUMP_GAIN * whole.schedule.scale < best_known_cost(whole) < math.inf
        for limit in range(LIMITS):
            adapt_penalty(whole, limit, shared.breaking[limit], shared.due, jumps)
        shared.due = 0.0


def conclude(whole: Search, shared: SharedSolution) -> None:
    row = _add_up(shared)
    added = shared.tallies[row]
    add_cost(whole, added.cost)
    whole.limits.broken += added.broken
    whole.open_routes += added.routes
    shared.commits += Long(added.commits)
    cost = total_cost(whole)
    shared.is_best = int(not whole.limits.broken and cost < best_known_cost(whole) - 1e-13 * abs(cost))
    whole.best.cost, whole.best.stalled = cost if shared.is_best else whole.best.cost, 0 if shared.is_best else 1
    _adapt(whole, shared, row)
    whole.schedule.temperature *= shared.cooling
    shared.step += 1
    shared.steps_left -= 1
