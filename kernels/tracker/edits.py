"""Keeping the tables of a tracked solution up to date. Each function is the task of one warp.

All edits go through each of the first three functions before any goes through the next.
"""

from gpuvrp._codegen.structs import EDIT_WIDTH, LOCAL, REACHES, ROUTE_WIDE, Tables
from gpuvrp._moves.declarations import LONGEST
from gpuvrp._translator.language import Real, inline, lanes
from kernels import generated as code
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


@inline
def _touch(tables: Tables, stop: int, now: int) -> None:
    for reach in range(REACHES):
        tables.touched[reach * tables.place_count + stop], mate = now, tables.mate[stop]
        while mate != stop:
            tables.touched[reach * tables.place_count + mate] = now
            mate = tables.mate[mate]


def clear_row(tables: Tables, edit: int, now: int) -> None:
    row = tables.edits[1 + edit * EDIT_WIDTH]
    for slot in lanes(tables.route_start[row] + 1, end_of(tables, row)):
        tables.slot_of[tables.stop_at[slot]] = -1
        _touch(tables, tables.stop_at[slot], now)


def place_row(tables: Tables, edit: int, now: int) -> None:
    at = 1 + edit * EDIT_WIDTH
    row, size, first = tables.edits[at], tables.edits[at + 2], tables.edits[at + 4]
    tables.route_profile[row], tables.route_size[row], tables.row_touched[row] = tables.edits[at + 1], size, now
    for position in lanes(size + 2):
        place(tables, row, position, tables.edits, first, tables.edits[at + 3] != 0)
        if position < size:
            _touch(tables, tables.edits[first + position], now)


def _count_frozen(tables: Tables, row: int) -> None:
    start, count = tables.route_start[row], 0
    tables.frozen_count[start] = 0
    for slot in range(start + 1, end_of(tables, row)):
        count += tables.frozen[tables.stop_at[slot]]
        tables.frozen_count[slot] = count


def fill_row(tables: Tables, edit: int) -> None:
    row = tables.edits[1 + edit * EDIT_WIDTH]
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
            total += tables.excesses[row * LIMITS + column - 1] if column else tables.route_values[row]
        tables.sums[column] = total


def prepare(tables: Tables, now: int) -> None:
    """Slots that hold no stop must be safe to read."""
    for slot in lanes(tables.stride):
        pad_slot(tables, slot)


def set_penalties(tables: Tables, now: int) -> None:
    for row in lanes(tables.route_count + tables.profile_count):
        tables.row_touched[row] = now
        fill_values(tables, row)
    for entry in lanes(REACHES * tables.place_count):
        tables.touched[entry] = now
    add_up(tables)


def _flip(tables: Tables, stop: int, now: int) -> None:
    tables.frozen[stop], slot, size = tables.to_freeze[stop], tables.slot_of[stop], tables.place_count
    for reach in range(LOCAL, REACHES):
        tables.touched[reach * size + stop] = tables.touched[reach * size + tables.mate[stop]] = now
    if slot >= 0:
        row = tables.route_at[slot]
        _count_frozen(tables, row)
        for other in range(tables.route_start[row] + 1, end_of(tables, row)):
            tables.touched[ROUTE_WIDE * size + tables.stop_at[other]] = now
            if slot - LONGEST < other < slot:
                tables.touched[LOCAL * size + tables.stop_at[other]] = now


def freeze(tables: Tables, now: int) -> None:
    """Take over the mask in `to_freeze`. This is the task of one thread."""
    for stop in range(tables.place_count):
        if tables.frozen[stop] != tables.to_freeze[stop]:
            _flip(tables, stop, now)
