"""The tasks of kernels/tracker/best_moves.py, one after another."""

import math

from gpuvrp._translator.language import Long, Real
from kernels.evaluate.structs import Tables
from kernels.tracker.best_moves import list_stop, update_stop, wake, wakes_all
from kernels.tracker.structs import Bests


def update_best_moves(tables: Tables, bests: Bests, now: int) -> tuple[Real, Long]:
    """Gives the best move."""
    for stop in range(tables.place_count):
        wake(tables, bests, stop)
    everyone, best, key = wakes_all(tables, bests), Real(math.inf), Long(-1)
    for stop in range(tables.place_count):
        if everyone or bests.awake[stop]:
            update_stop(tables, bests, stop)
        delta = bests.delta[stop]
        if delta <= best and bests.key[stop] >= 0 and (delta < best or key < 0 or bests.key[stop] < key):
            best, key = delta, bests.key[stop]
    bests.seen, bests.touched_count = now, 0
    return best, key


def list_moves(tables: Tables, bests: Bests, bound: float) -> int:
    tables.listed.count = 0
    for stop in range(tables.place_count):
        list_stop(tables, bests, stop, bound)
    return tables.listed.count
