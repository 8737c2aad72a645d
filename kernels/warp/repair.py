"""The repair: each waiting stop goes in where it adds least."""

import math

from gpuvrp._translator.language import Long, Real, lanes, lanes_for_least, least_of_lanes
from kernels import generated as code
from kernels.generated import NODES, OPTIONAL, ORDERS, PAIRED, RELOADS, RINGS, TEAMS, TWINS
from kernels.search.parameters import FORCING_CHANCE, OPEN_CHANCE
from kernels.search.policy import AT_RANDOM, CLOSE_FIRST, repair_order
from kernels.warp.insertion import find_pair_positions, find_position, legs_around, measure_from
from kernels.warp.parameters import BLINK_EVERY, FITTING, MOST_BUILT
from kernels.warp.random import below, random_bits, shuffled, uniform
from kernels.warp.routes import has_bit, insert, is_end
from kernels.warp.structs import LEFT_OUT, ROUTES, WAITING, Warp

# How a repair goes about it. A start takes optional stops wherever they fit, and a completion only where they pay.
PLAIN, DIVERSIFYING, STARTING, COMPLETING = range(4)
# The last of all priorities.
_LAST = 1e30


def _sort_waiting(warp: Warp, mode: int, reload: int) -> None:
    """Reloads come last in a start, to divide its routes; and otherwise first, to make room."""
    salt = random_bits(warp)
    order = repair_order(salt >> 8, ORDERS)
    column, sign = (ORDERS if order < 0 else order) * NODES, Real(1 if order >= CLOSE_FIRST else -1)
    for node in lanes(NODES):
        key = Real(shuffled(node, salt)) if order == AT_RANDOM else sign * warp.sort_keys[column + node]
        if RELOADS and code.is_reload(warp, node):
            key = _LAST if mode >= STARTING else -_LAST / (1 + (node == reload))
        warp.priority[node] = key if warp.route_of[node] == WAITING else math.inf


def _first_waiting(warp: Warp, last: int) -> int:
    least, stop = Real(math.inf), -1
    for node in lanes_for_least(NODES):
        if node == last or (RINGS and warp.route_of[node] != WAITING):
            warp.priority[node] = math.inf
        if warp.priority[node] < least:
            least, stop = warp.priority[node], node
    return least_of_lanes(least, stop)[1]


def _blinks(warp: Warp, mode: int) -> int:
    bits = random_bits(warp)
    blinking = (bits >> 16) % BLINK_EVERY
    return bits if mode == DIVERSIFYING else 1 << blinking if blinking < 31 and mode == PLAIN else 0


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


def _insert_pair(warp: Warp, pickup: int, routes: Long, mode: int, budget: Real) -> Real:
    """Gives what it adds. That is infinite, and nothing changes, unless it is below `budget`."""
    delta, before, second = find_pair_positions(warp, pickup, routes, _blinks(warp, mode), budget)
    if before < 0 and mode >= STARTING and budget == math.inf:
        delta, before, second = Real(0), _anywhere(warp, routes), pickup
    if before < 0:
        return math.inf
    stop = pickup
    for _ in range(2):
        insert(warp, before, stop, code.leg_length(warp, before, stop), code.leg_length(warp, stop, warp.next[before]))
        stop, before = warp.partner[stop], second
    return delta


def _insert_stop(warp: Warp, stop: int, routes: Long, mode: int, budget: Real, is_held: bool) -> Real:
    """The same for a stop, or the best of its twins."""
    blinks = 0 if is_held else _blinks(warp, mode)
    best, before, chosen, twin = budget, -1, stop, stop
    while True:
        delta, position = find_position(warp, twin, routes, blinks, is_held)
        if delta < best:
            best, before, chosen = delta, position, twin
        twin = warp.twin[twin] if TWINS else stop
        if twin == stop:
            break
    if before < 0 and mode >= STARTING and budget == math.inf:
        best, before = 0, _anywhere(warp, routes)
    if before < 0:
        return math.inf
    if TWINS and warp.twin[stop] != stop:
        warp.route_of[stop] = LEFT_OUT
        measure_from(warp, chosen)
    leg_in, leg_out = legs_around(warp, before, chosen)
    insert(warp, before, chosen, leg_in, leg_out)
    return best


def _insert_ring(warp: Warp, stop: int, routes: Long, mode: int, budget: Real) -> Real:
    """The same for a stop with its pair, or with all of its team that are waiting. `budget` is for the first."""
    is_in_team = TEAMS and code.is_in_team(warp, stop)
    if PAIRED and not is_in_team and warp.partner[stop] >= 0:
        return _insert_pair(warp, warp.partner[stop] if warp.is_follower[stop] else stop, routes, mode, budget)
    added, mate = Real(0), stop
    while added < math.inf:
        if not TEAMS or warp.route_of[mate] == WAITING:
            held = _team_route(warp, mate) if is_in_team else -1
            delta = _insert_stop(warp, mate, routes if held < 0 else Long(1) << held, mode, budget, held >= 0)
            added, budget = added + delta, math.inf
        mate = warp.partner[mate] if is_in_team else stop
        if mate == stop:
            break
    return added


def recreate(warp: Warp, allowance: Real, mode: int, near: int, reload: int, may_grow: bool) -> bool:
    """Gives up as soon as it has added more than `allowance`. A `reload` opens a trip on the route `near`.

    A start stops early once it has no empty route left and `may_grow`, so that another subproblem can bring more.
    """
    _sort_waiting(warp, mode, reload)
    opens = mode == DIVERSIFYING and uniform(warp) < OPEN_CHANCE
    stop, count = -1, 0
    while True:
        stop = _first_waiting(warp, stop)
        if stop < 0:
            return True
        routes, prize = warp.open, Real(math.inf)
        if opens or mode >= STARTING:
            empty = _empty_routes(warp)
            if mode >= STARTING and count and (count == MOST_BUILT or (may_grow and not empty)):
                return True
            routes, opens = empty if opens and empty else routes, False
        if OPTIONAL and not (TEAMS and code.is_in_team(warp, stop) and _team_route(warp, stop) >= 0):
            prize = _ring_prize(warp, stop)
        budget = prize
        if RELOADS and code.is_reload(warp, stop):
            if stop == reload:
                routes, budget = Long(1) << near, warp.scale
        elif prize < math.inf and (mode == STARTING or (mode == DIVERSIFYING and uniform(warp) < FORCING_CHANCE)):
            budget = FITTING
        left = allowance + (warp.waiting - count) * warp.largest_saving
        added = _insert_ring(warp, stop, routes, mode, min(budget, left))
        if added == math.inf:
            if not (OPTIONAL and prize < left and warp.route_of[stop] == WAITING):
                return False
            _leave_out(warp, stop)
            warp.losing += prize
            added = prize
        if -added > warp.largest_saving and mode < STARTING:
            warp.largest_saving = -added
        allowance, count = allowance - added, count + 1
