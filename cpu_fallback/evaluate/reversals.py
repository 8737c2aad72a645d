"""A sweep of all reversals within routes, for a block of first slots at a time and one length after another.

A row of a short route would leave most of a vector idle. This way each lane also extends its own summary of the
reversed run, so that none is looked up.
"""

import math

from gpuvrp._translator.language import Array, vectorised
from kernels import generated as code
from kernels.evaluate.structs import PAD, Tables
from kernels.evaluate.sweep import key_of
from kernels.evaluate.tables import end_of
from kernels.generated import BLOCK, STAGED, VECTOR_BYTES

_AT_ONCE = BLOCK * 8 // VECTOR_BYTES


def _most_remaining(tables: Tables, start: int) -> int:
    """The most stops that follow a stop of the block on its route."""
    most = 0
    for route in range(tables.route_at[start], tables.route_count):
        first = max(start, tables.route_start[route] + 1)
        if first >= start + BLOCK:
            break
        most = max(most, end_of(tables, route) - 1 - first)
    return most


def sweep_all(
    tables: Tables, first: int, step: int, row: Array[float], lists: bool, magnitude: float
) -> tuple[float, int]:
    """As `sweep.sweep_all`. A block's part of `staged` holds its deltas, and then its summaries."""
    best, best_key = math.inf, -1
    for start in range(PAD + first * BLOCK, tables.route_start[tables.route_count], step * BLOCK):
        at = start * STAGED
        for lane in vectorised(0, BLOCK, _AT_ONCE):
            code.begin_reversal(tables, at + lane)
        for length in range(1, _most_remaining(tables, start) + 1):
            is_wanted = lists
            for lane in vectorised(0, BLOCK, _AT_ONCE):
                delta = code.extend_reversal(tables, start + lane, start + lane + length, at + lane)
                is_wanted |= delta <= best
            for lane in range(BLOCK if is_wanted else 0):
                delta, key = tables.staged.wide[at + lane], key_of(tables, start + lane, start + lane + length, 0)
                if lists and delta == delta:
                    row[key] = delta
                elif delta < best or (delta == best and (best_key < 0 or key < best_key)):
                    best, best_key = delta, key
    return best, best_key
