"""One round of the descent: choose improving moves that share no route, and apply them all.

A move is chosen when it is the best of those that touch its routes, a rule that needs no order among the moves. A move
to an empty route claims that route's vehicle type. Each function is the task of one thread, or of one warp.
"""

from gpuvrp._translator.language import Long, fetch_max, fetch_min, float_bits, lanes
from kernels.common import keys
from kernels.evaluate.structs import AT_FIRST_STOP, AT_LAST_STOP, MAX_SEGMENTS, Tables

_UNCLAIMED = 2**31 - 1


def _move_at(tables: Tables, slot: int) -> tuple[int, int, int]:
    """Slots a and b, and the variant."""
    variants = tables.descent.variant_counts[tables.best.move[slot]]
    a, variant, b = keys.unpack(tables.best.key[slot], variants, tables.stride)
    return int(a), int(b), int(variant)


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
        tables.descent.awake[stop] |= awake


def claim_by_gain(tables: Tables, slot: int) -> None:
    stop = tables.stop_at[slot]
    if tables.slot_of[stop] == slot:
        tables.descent.awake[stop], tables.descent.changed[stop] = tables.best.key[slot] >= 0, 0
    if tables.best.key[slot] >= 0:
        a, b, _ = _move_at(tables, slot)
        fetch_max(tables.descent.claimed_gain[tables.route_at[a]], _gain(tables, slot))
        fetch_max(tables.descent.claimed_gain[_claim_of(tables, tables.route_at[b])], _gain(tables, slot))


def claim_by_slot(tables: Tables, slot: int) -> None:
    """Of the moves with the greatest gain on a route, that of the lowest slot wins it."""
    for side in range(2 if tables.best.key[slot] >= 0 else 0):
        a, b, _ = _move_at(tables, slot)
        claim = _claim_of(tables, tables.route_at[b if side else a])
        if tables.descent.claimed_gain[claim] == _gain(tables, slot):
            fetch_min(tables.descent.claim[claim], slot)


def _winner(tables: Tables, route: int) -> int:
    """The slot whose move rewrites a route, or -1."""
    slot = tables.descent.claim[_claim_of(tables, route)]
    if slot == _UNCLAIMED:
        return -1
    a, b, _ = _move_at(tables, slot)
    first, second = tables.route_at[a], tables.route_at[b]
    is_chosen = tables.descent.claim[first] == slot and tables.descent.claim[_claim_of(tables, second)] == slot
    return slot if is_chosen and (route == first or route == second) else -1  # noqa: SIM109


def _point(tables: Tables, base: int, a: int, b: int) -> int:
    """The slot from which an end of a `Segment` is counted."""
    slot = b if base % 2 else a
    if base < AT_FIRST_STOP:
        return slot
    route = tables.route_at[slot]
    return tables.route_start[route] + 1 if base < AT_LAST_STOP else tables.route_start[route + 1] - 2


def _segment(tables: Tables, route: int, winner: int, number: int) -> tuple[int, int, int]:
    """A stretch of what a route holds after this round: its first slot, its size and its direction."""
    if winner < 0:
        start = tables.route_start[route]
        return start + 1, 0 if number else tables.route_start[route + 1] - start - 2, 1
    a, b, variant = _move_at(tables, winner)
    case = 0 if tables.route_at[a] != tables.route_at[b] else 1 if b > a else 2
    shape = ((tables.best.move[winner] * tables.descent.most_variants + variant) * 3 + case) * 2 + (
        route != tables.route_at[a]
    )
    segment = tables.descent.plans[shape * MAX_SEGMENTS + number]
    first = _point(tables, segment.first_base, a, b) + segment.first_offset
    last, direction = _point(tables, segment.last_base, a, b) + segment.last_offset, segment.direction
    return last if direction < 0 else first, last - first + 1 if direction else 0, direction


def outcome(tables: Tables, route: int) -> tuple[int, bool, bool]:
    """A route's size after this round, whether it is rewritten, and whether that frees a type that had run out."""
    winner, size = _winner(tables, route), 0
    for number in range(MAX_SEGMENTS):
        size += _segment(tables, route, winner, number)[1]
    has_run_out = tables.free[tables.profile_type[tables.route_profile[route]]] <= 0
    return size, winner >= 0, winner >= 0 and size == 0 and has_run_out


def rewrite_route(tables: Tables, route: int) -> None:
    """Write a route's stops to `order`, from its `new_start` on."""
    winner, written = _winner(tables, route), 0
    for number in range(MAX_SEGMENTS):
        first, size, direction = _segment(tables, route, winner, number)
        for step in lanes(size):
            tables.order[tables.descent.new_start[route] + written + step] = stop = tables.stop_at[
                first + step * direction
            ]
            if winner >= 0:
                tables.descent.changed[stop] = 1
        written += size
