"""Scoring the move that a user names by its stops. Of its variants, the best counts. These are tasks of one thread."""

import math

from gpuvrp._translator.language import Array, Long, Real, inline
from kernels.evaluate.offers import offer
from kernels.evaluate.structs import Tables
from kernels.generated import BY_WARP, TRIPLE

if BY_WARP:
    from kernels.evaluate.placements import score_placement
elif TRIPLE:
    from kernels.evaluate import triples
    from kernels.generated import VARIANTS
else:
    from kernels.evaluate.sweep import delta_of, key_of
    from kernels.generated import ONLY_EMPTY_ROUTES, SYMMETRIC, VARIANTS, WHOLE_ROUTES


@inline
def _score_triple(tables: Tables, a: int, b: int, c: int) -> tuple[Real, Long]:
    best, key = Real(math.inf), Long(-1)
    for variant in range(VARIANTS):
        delta = triples.delta_of(tables, a, b, c, variant)
        if delta <= best:
            best, key = offer(tables, delta, triples.key_of(tables, a, b, c, variant), False, best, key)
    return best, key


@inline
def _score_pair(tables: Tables, a: int, b: int) -> tuple[Real, Long]:
    best, key = Real(math.inf), Long(-1)
    if WHOLE_ROUTES:
        a, b = tables.route_start[tables.route_at[a]], tables.route_start[tables.route_at[b]]
    if SYMMETRIC:
        a, b = min(a, b), max(a, b)
    for profile in range(tables.profile_count if ONLY_EMPTY_ROUTES else 1):
        if ONLY_EMPTY_ROUTES:
            b = tables.route_start[tables.route_count + profile]
        for variant in range(VARIANTS):
            delta = delta_of(tables, a, b, variant)
            if delta <= best:
                best, key = offer(tables, delta, key_of(tables, a, b, variant), False, best, key)
    return best, key


@inline
def score_move(tables: Tables, first: int, second: int, third: int) -> tuple[Real, Long]:
    """A move of fewer stops is given its last one again. Where there is no such move, the key is -1."""
    if BY_WARP:
        return score_placement(tables, first, second)
    else:
        a, b, c = tables.slot_of[first], tables.slot_of[second], tables.slot_of[third]
        if min(a, b, c) < 0:
            return math.inf, -1
        if TRIPLE:
            return _score_triple(tables, a, b, c)
        else:
            return _score_pair(tables, a, b)


@inline
def score_listed(tables: Tables, stops: Array[int], width: int, row: int) -> tuple[Real, Long]:
    """`stops` has `width` of them for each move."""
    at = row * width
    return score_move(tables, stops[at], stops[at + min(1, width - 1)], stops[at + width - 1])
