"""The tasks of kernels/evaluate/tables.py, one after another."""

from kernels.evaluate.structs import PAD, Tables
from kernels.evaluate.tables import fill_block, fill_layer_suffixes, fill_prefixes, fill_suffixes, pad_slot, place_slot


def _number_slots(tables: Tables) -> int:
    for kind in range(tables.type_count):
        tables.free[kind] = tables.fleet[kind]
    slot = PAD
    for route in range(tables.route_count + tables.profile_count):
        is_used = route < tables.route_count
        profile = tables.profiles[route] if is_used else route - tables.route_count
        tables.route_start[route], tables.route_profile[route] = slot, profile
        tables.free[tables.profile_type[profile]] -= is_used
        size = tables.route_size[route] = tables.sizes[route] if is_used else 0
        slot += size + 2
    tables.route_start[tables.route_count + tables.profile_count] = slot
    return slot


def build(tables: Tables) -> float:
    """Gives the largest value of a route, in size."""
    largest = 0.0
    for place in range(tables.place_count + 1):
        tables.slot_of[place] = -1
    end, routes = _number_slots(tables), tables.route_count + tables.profile_count
    for step in range(2 * PAD):
        pad_slot(tables, step if step < PAD else end + step - PAD)
    for route in range(routes):
        for slot in range(tables.route_start[route], tables.route_start[route + 1]):
            place_slot(tables, route, slot)
    for route in range(routes):
        fill_prefixes(tables, route)
        largest = max(largest, abs(tables.route_values[route]))
        fill_suffixes(tables, route)
        for layer in range(tables.layer_count):
            fill_layer_suffixes(tables, route, layer)
    for slot in range(PAD, end):
        fill_block(tables, slot)
    return largest
