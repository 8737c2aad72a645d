"""One limit on lateness for all the rules on time, and the duration of a route."""

import math

from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.clocks import opening
from gpuvrp._rules.passes import replayed
from gpuvrp._rules.terms import Terms


def _summarised(route: Route, terms: Terms) -> tuple[float, float]:
    """With no breaks, no limit on rides, and no gaps between windows. Every variable is max-plus linear.

    Lateness is time warp (Nagata, Bräysy and Dullaert 2010): a late vehicle is set back to the close of the window.
    `clock` is the time plus the warp so far. `trip` is the time at work since the last depot, and `haste` is minus the
    latest time at which that could have been left.
    """
    clock = opening(route, terms)
    warp = busy = trip = 0.0
    departure, haste = math.inf, -math.inf
    for leg in route:
        clock += leg.duration
        if terms.release:
            clock = max(clock, leg.stop.release + trip + leg.duration)
        if terms.windows:
            clock = max(clock, leg.stop.earliest + warp)
            warp = max(warp, clock - leg.stop.latest)
            departure = min(departure, leg.stop.latest - busy - leg.duration)
        if terms.windows and terms.release:
            warp = max(warp, leg.stop.release + haste)
            haste = max(haste, trip + leg.duration - leg.stop.latest)
        clock += leg.service
        busy += leg.duration + leg.service
        trip += leg.duration + leg.service
        if terms.reloads and leg.stop.is_reload:
            trip, haste = 0.0, -math.inf
    # Leaving as late as adds no warp cuts out all the waiting that can be avoided.
    duration = max(busy, clock - min(departure + warp, route.start.latest)) if terms.windows else busy
    return max(warp, clock - route.vehicle.shift_end) if terms.shifts else warp, duration


def lateness_and_duration(route: Route, terms: Terms) -> tuple[float, float]:
    """The duration is that from the best departure."""
    if terms.limit is None:
        busy = 0.0
        for leg in route:
            busy += leg.duration + leg.service
        return 0.0, busy
    if not terms.is_replayed:
        return _summarised(route, terms)
    # The summary is a bound, by which most moves are refused without a replay.
    late, duration = replayed(route, terms)
    least_late, shortest = _summarised(route, terms)
    return max(late, least_late), max(duration, shortest) if terms.needs_passes else duration


def limits(terms: Terms) -> RouteFunction:
    def timing(route: Route) -> float:
        late, duration = lateness_and_duration(route, terms)
        if terms.limit is not None:
            route.limit(late, 0, terms.limit)
        if terms.wants_duration:
            route.limit(duration, route.vehicle.max_duration, "max_duration")
        return 0

    return timing
