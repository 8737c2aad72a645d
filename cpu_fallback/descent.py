"""One round of the descent: choose improving moves that share no route, and apply them all.

A move is chosen when it is the best of those that touch its routes. That rule needs no order among the moves, so the
CUDA kernels choose the very same ones. A move to an empty route claims that route's vehicle type.
"""

from .generated import MAX_SEGMENTS, MAX_VARIANTS, PAD, SEGMENT_WIDTH, Tables
from .native import inline, kernel, routine


@inline
def _move_at(tables: Tables, slot: int) -> tuple[int, int, int]:
    anchor, b = divmod(tables.best_key[slot], tables.stride)
    a, variant = divmod(anchor, tables.variant_counts[tables.best_move[slot]])
    return a, b, variant


@inline
def _claimed_by(tables: Tables, route: int) -> int:
    if route < tables.route_count:
        return route
    return tables.route_count + tables.profile_type[tables.route_profile[route]]


@routine
def _winner(tables: Tables, route: int) -> int:
    """The slot whose move rewrites a route, or -1."""
    slot = tables.claim[_claimed_by(tables, route)]
    if slot < 0:
        return -1
    a, b, _ = _move_at(tables, slot)
    first, second = tables.route_at[a], tables.route_at[b]
    chosen = tables.claim[first] == slot and tables.claim[_claimed_by(tables, second)] == slot
    return slot if chosen and route in (first, second) else -1


@inline
def _base(tables: Tables, base: int, a: int, b: int) -> int:
    slot = b if base % 2 else a
    if base < 2:
        return slot
    route = tables.route_at[slot]
    return tables.route_start[route] + 1 if base < 4 else tables.route_start[route + 1] - 2


@routine
def _rewrite(tables: Tables, route: int, slot: int, written: int) -> int:
    """Write the stops that the move at `slot` leaves on a route, and give the new count of stops written."""
    a, b, variant = _move_at(tables, slot)
    case = 0 if tables.route_at[a] != tables.route_at[b] else 1 if b > a else 2
    side = 0 if route == tables.route_at[a] else 1
    plan = (((tables.best_move[slot] * MAX_VARIANTS + variant) * 3 + case) * 2 + side) * MAX_SEGMENTS
    for segment in range(plan * SEGMENT_WIDTH, (plan + MAX_SEGMENTS) * SEGMENT_WIDTH, SEGMENT_WIDTH):
        first = _base(tables, tables.plans[segment], a, b) + tables.plans[segment + 1]
        last = _base(tables, tables.plans[segment + 2], a, b) + tables.plans[segment + 3]
        direction = tables.plans[segment + 4]
        for step in range(last - first + 1 if direction else 0):
            tables.order[written] = stop = tables.stop_at[first + step if direction > 0 else last - step]
            tables.changed[stop] = 1
            written += 1
    return written


@kernel
def prepare(address: int) -> None:
    """Wake the stops whose moves may have changed, and forget the last round's moves."""
    tables = Tables(address)
    end = tables.route_start[tables.route_count]
    for slot in range(PAD, end):
        tables.best_delta[slot], tables.best_key[slot] = -tables.least_gain, -1
        stop = tables.stop_at[slot]
        if tables.slot_of[stop] != slot:
            continue
        awake = tables.changed[stop] | tables.vehicle_freed
        for rank in range(stop * tables.near_count, (stop + 1) * tables.near_count):
            awake |= tables.changed[tables.near[rank]]
        tables.awake[stop] |= awake


@kernel
def apply(address: int) -> None:
    tables = Tables(address)
    for claim in range(tables.route_count + tables.type_count):
        tables.claim[claim] = -1
    for slot in range(PAD, tables.route_start[tables.route_count]):
        improves = tables.best_key[slot] >= 0
        tables.awake[tables.stop_at[slot]], tables.changed[tables.stop_at[slot]] = improves, 0
        for side in range(2 if improves else 0):
            a, b, _ = _move_at(tables, slot)
            claim = _claimed_by(tables, tables.route_at[b if side else a])
            if tables.claim[claim] < 0 or tables.best_delta[slot] < tables.best_delta[tables.claim[claim]]:
                tables.claim[claim] = slot

    routes = written = tables.applied = tables.vehicle_freed = 0
    for route in range(tables.route_count + tables.profile_count):
        slot, before = _winner(tables, route), written
        if slot >= 0:
            written = _rewrite(tables, route, slot, written)
            tables.applied += 1
            tables.vehicle_freed |= (
                written == before and tables.free[tables.profile_type[tables.route_profile[route]]] <= 0
            )
        else:
            for kept in range(tables.route_start[route] + 1, tables.route_start[route + 1] - 1):
                tables.order[written] = tables.stop_at[kept]
                written += 1
        if written > before:
            tables.sizes[routes], tables.profiles[routes] = written - before, tables.route_profile[route]
            routes += 1
    tables.route_count = routes
