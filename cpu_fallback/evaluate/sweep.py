"""A sweep of one move over all pairs of slots, in loops that compile to vector instructions."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from gpuvrp._translator.language import Array, Constant, Float32, Real, inline, outlined, vectorised
from kernels import generated as code
from kernels.evaluate.structs import PAD, Tables
from kernels.evaluate.sweep import delta_of, key_of, targets_of
from kernels.generated import HAS_BETWEEN, HAS_SPARSE_TABLE, NARROW, VARIANTS, VECTOR_BYTES, VECTORISES

if TYPE_CHECKING:
    Delta = float
else:
    Delta = Float32 if NARROW else float

# Slots scored before their deltas are searched for a better one: few enough to stay in the first-level cache.
_CHUNK = 2048
_PER_VECTOR = VECTOR_BYTES // (4 if NARROW else 8)
# Vectors in flight at once. One alone leaves the processor waiting on its chain of square root, sums and maxima.
# PAD leaves room for 32 numbers.
_AT_ONCE = min(4, 32 // _PER_VECTOR)
_STEP = _PER_VECTOR * _AT_ONCE
# How far float32 may stray, as a share of the magnitude of a delta's terms: 64 roundings.
_STRAY = 2.0**-18
# So few slots are scored sooner one by one than a vector loop is set up.
_FEW = 8


@outlined
def _exact_delta(tables: Tables, a: int, b: int, variant: int) -> Real:
    return delta_of(tables, a, b, variant)


def fill(
    tables: Tables,
    a: int,
    variant: int,
    level: int,
    low: int,
    high: int,
    shift: int,
    row: Array[Delta],
    first_leg: Callable[[Tables, int, int, int], float],
    score: Callable[[Tables, int, int, int, int, float], tuple[float, float]],
    at_once: Constant,
) -> None:
    """It runs on to a whole number of steps, which is cheaper than finishing slot by slot. The caller mends that."""
    steps = high - low + (_PER_VECTOR * at_once - 1) & -(_PER_VECTOR * at_once) if VECTORISES else high - low
    carried = first_leg(tables, a, low, variant)
    for b in vectorised(low, low + steps, at_once if VECTORISES else 0):
        row[b - shift], carried = score(tables, a, b, variant, level, carried)


@inline
def _fill_side(
    tables: Tables,
    a: int,
    variant: int,
    first: int,
    end: int,
    shift: int,
    row: Array[Delta],
    exact: Callable[[Tables, int, int, int, int], float],
    level_of: Callable[[Tables, int, int, int], tuple[int, int]],
    first_leg: Callable[[Tables, int, int, int], float],
    score: Callable[[Tables, int, int, int, int, float], tuple[float, float]],
) -> None:
    """In stretches over which a run from slot a stays at one level of the table of spans."""
    while first < end:
        level, position = level_of(tables, a, first, variant)
        block = 1 << max(level - 1, 0)
        last = min(end, first + block - (position & (block - 1)))
        if last - first > (_FEW if HAS_SPARSE_TABLE else 1):
            fill(tables, a, variant, level, first, last, shift, row, first_leg, score, 1)
        else:
            for b in range(first, last):
                row[b - shift] = exact(tables, a, b, b, variant)
        first = last


@inline
def fill_own_route(tables: Tables, a: int, variant: int, low: int, high: int, shift: int, row: Array[Delta]) -> None:
    last = min(high, a)
    _fill_side(
        tables, a, variant, low, last, shift, row, code.behind, code.behind_level, code.behind_first, code.behind_row
    )
    if low <= a < high:
        row[a - shift] = math.nan
    first = max(low, a + 1)
    _fill_side(
        tables, a, variant, first, high, shift, row, code.ahead, code.ahead_level, code.ahead_first, code.ahead_row
    )


@outlined
def _fill_other_routes(
    tables: Tables, a: int, variant: int, low: int, high: int, shift: int, row: Array[Delta]
) -> None:
    if HAS_BETWEEN:
        fill(tables, a, variant, 0, low, high, shift, row, code.between_first, code.between_row, _AT_ONCE)


def _score_row(tables: Tables, a: int, variant: int, low: int, high: int, shift: int, row: Array[Delta]) -> None:
    """row[b - shift] for each b from `low` up to `high`, and then NaN for a step."""
    route, empty = tables.route_at[a], tables.route_start[tables.route_count]
    start, end = tables.route_start[route], tables.route_start[route + 1]
    _fill_other_routes(tables, a, variant, low, min(high, start), shift, row)
    fill_own_route(tables, a, variant, max(low, start), min(high, end), shift, row)
    _fill_other_routes(tables, a, variant, max(low, end), min(high, empty), shift, row)
    for b in range(max(low, empty), high if HAS_BETWEEN else 0):
        row[b - shift] = _exact_delta(tables, a, b, variant)
    for b in vectorised(high, high + _STEP, 1):
        row[b - shift] = math.nan


def _goes_below(row: Array[Delta], count: int, bound: Delta) -> bool:
    found = False
    for b in vectorised(0, count + (_STEP - 1) & -_STEP, _AT_ONCE):
        found |= row[b] < bound
    return found


@inline
def bound_for(best: float, magnitude: float) -> float:
    """A delta of a row that is not below this cannot beat `best`."""
    return best + _STRAY * (magnitude + abs(best)) if magnitude else best


def stage(tables: Tables) -> None:
    for variant in range(VARIANTS):
        for b in range(PAD, tables.route_start[tables.route_count] + _STEP):
            code.stage(tables, b, variant)


def sweep_all(
    tables: Tables, first: int, step: int, row: Array[Delta], lists: bool, magnitude: float
) -> tuple[float, int]:
    """Sweep from every `step`-th slot.

    If it `lists`, each delta goes to `row`, at its key. Otherwise `row` is room for one chunk, and it gives the best
    move. An equal delta loses to a lower key.

    A NARROW sweep lists nothing. If its deltas are not exact, `magnitude` bounds the values that they are differences
    of, and each that could be the best is scored again in float64.
    """
    best, best_key, bound = math.inf, -1, math.inf
    for a in range(PAD + first, tables.route_start[tables.route_count], step):
        low, high = targets_of(tables, a)
        for variant in range(VARIANTS):
            key = key_of(tables, a, 0, variant)
            for start in range(low, high if code.is_anchor(tables, a, variant) else 0, _CHUNK):
                count = min(_CHUNK, high - start)
                _score_row(tables, a, variant, start, start + count, -key if lists else start, row)
                if lists or not (best_key < 0 or _goes_below(row, count, bound)):
                    continue
                for b in range(count):
                    delta: float = row[b]
                    if NARROW and delta < bound:
                        delta = _exact_delta(tables, a, start + b, variant)
                    if delta < best or (best_key < 0 and delta == best):
                        best, best_key = delta, key + start + b
                        bound = bound_for(best, magnitude)
    return best, best_key
