"""Changing a tracked solution, and taking changes back. Each function is the task of one warp.

Every change is a list of edits, which `commit` makes. A step is one or more changes, and is undone as a whole. The log
holds, for each edit, the old stops and then four numbers; and for each change, two more.
"""

from gpuvrp._translator.language import Long, inline, lanes, outlined
from kernels.evaluate.structs import PAD, Tables
from kernels.evaluate.tables import pad_slot
from kernels.tracker.routes import clear_route, drop_route, fill_route, open_route, place_route
from kernels.tracker.structs import REACHES, REMEMBERED, Edit
from kernels.tracker.tabu import lift_bans

# A row has room for half as many stops again, and so many more.
_SPARE = 4


@inline
def _rows_limit(tables: Tables) -> int:
    """Where the rows must end. The unused vehicles follow after one slot that is never used."""
    return tables.stride - PAD - 2 * tables.profile_count - 1


@inline
def _room_for(tables: Tables, size: int) -> int:
    return size + min(size // 2 + _SPARE, tables.tracking.slack)


@inline
def edits_end(tables: Tables) -> int:
    """Where the stops of one more edit can go."""
    end = 0
    for number in range(tables.tracking.edit_count):
        end = max(end, tables.tracking.edits[number].first + tables.tracking.edits[number].size)
    return end


@inline
def add_edit(tables: Tables, route: int, profile: int, size: int, first: int) -> None:
    """Edits are kept in the order of their routes. This is the task of one thread."""
    at = tables.tracking.edit_count
    tables.tracking.edit_count += 1
    while at and tables.tracking.edits[at - 1].route > route:
        later = tables.tracking.edits[at - 1]
        tables.tracking.edits[at] = Edit(later.route, later.profile, later.size, later.first)
        at -= 1
    tables.tracking.edits[at] = Edit(route, profile, size, first)


@inline
def _write(tables: Tables, at: Long, value: int) -> None:
    tables.tracking.log[at & tables.tracking.log_room - 1] = value


@inline
def _read(tables: Tables, at: Long) -> int:
    return tables.tracking.log[at & tables.tracking.log_room - 1]


def _log(tables: Tables, route_count: int, drops: bool) -> None:
    at = tables.tracking.log_end
    for number in range(tables.tracking.edit_count - 1, -1, -1):
        route = tables.tracking.edits[number].route
        size = tables.route_size[route]
        for position in lanes(size):
            _write(tables, at + position, tables.stop_at[tables.route_start[route] + 1 + position])
        at += size + 4
        _write(tables, at - 4, route)
        _write(tables, at - 3, tables.route_profile[route])
        _write(tables, at - 2, size)
        _write(tables, at - 1, int(drops and tables.tracking.edits[number].size == 0))
    _write(tables, at, tables.tracking.edit_count)
    _write(tables, at + 1, route_count)
    tables.tracking.log_end, tables.tracking.log_reached = at + 2, max(at + 2, tables.tracking.log_reached)


def touch_all(tables: Tables) -> None:
    for entry in lanes(REACHES * tables.place_count):
        tables.tracking.touched[entry] = tables.tracking.now


def _lay_out_anew(tables: Tables) -> int:
    """Every route gives up its row, and those that had no edit get one. Gives how many edits there are then."""
    count, first, needed, own = tables.tracking.edit_count, edits_end(tables), 0, 0
    for route in range(tables.route_count):
        size = tables.route_size[route]
        if own < tables.tracking.edit_count and tables.tracking.edits[own].route == route:
            size, own = tables.tracking.edits[own].size, own + 1
        else:
            tables.tracking.edits[count] = Edit(route, tables.route_profile[route], size, first)
            for position in lanes(size):
                tables.tracking.edit_stops[first + position] = tables.stop_at[tables.route_start[route] + 1 + position]
            count, first = count + 1, first + size
            clear_route(tables, route)
        tables.tracking.row_room[route], needed = -1, needed + size + 2
    tables.tracking.rows_end = PAD
    tables.tracking.slack = (_rows_limit(tables) - PAD - needed) // (2 * tables.route_count)
    return count


def _update_fleet(tables: Tables, is_new: bool) -> None:
    """The `row_room` of an unused vehicle is 1 if its type has one left."""
    for profile in range(tables.profile_count):
        route, usable = tables.route_count + profile, tables.free[tables.profile_type[profile]] > 0
        if is_new or tables.tracking.row_room[route] != int(usable):
            tables.tracking.row_room[route], tables.tracking.fleet_touched = int(usable), tables.tracking.now
            place_route(tables, route, tables.tracking.edit_stops, 0, usable)
            fill_route(tables, route)


@outlined
def commit(tables: Tables, drops: bool, logs: bool) -> None:
    """Make the pending edits. If it `drops`, the routes that they empty go."""
    tables.tracking.now += 1
    route_count, count, needed, longest = tables.route_count, tables.tracking.edit_count, 0, tables.longest
    while count and tables.tracking.edits[count - 1].route >= tables.route_count:
        open_route(tables, tables.route_count)
    if logs:
        _log(tables, route_count, drops)
    for number in range(count):
        route, size = tables.tracking.edits[number].route, tables.tracking.edits[number].size
        clear_route(tables, route)
        needed += _room_for(tables, size) + 2 if size > tables.tracking.row_room[route] else 0
        while size >= longest:
            longest *= 2
    if longest > tables.longest:  # The keys of placements depend on it.
        tables.longest = longest
        touch_all(tables)
    if tables.tracking.rows_end + needed > _rows_limit(tables):
        count = _lay_out_anew(tables)
    for number in range(count):
        route, size = tables.tracking.edits[number].route, tables.tracking.edits[number].size
        if size > tables.tracking.row_room[route]:
            tables.route_start[route], tables.tracking.row_room[route] = (
                tables.tracking.rows_end,
                _room_for(tables, size),
            )
            tables.tracking.rows_end += tables.tracking.row_room[route] + 2
        tables.route_size[route], tables.route_profile[route] = size, tables.tracking.edits[number].profile
        place_route(tables, route, tables.tracking.edit_stops, tables.tracking.edits[number].first, True)
        fill_route(tables, route)
    for number in range(tables.tracking.edit_count - 1 if drops else -1, -1, -1):
        if tables.tracking.edits[number].size == 0:
            drop_route(tables, tables.tracking.edits[number].route)
    tables.tracking.edit_count = 0
    _update_fleet(tables, False)
    lift_bans(tables)


def load(tables: Tables) -> None:
    """Start with no routes, and make the pending edits. Slots that hold no stop must be safe to read."""
    for slot in lanes(tables.stride):
        pad_slot(tables, slot)
        tables.route_at[slot], tables.tracking.slot_touched[slot], tables.tracking.frozen_count[slot] = 0, 0, 0
    for stop in lanes(tables.place_count):
        tables.slot_of[stop], tables.tracking.route_of[stop], tables.tracking.position_of[stop] = -1, -1, -1
        tables.tracking.frozen[stop], tables.tracking.banned[stop] = 0, 0
    tables.slot_of[tables.place_count], tables.tracking.rows_end = -1, _rows_limit(tables)
    touch_all(tables)
    for profile in lanes(tables.profile_count):
        tables.route_start[profile], tables.route_size[profile] = _rows_limit(tables) + 1 + 2 * profile, 0
        tables.route_profile[profile] = profile
    _update_fleet(tables, True)
    commit(tables, False, False)


def begin_step(tables: Tables) -> None:
    """This is the task of one thread."""
    tables.tracking.step_starts[tables.tracking.depth % REMEMBERED] = tables.tracking.log_end
    tables.tracking.depth += 1
    tables.tracking.steps += 1
    tables.tracking.deepest = max(tables.tracking.deepest, tables.tracking.depth)


@inline
def _is_remembered(tables: Tables, depth: Long) -> bool:
    if depth < max(0, tables.tracking.deepest - REMEMBERED):
        return False
    return tables.tracking.step_starts[depth % REMEMBERED] >= tables.tracking.log_reached - tables.tracking.log_room


def undoable(tables: Tables, steps: Long) -> Long:
    """How many of so many steps can be undone. This is the task of one thread."""
    known = Long(0)
    while known < steps and _is_remembered(tables, tables.tracking.depth - known - 1):
        known += 1
    return known


def _undo_change(tables: Tables) -> None:
    at, first = tables.tracking.log_end - 2, 0
    count, route_count = _read(tables, at), _read(tables, at + 1)
    for _ in range(count):
        route, profile, size = _read(tables, at - 4), _read(tables, at - 3), _read(tables, at - 2)
        if _read(tables, at - 1):
            open_route(tables, route)
        at -= size + 4
        for position in lanes(size):
            tables.tracking.edit_stops[first + position] = _read(tables, at + position)
        add_edit(tables, route, profile, size, first)
        first += size
    tables.tracking.log_end = at
    commit(tables, False, False)
    while tables.route_count > route_count:
        drop_route(tables, tables.route_count - 1)


def undo(tables: Tables, steps: Long) -> Long:
    """Gives how many of them can be undone. If that is not all, it undoes none."""
    known = undoable(tables, steps)
    if known == steps and steps > 0:
        tables.tracking.depth -= steps
        while tables.tracking.log_end > tables.tracking.step_starts[tables.tracking.depth % REMEMBERED]:
            _undo_change(tables)
    return known
