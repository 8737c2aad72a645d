"""Keeping each stop's best move of one kind up to date. Only the moves that a change has touched are scored again."""

import math

from gpuvrp._translator.language import Long, Real, fetch_add, inline, outlined
from kernels import generated as code
from kernels.evaluate.offers import is_fleet_fresh, is_fresh
from kernels.evaluate.rows import sweep_stop
from kernels.evaluate.segments import move_of
from kernels.evaluate.structs import DEPOT, INSERT, SWAP_STAR, Tables
from kernels.generated import BY_WARP, TRIPLE
from kernels.tracker.structs import Bests
from kernels.tracker.tabu import is_tabu


@inline
def wake(tables: Tables, bests: Bests, stop: int) -> None:
    """If a stop was touched, wake it and those that have it in their lists. This is the task of one thread."""
    if is_fresh(tables, stop, bests.reach, bests.seen) and tables.role[stop] != DEPOT:
        bests.awake[stop] = 1
        if TRIPLE or (bests.near_step == 0 and bests.near_count):
            rank = fetch_add(bests.touched_count, 1)
            if not TRIPLE:
                bests.near[bests.near_count + rank] = stop
        for entry in range(bests.back_start[stop], bests.back_start[stop + 1]):
            bests.awake[bests.back[entry]] = 1


@inline
def wakes_all(tables: Tables, bests: Bests) -> bool:
    return bests.touched_count > 0 or is_fleet_fresh(tables, bests.seen)


@outlined
def still_holds(tables: Tables, bests: Bests, stop: int) -> bool:
    """Whether the best move from a stop that was not touched is as it was."""
    key, since, frozen = bests.key[stop], bests.found[stop], tables.tracking.frozen
    if key < 0:
        return True
    a, b, c, variant = move_of(tables, bests.kind, key)
    if BY_WARP:
        one = stop if code.PLACEMENT == INSERT else tables.stop_at[a]
        if max(tables.tracking.slot_touched[b], 0 if one == stop else tables.tracking.slot_touched[a]) > since:
            return False
        other = tables.stop_at[b] if code.PLACEMENT == SWAP_STAR else tables.mate[one]
        is_frozen = frozen[one] != 0 or frozen[other] != 0
    else:
        if (
            max(tables.tracking.slot_touched[a], tables.tracking.slot_touched[b], tables.tracking.slot_touched[c])
            > since
        ):
            return False
        is_frozen = code.carries_frozen(tables, a, b, c, variant)
    return not (bests.reach and (is_frozen or is_tabu(tables, key)))


@outlined
def _sweep(
    tables: Tables, bests: Bests, stop: int, since: Long, lists: bool, best: Real, key: Long
) -> tuple[Real, Long]:
    first, count, is_all = stop * bests.near_step, bests.near_count, bests.near_step == 0
    if is_all and since >= 0 and not TRIPLE:
        first, count = count, bests.touched_count
    return sweep_stop(tables, stop, bests.near, first, first + count, bests.reach, since, lists, best, key, is_all)


@inline
def score_stop(tables: Tables, bests: Bests, stop: int, since: Long) -> None:
    """Its moves to what was touched after some time; or all of them, for -1."""
    best, key = bests.delta[stop] if since >= 0 else math.inf, bests.key[stop] if since >= 0 else -1
    best, key = _sweep(tables, bests, stop, since, False, best, key)
    bests.delta[stop], bests.key[stop], bests.found[stop] = best, key, tables.tracking.now


@inline
def update_stop(tables: Tables, bests: Bests, stop: int, is_awake: bool) -> None:
    if tables.role[stop] != DEPOT:
        if is_fresh(tables, stop, bests.reach, bests.seen) or not still_holds(tables, bests, stop):
            score_stop(tables, bests, stop, -1)
        elif is_awake:
            score_stop(tables, bests, stop, bests.seen)
        bests.awake[stop] = 0


@inline
def list_stop(tables: Tables, bests: Bests, stop: int, bound: Real) -> None:
    """Its moves with a delta up to `bound`. A finite bound needs the stop's best to be up to date."""
    if tables.role[stop] != DEPOT and (bound == math.inf or bests.delta[stop] <= bound):
        _sweep(tables, bests, stop, -1, True, bound, -1)
