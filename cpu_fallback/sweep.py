"""Sweeps of one move over all pairs of slots, or over near pairs."""

import math

from . import generated as code
from .generated import (
    CHOICES,
    HAS_AHEAD,
    HAS_BEHIND,
    HAS_BETWEEN,
    MOVE,
    ONLY_EMPTY_ROUTES,
    PAD,
    SYMMETRIC,
    VARIANTS,
    WHOLE_ROUTES,
    Pointer,
    Tables,
)
from .native import inline, kernel, longs, reals, routine, unaliased

# Slots scored before their deltas are searched for a better one: few enough to stay in the first-level cache.
_CHUNK = 1024


@routine
def _score_row(tables: Tables, a: int, variant: int, low: int, high: int, shift: int, row: Pointer) -> None:
    """row[b - shift] for each b from `low` up to `high`. These are the loops that compile to vector instructions."""
    unaliased(row)
    route = tables.route_at[a]
    start, end = tables.route_start[route], tables.route_start[route + 1]
    for b in range(low, high):
        row[b - shift] = math.nan
    if HAS_BETWEEN:
        for side in range(2):
            for b in range(max(low, end) if side else low, high if side else min(high, start)):
                row[b - shift] = code.between(tables, a, b, variant)
    if HAS_BEHIND:
        for b in range(max(low, start), min(high, a)):
            row[b - shift] = code.behind(tables, a, b, variant)
    if HAS_AHEAD:
        for b in range(max(low, a + 1), min(high, end)):
            row[b - shift] = code.ahead(tables, a, b, variant)


@inline
def _targets(tables: Tables, a: int) -> tuple[int, int]:
    if not HAS_BETWEEN:
        return a + 1 if SYMMETRIC else PAD, tables.route_start[tables.route_at[a] + 1]
    return a + 1 if SYMMETRIC else PAD, tables.route_start[tables.route_count + tables.profile_count]


@kernel
def sweep_all(address: int, first: int, step: int, output: int, store: bool) -> None:
    """Sweep from every `step`-th slot.

    With `store`, each delta goes to `output`, at its key. Otherwise `output` is room for one chunk, and only the best
    delta of each slot is kept. An equal delta loses to a lower key.
    """
    tables = Tables(address)
    for a in range(PAD + first, tables.route_start[tables.route_count], step):
        best, best_key = math.inf, -1
        low, high = _targets(tables, a)
        for variant in range(VARIANTS):
            if not code.is_anchor(tables, a, variant):
                continue
            key, row = (a * VARIANTS + variant) * tables.stride, reals(output)
            for start in range(low, high, _CHUNK):
                count = min(_CHUNK, high - start)
                _score_row(tables, a, variant, start, start + count, -key if store else start, row)
                if store:
                    continue
                better = best_key < 0
                for b in range(count):
                    better |= row[b] < best
                for b in range(count if better else 0):
                    if row[b] < best or (best_key < 0 and row[b] == best):
                        best, best_key = row[b], key + start + b
        tables.best_delta[a], tables.best_key[a] = best, best_key


@inline
def _score(tables: Tables, a: int, b: int, variant: int) -> float:
    if a == b or (SYMMETRIC and b < a):
        return math.nan
    if tables.route_at[a] != tables.route_at[b]:
        return code.between(tables, a, b, variant)
    return code.ahead(tables, a, b, variant) if b > a else code.behind(tables, a, b, variant)


@kernel
def sweep_near(address: int, first: int, last: int, deltas: int, keys: int, descending: bool) -> None:
    """Sweep from the stops in some slots, to their near stops and to the empty routes.

    If `deltas` and `keys` are not null they receive every candidate, as [slot, target, choice, variant]. In a descent,
    only stops that are awake are swept, and a slot's best move so far is kept unless this move beats it.
    """
    tables = Tables(address)
    targets = tables.near_count + tables.profile_count
    for here in range(PAD + first, min(PAD + last, tables.route_start[tables.route_count])):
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
