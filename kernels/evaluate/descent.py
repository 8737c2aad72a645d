"""One round of the descent: choose improving moves that share no route, and apply them all.

A move is chosen when it is the best of those that touch its routes, a rule that needs no order among the moves. A move
to an empty route claims that route's vehicle type. Each function is the task of one thread, or of one warp.
"""

from gpuvrp._translator.language import Long, fetch_max, fetch_min, float_bits, lanes
from kernels.evaluate.segments import move_of, route_of_side, segment, side_count
from kernels.evaluate.structs import Tables

_UNCLAIMED = 2**31 - 1


def _route_of(tables: Tables, slot: int, side: int) -> int:
    """One of the routes that a slot's best move changes, or -1."""
    kind = tables.best.kind[slot]
    a, b, c, _ = move_of(tables, kind, tables.best.key[slot])
    return route_of_side(tables, kind, a, b, c, side) if side < side_count(tables, kind, a, b) else -1


def _claim_of(tables: Tables, route: int) -> int:
    if route < tables.route_count:
        return route
    return tables.route_count + tables.profile_type[tables.route_profile[route]]


def _gain(tables: Tables, slot: int) -> Long:
    return float_bits(-tables.best.delta[slot])


def drop_claim(tables: Tables, claim: int) -> None:
    tables.descent.claimed_gain[claim], tables.descent.claim[claim] = 0, _UNCLAIMED


def wake(tables: Tables, slot: int) -> None:
    """Forget the last round's move, and wake the stop if its moves may have changed."""
    tables.best.delta[slot], tables.best.key[slot] = -tables.descent.least_gain, -1
    stop = tables.stop_at[slot]
    if tables.slot_of[stop] == slot:
        awake = tables.descent.changed[stop] | tables.descent.vehicle_freed
        for rank in range(stop * tables.near_count, (stop + 1) * tables.near_count):
            awake |= tables.descent.changed[tables.near[rank]]
            first = tables.near[rank] * tables.near_count
            for further in range(first, first + tables.near_count * tables.descent.has_triples):
                awake |= tables.descent.changed[tables.near[further]]
        tables.descent.awake[stop] |= awake


def claim_by_gain(tables: Tables, slot: int) -> None:
    stop = tables.stop_at[slot]
    if tables.slot_of[stop] == slot:
        tables.descent.awake[stop], tables.descent.changed[stop] = tables.best.key[slot] >= 0, 0
    for side in range(3 if tables.best.key[slot] >= 0 else 0):
        route = _route_of(tables, slot, side)
        if route >= 0:
            fetch_max(tables.descent.claimed_gain[_claim_of(tables, route)], _gain(tables, slot))


def claim_by_slot(tables: Tables, slot: int) -> None:
    """Of the moves with the greatest gain on a route, that of the lowest slot wins it."""
    for side in range(3 if tables.best.key[slot] >= 0 else 0):
        route = _route_of(tables, slot, side)
        if route >= 0 and tables.descent.claimed_gain[_claim_of(tables, route)] == _gain(tables, slot):
            fetch_min(tables.descent.claim[_claim_of(tables, route)], slot)


def _winner(tables: Tables, route: int) -> tuple[int, int]:
    """The slot whose move rewrites a route, or -1; and the side of that move which the route is."""
    slot, own = tables.descent.claim[_claim_of(tables, route)], -1
    for side in range(0 if slot == _UNCLAIMED else 3):
        other = _route_of(tables, slot, side)
        if other >= 0 and tables.descent.claim[_claim_of(tables, other)] != slot:
            return -1, 0
        if other == route:
            own = side
    return slot if own >= 0 else -1, own


def _segment_count(tables: Tables, winner: int) -> int:
    return tables.kinds[tables.best.kind[winner]].width if winner >= 0 else 1


def _segment(tables: Tables, route: int, winner: int, side: int, number: int) -> tuple[int, int, int]:
    """A stretch of what a route holds after this round: its first slot, its size and its direction."""
    if winner < 0:
        return tables.route_start[route] + 1, tables.route_size[route], 1
    a, b, c, variant = move_of(tables, tables.best.kind[winner], tables.best.key[winner])
    return segment(tables, tables.best.kind[winner], a, b, c, variant, side, number)


def outcome(tables: Tables, route: int) -> tuple[int, bool, bool]:
    """A route's size after this round, whether it is rewritten, and whether that frees a type that had run out."""
    winner, side = _winner(tables, route)
    size = 0
    for number in range(_segment_count(tables, winner)):
        size += _segment(tables, route, winner, side, number)[1]
    has_run_out = tables.free[tables.profile_type[tables.route_profile[route]]] <= 0
    return size, winner >= 0, winner >= 0 and size == 0 and has_run_out


def rewrite_route(tables: Tables, route: int) -> None:
    """Write a route's stops to `order`, from its `new_start` on."""
    winner, side = _winner(tables, route)
    written = tables.descent.new_start[route]
    for number in range(_segment_count(tables, winner)):
        first, size, direction = _segment(tables, route, winner, side, number)
        for step in lanes(size):
            tables.order[written + step] = stop = tables.stop_at[first + step * direction]
            if winner >= 0:
                tables.descent.changed[stop] = 1
        written += size
