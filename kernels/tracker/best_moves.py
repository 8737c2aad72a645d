"""Keeping each stop's best move of one kind up to date. Only the moves that a change has touched are scored again."""

import math

from gpuvrp._translator.language import Long, Real, fetch_add, inline, outlined
from kernels import generated as code
from kernels.evaluate.offers import is_fleet_fresh, is_fresh
from kernels.evaluate.rows import sweep_stop
from kernels.generated import BY_WARP

if BY_WARP:
    from kernels.evaluate.placements import variant_count
from kernels.common import keys
from kernels.evaluate.structs import DEPOT, EXTRACT, INSERT, Tables
from kernels.tracker.structs import Bests


@inline
def wake(tables: Tables, bests: Bests, stop: int) -> None:
    """If a stop was touched, wake it and those that have it in their lists. This is the task of one thread."""
    if is_fresh(tables, stop, bests.reach, bests.seen) and tables.role[stop] != DEPOT:
        bests.awake[stop] = 1
        if bests.near_step == 0 and bests.near_count:
            rank = fetch_add(bests.touched_count, 1)
            bests.near[bests.near_count + rank] = stop
        for entry in range(bests.back_start[stop], bests.back_start[stop + 1]):
            bests.awake[bests.back[entry]] = 1


@inline
def wakes_all(tables: Tables, bests: Bests) -> bool:
    return bests.touched_count > 0 or is_fleet_fresh(tables, bests.seen)


def _still_holds(tables: Tables, bests: Bests, key: Long) -> bool:
    """Whether a move from a stop that was not touched is as it was."""
    first, variant, second = keys.unpack(key, variant_count(tables) if BY_WARP else code.VARIANTS, tables.stride)
    a, b = int(first), int(second)
    if BY_WARP and (code.PLACEMENT == INSERT or code.PLACEMENT == EXTRACT):
        return tables.tracking.row_touched[tables.route_at[b]] <= bests.seen
    if (
        max(tables.tracking.row_touched[tables.route_at[a]], tables.tracking.row_touched[tables.route_at[b]])
        > bests.seen
    ):
        return False
    if BY_WARP:
        return not (
            bests.reach and (tables.tracking.frozen[tables.stop_at[a]] or tables.tracking.frozen[tables.stop_at[b]])
        )
    else:
        return not (bests.reach and code.carries_frozen(tables, a, b, int(variant)))


@outlined
def _sweep(
    tables: Tables, bests: Bests, stop: int, since: int, lists: bool, best: Real, key: Long
) -> tuple[Real, Long]:
    first, count, is_all = stop * bests.near_step, bests.near_count, bests.near_step == 0
    if is_all and since >= 0:
        first, count = count, bests.touched_count
    return sweep_stop(tables, stop, bests.near, first, first + count, bests.reach, since, lists, best, key, is_all)


@inline
def update_stop(tables: Tables, bests: Bests, stop: int) -> None:
    if tables.role[stop] != DEPOT:
        best, key, since = bests.delta[stop], bests.key[stop], bests.seen
        if is_fresh(tables, stop, bests.reach, since) or (key >= 0 and not _still_holds(tables, bests, key)):
            best, key, since = math.inf, -1, -1
        best, key = _sweep(tables, bests, stop, since, False, best, key)
        bests.delta[stop], bests.key[stop], bests.awake[stop] = best, key, 0


@inline
def list_stop(tables: Tables, bests: Bests, stop: int, bound: Real) -> None:
    """Its moves with a delta up to `bound`. A finite bound needs the stop's best to be up to date."""
    if tables.role[stop] != DEPOT and (bound == math.inf or bests.delta[stop] <= bound):
        _sweep(tables, bests, stop, -1, True, bound, -1)
