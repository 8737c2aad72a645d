"""One limit on lateness for all the rules on time, and the duration of a route."""

import math

from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.clocks import Tally, opening
from gpuvrp._rules.passes import replayed
from gpuvrp._rules.terms import Terms
from gpuvrp._rules.under_way import loading_begins


def _summarised(route: Route, terms: Terms) -> tuple[float, float]:
    """With no breaks, no limit on rides, no gaps between windows, and the top speed. Every variable is max-plus linear.

    Lateness is time warp (Nagata, Bräysy and Dullaert 2010): a late vehicle is set back to the close of the window.
    `clock` is the time plus the warp so far. `trip` is the time at work since the last depot, and `haste` is minus the
    latest time at which that could have been left.
    """
    clock = opening(route, terms)
    warp = busy = trip = 0.0
    departure, haste = math.inf, -math.inf
    for leg in route:
        drive = leg.duration / terms.top_speed if terms.traffic else leg.duration
        if terms.resumes:
            clock = max(clock, leg.stop.not_before + warp)
        clock += drive
        if terms.resumes and terms.reloads:
            clock = max(clock, loading_begins(leg) + warp)
        if terms.release:
            clock = max(clock, leg.stop.release + trip + drive)
        if terms.windows:
            clock = max(clock, leg.stop.earliest + warp)
            warp = max(warp, clock - leg.stop.latest)
            departure = min(departure, leg.stop.latest - busy - drive)
        if terms.windows and terms.release:
            warp = max(warp, leg.stop.release + haste)
            haste = max(haste, trip + drive - leg.stop.latest)
        clock += leg.service
        busy += drive + leg.service
        trip += drive + leg.service
        if terms.reloads and leg.stop.is_reload:
            trip, haste = 0.0, -math.inf
    # Leaving as late as adds no warp cuts out all the waiting that can be avoided.
    duration = max(busy, clock - min(departure + warp, route.start.latest)) if terms.windows else busy
    return max(warp, clock - route.vehicle.shift_end) if terms.shifts else warp, duration


def measures(route: Route, terms: Terms) -> tuple[float, float, Tally]:
    """The lateness, the duration from the best departure, and the tally."""
    if terms.limit is None and not terms.has_tally:
        busy = 0.0
        for leg in route:
            busy += leg.duration + leg.service
        return 0.0, busy, ()
    if not terms.is_replayed:
        return (*_summarised(route, terms), ())
    # The summary is a bound, by which most moves are refused without a replay.
    late, duration, _, _, _, _, tally = replayed(route, terms)
    least_late, shortest = _summarised(route, terms)
    return max(late, least_late), max(duration, shortest) if terms.needs_passes else duration, tally


def duration_and_driving(route: Route, terms: Terms) -> tuple[float, float]:
    _, duration, tally = measures(route, terms)
    return duration, tally[1] if terms.traffic else free_driving(route)


def free_driving(route: Route) -> float:
    driving = 0.0
    for leg in route:
        driving += leg.duration
    return driving


def limits(terms: Terms) -> RouteFunction:
    """It gives the cost of starting late."""

    def timing(route: Route) -> float:
        late, duration, tally = measures(route, terms)
        if terms.limit is not None:
            route.limit(late, 0, terms.limit)
        if terms.wants_duration:
            route.limit(duration, route.vehicle.max_duration, "max_duration")
        if terms.traffic and terms.limits_driving:
            route.limit(tally[1], route.vehicle.max_driving, "max_driving")
        return tally[0] if terms.soft else 0

    return timing


def start_at_noted(terms: Terms, leaves_late: bool) -> RouteFunction:
    """When service begins at the noted stop, as the route's timetable has it."""
    at_once = terms._replace(wants_duration=False)

    def start(route: Route) -> float:
        if leaves_late or (terms.limits_duration and route.vehicle.max_duration < math.inf):
            _, _, end, leave, _, busy, (_, _, begins, worked) = replayed(route, terms)
            return begins if terms.traffic else max(begins, min(leave, end - busy) + worked)
        return replayed(route, at_once)[6][2]

    return start
