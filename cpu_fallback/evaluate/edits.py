"""The tasks of kernels/tracker/edits.py, one after another."""

from kernels.evaluate.structs import Tables
from kernels.tracker.edits import add_up, clear_row, fill_row, place_row


def edit(tables: Tables, now: int) -> None:
    for number in range(tables.tracking.edit_count):
        clear_row(tables, number, now)
    for number in range(tables.tracking.edit_count):
        place_row(tables, number, now)
    for number in range(tables.tracking.edit_count):
        fill_row(tables, number)
    add_up(tables)
