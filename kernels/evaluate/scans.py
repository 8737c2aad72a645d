"""Building the tables of a long route with a whole warp.

Each lane summarises one chunk of legs, the tables are carried from chunk to chunk, and each lane then fills in its own.
"""

from gpuvrp._translator.language import inline, lanes
from kernels import generated as code
from kernels.evaluate.structs import LEAST_CHUNK, LEAST_SCANNED, Tables
from kernels.evaluate.tables import end_of
from kernels.generated import LANES, SCANS


@inline
def is_scanned(tables: Tables, route: int) -> bool:
    """A variable that has no summary can only be stepped along."""
    return SCANS and tables.route_size[route] >= LEAST_SCANNED


def _summarise(tables: Tables, start: int, length: int, count: int, vehicle: int) -> None:
    for chunk in lanes(count):
        first = start + chunk * length
        for slot in range(first + 1, first + length + 1):
            code.extend_chunk(tables, slot, first, first // LEAST_CHUNK, vehicle)


def _scan_layer_suffixes(tables: Tables, route: int, layer: int, length: int, count: int) -> None:
    start, end = tables.route_start[route], end_of(tables, route)
    vehicle = tables.route_start[tables.route_count + tables.layer_profile[layer]]
    _summarise(tables, start, length, count, vehicle)
    for slot in range(end, start + count * length - 1, -1):
        code.fill_layer_suffix(tables, slot, min(slot + 1, end), layer, vehicle)
    for first in range(count - 1, 0, -1):
        code.jump_layer_suffix(
            tables, start + first * length, start + (first + 1) * length, (start + first * length) // LEAST_CHUNK, layer
        )
    for chunk in lanes(count):
        for slot in range(start + (chunk + 1) * length - 1, start + chunk * length, -1):
            code.fill_layer_suffix(tables, slot, slot + 1, layer, vehicle)


def scan_route(tables: Tables, route: int) -> None:
    start, end = tables.route_start[route], end_of(tables, route)
    length = max(LEAST_CHUNK, tables.route_size[route] // LANES + 1)
    count = tables.route_size[route] // length
    _summarise(tables, start, length, count, start)
    code.fill_prefix(tables, start, start)
    for chunk in range(count):
        code.jump_prefix(
            tables, start + (chunk + 1) * length, start + chunk * length, (start + chunk * length) // LEAST_CHUNK
        )
    for slot in range(end, start + count * length - 1, -1):
        code.fill_suffix(tables, slot, min(slot + 1, end))
    for chunk in range(count - 1, -1, -1):
        code.jump_suffix(
            tables, start + chunk * length, start + (chunk + 1) * length, (start + chunk * length) // LEAST_CHUNK
        )
    for chunk in lanes(count + 1):
        first = start + chunk * length
        for slot in range(first + 1, first + length if chunk < count else end + 1):
            code.fill_prefix(tables, slot, slot - 1)
        for slot in range(first + length - 1 if chunk < count else first, first, -1):
            code.fill_suffix(tables, slot, slot + 1)
    value = code.route_value(tables, start, end)
    tables.route_values[route] = value
    for slot in lanes(start, end + 1):
        code.fill_value(tables, slot, value)
    for layer in range(tables.layer_count):
        _scan_layer_suffixes(tables, route, layer, length, count)
