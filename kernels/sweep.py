"""Scoring one move for two slots, and for the near pairs of one slot."""

import math

from gpuvrp._codegen.structs import PAD, Tables
from gpuvrp._translator.language import Array, Long, Real, inline
from kernels import generated as code
from kernels.generated import CHOICES, HAS_BETWEEN, MOVE, ONLY_EMPTY_ROUTES, SYMMETRIC, VARIANTS, WHOLE_ROUTES


@inline
def key_of(tables: Tables, a: int, b: int, variant: int) -> Long:
    return (Long(a) * VARIANTS + variant) * tables.stride + b


@inline
def delta_of(tables: Tables, a: int, b: int, variant: int) -> Real:
    if a == b or (SYMMETRIC and b < a):
        return math.nan
    if tables.route_at[a] != tables.route_at[b]:
        return code.between(tables, a, b, variant)
    return code.ahead(tables, a, b, variant) if b > a else code.behind(tables, a, b, variant)


@inline
def targets_of(tables: Tables, a: int) -> tuple[int, int]:
    """The range of slots b that can make a move with slot a."""
    route = tables.route_at[a]
    low = a + 1 if SYMMETRIC else PAD if HAS_BETWEEN else tables.route_start[route]
    return low, tables.route_start[tables.route_count + tables.profile_count if HAS_BETWEEN else route + 1]


@inline
def sweep_slot(tables: Tables, here: int, deltas: Array[Real], keys: Array[Long], lists: bool, descends: bool) -> None:
    """Sweep from the stop in a slot to its near stops and to the empty routes.

    If it `lists`, `deltas` and `keys` receive every candidate, as [slot, target, choice, variant]. If it `descends`,
    only a stop that is awake is swept, and the slot's best move so far is kept unless this move beats it.
    """
    stop, route, targets = tables.stop_at[here], tables.route_at[here], tables.near_count + tables.profile_count
    is_depot = here == tables.route_start[route] or here + 1 == tables.route_start[route + 1]
    is_swept = not is_depot and (not descends or tables.awake[stop] != 0)
    best, best_key = Real(math.inf), Long(-1)
    for target in range(tables.near_count if ONLY_EMPTY_ROUTES else 0, targets if is_swept else 0):
        if target < tables.near_count:
            there = tables.slot_of[tables.near[stop * tables.near_count + target]]
        elif WHOLE_ROUTES and here > tables.route_start[route] + 1:
            break
        else:
            there = tables.route_start[tables.route_count + target - tables.near_count]
        for option in range(CHOICES * VARIANTS if there >= 0 else 0):
            a, b = code.near_pair(tables, here, there, option // VARIANTS)
            delta, key = delta_of(tables, a, b, option % VARIANTS), key_of(tables, a, b, option % VARIANTS)
            if lists:
                at = (here * targets + target) * (CHOICES * VARIANTS) + option
                deltas[at], keys[at] = delta, key
            if delta < best or (delta == best and (best_key < 0 or key < best_key)):
                best, best_key = delta, key
    if not descends or best < tables.best_delta[here]:
        tables.best_delta[here], tables.best_key[here], tables.best_move[here] = best, best_key, MOVE
