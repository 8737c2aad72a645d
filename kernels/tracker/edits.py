"""Keeping the tables of a tracked solution up to date. Each function is the task of one warp.

All edits go through each of the first three functions before any goes through the next.
"""

from gpuvrp._translator.language import Real, inline, lanes
from kernels import generated as code
from kernels.evaluate.structs import LONGEST, Tables
from kernels.evaluate.tables import (
    end_of,
    fill_block,
    fill_layer_suffixes,
    fill_prefixes,
    fill_suffixes,
    fill_values,
    pad_slot,
    place,
)
from kernels.generated import LIMITS
from kernels.tracker.structs import LOCAL, REACHES, ROUTE_WIDE


@inline
def _touch(tables: Tables, stop: int, now: int) -> None:
    for reach in range(REACHES):
        tables.tracking.touched[reach * tables.place_count + stop], mate = now, tables.mate[stop]
        while mate != stop:
            tables.tracking.touched[reach * tables.place_count + mate] = now
            mate = tables.mate[mate]


def clear_row(tables: Tables, edit: int, now: int) -> None:
    row = tables.tracking.edits[edit].row
    for slot in lanes(tables.route_start[row] + 1, end_of(tables, row)):
        tables.slot_of[tables.stop_at[slot]] = -1
        _touch(tables, tables.stop_at[slot], now)


def place_row(tables: Tables, edit: int, now: int) -> None:
    given, stops = tables.tracking.edits[edit], tables.tracking.edit_stops
    row, size, first = given.row, given.size, given.first
    tables.route_profile[row], tables.route_size[row], tables.tracking.row_touched[row] = given.profile, size, now
    for position in lanes(size + 2):
        place(tables, row, position, stops, first, given.usable != 0)
        if position < size:
            _touch(tables, stops[first + position], now)


def _count_frozen(tables: Tables, row: int) -> None:
    start, count = tables.route_start[row], 0
    tables.tracking.frozen_count[start] = 0
    for slot in range(start + 1, end_of(tables, row)):
        count += tables.tracking.frozen[tables.stop_at[slot]]
        tables.tracking.frozen_count[slot] = count


def fill_row(tables: Tables, edit: int) -> None:
    row = tables.tracking.edits[edit].row
    for layer in lanes(-3, tables.layer_count):
        if layer == -3:
            fill_prefixes(tables, row)
            code.fill_excesses(tables, tables.route_start[row], end_of(tables, row), row * LIMITS)
        elif layer == -2:
            fill_suffixes(tables, row)
        elif layer == -1:
            _count_frozen(tables, row)
        else:
            fill_layer_suffixes(tables, row, layer)
    for slot in lanes(tables.route_start[row], end_of(tables, row) + 1):
        fill_block(tables, slot)


def add_up(tables: Tables) -> None:
    """Afresh, so that no rounding builds up."""
    for column in lanes(1 + LIMITS):
        total = Real(0)
        for row in range(tables.route_count):
            total += tables.tracking.excesses[row * LIMITS + column - 1] if column else tables.route_values[row]
        tables.tracking.sums[column] = total


def prepare(tables: Tables, now: int) -> None:
    """Slots that hold no stop must be safe to read."""
    for slot in lanes(tables.stride):
        pad_slot(tables, slot)


def set_penalties(tables: Tables, now: int) -> None:
    for row in lanes(tables.route_count + tables.profile_count):
        tables.tracking.row_touched[row] = now
        fill_values(tables, row)
    for entry in lanes(REACHES * tables.place_count):
        tables.tracking.touched[entry] = now
    add_up(tables)


def _flip(tables: Tables, stop: int, now: int) -> None:
    tables.tracking.frozen[stop], slot, size = tables.tracking.to_freeze[stop], tables.slot_of[stop], tables.place_count
    for reach in range(LOCAL, REACHES):
        tables.tracking.touched[reach * size + stop] = tables.tracking.touched[reach * size + tables.mate[stop]] = now
    if slot >= 0:
        row = tables.route_at[slot]
        _count_frozen(tables, row)
        for other in range(tables.route_start[row] + 1, end_of(tables, row)):
            tables.tracking.touched[ROUTE_WIDE * size + tables.stop_at[other]] = now
            if slot - LONGEST < other < slot:
                tables.tracking.touched[LOCAL * size + tables.stop_at[other]] = now


def freeze(tables: Tables, now: int) -> None:
    """Take over the mask in `to_freeze`. This is the task of one thread."""
    for stop in range(tables.place_count):
        if tables.tracking.frozen[stop] != tables.tracking.to_freeze[stop]:
            _flip(tables, stop, now)
