"""Limits are soft during the search, and the price of each follows how often it is broken."""

import math

from gpuvrp._codegen.structs import COST, OVERLOAD, VALUE, Search
from gpuvrp._translator.language import inline
from kernels.chance import below
from kernels.generated import LIMITS, ROUTE_WIDTH
from kernels.journal import refresh, total_cost
from kernels.nodes import score
from kernels.tuning import (
    ADAPT_STEP,
    EXCESS_TEMPERATURE,
    FAST_FALL,
    FAST_RISE,
    LONG_STREAK,
    QUICK_BELOW,
    TOLERATED_ROUTES,
    WINDFALL,
)


@inline
def record(search: Search) -> float:
    """The cost of the best feasible solution that is known, from this round or an earlier one."""
    return min(search.best_cost, search.known_cost)


def temperature(search: Search) -> float:
    """Until there is a feasible solution, excess is annealed too, or its rising price would freeze the search."""
    route = search.broken_route
    if record(search) < math.inf or not score(search, route, OVERLOAD) > 0:
        return search.temperature
    per_stop = (score(search, route, VALUE) - score(search, route, COST)) / score(search, route, OVERLOAD)
    return max(search.temperature, EXCESS_TEMPERATURE * per_stop)


def adapt_price(search: Search, limit: int, breaking: int, pace: float, is_windfall: bool) -> None:
    """Raise the price of a limit that too many routes break, and else lower it.

    Breaking a limit may save a vehicle or win a prize that dwarfs all else. Its price then doubles until it matches.
    """
    share, step = 0.0 if search.settling else TOLERATED_ROUTES, ADAPT_STEP * pace
    streak = max(search.streaks[limit], 0) + 1 if breaking else min(search.streaks[limit], 0) - 1
    factor = 1 + step * min((breaking - share) / (1 + share), 4.0)
    if breaking and (is_windfall or (streak > LONG_STREAK and record(search) == math.inf)):
        factor = FAST_RISE
    elif streak < -LONG_STREAK and search.weights[limit] > search.dear_weights[limit]:
        factor = FAST_FALL
    weight = min(max(search.weights[limit] * factor, search.least_weights[limit]), search.most_weights[limit])
    search.weights[limit], search.streaks[limit] = weight, streak


def adapt_prices(search: Search) -> None:
    pace, paid = max(8 if search.settling else 1, QUICK_BELOW / search.stop_count), 0.0
    for route in range(search.profile_count, search.routes_used if search.broken else 0):
        paid += score(search, route, VALUE) - score(search, route, COST)
    is_windfall = total_cost(search) + paid + WINDFALL * search.scale < record(search) < math.inf
    for limit in range(LIMITS):
        breaking = 0
        for route in range(search.profile_count, search.routes_used):
            if search.totals[route * ROUTE_WIDTH + limit] > 0:
                breaking += 1
                if below(search, breaking) == 0:
                    search.broken_route = route
        adapt_price(search, limit, breaking, pace, is_windfall)
    for route in range(search.profile_count, search.routes_used):
        if score(search, route, OVERLOAD) > 0:
            refresh(search, route)
