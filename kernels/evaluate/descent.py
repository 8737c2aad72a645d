"""One round of the descent: choose improving moves that share no route, and apply them all.

A move is chosen when it is the best of those that touch its routes, a rule that needs no order among the moves. A move
to an empty route claims that route's vehicle type. Each function is the task of one thread, or of one warp.
"""

from gpuvrp._codegen.structs import Tables
from gpuvrp._moves.plans import MAX_SEGMENTS, MAX_VARIANTS, SEGMENT_WIDTH
from gpuvrp._translator.language import Long, fetch_max, fetch_min, float_bits, lanes

_UNCLAIMED = 2**31 - 1


def _move_at(tables: Tables, slot: int) -> tuple[int, int, int]:
    """Slots a and b, and the variant."""
    anchor, variants = int(tables.best_key[slot] // tables.stride), tables.variant_counts[tables.best_move[slot]]
    return anchor // variants, int(tables.best_key[slot] % tables.stride), anchor % variants


def _claim_of(tables: Tables, route: int) -> int:
    if route < tables.route_count:
        return route
    return tables.route_count + tables.profile_type[tables.route_profile[route]]


def _gain(tables: Tables, slot: int) -> Long:
    return float_bits(-tables.best_delta[slot])


def drop_claim(tables: Tables, claim: int) -> None:
    tables.claimed_gain[claim], tables.claim[claim] = 0, _UNCLAIMED


def wake(tables: Tables, slot: int) -> None:
    """Forget the last round's move, and wake the stop if its moves may have changed."""
    tables.best_delta[slot], tables.best_key[slot] = -tables.least_gain, -1
    stop = tables.stop_at[slot]
    if tables.slot_of[stop] == slot:
        awake = tables.changed[stop] | tables.vehicle_freed
        for rank in range(stop * tables.near_count, (stop + 1) * tables.near_count):
            awake |= tables.changed[tables.near[rank]]
        tables.awake[stop] |= awake


def claim_by_gain(tables: Tables, slot: int) -> None:
    stop = tables.stop_at[slot]
    if tables.slot_of[stop] == slot:
        tables.awake[stop], tables.changed[stop] = tables.best_key[slot] >= 0, 0
    if tables.best_key[slot] >= 0:
        a, b, _ = _move_at(tables, slot)
        fetch_max(tables.claimed_gain[tables.route_at[a]], _gain(tables, slot))
        fetch_max(tables.claimed_gain[_claim_of(tables, tables.route_at[b])], _gain(tables, slot))


def claim_by_slot(tables: Tables, slot: int) -> None:
    """Of the moves with the greatest gain on a route, that of the lowest slot wins it."""
    for side in range(2 if tables.best_key[slot] >= 0 else 0):
        a, b, _ = _move_at(tables, slot)
        claim = _claim_of(tables, tables.route_at[b if side else a])
        if tables.claimed_gain[claim] == _gain(tables, slot):
            fetch_min(tables.claim[claim], slot)


def _winner(tables: Tables, route: int) -> int:
    """The slot whose move rewrites a route, or -1."""
    slot = tables.claim[_claim_of(tables, route)]
    if slot == _UNCLAIMED:
        return -1
    a, b, _ = _move_at(tables, slot)
    first, second = tables.route_at[a], tables.route_at[b]
    is_chosen = tables.claim[first] == slot and tables.claim[_claim_of(tables, second)] == slot
    return slot if is_chosen and (route == first or route == second) else -1  # noqa: SIM109


def _point(tables: Tables, entry: int, a: int, b: int) -> int:
    """The slot that a base and an offset in the plans stand for."""
    base = tables.plans[entry]
    slot = b if base % 2 else a
    if base >= 2:
        route = tables.route_at[slot]
        slot = tables.route_start[route] + 1 if base < 4 else tables.route_start[route + 1] - 2
    return slot + tables.plans[entry + 1]


def _segment(tables: Tables, route: int, winner: int, number: int) -> tuple[int, int, int]:
    """A stretch of what a route holds after this round: its first slot, its size and its direction."""
    if winner < 0:
        start = tables.route_start[route]
        return start + 1, 0 if number else tables.route_start[route + 1] - start - 2, 1
    a, b, variant = _move_at(tables, winner)
    case = 0 if tables.route_at[a] != tables.route_at[b] else 1 if b > a else 2
    shape = ((tables.best_move[winner] * MAX_VARIANTS + variant) * 3 + case) * 2 + (route != tables.route_at[a])
    row = (shape * MAX_SEGMENTS + number) * SEGMENT_WIDTH
    first, last, direction = _point(tables, row, a, b), _point(tables, row + 2, a, b), tables.plans[row + 4]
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
            tables.order[tables.new_start[route] + written + step] = stop = tables.stop_at[first + step * direction]
            if winner >= 0:
                tables.changed[stop] = 1
        written += size
