"""Scoring the moves of one kind on each tour of a batch, or making one on each. These are tasks of one warp."""

import math

from gpuvrp._translator.language import Long, fetch_min, inline, lanes
from kernels.batch.rows import instance_of, next_row
from kernels.batch.structs import NO_MOVE, Instances
from kernels.batch.tracking import track, write_tour
from kernels.evaluate.direct import score_move
from kernels.evaluate.segments import move_of
from kernels.evaluate.structs import DEPOT, Tables
from kernels.tracker.steps import make_move


@inline
def _partner(instances: Instances, instance: int, stop: int, digit: int) -> int:
    if instances.near_count:
        return instances.near[(instance * instances.place_count + stop) * instances.near_count + digit]
    return digit


@inline
def _is_stop(tables: Tables, number: Long) -> bool:
    return 0 <= number < tables.place_count and tables.role[number] != DEPOT


def _score_entries(tables: Tables, instances: Instances, row: int, first: int, end: int) -> None:
    """An entry is a stop, and a digit for each further stop: that stop, or its rank in the list of the one before."""
    instance, width = (
        instance_of(instances, row),
        instances.near_count if instances.near_count else instances.place_count,
    )
    for entry in lanes(first, end):
        rest, last = entry // width if instances.stop_count == 3 else entry, entry % width
        a = rest // width if instances.stop_count > 1 else rest
        b = _partner(instances, instance, a, rest % width) if instances.stop_count > 1 else a
        c = _partner(instances, instance, b, last) if instances.stop_count == 3 else b
        are_stops = _is_stop(tables, a) and _is_stop(tables, b) and _is_stop(tables, c)
        instances.deltas[row * instances.entry_count + entry] = (
            score_move(tables, a, b, c)[0] if are_stops else math.inf
        )


def _make_named(tables: Tables, instances: Instances, row: int) -> None:
    """Stops that are all 0 leave the tour as it is."""
    first, count, key = row * instances.stop_count, instances.stop_count, Long(-1)
    one, two, three = (
        instances.named[first],
        instances.named[first + min(1, count - 1)],
        instances.named[first + count - 1],
    )
    if _is_stop(tables, one) and _is_stop(tables, two) and _is_stop(tables, three):
        key = score_move(tables, int(one), int(two), int(three))[1]
    if key >= 0:
        a, b, c, variant = move_of(tables, 0, key)
        make_move(tables, 0, a, b, c, variant)
    elif one | two | three:
        instances.faults[2 * row], instances.faults[2 * row + 1] = NO_MOVE, one
        fetch_min(instances.faulty, row)
    write_tour(tables, instances, row)


def work(tables: Tables, instances: Instances, worker: int, budget: int) -> bool:
    """Go on for about so many moves. Gives whether the worker has rows left."""
    state = instances.workers[worker]
    while budget > 0 and state.row < instances.row_count:
        if state.phase == 0:
            track(tables, instances, state.row, instances.penalty)
            state.phase, state.at, budget = 1, 0, budget - instances.place_count
        first = state.at
        end = first + int(min(max(budget, 1), instances.entry_count - first))
        _score_entries(tables, instances, state.row, first, end)
        state.at, budget = end, budget - (end - first)
        if instances.entry_count == 0:
            _make_named(tables, instances, state.row)
        if end == instances.entry_count:
            next_row(instances, worker)
    return state.row < instances.row_count
