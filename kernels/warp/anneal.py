"""Ruin and recreate under simulated annealing, on a subproblem. It makes no access to global memory but for tables."""

import math

from gpuvrp._translator.language import Float32, Real, lanes
from kernels.generated import LIMITS, MANY_PROFILES
from kernels.search.parameters import PENALTY_JUMP_GAIN, QUICK_BELOW
from kernels.search.policy import diversifying_chance, longer_streak, penalty_factor
from kernels.search.structs import FIRST_PENALTY, HIGH_PENALTY, LEAST_PENALTY
from kernels.warp.parameters import ADAPT_EVERY, ADAPT_PACE, MOST_RISE, TOLERATED_ROUTES, TOLL
from kernels.warp.random import exponential, uniform
from kernels.warp.repair import DIVERSIFYING, PLAIN, recreate
from kernels.warp.routes import has_changed, keep, rebuild, restore, routes_with_vehicles, total, weigh
from kernels.warp.ruin import ruin
from kernels.warp.structs import Warp


def set_penalty(warp: Warp, limit: int, penalty: float) -> None:
    """This is the task of one lane."""
    warp.limits[limit].penalty = warp.penalties[limit] = penalty
    warp.tolls[limit] = TOLL * FIRST_PENALTY * warp.scale * (penalty / warp.limits[limit].first)


def _adapt_penalties(warp: Warp, is_settling: bool) -> None:
    pace = ADAPT_PACE * max(8 if is_settling else 1, QUICK_BELOW / (warp.node_count - warp.route_count))
    is_seeking = warp.saved_cost == math.inf
    jumps = warp.value + PENALTY_JUMP_GAIN * warp.scale < warp.saved_cost and not is_seeking
    for limit in lanes(LIMITS):
        own = warp.limits[limit]
        own.streak = longer_streak(own.streak, own.breaking)
        is_high, tolerated = own.penalty > HIGH_PENALTY * own.first, 0.0 if is_settling else TOLERATED_ROUTES
        factor = penalty_factor(own.breaking, tolerated, min(pace, 60.0), own.streak, is_high, jumps, is_seeking)
        set_penalty(warp, limit, min(max(own.penalty * factor, LEAST_PENALTY * own.first), MOST_RISE * own.first))
    weigh(warp)
    warp.largest_saving *= 0.5


def anneal(
    warp: Warp, iterations: int, temperature: Real, cooling: Real, first_mode: int, may_grow: bool, is_part: bool
) -> None:
    """A first iteration without a ruin inserts the stops that are waiting, in `first_mode`.

    A `cooling` of 1 settles: the penalties rise fast. Of a part of an instance, the last feasible solution is saved,
    and of a whole one the best.
    """
    chance = Float32(diversifying_chance(warp.node_count - warp.route_count))
    for iteration in range(iterations + 1):
        mode, bound, near, reload = first_mode, Real(math.inf), -1, -1
        if iteration:
            if iteration % ADAPT_EVERY == 0:
                _adapt_penalties(warp, cooling == 1)
            restore(warp)
            mode = DIVERSIFYING if uniform(warp) < chance else PLAIN
            drawn = exponential(warp)
            bound, temperature = warp.value + temperature * drawn, temperature * cooling
            near, reload = ruin(warp, mode == DIVERSIFYING)
        rebuild(warp)
        allowance = bound - total(warp) if mode == PLAIN else math.inf
        if not recreate(warp, allowance, mode, near, reload, may_grow):
            continue
        if iteration == 0 or (has_changed(warp) and total(warp) < bound):
            usable = routes_with_vehicles(warp)
            if usable or not MANY_PROFILES:
                warp.usable = usable
                keep(warp, is_part)
