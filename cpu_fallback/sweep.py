"""Sweeps of one move over all pairs of slots, or over near pairs."""

import math
from typing import Any

from numba.core.codegen import get_host_cpu_features

from . import formula
from . import generated as code
from .generated import (
    CHOICES,
    HAS_BETWEEN,
    MOVE,
    NARROW,
    ONLY_EMPTY_ROUTES,
    PAD,
    SYMMETRIC,
    VARIANTS,
    VECTORISES,
    WHOLE_ROUTES,
    Pointer,
    Tables,
)
from .native import floats, inline, kernel, larger, longs, reals, routine, smaller, unaliased

# Slots scored before their deltas are searched for a better one: few enough to stay in the first-level cache.
_CHUNK = 2048
# Numbers in a vector.
_LANES = (8 if "+avx512f" in get_host_cpu_features() else 4) * (2 if NARROW else 1)
# Vectors in flight at once. One alone leaves the processor waiting on its chain of square root, sums and maxima.
# PAD leaves room for 32 numbers.
_INTERLEAVE = min(4, 32 // _LANES)
# How far float32 may stray, as a share of the magnitude of a delta's terms: 64 roundings.
_STRAY = 2.0**-18
# So few slots are scored sooner one by one than a vector loop is set up.
_FEW = 8
_row_at = floats if NARROW else reals


def _row_filler(first_leg: Any, score: Any, interleave: int) -> Any:
    """The loop that compiles to vector instructions.

    It runs on to a whole number of steps, which is cheaper than finishing slot by slot. The caller overwrites the rest.
    """
    width = _LANES * interleave if VECTORISES else 1
    vectors = (interleave, _LANES) if VECTORISES else None

    @formula.routine(narrow=NARROW)
    def fill(tables: Tables, a: int, variant: int, level: int, low: int, high: int, shift: int, row: Pointer) -> None:
        def step(b: int, carried: float) -> tuple[int, float]:
            row[b - shift], carried = score(tables, a, b, variant, level, carried)
            return b + 1, carried

        end = low + (high - low + (width - 1) & -width)
        formula.while_loop(lambda b, _: b < end, step, (low, first_leg(tables, a, low, variant)), vectors)

    return fill


_fill_between = _row_filler(code.between_first, code.between_row, _INTERLEAVE)
_fill_ahead = _row_filler(code.ahead_first, code.ahead_row, 1)
_fill_behind = _row_filler(code.behind_first, code.behind_row, 1)


@inline
def _same_level(level: int, position: int) -> int:
    """For how many slots from a position on a run from slot a stays at one level of the table of spans."""
    block = 1 << larger(level - 1, 0)
    return block - (position & (block - 1))


@routine
def _score_row(tables: Tables, a: int, variant: int, low: int, high: int, shift: int, row: Pointer) -> None:
    """row[b - shift] for each b from `low` up to `high`."""
    unaliased(row)
    route = tables.route_at[a]
    start, end = tables.route_start[route], tables.route_start[route + 1]
    empty = tables.route_start[tables.route_count]
    if HAS_BETWEEN:
        _fill_between(tables, a, variant, 0, low, smaller(high, start), shift, row)
    first, last = larger(low, start), smaller(high, a)
    while first < last:
        level, position = code.behind_level(tables, a, first, variant)
        stop = smaller(last, first + _same_level(level, position))
        if stop - first > _FEW:
            _fill_behind(tables, a, variant, level, first, stop, shift, row)
        else:
            for b in range(first, stop):
                row[b - shift] = code.behind(tables, a, b, variant)
        first = stop
    if low <= a < high:
        row[a - shift] = math.nan
    first, last = larger(low, a + 1), smaller(high, end)
    while first < last:
        level, position = code.ahead_level(tables, a, first, variant)
        stop = smaller(last, first + _same_level(level, position))
        if stop - first > _FEW:
            _fill_ahead(tables, a, variant, level, first, stop, shift, row)
        else:
            for b in range(first, stop):
                row[b - shift] = code.ahead(tables, a, b, variant)
        first = stop
    if HAS_BETWEEN:
        _fill_between(tables, a, variant, 0, larger(low, end), smaller(high, empty), shift, row)
    for b in range(larger(low, empty), high):
        row[b - shift] = code.between(tables, a, b, variant)
    for b in range(high, high + _LANES * _INTERLEAVE):
        row[b - shift] = math.nan


@formula.routine("bool", narrow=NARROW)
def _goes_below(tables: Tables, row: Pointer, count: int, bound: Any) -> Any:
    """For a row that is padded with NaN."""

    def step(b: int, found: Any) -> tuple[int, Any]:
        return b + 1, found | (row[b] < bound)

    width = _LANES * _INTERLEAVE
    end = count + (width - 1) & -width
    return formula.while_loop(lambda b, _: b < end, step, (0, False), (_INTERLEAVE, _LANES))[1]


@kernel
def stage(address: int) -> None:
    tables = Tables(address)
    for variant in range(VARIANTS):
        for b in range(PAD, tables.route_start[tables.route_count] + _LANES * _INTERLEAVE):
            code.stage(tables, b, variant)


@inline
def _targets(tables: Tables, a: int) -> tuple[int, int]:
    if not HAS_BETWEEN:
        route = tables.route_at[a]
        return a + 1 if SYMMETRIC else tables.route_start[route], tables.route_start[route + 1]
    return a + 1 if SYMMETRIC else PAD, tables.route_start[tables.route_count + tables.profile_count]


@inline
def _score(tables: Tables, a: int, b: int, variant: int) -> float:
    if a == b or (SYMMETRIC and b < a):
        return math.nan
    if tables.route_at[a] != tables.route_at[b]:
        return code.between(tables, a, b, variant)
    return code.ahead(tables, a, b, variant) if b > a else code.behind(tables, a, b, variant)


@kernel
def sweep_all(address: int, first: int, step: int, output: int, store: bool, magnitude: float) -> None:
    """Sweep from every `step`-th slot.

    With `store`, each delta goes to `output`, at its key. Otherwise `output` is room for one chunk, and each slot notes
    the best move so far. An equal delta loses to a lower key.

    A NARROW sweep stores nothing. If its deltas are not exact, `magnitude` bounds the values that they are differences
    of, and each that could be the best is scored again in float64.
    """
    tables = Tables(address)
    best, best_key, bound = math.inf, -1, math.inf
    for a in range(PAD + first, tables.route_start[tables.route_count], step):
        low, high = _targets(tables, a)
        for variant in range(VARIANTS):
            if not code.is_anchor(tables, a, variant):
                continue
            key, row = (a * VARIANTS + variant) * tables.stride, _row_at(output)
            for start in range(low, high, _CHUNK):
                count = smaller(_CHUNK, high - start)
                _score_row(tables, a, variant, start, start + count, -key if store else start, row)
                if store or not (best_key < 0 or _goes_below(tables, row, count, bound)):
                    continue
                for b in range(count):
                    delta = row[b]
                    if NARROW and delta < bound:
                        delta = _score(tables, a, start + b, variant)
                    if delta < best or (best_key < 0 and delta == best):
                        best, best_key = delta, key + start + b
                        bound = best + _STRAY * (magnitude + math.fabs(best)) if magnitude else best
        tables.best_delta[a], tables.best_key[a] = best, best_key


@kernel
def sweep_near(address: int, first: int, last: int, deltas: int, keys: int, descending: bool) -> None:
    """Sweep from the stops in some slots, to their near stops and to the empty routes.

    If `deltas` and `keys` are not null they receive every candidate, as [slot, target, choice, variant]. In a descent,
    only stops that are awake are swept, and a slot's best move so far is kept unless this move beats it.
    """
    tables = Tables(address)
    targets = tables.near_count + tables.profile_count
    for here in range(PAD + first, smaller(PAD + last, tables.route_start[tables.route_count])):
        stop, route = tables.stop_at[here], tables.route_at[here]
        if not descending:
            tables.best_delta[here], tables.best_key[here] = math.inf, -1
        if here == tables.route_start[route] or here + 1 == tables.route_start[route + 1]:
            continue
        if descending and not tables.awake[stop]:
            continue
        best, best_key = math.inf, -1
        for target in range(tables.near_count if ONLY_EMPTY_ROUTES else 0, targets):
            if target < tables.near_count:
                there = tables.slot_of[tables.near[stop * tables.near_count + target]]
            elif WHOLE_ROUTES and here > tables.route_start[route] + 1:
                break
            else:
                there = tables.route_start[tables.route_count + target - tables.near_count]
            for choice in range(CHOICES if there >= 0 else 0):
                a, b = code.near_pair(tables, here, there, choice)
                for variant in range(VARIANTS):
                    delta, key = _score(tables, a, b, variant), (a * VARIANTS + variant) * tables.stride + b
                    if deltas:
                        at = ((here * targets + target) * CHOICES + choice) * VARIANTS + variant
                        reals(deltas)[at], longs(keys)[at] = delta, key
                    if delta < best or (delta == best and (best_key < 0 or key < best_key)):
                        best, best_key = delta, key
        if not descending or best < tables.best_delta[here]:
            tables.best_delta[here], tables.best_key[here], tables.best_move[here] = best, best_key, MOVE
