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
# In traffic: the passes that hold back pickups, and those that try a later departure. Rare schedules against speed.
_HOLDING_PASSES, _POSTPONING_PASSES = 3, 2


def _next_delays(route: Route, delays: Delays, outcome: Outcome, least: float, terms: Terms) -> Delays:
    """`least` is the shortest duration so far."""
    (leaves, holds), (_, _, end, leave, hold, _, _) = delays, outcome
    if terms.wants_duration:
        longest = min(least, route.vehicle.max_duration)
        later = max(max(leaves, leave) + _STEP * terms.tolerance, end - longest)
        later = min(later, route.start.latest) if terms.windows else later
        leaves = later if hold[0] == 0 and later < math.inf else leaves
    return leaves, (*holds, hold) if terms.seats else holds


def _costs_no_more(outcome: Outcome, other: Outcome, terms: Terms) -> bool:
    return outcome[6][0] <= other[6][0] * (1 + 1e-9) + terms.tolerance if terms.soft else True


def _is_better(outcome: Outcome, best: Outcome, terms: Terms) -> bool:
    is_shorter = outcome[0] <= max(best[0], terms.tolerance) and outcome[1] < best[1] - terms.tolerance
    return outcome[0] < best[0] - terms.tolerance or (is_shorter and _costs_no_more(outcome, best, terms))


def _in_traffic(route: Route, terms: Terms) -> tuple[Delays, Outcome]:
    """A route leaves later only to cut waiting, and only if it is then shorter, and breaks and costs nothing more."""
    leaves = opening(route, terms)
    holds: tuple[tuple[float, float], ...] = ()
    best = one_pass(route, (leaves, holds), terms)
    for _ in range(_HOLDING_PASSES if terms.seats else 0):
        holds = (*holds, best[4])
        best = one_pass(route, (leaves, holds), terms)
    step = max(min(best[3], best[2] - best[5]) - leaves, 0)
    for _ in range(_POSTPONING_PASSES if terms.postpones else 0):
        outcome = one_pass(route, (leaves + step, holds), terms)
        may_drive = outcome[6][1] <= max(best[6][1], route.vehicle.max_driving) if terms.limits_driving else True
        if best[0] <= terms.tolerance and may_drive and _is_better(outcome, best, terms):
            leaves, best = leaves + step, (best[0], *outcome[1:6], (best[6][0], *outcome[6][1:]))
            step = max(min(best[3], best[2] - best[5]) - leaves, 0)
        else:
            step /= 2
    return (leaves, holds), best


def best_delays(route: Route, terms: Terms) -> tuple[Delays, Outcome]:
    """In plain Python, with as many passes as it takes."""
    if terms.traffic:
        return _in_traffic(route, terms)
    delays: Delays = opening(route, terms), ()
    best = outcome = one_pass(route, delays, terms)
    chosen, tried = delays, {delays}
    while terms.needs_passes and (outcome[4][0] or outcome[0] <= terms.tolerance):
        leaves, holds = _next_delays(route, delays, outcome, best[1] if best[0] <= terms.tolerance else math.inf, terms)
        delays = leaves, tuple(sorted(dict(hold for hold in holds if hold[0]).items()))
        if delays in tried or len(tried) > _MOST_PER_LEG * len(route):
            break
        tried.add(delays)
        outcome = one_pass(route, delays, terms)
        chosen, best = (delays, outcome) if _is_better(outcome, best, terms) else (chosen, best)
    return chosen, best


def _best_pass(route: Route, terms: Terms) -> Outcome:
    if terms.traffic:
        return _in_traffic(route, terms)[1]
    if not terms.passes:
        return best_delays(route, terms)[1]
    delays: Delays = opening(route, terms), ()
    best = outcome = one_pass(route, delays, terms)
    for _ in range(terms.passes - 1 if terms.needs_passes else 0):
        delays = _next_delays(route, delays, outcome, best[1] if best[0] <= terms.tolerance else math.inf, terms)
        outcome = one_pass(route, delays, terms)
        if _is_better(outcome, best, terms):
            # Only a ride can be mended. Keeping the first lateness otherwise lets the search estimate it.
            best = (outcome[0] if terms.seats else best[0], *outcome[1:])
    return best


def _is_cheaper(outcome: Outcome, other: Outcome, terms: Terms) -> bool:
    return outcome[0] <= max(other[0], terms.tolerance) and not _costs_no_more(other, outcome, terms)


def replayed(route: Route, terms: Terms) -> Outcome:
    """Where lateness has a cost, breaks are placed in two ways: to be soonest at each stop, and cheapest so far."""
    best = _best_pass(route, terms)
    if terms.soft and terms.breaks:
        other = _best_pass(route, terms._replace(keeps_cheaper=True))
        best = other if _is_cheaper(other, best, terms) else best
    return best


def as_replayed(route: Route, terms: Terms) -> Terms:
    """With the way of placing breaks that `replayed` chooses."""
    other = terms._replace(keeps_cheaper=True)
    if terms.soft and terms.breaks and _is_cheaper(_best_pass(route, other), _best_pass(route, terms), terms):
        return other
    return terms
