"""What a move of any kind makes of its routes. Each function is the task of one thread.

A move is its kind and four numbers: a, b, c and a variant.

| Move | a | b | c | variant |
|---|---|---|---|---|
| declared | a slot | a slot | a slot, or b | the variant |
| insert | the stop | the slot that it follows | a second stop, or -1 | the stops between the two |
| extract | a slot | the slot of its delivery, or a | | |
| swap-star | a slot | a slot | the new position on a's route | that on b's |
| relocate-pair | the pickup's slot | the slot that it follows | the delivery's slot | the stops between the two |
"""

from gpuvrp._translator.language import Long, inline
from kernels.common import keys
from kernels.evaluate.structs import (
    AT_FIRST_STOP,
    AT_LAST_STOP,
    DECLARED,
    EXTRACT,
    INSERT,
    PICKUP,
    RELOCATE_PAIR,
    SWAP_STAR,
    Tables,
)


@inline
def placement_variants(tables: Tables, placement: int) -> Long:
    return Long(1) if placement == EXTRACT else Long(tables.longest) * (tables.longest if placement == SWAP_STAR else 1)


def move_of(tables: Tables, kind: int, key: Long) -> tuple[int, int, int, int]:
    """a, b, c and the variant."""
    own = tables.kinds[kind]
    variants = Long(own.variants) * (tables.stride if own.stop_count == 3 else 1)
    if own.placement != DECLARED:
        variants = placement_variants(tables, own.placement)
    a, variant, b = keys.unpack(key, variants, tables.stride)
    c = b
    if own.stop_count == 3:
        variant, c = keys.third_of(variant, tables.stride)
    elif own.placement == SWAP_STAR:
        c, variant = keys.positions_of(variant, tables.longest)
    elif own.placement == INSERT:
        c = tables.mate[a] if tables.role[a] == PICKUP else -1
    elif own.placement == RELOCATE_PAIR:
        c = tables.slot_of[tables.mate[tables.stop_at[a]]]
    return int(a), int(b), int(c), int(variant)


@inline
def side_count(tables: Tables, kind: int, a: int, b: int) -> int:
    """How many routes it changes."""
    if tables.kinds[kind].placement == INSERT or tables.route_at[a] == tables.route_at[b]:
        return 1
    return tables.kinds[kind].stop_count


@inline
def route_of_side(tables: Tables, kind: int, a: int, b: int, c: int, side: int) -> int:
    return tables.route_at[b if side == 1 or tables.kinds[kind].placement == INSERT else c if side else a]


@inline
def stop_in(tables: Tables, slot: int) -> int:
    """A segment that is a stop from no route has -1 less that stop in place of a slot."""
    return tables.stop_at[slot] if slot >= 0 else -1 - slot


@inline
def _point(tables: Tables, base: int, a: int, b: int, c: int) -> int:
    """The slot from which an end of a `Segment` is counted."""
    slot = a if base % 3 == 0 else b if base % 3 == 1 else c
    if base < AT_FIRST_STOP:
        return slot
    route = tables.route_at[slot]
    return tables.route_start[route] + (1 if base < AT_LAST_STOP else tables.route_size[route])


@inline
def _inserted(start: int, last: int, b: int, ride: int, one: int, other: int, number: int) -> tuple[int, int]:
    """`other` is 0 if there is one stop only."""
    if number % 2:
        return one if number == 1 else other, int(number == 1 or other != 0)
    if number == 0:
        return start + 1, b - start
    if number == 2:
        return b + 1, ride
    return b + ride + 1, last - b - ride


@inline
def _extracted(start: int, last: int, a: int, b: int, number: int) -> tuple[int, int]:
    if number == 0:
        return start + 1, a - start - 1
    if number == 1:
        return a + 1, max(b - a - 1, 0)
    return b + 1, last - b if number == 2 else 0


@inline
def _exchanged(start: int, last: int, gone: int, comes: int, position: int, number: int) -> tuple[int, int]:
    """The stop from slot `comes` goes after so many of those that are left."""
    is_behind = start + position < gone
    if number == (1 if is_behind else 2):
        return comes, 1
    after = start + position + int(not is_behind)
    if number == 0:
        return start + 1, min(after, gone - 1) - start
    if number < 3:
        return min(after, gone) + 1, gone - 1 - after if is_behind else after - gone
    return max(after, gone) + 1, last - max(after, gone) if number == 3 else 0


@inline
def plan_of(tables: Tables, kind: int, a: int, b: int, variant: int, side: int) -> int:
    """Where the segments of one new route of a declared move start in `Tables.plans`."""
    own, case = tables.kinds[kind], 0 if tables.route_at[a] != tables.route_at[b] else 1 if b > a else 2
    return own.first + ((variant * 3 + case) * own.stop_count + side) * own.width


def segment(
    tables: Tables, kind: int, a: int, b: int, c: int, variant: int, side: int, number: int
) -> tuple[int, int, int]:
    """A stretch of a new route: the slot of its first stop, its size, and its direction."""
    own = tables.kinds[kind]
    if own.placement == DECLARED:
        part = tables.plans[plan_of(tables, kind, a, b, variant, side) + number]
        low = _point(tables, part.first_base, a, b, c) + part.first_offset
        high = _point(tables, part.last_base, a, b, c) + part.last_offset
        return high if part.direction < 0 else low, high - low + 1 if part.direction else 0, part.direction
    route = route_of_side(tables, kind, a, b, c, side)
    start = tables.route_start[route]
    last = start + tables.route_size[route]
    if own.placement == SWAP_STAR:
        first, size = _exchanged(start, last, b if side else a, a if side else b, variant if side else c, number)
    elif own.placement == INSERT:
        first, size = _inserted(start, last, b, variant, -1 - a, -1 - c, number)
    elif side:
        first, size = _inserted(start, last, b, variant, a, c, number)
    else:
        first, size = _extracted(start, last, a, b if own.placement == EXTRACT else c, number)
    return first, size, 1
