"""Scoring a move of three stops, for three slots and for the near triples of one stop."""

import math

from gpuvrp._translator.language import Array, Long, Real, inline
from kernels import generated as code
from kernels.common import keys
from kernels.evaluate.offers import is_fresh, offer
from kernels.evaluate.structs import Tables
from kernels.generated import HAS_BETWEEN, VARIANTS
from kernels.tracker.tabu import is_tabu


@inline
def key_of(tables: Tables, a: int, b: int, c: int, variant: int) -> Long:
    return keys.pack(a, keys.with_third(variant, c, tables.stride), b, Long(VARIANTS) * tables.stride, tables.stride)


@inline
def _may_follow(tables: Tables, one: int, other: int) -> bool:
    """Whether a slot can be that of a later stop of the move."""
    if HAS_BETWEEN:
        return other >= 0 and tables.route_at[one] != tables.route_at[other]
    return other > one and tables.route_at[one] == tables.route_at[other]


@inline
def _score(tables: Tables, a: int, b: int, c: int, variant: int) -> Real:
    return code.between(tables, a, b, c, variant) if HAS_BETWEEN else code.ahead(tables, a, b, c, variant)


@inline
def delta_of(tables: Tables, a: int, b: int, c: int, variant: int) -> Real:
    if _may_follow(tables, a, b) and _may_follow(tables, b, c) and _may_follow(tables, a, c):
        return _score(tables, a, b, c, variant)
    return math.nan


@inline
def sweep_triples(
    tables: Tables,
    stop: int,
    others: Array[int],
    first: int,
    end: int,
    reach: int,
    since: Long,
    lists: bool,
    best: Real,
    best_key: Long,
    is_all: bool,
) -> tuple[Real, Long]:
    """See `rows.sweep_stop`. The third stop is one from the second's own list."""
    a = tables.slot_of[stop]
    for rank in range(first, end if a >= 0 else first):
        second = others[rank]
        b, onward = tables.slot_of[second], 0 if is_all else second * (end - first)
        is_new = is_fresh(tables, second, reach, since)
        for entry in range(onward, onward + end - first if _may_follow(tables, a, b) else onward):
            c = tables.slot_of[others[entry]]
            is_wanted = is_new or is_fresh(tables, others[entry], reach, since)
            for variant in range(
                VARIANTS if is_wanted and _may_follow(tables, b, c) and _may_follow(tables, a, c) else 0
            ):
                delta = _score(tables, a, b, c, variant)
                if delta <= best:
                    key = key_of(tables, a, b, c, variant)
                    if not (reach and (code.carries_frozen(tables, a, b, c, variant) or is_tabu(tables, key))):
                        best, best_key = offer(tables, delta, key, lists, best, best_key)
    return best, best_key
