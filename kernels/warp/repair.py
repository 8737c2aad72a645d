"""The repair: each waiting stop goes in where it adds least."""

import math

from gpuvrp._translator.language import Constant, Long, Real, lanes, lanes_for_least, least_number_of_lanes
from kernels import generated as code
from kernels.generated import NODES, OPTIONAL, ORDERS, PAIRED, RELOADS, RINGS, TEAMS, TWINS
from kernels.search.parameters import FORCING_CHANCE, OPEN_CHANCE
from kernels.search.policy import AT_RANDOM, CLOSE_FIRST, FAR_FIRST, repair_order
from kernels.warp.insertion import find_pair_positions, find_position, legs_around, measure_from
from kernels.warp.parameters import BLINK_EVERY, FITTING, MOST_BUILT, MOST_MISFITS
from kernels.warp.random import random_bits, shuffled, uniform
from kernels.warp.routes import has_bit, insert, is_end
from kernels.warp.structs import LEFT_OUT, RANKS, ROUTES, WAITING, Warp

# How a repair goes about it. A start takes optional stops wherever they fit, and a completion only where they pay.
PLAIN, DIVERSIFYING, STARTING, COMPLETING = range(4)
# A priority is a rank, followed by the bits of its node.
_NODE_BITS = 12
_NOBODY = 2**31 - 1


def _sort_waiting(warp: Warp, is_start: Constant, reload: int, may_grow: bool) -> None:
    """A start that `may_grow` takes the stops nearest to its centre first.

    Reloads come last in a start, to divide its routes; and otherwise first, to make room.
    """
    salt = random_bits(warp)
    order = (CLOSE_FIRST if may_grow else AT_RANDOM) if is_start else repair_order(salt >> 8, ORDERS)
    column, turned = (ORDERS if order < 0 else order) * NODES, RANKS - 1 if order == FAR_FIRST else 0
    for node in lanes(NODES):
        rank = shuffled(node, salt) if order == AT_RANDOM else warp.ranks[column + node] ^ turned
        if RELOADS and code.is_reload(warp, node):
            rank = RANKS if is_start else -1 - (node == reload)
        warp.priority[node] = rank << _NODE_BITS | node if warp.route_of[node] == WAITING else _NOBODY


def _next_priority(warp: Warp, last: int) -> int:
    least = _NOBODY
    for node in lanes_for_least(NODES):
        if warp.priority[node] == last or (RINGS and warp.route_of[node] != WAITING):
            warp.priority[node] = _NOBODY
        least = min(least, warp.priority[node])
    return least_number_of_lanes(least)


def _empty_routes(warp: Warp) -> Long:
    routes = Long(0)
    for route in range(warp.route_count):
        routes |= Long(is_end(warp.next[route])) << route
    return routes & warp.open


def _team_route(warp: Warp, stop: int) -> int:
    """That on which some of its team are, or -1."""
    mate = warp.partner[stop]
    while mate != stop and warp.route_of[mate] >= ROUTES:
        mate = warp.partner[mate]
    return warp.route_of[mate] if mate != stop else -1


def _ring_prize(warp: Warp, stop: int) -> Real:
    prize, mate = warp.prize[stop], warp.partner[stop] if RINGS else -1
    while mate >= 0 and mate != stop:
        prize, mate = prize + warp.prize[mate], warp.partner[mate]
    return prize


def _leave_out(warp: Warp, stop: int) -> None:
    """With its pair or team."""
    while stop >= 0 and warp.route_of[stop] == WAITING:
        warp.route_of[stop] = LEFT_OUT
        stop = warp.partner[stop] if RINGS else -1


def _anywhere(warp: Warp, routes: Long) -> int:
    """The last position of the first of some routes. A start needs one even where the objective gives no number."""
    before = 0
    while not has_bit(routes, before):
        before += 1
    while not is_end(warp.next[before]):
        before = warp.next[before]
    return before


def _insert_pair(warp: Warp, pickup: int, routes: Long, is_start: Constant, budget: Real) -> Real:
    """Gives what it adds. That is infinite, and nothing changes, unless it is below `budget`."""
    delta, before, second = find_pair_positions(warp, pickup, routes, budget)
    if is_start and before < 0 and budget == math.inf:
        delta, before, second = Real(0), _anywhere(warp, routes), pickup
    if before < 0:
        return math.inf
    stop = pickup
    for _ in range(2):
        insert(warp, before, stop, code.leg_length(warp, before, stop), code.leg_length(warp, stop, warp.next[before]))
        stop, before = warp.partner[stop], second
    return delta


def _insert_stop(warp: Warp, stop: int, routes: Long, is_start: Constant, budget: Real, is_held: bool) -> Real:
    """The same for a stop, or the best of its twins."""
    best, before, chosen, twin = budget, -1, stop, stop
    while True:
        delta, position = find_position(warp, twin, routes, is_held)
        if delta < best:
            best, before, chosen = delta, position, twin
        twin = warp.twin[twin] if TWINS else stop
        if twin == stop:
            break
    if is_start and before < 0 and budget == math.inf:
        best, before = 0, _anywhere(warp, routes)
    if before < 0:
        return math.inf
    if TWINS and warp.twin[stop] != stop:
        warp.route_of[stop] = LEFT_OUT
        measure_from(warp, chosen)
    leg_in, leg_out = legs_around(warp, before, chosen)
    insert(warp, before, chosen, leg_in, leg_out)
    return best


def _insert_ring(warp: Warp, stop: int, routes: Long, is_start: Constant, budget: Real) -> Real:
    """The same for a stop with its pair, or with all of its team that are waiting. `budget` is for the first."""
    is_in_team = TEAMS and code.is_in_team(warp, stop)
    if PAIRED and not is_in_team and warp.partner[stop] >= 0:
        return _insert_pair(warp, warp.partner[stop] if warp.is_follower[stop] else stop, routes, is_start, budget)
    added, mate = Real(0), stop
    while added < math.inf:
        if not TEAMS or warp.route_of[mate] == WAITING:
            held = _team_route(warp, mate) if is_in_team else -1
            delta = _insert_stop(warp, mate, routes if held < 0 else Long(1) << held, is_start, budget, held >= 0)
            added, budget = added + delta, math.inf
        mate = warp.partner[mate] if is_in_team else stop
        if mate == stop:
            break
    return added


def _open_route(warp: Warp) -> int:
    """For a random stop that is waiting. Gives the route, if that stop is still to be put on it, and otherwise -1."""
    empty, salt, least = _empty_routes(warp), random_bits(warp), _NOBODY
    if not empty:
        return -1
    route = _anywhere(warp, empty)
    if RINGS:
        return route
    for node in lanes_for_least(NODES):
        is_waiting = warp.route_of[node] == WAITING and not (RELOADS and code.is_reload(warp, node))
        least = min(least, shuffled(node, salt) << _NODE_BITS | node if is_waiting else _NOBODY)
    least = least_number_of_lanes(least)
    if least != _NOBODY:
        stop = least % (1 << _NODE_BITS)
        insert(warp, route, stop, code.leg_length(warp, route, stop), code.leg_length(warp, stop, NODES + route))
    return -1


def recreate(
    warp: Warp, is_start: Constant, mode: int, allowance: Real, near: int, reload: int, may_grow: bool
) -> bool:
    """Gives up as soon as it has added more than `allowance`. A `reload` opens a trip on the route `near`.

    A start that `may_grow` fills its empty routes, and leaves the other stops waiting for a later subproblem's.
    """
    bits, opening = 0 if is_start else random_bits(warp), -1
    blinking = (bits >> 16) % BLINK_EVERY
    warp.blinks = bits if mode == DIVERSIFYING else 1 << blinking if blinking < 31 and not is_start else 0
    if not is_start and mode == DIVERSIFYING and uniform(warp) < OPEN_CHANCE:
        opening = _open_route(warp)
    _sort_waiting(warp, is_start, reload, may_grow)
    priority, count, misfits = _NOBODY, 0, 0
    while True:
        priority = _next_priority(warp, priority)
        if priority == _NOBODY:
            return True
        if is_start and (count == MOST_BUILT or misfits == MOST_MISFITS):
            return True
        stop, routes, prize = priority % (1 << _NODE_BITS), warp.open, Real(math.inf)
        if RINGS and opening >= 0:
            routes, opening = Long(1) << opening, -1
        if OPTIONAL and not (TEAMS and code.is_in_team(warp, stop) and _team_route(warp, stop) >= 0):
            prize = _ring_prize(warp, stop)
        budget = prize
        if RELOADS and code.is_reload(warp, stop):
            if stop == reload:
                routes, budget = Long(1) << near, warp.scale
        elif OPTIONAL and (mode == STARTING or (mode == DIVERSIFYING and uniform(warp) < FORCING_CHANCE)):
            budget = max(prize, FITTING)
        may_wait = is_start and may_grow and count > 0 and not _empty_routes(warp)
        budget, count = min(budget, FITTING) if may_wait else budget, count + 1
        left = allowance + max(0, warp.waiting - count) * warp.largest_saving
        added = _insert_ring(warp, stop, routes, is_start, min(budget, left))
        if may_wait and added == math.inf:
            misfits += 1
        elif added == math.inf:
            if not (OPTIONAL and prize < left and warp.route_of[stop] == WAITING):
                return False
            _leave_out(warp, stop)
            warp.losing += prize
            added = prize
        if not is_start:
            allowance, warp.largest_saving = allowance - added, max(warp.largest_saving, -added)
