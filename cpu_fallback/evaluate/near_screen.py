"""The best near move of a kind that goes from a stop to beside a near one. Vector loops find the stops worth scoring.

A stop's near stops lie in a few stretches of slots, and a whole stretch takes about as long as one move by itself.
"""

import math

from cpu_fallback.evaluate.sweep import Delta, bound_for, fill, fill_own_route
from gpuvrp._translator.language import Array, Long, Real, outlined, select
from kernels import generated as code
from kernels.evaluate.rows import sweep_row
from kernels.evaluate.structs import DEPOT, PAD, Tables
from kernels.generated import NARROW, VARIANTS, VECTOR_BYTES

# Stretches overlap by one slot, so that one holds the moves to both sides of a stop.
_STRETCH = 16
_PITCH = _STRETCH - 1
_VECTORS = _STRETCH * (4 if NARROW else 8) // VECTOR_BYTES
# If near stops lie further apart than this on a stop's own route, scoring them one by one is quicker.
_SPREAD = 64


@outlined
def _exactly(tables: Tables, a: int, best: Real, key: Long) -> tuple[Real, Long]:
    return sweep_row(tables, a, False, best, key)


def _may_win(tables: Tables, a: int, row: Array[Delta], notes: Array[int], bound: Delta) -> bool:
    """`row` has room for two rows. `notes` has the last slot a that each stretch was for, and then room for lists."""
    route, first, count = tables.route_at[a], tables.stop_at[a] * tables.near_count, 0
    start, end, stride = tables.route_start[route], tables.route_start[route + 1], tables.stride
    stretches, entries, low, high = stride, 2 * stride, a, a
    for rank in range(tables.near_count):
        there = max(tables.slot_of[tables.near[first + rank]], PAD)
        is_own, stretch = (start <= there) & (there < end), (there - 1) // _PITCH
        low, high = min(low, select(is_own, there, a)), max(high, select(is_own, there, a))
        stretch = select(is_own, 0, stretch)
        notes[stretches + count], notes[entries + rank] = stretch * _PITCH, there + select(is_own, stride, 0)
        count += int((notes[stretch] != a) & (not is_own))
        notes[stretch] = a
    found = high - low > _SPREAD
    for variant in range(0 if found else VARIANTS):
        for entry in range(stretches, stretches + count):
            slot = notes[entry]
            fill(tables, a, variant, 0, slot, slot + _STRETCH, 0, row, code.between_first, code.between_row, _VECTORS)
        fill_own_route(tables, a, variant, max(low - 1, start), high + 1, -stride, row)
        for entry in range(entries, entries + tables.near_count):
            found |= (row[notes[entry] - 1] < bound) | (row[notes[entry]] < bound)
        for profile in range(tables.profile_count):
            unused = tables.route_start[tables.route_count + profile]
            found |= code.between(tables, a, unused, unused, variant) < bound
    return found


def sweep_screened(
    tables: Tables, part: int, parts: int, row: Array[Delta], notes: Array[int], magnitude: float
) -> tuple[Real, Long]:
    """As `sweep_near`, for the best move. `magnitude` is that of `sweep.sweep_all`."""
    rows, best, key = tables.route_start[tables.route_count] - PAD, Real(math.inf), Long(-1)
    for stretch in range(tables.stride // _PITCH + 1):
        notes[stretch] = 0
    for a in range(PAD + rows * part // parts, PAD + rows * (part + 1) // parts):
        stop = tables.stop_at[a]
        if stop < tables.place_count and tables.role[stop] != DEPOT:  # noqa: SIM102
            if best == math.inf or _may_win(tables, a, row, notes, bound_for(best, magnitude)):
                best, key = _exactly(tables, a, best, key)
    return best, key
