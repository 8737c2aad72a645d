"""Laying a solution out in slots, and building its segment tables."""

from . import generated as code
from .generated import HAS_SPANS, PAD, Tables
from .native import inline, kernel, larger, routine, smaller


@routine
def _number_slots(tables: Tables) -> None:
    for kind in range(tables.type_count):
        tables.free[kind] = tables.fleet[kind]
    slot = PAD
    for route in range(tables.route_count + tables.profile_count):
        tables.route_start[route] = slot
        if route < tables.route_count:
            tables.route_profile[route] = tables.profiles[route]
            tables.free[tables.profile_type[tables.profiles[route]]] -= 1
            slot += tables.sizes[route] + 2
        else:
            tables.route_profile[route] = route - tables.route_count
            slot += 2
    tables.route_start[tables.route_count + tables.profile_count] = slot
    depot = tables.profile_start[0]
    for step in range(2 * PAD):
        code.fill_place(tables, step if step < PAD else slot + step - PAD, depot, depot, 0, 0, -1, 0)


@inline
def _place_route(tables: Tables, route: int) -> None:
    start, profile = tables.route_start[route], tables.route_profile[route]
    size = tables.route_start[route + 1] - start - 2
    has_vehicle = tables.free[tables.profile_type[profile]] > 0 and tables.route_count < tables.route_room
    usable = 1 if size > 0 or has_vehicle else 0
    before = stop = tables.profile_start[profile]
    for position in range(size + 2):
        slot = start + position
        if position > size:
            stop = tables.profile_end[profile]
        elif position > 0:
            stop = tables.order[slot - PAD - 2 * route - 1]
            tables.slot_of[stop] = slot
        tables.stop_at[slot], tables.route_at[slot] = stop, route
        code.fill_place(tables, slot, stop, before, profile, position, size - position, usable)
        before = stop


@inline
def _fill_spans(tables: Tables, start: int, end: int) -> None:
    for slot in range(start, end + 1):
        code.fill_upper_span(tables, slot, slot, 0)
    level, half = 1, 1
    while half <= end - start:
        for middle in range(start + half, end + 1, 2 * half):
            for slot in range(middle, smaller(middle + half, end + 1)):
                code.fill_upper_span(tables, slot, larger(slot - 1, middle), level)
            for slot in range(middle - 1, middle - half - 1, -1):
                code.fill_lower_span(tables, slot, smaller(slot + 1, middle - 1), level)
        level, half = level + 1, 2 * half


@kernel
def build(address: int) -> None:
    tables = Tables(address)
    _number_slots(tables)
    for route in range(tables.route_count + tables.profile_count):
        _place_route(tables, route)
    for route in range(tables.route_count + tables.profile_count):
        start, end = tables.route_start[route], tables.route_start[route + 1] - 1
        for slot in range(start, end + 1):
            code.fill_prefix(tables, slot, larger(slot - 1, start))
        value = tables.route_values[route] = code.route_value(tables, start, end)
        for slot in range(end, start - 1, -1):
            code.fill_suffix(tables, slot, smaller(slot + 1, end))
            code.fill_value(tables, slot, value)
        for layer in range(tables.layer_count):
            vehicle = tables.route_start[tables.route_count + tables.layer_profile[layer]]
            for slot in range(end, start, -1):
                code.fill_rest(tables, slot, smaller(slot + 1, end), layer, vehicle)
        if HAS_SPANS:
            _fill_spans(tables, start, end)
