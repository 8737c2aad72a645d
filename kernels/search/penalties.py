"""Limits are soft during the search, and the penalty of each follows how often it is broken."""

import math

from gpuvrp._translator.language import inline
from kernels.generated import LIMITS, ROUTE_WIDTH
from kernels.search.parameters import (
    EXCESS_TEMPERATURE,
    PENALTY_JUMP_GAIN,
    QUICK_BELOW,
    TOLERATED_ROUTES,
)
from kernels.search.policy import longer_streak, penalty_factor
from kernels.search.random import below
from kernels.search.structs import Search
from kernels.search.undo_log import refresh, total_cost


@inline
def best_known_cost(search: Search) -> float:
    """The cost of the best feasible solution that is known, from this round or an earlier one."""
    return min(search.best.cost, search.best.known_cost)


def temperature(search: Search) -> float:
    """Until there is a feasible solution, excess is annealed too, or its rising penalty would freeze the search."""
    route = search.limits.broken_route
    if best_known_cost(search) < math.inf or not search.scores[route].overload > 0:
        return search.schedule.temperature
    per_stop = (search.scores[route].value - search.scores[route].cost) / search.scores[route].overload
    return max(EXCESS_TEMPERATURE * per_stop, search.schedule.temperature)


def adapt_penalty(search: Search, limit: int, breaking: int, pace: float, jumps: bool) -> None:
    streak = longer_streak(search.limits.streaks[limit], breaking)
    is_high = search.limits.penalties[limit] > search.limits.high[limit]
    share = 0.0 if search.schedule.settling else TOLERATED_ROUTES
    factor = penalty_factor(breaking, share, pace, streak, is_high, jumps, best_known_cost(search) == math.inf)
    penalty = min(max(search.limits.penalties[limit] * factor, search.limits.least[limit]), search.limits.most[limit])
    search.limits.penalties[limit], search.limits.streaks[limit] = penalty, streak


def adapt_penalties(search: Search) -> None:
    pace, paid = max(8 if search.schedule.settling else 1, QUICK_BELOW / search.stop_count), 0.0
    for route in range(search.profile_count, search.routes_used if search.limits.broken else 0):
        paid += search.scores[route].value - search.scores[route].cost
    jumps = total_cost(search) + paid + PENALTY_JUMP_GAIN * search.schedule.scale < best_known_cost(search) < math.inf
    for limit in range(LIMITS):
        breaking = 0
        for route in range(search.profile_count, search.routes_used):
            if search.route_table[route * ROUTE_WIDTH + limit] > 0:
                breaking += 1
                if below(search, breaking) == 0:
                    search.limits.broken_route = route
        adapt_penalty(search, limit, breaking, pace, jumps)
    for route in range(search.profile_count, search.routes_used):
        if search.scores[route].overload > 0:
            refresh(search, route)
