"""What a user does to a tracked solution, and asks of it. Unless it says otherwise, a function is one warp's task."""

import math

from gpuvrp._translator.language import Long, Real, lanes
from kernels.evaluate.segments import move_of, route_of_side, segment, side_count, stop_in
from kernels.evaluate.structs import DELIVERY, LONGEST, PICKUP, RELOAD, Tables
from kernels.evaluate.tables import end_of
from kernels.generated import LIMITS, PAIRED
from kernels.tracker.edits import add_edit, begin_step, commit, touch_all
from kernels.tracker.routes import count_frozen, fill_route
from kernels.tracker.stamps import touch, touch_around
from kernels.tracker.structs import EDITS, IGNORES_FROZEN, LOCAL, ROUTE_WIDE


def _number_of(tables: Tables, route: int) -> int:
    """For an unused vehicle, an empty route of its profile is filled before a route is added."""
    for other in range(tables.route_count if route >= tables.route_count else 0):
        if tables.route_size[other] == 0 and tables.route_profile[other] == tables.route_profile[route]:
            return other
    return min(route, tables.route_count)


def make_move(tables: Tables, kind: int, a: int, b: int, c: int, variant: int) -> None:
    """See kernels/evaluate/segments.py."""
    written = 0
    for side in range(side_count(tables, kind, a, b)):
        begins, route = written, route_of_side(tables, kind, a, b, c, side)
        for number in range(tables.kinds[kind].width):
            first, size, direction = segment(tables, kind, a, b, c, variant, side, number)
            for step in lanes(size):
                tables.tracking.edit_stops[written + step] = stop_in(tables, first + step * direction)
            written += size
        profile = tables.route_profile[route]
        if not tables.kinds[kind].whole_routes:
            add_edit(tables, _number_of(tables, route), profile, written - begins, begins)
        elif written > begins:  # The stops keep their route number, and the vehicles move.
            add_edit(tables, route_of_side(tables, kind, a, b, c, 1 - side), profile, written - begins, begins)
    commit(tables, True, True)


def advance(tables: Tables, kind: int, key: Long, is_new: bool) -> None:
    """Make a move. With `EDITS`, make those, and drop the routes that they empty if the key is 1.

    Unless it `is_new`, it is undone together with the step before. A key of -1 changes nothing.
    """
    if is_new:
        begin_step(tables)
    if kind == EDITS or key < 0:
        commit(tables, key == 1, tables.tracking.edit_count > 0)
    else:
        a, b, c, variant = move_of(tables, kind, key)
        make_move(tables, kind, a, b, c, variant)


def _edit_without_marked(tables: Tables, route: int, first: int) -> int:
    """A reload goes too if no stop is left on one side of it. Gives where the edit's stops end. For one thread."""
    end, reload = first, -1
    for slot in range(tables.route_start[route] + 1, end_of(tables, route)):
        stop = tables.stop_at[slot]
        tables.tracking.route_of[stop] = -1
        if tables.role[stop] == RELOAD:
            reload = stop if end > first and reload < 0 else reload
        elif tables.tracking.position_of[stop] >= 0:
            if reload >= 0:
                tables.tracking.edit_stops[end], end, reload = reload, end + 1, -1
            tables.tracking.edit_stops[end], end = stop, end + 1
    add_edit(tables, route, tables.route_profile[route], end - first, first)
    return end


def remove_stops(tables: Tables, count: int) -> None:
    """The `given` stops, with their partners, as one step."""
    begin_step(tables)
    first = 0
    for writes in range(2):
        for number in range(count * (1 + PAIRED)):
            stop = tables.tracking.given[number % count]
            if number >= count and (tables.role[stop] == PICKUP or tables.role[stop] == DELIVERY):
                stop = tables.mate[stop]
            if not writes:
                tables.tracking.position_of[stop] = -1
            elif tables.tracking.route_of[stop] >= 0:
                first = _edit_without_marked(tables, tables.tracking.route_of[stop], first)
    commit(tables, True, True)


def _rescore_route(tables: Tables, route: int) -> None:
    fill_route(tables, route)
    for slot in lanes(tables.route_start[route], end_of(tables, route) + 1):
        tables.tracking.slot_touched[slot] = tables.tracking.now


def rescore(tables: Tables, count: int) -> None:
    """The routes and moves of the `given` stops, whose costs have changed; or all of them, for a count of -1."""
    tables.tracking.now += 1
    for number in range(count):
        stop = tables.tracking.given[number]
        route = tables.tracking.route_of[stop]
        if route < 0:
            touch(tables, stop, IGNORES_FROZEN)
        elif tables.tracking.slot_touched[tables.route_start[route]] < tables.tracking.now:
            touch_around(tables, stop, IGNORES_FROZEN)
            _rescore_route(tables, route)
    if count < 0:
        touch_all(tables)
        for each in range(tables.route_count + tables.profile_count):
            _rescore_route(tables, each)


def _lost_prizes(tables: Tables) -> Real:
    """Twins count once, as their lowest."""
    lost = Real(0)
    for stop in range(tables.place_count):
        is_paired, mate = tables.role[stop] == PICKUP or tables.role[stop] == DELIVERY, tables.mate[stop]
        if tables.slot_of[stop] < 0 and (is_paired or stop <= mate):
            while not is_paired and mate != stop and tables.slot_of[mate] < 0:
                mate = tables.mate[mate]
            lost += tables.prize[stop] if is_paired or mate == stop else 0
    return lost


def add_up(tables: Tables) -> tuple[Real, bool]:
    """The cost, and whether it is feasible. It is summed afresh, so that no rounding builds up. For one thread."""
    cost, is_feasible = Real(0), tables.tracking.missing == 0
    for route in range(tables.route_count):
        cost += tables.route_values[route]
        if PAIRED and tables.tracking.is_broken[route]:
            cost, is_feasible = math.inf, False
    for limit in range(LIMITS):
        excess = Real(0)
        for route in range(tables.route_count):
            excess += tables.tracking.excesses[route * LIMITS + limit]
        tables.tracking.sums[limit], is_feasible = excess, is_feasible and excess == 0
    for kind in range(tables.type_count):
        is_feasible = is_feasible and tables.free[kind] >= 0
    return cost + _lost_prizes(tables) if tables.tracking.has_prizes else cost, is_feasible


def _flip(tables: Tables, stop: int) -> None:
    """The moves that a stop bars as it freezes only look too good, so only one that thaws is touched."""
    tables.tracking.frozen[stop], route = tables.tracking.to_freeze[stop], tables.tracking.route_of[stop]
    if route >= 0:
        count_frozen(tables, route)
    if not tables.tracking.frozen[stop]:
        touch(tables, stop, LOCAL)
        touch_around(tables, stop, ROUTE_WIDE)
        for step in range(1, min(LONGEST, tables.tracking.position_of[stop] + 1)):
            touch(tables, tables.stop_at[tables.slot_of[stop] - step], LOCAL)


def freeze(tables: Tables) -> None:
    """Take over the mask in `to_freeze`. This is the task of one thread."""
    tables.tracking.now += 1
    for stop in range(tables.place_count):
        if tables.tracking.frozen[stop] != tables.tracking.to_freeze[stop]:
            _flip(tables, stop)
