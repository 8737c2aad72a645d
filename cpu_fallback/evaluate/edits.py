"""The tasks of kernels/tracker/edits.py, one after another."""

from gpuvrp._codegen.structs import Tables
from kernels.tracker.edits import add_up, clear_row, fill_row, place_row


def edit(tables: Tables, now: int) -> None:
    for number in range(tables.edits[0]):
        clear_row(tables, number, now)
    for number in range(tables.edits[0]):
        place_row(tables, number, now)
    for number in range(tables.edits[0]):
        fill_row(tables, number)
    add_up(tables)
