"""Finding where a stop adds least. A position is the node that it would follow, and each lane scores its own.

The caller gives a bit for each route that may take the stop.
"""

import math

from gpuvrp._translator.language import Long, Real, inline, lanes, lanes_for_least, least_of_lanes, select
from kernels import generated as code
from kernels.common.structs import WARP
from kernels.generated import (
    ESTIMATES,
    LIFO,
    MANY_PROFILES,
    NODES,
    ON_MATRIX,
    RELOADS,
    REPLAYS,
    RINGS,
    SHARES_LEGS,
    TEAMS,
)
from kernels.search.parameters import LONGEST_RIDE
from kernels.warp.routes import has_bit, is_end
from kernels.warp.structs import ROUTES, Warp


@inline
def _is_seen(warp: Warp, node: int, stop: int, routes: Long, is_held: bool) -> bool:
    is_seen = is_held | (warp.blinks >> (node % WARP + stop) % WARP & 1 == 0)
    # Otherwise every route is open, and a node on none has an infinite delta by the value of its row.
    if MANY_PROFILES or RINGS or RELOADS or REPLAYS:
        is_seen &= has_bit(routes, warp.route_of[node])
    return is_seen


def measure_from(warp: Warp, stop: int) -> None:
    """Where legs are the same both ways, each node's distance serves the positions on both sides of it."""
    if SHARES_LEGS:
        for node in lanes(NODES):
            warp.reach[node] = code.length_from_held(warp, node, stop)
        for node in lanes(NODES):
            warp.apart[node] = warp.reach[node]
            if node < ROUTES:
                warp.apart[NODES + node] = warp.reach[node]


def legs_around(warp: Warp, before: int, stop: int) -> tuple[Real, Real]:
    """Those into and out of a stop that has been measured from, at a position."""
    if SHARES_LEGS:
        return warp.apart[before], warp.apart[warp.next[before]]
    return code.leg_length(warp, before, stop), code.leg_length(warp, stop, warp.next[before])


def _keeps_order(warp: Warp, before: int, stop: int) -> bool:
    """Whether a stop of a team may follow a node, given where the others of its team are."""
    node, is_past = warp.next[warp.route_of[before]], before < warp.route_count
    while not is_end(node):
        if code.precedes(warp, node, stop) if is_past else code.precedes(warp, stop, node):
            return False
        is_past |= node == before
        node = warp.next[node]
    return True


def _score(warp: Warp, node: int, stop: int, routes: Long, is_held: bool) -> Real:
    """The delta at one of a lane's own positions; or, where that takes a replay, an estimate of it."""
    route, after, is_seen = warp.route_of[node], warp.next[node], _is_seen(warp, node, stop, routes, is_held)
    if TEAMS and is_held and is_seen:
        is_seen = _keeps_order(warp, node, stop)
    if REPLAYS and not is_seen:
        return math.inf
    leg_in = warp.reach[node] if SHARES_LEGS else code.length_from_held(warp, node, stop)
    leg_out = warp.apart[after] if SHARES_LEGS else code.leg_length(warp, stop, after)
    return select(is_seen, code.insertion_estimate(warp, route, node, stop, after, leg_in, leg_out), math.inf)


def find_position(warp: Warp, stop: int, routes: Long, is_held: bool) -> tuple[Real, int]:
    """The least that a stop adds, and where; or -1. It `is_held` if others of its team are on a route."""
    measure_from(warp, stop)
    best, position = Real(math.inf), -1
    if not ESTIMATES:
        for node in lanes_for_least(NODES):
            delta = _score(warp, node, stop, routes, is_held)
            if delta < best:
                best, position = delta, node
        return least_of_lanes(best, position)
    for node in lanes(NODES):
        estimate = _score(warp, node, stop, routes, is_held)
        warp.reach[node] = estimate if estimate == estimate else -math.inf
    # The lanes replay side by side, each the position that it estimates to be its best.
    for own in lanes_for_least(WARP):
        least, before = Real(math.inf), -1
        for turn in range(NODES // WARP):
            if warp.reach[turn * WARP + own] < least:
                least, before = warp.reach[turn * WARP + own], turn * WARP + own
        if before >= 0:
            leg_in, leg_out = legs_around(warp, before, stop)
            delta = code.insertion_delta(warp, warp.route_of[before], before, stop, warp.next[before], leg_in, leg_out)
            if delta < best or (delta == best and before < position):
                best, position = delta, before
    return least_of_lanes(best, position)


def _best_delivery(warp: Warp, before: int, pickup: int, ride: int, best: Real) -> tuple[Real, int]:
    """With the pickup after a node. The lane's spare node holds the prefix of a walk onward."""
    route, delivery, spare = warp.route_of[before], warp.partner[pickup], NODES + ROUTES + before % WARP
    source, origin, node, after, leg = before, before, pickup, warp.next[before], code.leg_length(warp, before, pickup)
    paid, position, loads = code.penalties_paid(warp, route), -1, 0
    for _ in range(ride):
        if code.carry_prefix(warp, route, source, origin, node, leg, spare) - paid > max(0.0, best):
            break
        if not (ESTIMATES and code.delivery_estimate(warp, route, spare, node, delivery, after) >= best):
            delta = code.delivery_delta(warp, route, spare, node, delivery, after)
            if delta < best and loads == 0:
                best, position = delta, node
        if LIFO and not is_end(after) and warp.partner[after] >= 0:
            loads += -1 if warp.is_follower[after] else 1
        if loads < 0 or is_end(after):
            break
        leg = code.leg_length(warp, pickup, after) if node == pickup else warp.node_table[node]
        source, origin, node, after = spare, node, after, warp.next[after]
    return best, position


def find_pair_positions(warp: Warp, pickup: int, routes: Long, budget: Real) -> tuple[Real, int, int]:
    """The least that a pair adds, and the nodes that its stops then follow. -1 if that is not below `budget`."""
    best, both = budget, -1
    for node in lanes_for_least(NODES):
        if _is_seen(warp, node, pickup, routes, False):
            # That bound counts the leg out of the pickup. On a matrix, going straight to the delivery may cost less.
            may_ride = code.pickup_bound(warp, warp.route_of[node], node, pickup, warp.next[node]) < budget
            delta, second = _best_delivery(warp, node, pickup, LONGEST_RIDE if may_ride else int(ON_MATRIX), budget)
            if second >= 0 and delta < best:
                best, both = delta, node << 16 | second
    best, both = least_of_lanes(best, both)
    return best, both >> 16, both & 0xFFFF
