"""Finding the schedule of a route that has to wait for later windows, to keep the route or a ride short.

One pass of the clocks takes the earliest windows. Each further pass holds back a pickup whose ride was too long, or
else leaves just too late for some window of the last pass. That misses no schedule: leaving later never ends sooner.
"""

import math

from gpuvrp._model.route_types import Route
from gpuvrp._rules.clocks import Delays, Outcome, one_pass, opening
from gpuvrp._rules.terms import Terms

# A later departure is at least this many tolerances later, so that it really misses a window.
_STEP = 4
# Each pass leaves a window behind, and a leg has fewer than this. Only a route that nothing mends could go on longer.
_MOST_PER_LEG = 128


def _next_delays(route: Route, delays: Delays, outcome: Outcome, least: float, terms: Terms) -> Delays:
    """`least` is the shortest duration so far."""
    (leaves, holds), (_, _, end, leave, hold) = delays, outcome
    if terms.wants_duration:
        longest = min(least, route.vehicle.max_duration)
        later = max(max(leaves, leave) + _STEP * terms.tolerance, end - longest)
        later = min(later, route.start.latest) if terms.windows else later
        leaves = later if hold[0] == 0 and later < math.inf else leaves
    return leaves, (*holds, hold) if terms.seats else holds


def _is_better(outcome: Outcome, late: float, duration: float, terms: Terms) -> bool:
    return outcome[0] < late - terms.tolerance or (
        outcome[0] <= max(late, terms.tolerance) and outcome[1] < duration - terms.tolerance
    )


def best_delays(route: Route, terms: Terms) -> tuple[Delays, float, float]:
    """In plain Python, with as many passes as it takes. Also gives the lateness and the duration."""
    delays: Delays = opening(route, terms), ()
    outcome = one_pass(route, delays, terms)
    best, tried = (delays, *outcome[:2]), {delays}
    while terms.needs_passes and (outcome[4][0] or outcome[0] <= terms.tolerance):
        leaves, holds = _next_delays(route, delays, outcome, best[2] if best[1] <= terms.tolerance else math.inf, terms)
        delays = leaves, tuple(sorted(dict(hold for hold in holds if hold[0]).items()))
        if delays in tried or len(tried) > _MOST_PER_LEG * len(route):
            break
        tried.add(delays)
        outcome = one_pass(route, delays, terms)
        best = (delays, *outcome[:2]) if _is_better(outcome, best[1], best[2], terms) else best
    return best


def replayed(route: Route, terms: Terms) -> tuple[float, float]:
    """The lateness and the duration."""
    if not terms.passes:
        return best_delays(route, terms)[1:]
    delays: Delays = opening(route, terms), ()
    outcome = one_pass(route, delays, terms)
    late, duration = outcome[:2]
    for _ in range(terms.passes - 1 if terms.needs_passes else 0):
        delays = _next_delays(route, delays, outcome, duration if late <= terms.tolerance else math.inf, terms)
        outcome = one_pass(route, delays, terms)
        if _is_better(outcome, late, duration, terms):
            # Only a ride can be mended. Keeping the first lateness otherwise lets the search estimate it.
            late, duration = outcome[0] if terms.seats else late, outcome[1]
    return late, duration
