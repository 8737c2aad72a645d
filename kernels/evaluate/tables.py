"""Laying a solution out in slots, and building its segment tables. Each function is the task of one thread."""

from gpuvrp._translator.language import Array, bit_length, inline
from kernels import generated as code
from kernels.evaluate.structs import PAD, Tables
from kernels.generated import HAS_SPARSE_TABLE


def pad_slot(tables: Tables, slot: int) -> None:
    code.fill_place(tables, slot, tables.profile_start[0], tables.profile_start[0], 0, 0, -1, 0)


@inline
def end_of(tables: Tables, route: int) -> int:
    """The slot of its end depot."""
    return tables.route_start[route] + tables.route_size[route] + 1


@inline
def place(tables: Tables, route: int, position: int, stops: Array[int], first: int, usable: bool) -> None:
    """Fill one slot of a route, whose stops are in `stops` from `first` on."""
    slot, size, profile = tables.route_start[route] + position, tables.route_size[route], tables.route_profile[route]
    entry, depot = first + position - 1, tables.profile_start[profile]
    stop = depot if position == 0 else tables.profile_end[profile] if position > size else stops[entry]
    before = depot if position <= 1 else stops[entry - 1]
    tables.stop_at[slot], tables.route_at[slot] = stop, route
    if 0 < position <= size:
        tables.slot_of[stop] = slot
    code.fill_place(tables, slot, stop, before, profile, position, size - position, usable)


def place_slot(tables: Tables, route: int, slot: int) -> None:
    start, kind = tables.route_start[route], tables.profile_type[tables.route_profile[route]]
    usable = tables.route_size[route] > 0 or (tables.free[kind] > 0 and tables.route_count < tables.route_room)
    place(tables, route, slot - start, tables.order, start - PAD - 2 * route, usable)


def fill_values(tables: Tables, route: int) -> None:
    start, end = tables.route_start[route], end_of(tables, route)
    value = tables.route_values[route] = code.route_value(tables, start, end)
    for slot in range(start, end + 1):
        code.fill_value(tables, slot, value)


def fill_prefixes(tables: Tables, route: int) -> None:
    start = tables.route_start[route]
    for slot in range(start, end_of(tables, route) + 1):
        code.fill_prefix(tables, slot, max(slot - 1, start))
    fill_values(tables, route)


def fill_suffixes(tables: Tables, route: int) -> None:
    start, end = tables.route_start[route], end_of(tables, route)
    for slot in range(end, start - 1, -1):
        code.fill_suffix(tables, slot, min(slot + 1, end))


def fill_layer_suffixes(tables: Tables, route: int, layer: int) -> None:
    start, end = tables.route_start[route], end_of(tables, route)
    vehicle = tables.route_start[tables.route_count + tables.layer_profile[layer]]
    for slot in range(end, start, -1):
        code.fill_layer_suffix(tables, slot, min(slot + 1, end), layer, vehicle)


def fill_block(tables: Tables, middle: int) -> None:
    """Each position but the first is the middle of one block of the disjoint sparse table."""
    if not HAS_SPARSE_TABLE:
        return
    route = tables.route_at[middle]
    position = middle - tables.route_start[route]
    half = position & -position
    level = bit_length(half)
    code.fill_upper_half(tables, middle, middle, 0)
    for slot in range(middle, min(middle + half, end_of(tables, route) + 1)):
        code.fill_upper_half(tables, slot, max(slot - 1, middle), level)
    for slot in range(middle - 1, middle - half - 1, -1):
        code.fill_lower_half(tables, slot, min(slot + 1, middle - 1), level)
