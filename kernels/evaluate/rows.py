"""Sweeps that go stop by stop, for any move. Each function is the task of one thread, or `BY_WARP` of one warp."""

import math

from gpuvrp._translator.language import Array, Long, Real, inline
from kernels.evaluate.structs import DEPOT, PAD, Tables
from kernels.generated import BY_WARP, TRIPLE
from kernels.tracker.structs import IGNORES_FROZEN

if BY_WARP:
    from kernels.evaluate.placements import sweep_placements
elif TRIPLE:
    from kernels.evaluate.triples import sweep_triples
else:
    from kernels.evaluate.sweep import sweep_pairs


@inline
def sweep_stop(
    tables: Tables,
    stop: int,
    others: Array[int],
    first: int,
    end: int,
    reach: int,
    since: Long,
    lists: bool,
    best: Real,
    best_key: Long,
    is_all: bool,
) -> tuple[Real, Long]:
    """The best of a given move and those from a stop to a range of `others` and to the empty routes.

    Unless `since` is -1, it passes over all that has not been touched after that time. With a `reach`, it passes over
    moves that are frozen or tabu. If it `lists`, each move that is no worse than `best` is added to the list instead.
    """
    if BY_WARP:
        return sweep_placements(tables, stop, others, first, end, reach, since, lists, best, best_key, is_all)
    elif TRIPLE:
        return sweep_triples(tables, stop, others, first, end, reach, since, lists, best, best_key, is_all)
    else:
        return sweep_pairs(tables, stop, others, first, end, reach, since, lists, best, best_key)


@inline
def sweep_row(tables: Tables, row: int, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    """The rows are the slots; or the places, since a stop that is to be inserted has no slot."""
    stop = row - PAD if BY_WARP else tables.stop_at[row]
    if stop == tables.place_count or tables.role[stop] == DEPOT:
        return best, best_key
    first = stop * tables.near_step
    end, is_all = first + tables.near_count, tables.near_step == 0
    return sweep_stop(tables, stop, tables.near, first, end, IGNORES_FROZEN, -1, lists, best, best_key, is_all)


@inline
def keep_best(tables: Tables, row: int, best: Real, key: Long, kind: int) -> None:
    """A descent gives the `kind` of move, and else it is -1. There, the slot's best move stays unless this beats it."""
    if kind < 0 or best < tables.best.delta[row]:
        tables.best.delta[row], tables.best.key[row], tables.best.kind[row] = best, key, kind


@inline
def note_best(tables: Tables, row: int, lists: bool, kind: int) -> None:
    if kind < 0 or tables.descent.awake[tables.stop_at[row]]:
        best, key = sweep_row(tables, row, lists, math.inf if kind < 0 else tables.best.delta[row], -1)
        keep_best(tables, row, best, key, kind)
