"""Limits are soft during the search, and the price of each follows how often it is broken."""

from gpuvrp._codegen.structs import OVERLOAD, Search
from kernels.chance import below
from kernels.generated import LIMITS, ROUTE_WIDTH
from kernels.journal import refresh
from kernels.nodes import score
from kernels.tuning import ADAPT_STEP, TOLERATED_ROUTES


def adapt_prices(search: Search) -> None:
    """Raise the price of each limit that too many routes break, and lower the others."""
    share = 0.0 if search.settling else TOLERATED_ROUTES
    step = ADAPT_STEP * (8 if search.settling else 1)
    for limit in range(LIMITS):
        breaking = 0
        for route in range(search.profile_count, search.routes_used):
            if search.totals[route * ROUTE_WIDTH + limit] > 0:
                breaking += 1
                if below(search, breaking) == 0:
                    search.broken_route = route
        weight = search.weights[limit] * (1 + step * min((breaking - share) / (1 + share), 4.0))
        search.weights[limit] = min(max(weight, search.least_weights[limit]), search.most_weights[limit])
    for route in range(search.profile_count, search.routes_used):
        if score(search, route, OVERLOAD) > 0:
            refresh(search, route)
