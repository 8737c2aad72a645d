"""The routes of a tracked solution: their numbers, their rows of slots and their tables. These are a warp's tasks."""

from gpuvrp._translator.language import Array, inline, lanes
from kernels import generated as code
from kernels.evaluate.structs import DELIVERY, PICKUP, Tables
from kernels.evaluate.tables import end_of, fill_block, fill_layer_suffixes, fill_prefixes, fill_suffixes, place
from kernels.generated import HAS_SPARSE_TABLE, LIFO, LIMITS, PAIRED
from kernels.tracker.stamps import touch
from kernels.tracker.structs import IGNORES_FROZEN
from kernels.tracker.tabu import renumber_bans


def _renumber(tables: Tables, source: int, route: int) -> None:
    start, size = tables.route_start[source], tables.route_size[source]
    tables.route_start[route], tables.route_size[route] = start, size
    tables.route_profile[route], tables.route_values[route] = tables.route_profile[source], tables.route_values[source]
    tables.tracking.row_room[route] = tables.tracking.row_room[source]
    tables.tracking.is_broken[route] = tables.tracking.is_broken[source]
    for limit in range(LIMITS):
        tables.tracking.excesses[route * LIMITS + limit] = tables.tracking.excesses[source * LIMITS + limit]
    for position in lanes(size + 2 if tables.tracking.row_room[route] >= 0 else 0):
        tables.route_at[start + position] = route
        if 0 < position <= size:
            tables.tracking.route_of[tables.stop_at[start + position]] = route


def open_route(tables: Tables, route: int) -> None:
    """It is empty and has no row yet. Later routes get the next number."""
    for later in range(tables.route_count + tables.profile_count, route, -1):
        _renumber(tables, later - 1, later)
    tables.route_count += 1
    tables.route_size[route], tables.route_profile[route], tables.tracking.row_room[route] = 0, 0, -1
    renumber_bans(tables, route, 1)


def drop_route(tables: Tables, route: int) -> None:
    """For one that is empty."""
    if tables.route_start[route] + tables.tracking.row_room[route] + 2 == tables.tracking.rows_end:
        tables.tracking.rows_end = tables.route_start[route]
    tables.route_count -= 1
    for later in range(route, tables.route_count + tables.profile_count):
        _renumber(tables, later + 1, later)
    renumber_bans(tables, route, -1)


def _count(tables: Tables, route: int, sign: int) -> None:
    """Its vehicle and its required stops."""
    required = 0
    for slot in range(tables.route_start[route] + 1, end_of(tables, route)):
        required += tables.is_required[tables.stop_at[slot]]
    tables.tracking.missing -= sign * required
    tables.free[tables.profile_type[tables.route_profile[route]]] -= sign


def clear_route(tables: Tables, route: int) -> None:
    if tables.tracking.row_room[route] < 0:
        return
    start, size = tables.route_start[route], tables.route_size[route]
    for position in lanes(size + 2):
        stop, tables.tracking.slot_touched[start + position] = tables.stop_at[start + position], tables.tracking.now
        if 0 < position <= size:
            tables.slot_of[stop], tables.tracking.route_of[stop], tables.tracking.position_of[stop] = -1, -1, -1
            touch(tables, stop, IGNORES_FROZEN)
    if size:
        _count(tables, route, -1)
    tables.route_size[route] = 0


def place_route(tables: Tables, route: int, stops: Array[int], first: int, usable: bool) -> None:
    """Its start, size and profile have been set."""
    size = tables.route_size[route]
    for position in lanes(size + 2):
        place(tables, route, position, stops, first, usable)
        tables.tracking.slot_touched[tables.route_start[route] + position] = tables.tracking.now
        if position < size:
            stop = stops[first + position]
            tables.tracking.route_of[stop], tables.tracking.position_of[stop] = route, position
            touch(tables, stop, IGNORES_FROZEN)
    if size:
        _count(tables, route, 1)


@inline
def count_frozen(tables: Tables, route: int) -> None:
    """This is the task of one thread."""
    start, count = tables.route_start[route], 0
    tables.tracking.frozen_count[start] = 0
    for slot in range(start + 1, end_of(tables, route)):
        count += tables.tracking.frozen[tables.stop_at[slot]]
        tables.tracking.frozen_count[slot] = count


def _breaks_pair(tables: Tables, route: int) -> bool:
    start, end = tables.route_start[route], end_of(tables, route)
    for slot in range(start + 1, end):
        role, other = tables.role[tables.stop_at[slot]], tables.slot_of[tables.mate[tables.stop_at[slot]]]
        if (role == PICKUP and not slot < other < end) or (role == DELIVERY and not start < other < slot):
            return True
        for inner in range(slot + 1, other if LIFO and role == PICKUP else 0):
            stop = tables.stop_at[inner]
            if tables.role[stop] == PICKUP and tables.slot_of[tables.mate[stop]] > other:
                return True
    return False


def fill_route(tables: Tables, route: int) -> None:
    for layer in lanes(-3, tables.layer_count):
        if layer == -3:
            fill_prefixes(tables, route)
            code.fill_excesses(tables, tables.route_start[route], end_of(tables, route), route * LIMITS)
        elif layer == -2:
            fill_suffixes(tables, route)
        elif layer == -1:
            count_frozen(tables, route)
            tables.tracking.is_broken[route] = PAIRED and _breaks_pair(tables, route)
        else:
            fill_layer_suffixes(tables, route, layer)
    if HAS_SPARSE_TABLE:
        for slot in lanes(tables.route_start[route], end_of(tables, route) + 1):
            fill_block(tables, slot)
