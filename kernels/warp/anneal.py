"""Ruin and recreate under simulated annealing, on a subproblem. It makes no access to global memory but for tables."""

import math

from gpuvrp._translator.language import Float32, Real, lanes
from kernels.generated import LIMITS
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


def _iterate(warp: Warp, temperature: Real, diversifies: bool) -> bool:
    """Gives whether the iteration's copy is accepted."""
    restore(warp)
    drawn = exponential(warp)
    bound = warp.value + temperature * drawn
    near, reload = ruin(warp, diversifies)
    rebuild(warp)
    allowance = math.inf if diversifies else bound - total(warp)
    is_complete = recreate(warp, False, DIVERSIFYING if diversifies else PLAIN, allowance, near, reload, False)
    return is_complete and has_changed(warp) and total(warp) < bound


def anneal(warp: Warp) -> None:
    """From the iteration's copy, which is left as the kept solution at the end."""
    visit, is_accepted = warp.visit[0], True
    chance, temperature = Float32(diversifying_chance(warp.node_count - warp.route_count)), visit.temperature
    for left in range(visit.iterations, -1, -1):
        usable = routes_with_vehicles(warp) if is_accepted else 0
        if usable:
            warp.usable = usable
            keep(warp)
        if not left:
            break
        if left % ADAPT_EVERY == 1:  # Not at the start, where a part is always feasible.
            _adapt_penalties(warp, visit.cooling == 1)
        diversifies = uniform(warp) < chance
        is_accepted = _iterate(warp, temperature, diversifies)
        temperature *= visit.cooling
    restore(warp)
