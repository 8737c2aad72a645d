"""A descent on each tour of a batch: stop after stop makes its best move to a near one, until none has any.

A tour that keeps its limits never comes to break one. Otherwise its penalties rise for as long as it does.
"""

import math

from gpuvrp._translator.language import Real, inline, lanes_for_least, least_of_lanes
from kernels import generated as code
from kernels.batch.rows import instance_of, next_row
from kernels.batch.structs import Instances
from kernels.batch.tracking import set_penalty, track, write_tour
from kernels.evaluate.structs import Tables
from kernels.generated import LIMITS, OPTIONS
from kernels.tracker.steps import add_up, make_move, rescore

# The descents with finite penalties, and the factor from each to the next.
_PHASES, _RISE = 3, 30.0
_NONE = 2**31 - 1


@inline
def _improve(tables: Tables, instances: Instances, first: int, stop: int, floor: Real) -> bool:
    """`first` is where the stop's near list starts. Only moves that were touched since the last visit are scored."""
    here, since, best, chosen = tables.slot_of[stop], tables.tracking.scored[stop], floor, _NONE
    if here < 0:
        return False
    route, unused = tables.route_at[here], tables.route_start[tables.route_count]
    since = -1 if tables.tracking.touched[stop] > since else since
    for rank in lanes_for_least(instances.near_count + 1):
        other = instances.near[first + rank] if rank < instances.near_count else 0
        there = tables.slot_of[other] if rank < instances.near_count else unused
        if there >= 0 and (tables.tracking.touched[other] if other else tables.tracking.fleet_touched) > since:
            if tables.route_at[there] != route:
                delta, option = code.best_between(tables, here, there)
            elif there > here:
                delta, option = code.best_ahead(tables, here, there)
            else:
                delta, option = code.best_behind(tables, here, there)
            if delta < best:
                best, chosen = delta, rank * OPTIONS + option
    best, chosen = least_of_lanes(best, chosen)
    tables.tracking.scored[stop] = tables.tracking.now
    if chosen == _NONE:
        return False
    place, at = chosen // OPTIONS, 5 * (chosen % OPTIONS)
    slot = tables.slot_of[instances.near[first + place]] if place < instances.near_count else unused
    is_turned = instances.options[at + 4] != 0 and slot < here and tables.route_at[slot] == route
    a, b = (
        (slot if is_turned else here) + instances.options[at + 2],
        (here if is_turned else slot) + instances.options[at + 3],
    )
    make_move(tables, instances.options[at], a, b, b, instances.options[at + 1])
    return True


def _weigh_limits(tables: Tables, instances: Instances, worker: int) -> bool:
    """Set the penalties of the next phase. Gives whether there is one."""
    state = instances.workers[worker]
    value, _ = add_up(tables)
    excess = Real(0)
    for limit in range(LIMITS):
        excess += tables.tracking.sums[limit]
    if state.phase == 0:
        state.floor = -instances.noise * abs(value) if abs(value) < math.inf else -1e-9
    elif excess == 0 or state.phase >= _PHASES:
        return False
    first = 10 * (abs(value) if 0 < abs(value) < math.inf else 1.0) / excess
    set_penalty(tables, tables.penalties[0] * _RISE if state.phase else first)
    state.phase, state.idle = state.phase + 1 if excess else _PHASES, 0
    rescore(tables, -1)
    return True


def work(tables: Tables, instances: Instances, worker: int, budget: int) -> bool:
    """Go on for so many visits to a stop. Gives whether the worker has rows left."""
    state = instances.workers[worker]
    while budget > 0 and state.row < instances.row_count:
        instance = instance_of(instances, state.row)
        count = instances.place_counts[instance]
        if state.phase == 0:
            track(tables, instances, state.row, 0)
            _weigh_limits(tables, instances, worker)
            state.at = 0
        stop, idle = state.at, state.idle
        while budget > 0 and idle < count:
            stop, budget = stop + 1 if stop + 1 < count else 0, budget - 1
            first = (instance * instances.place_count + stop) * instances.near_count
            has_improved = _improve(tables, instances, first, stop, state.floor)
            idle = 0 if has_improved else idle + 1
        state.at, state.idle = stop, idle
        if idle >= count:
            goes_on = _weigh_limits(tables, instances, worker)
            if not goes_on:
                write_tour(tables, instances, state.row)
                next_row(instances, worker)
    return state.row < instances.row_count
