"""Scoring one move for two slots, and for the near pairs of one stop."""

import math

from gpuvrp._translator.language import Array, Long, Real, bit_length, inline, select
from kernels import generated as code
from kernels.common import keys
from kernels.evaluate.offers import is_fleet_fresh, is_fresh, offer
from kernels.evaluate.structs import PAD, Tables
from kernels.generated import CHOICES, HAS_BETWEEN, ONLY_EMPTY_ROUTES, SYMMETRIC, VARIANTS, WHOLE_ROUTES
from kernels.tracker.tabu import is_tabu

# Near stops that one word has a bit for.
_CHUNK = 30


@inline
def key_of(tables: Tables, a: int, b: int, variant: int) -> Long:
    return keys.pack(a, variant, b, VARIANTS, tables.stride)


@inline
def delta_of(tables: Tables, a: int, b: int, variant: int) -> Real:
    if a == b or (SYMMETRIC and b < a):
        return math.nan
    if tables.route_at[a] != tables.route_at[b]:
        return code.between(tables, a, b, b, variant)
    return code.ahead(tables, a, b, b, variant) if b > a else code.behind(tables, a, b, b, variant)


@inline
def targets_of(tables: Tables, a: int) -> tuple[int, int]:
    """The range of slots b that can make a move with slot a."""
    route = tables.route_at[a]
    low = a + 1 if SYMMETRIC else PAD if HAS_BETWEEN else tables.route_start[route]
    return low, tables.route_start[tables.route_count + tables.profile_count if HAS_BETWEEN else route + 1]


@inline
def score_pair(
    tables: Tables, here: int, there: int, are_apart: bool, keeps_frozen: bool, lists: bool, best: Real, best_key: Long
) -> tuple[Real, Long]:
    for option in range(CHOICES * VARIANTS):
        a, b = code.near_pair(tables, here, there, option // VARIANTS)
        variant = option % VARIANTS
        if are_apart:
            delta = code.between(tables, a, b, b, variant)
        elif a == b or (SYMMETRIC and b < a):
            continue
        else:
            delta = code.ahead(tables, a, b, b, variant) if b > a else code.behind(tables, a, b, b, variant)
        if delta <= best:
            key = key_of(tables, a, b, variant)
            if not (keeps_frozen and (code.carries_frozen(tables, a, b, b, variant) or is_tabu(tables, key))):
                best, best_key = offer(tables, delta, key, lists, best, best_key)
    return best, best_key


@inline
def sweep_pairs(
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
) -> tuple[Real, Long]:
    """From a stop to a range of `others`, and to the empty routes. See `rows.sweep_stop`."""
    here = tables.slot_of[stop]
    if here < 0:
        return best, best_key
    route, empty = tables.route_at[here], tables.route_count
    # The routes are told apart first, so that the loops that score them have no branch to mispredict.
    for chunk in range(first, first if ONLY_EMPTY_ROUTES else end, _CHUNK):
        apart = within = later = 0
        for rank in range(min(_CHUNK, end - chunk)):
            there = tables.slot_of[others[chunk + rank]]
            is_wanted = (there >= 0) & is_fresh(tables, others[chunk + rank], reach, since)
            is_own = tables.route_at[max(there, PAD)] == route
            apart |= int(is_wanted & (not is_own)) << rank
            within |= int(is_wanted & is_own) << rank
            later |= int(there > here) << rank
        while HAS_BETWEEN and apart:
            bit = bit_length(apart) - 1
            apart, there = apart ^ 1 << bit, tables.slot_of[others[chunk + bit]]
            best, best_key = score_pair(tables, here, there, True, reach > 0, lists, best, best_key)
        while not WHOLE_ROUTES and within:
            bit = bit_length(select(within & later != 0, within & later, within)) - 1
            within, there = within ^ 1 << bit, tables.slot_of[others[chunk + bit]]
            best, best_key = score_pair(tables, here, there, False, reach > 0, lists, best, best_key)
    if HAS_BETWEEN and is_fleet_fresh(tables, since) and not (WHOLE_ROUTES and here > tables.route_start[route] + 1):
        for profile in range(tables.profile_count):
            there = tables.route_start[empty + profile]
            best, best_key = score_pair(tables, here, there, True, reach > 0, lists, best, best_key)
    return best, best_key
