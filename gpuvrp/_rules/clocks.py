"""The clock of a route that has breaks, several windows or limited rides, leg by leg.

Which leg is best for a break shows only later. So there is one clock for each number of breaks taken, and each keeps
the earliest way to have come so far. A clock that is late is set back, and notes by how much.
"""

import math

from gpuvrp._foreign import Loose
from gpuvrp._model.route_types import Route
from gpuvrp._rules.breaks import NEVER, rests_due
from gpuvrp._rules.max_ride import Seats, reseated
from gpuvrp._rules.release import by_trip
from gpuvrp._rules.several_windows import past_gaps
from gpuvrp._rules.terms import Terms

# The time; the lateness so far; the driving since the last rest; the time that was no waiting; the latest time at
# which the route could have left; and the rides under way.
Clock = tuple[float, float, float, float, float, Seats]
Numbers = tuple[float, ...]


def opening(route: Route, terms: Terms) -> float:
    return max(route.start.earliest, route.vehicle.shift_start) if terms.shifts else route.start.earliest


def first_clock(route: Route, terms: Terms) -> Clock:
    # Leaving later would move the rests against the breaks, which no one number can tell.
    leave = opening(route, terms) if terms.rests and terms.breaks else route.start.latest if terms.windows else math.inf
    return opening(route, terms), 0.0, 0.0, 0.0, leave, ((0.0, 0.0),) * terms.seats


def _closing(time: float, latest: float, gaps: Numbers, terms: Terms) -> float:
    """Of the window that a time is in."""
    for at in range(0, len(gaps) if terms.wants_duration else 0, 2):
        if gaps[at] < gaps[at + 1] and time < gaps[at + 1]:
            latest = min(latest, gaps[at])
    return latest


def paused(clock: Clock, left: float, number: int, vehicle: Loose, load: Numbers, terms: Terms) -> tuple[Clock, float]:
    """After a break on a leg, and what is then left to drive. The vehicle drives on until the break may begin."""
    now, late, driven, busy, leave, seats = clock
    width = len(vehicle.breaks) // terms.breaks
    length, earliest, latest = vehicle.breaks[number * width : number * width + 3]
    gaps = vehicle.breaks[number * width + 3 : (number + 1) * width]
    begins = past_gaps(max(now, earliest), gaps, terms.tolerance)
    ahead = min(left, begins - now)
    if terms.rests:
        ahead = min(ahead, max(vehicle.rest[1] - driven, 0))
        driven = 0.0 if length > 0 and length >= vehicle.rest[0] else driven + ahead
    late += max(begins - latest, 0)
    for part in range(terms.load_dimensions):
        late += max(load[part] - vehicle.break_loads[number * terms.load_dimensions + part], 0)
    leave = min(leave, _closing(begins, latest, gaps, terms) - busy)
    return (min(begins, latest) + length, late, driven, busy + length, leave, seats), left - ahead


def driven_on(clock: Clock, left: float, whole: float, vehicle: Loose, terms: Terms) -> Clock:
    """After what is left of a leg."""
    now, late, driven, busy, leave, seats = clock
    if terms.rests:
        rests = rests_due(vehicle, driven + left)
        driven += left - rests * vehicle.rest[1]
        now, busy = now + rests * vehicle.rest[0], busy + rests * vehicle.rest[0]
    return now + left, late, driven, busy + whole, leave, seats


def service_start(now: float, leg: Loose, release: float, terms: Terms) -> float:
    if terms.windows:
        now = max(now, leg.stop.earliest)
    if terms.seats:
        now = max(now, leg.stop.boarded_from - leg.service)
    if terms.release and terms.reloads and leg.stop.is_reload:
        now = max(now, release - leg.service)
    return past_gaps(now, leg.stop.gaps, terms.tolerance) if terms.gaps else now


def served(clock: Clock, leg: Loose, vehicle: Loose, release: float, terms: Terms) -> Clock:
    """After the work at the end of a leg. `release` is that of the next trip."""
    now, late, driven, busy, leave, seats = clock
    begins = service_start(now, leg, release, terms)
    if terms.rests and vehicle.rest[0] > 0 and begins - now >= vehicle.rest[0]:
        driven, busy = 0.0, busy + vehicle.rest[0]
        leave = min(leave, begins - busy)
    if terms.windows:
        leave = min(leave, _closing(begins, leg.stop.latest, leg.stop.gaps if terms.gaps else (), terms) - busy)
        late, begins = late + max(begins - leg.stop.latest, 0), min(begins, leg.stop.latest)
    if terms.seats:
        seats, over = reseated(seats, leg.stop, begins, begins + leg.service)
        late += over
    return begins + leg.service, late, driven, busy + leg.service, leave, seats


def is_better(clock: Clock, other: Clock) -> bool:
    return clock[1] < other[1] or (clock[1] == other[1] and clock[0] < other[0])


def _onward(
    clocks: tuple[Clock, ...], leg: Loose, vehicle: Loose, load: Numbers, release: float, terms: Terms
) -> tuple[Clock, ...]:
    whole = min(leg.duration, NEVER)
    after: tuple[Clock, ...] = ()
    # The ways to be on this leg with so many breaks taken, and what each has left to drive.
    ways: tuple[tuple[Clock, float], ...] = ()
    for taken in range(len(clocks)):
        earlier, ways = ways, ((clocks[taken], whole),)
        best = driven_on(clocks[taken], whole, whole, vehicle, terms)
        for clock, left in earlier:
            clock, left = paused(clock, left, taken - 1, vehicle, load, terms)
            ways, arrived = (*ways, (clock, left)), driven_on(clock, left, whole, vehicle, terms)
            best = arrived if is_better(arrived, best) else best
        after = (*after, served(best, leg, vehicle, release, terms))
    return after


def finished(clock: Clock, taken: int, vehicle: Loose, load: Numbers, terms: Terms) -> Clock:
    """If the route ended here, after the breaks that are left."""
    for number in range(taken, terms.breaks):
        clock, _ = paused(clock, 0.0, number, vehicle, load, terms)
    now, late, driven, busy, leave, seats = clock
    return now, late + max(now - vehicle.shift_end, 0) if terms.shifts else late, driven, busy, leave, seats


def _outcome(clocks: tuple[Clock, ...], vehicle: Loose, load: Numbers, terms: Terms) -> tuple[float, float]:
    best = finished(clocks[-1], terms.breaks, vehicle, load, terms)
    for taken in range(terms.breaks):
        clock = finished(clocks[taken], taken, vehicle, load, terms)
        best = clock if is_better(clock, best) else best
    return best[1], max(best[3], best[0] - best[4])


def released(clock: Clock, release: float, terms: Terms) -> Clock:
    return (max(clock[0], release), *clock[1:]) if terms.release else clock


def _first_clocks(route: Route, load: Numbers, release: float, terms: Terms) -> tuple[Clock, ...]:
    clock = first_clock(route, terms)
    clocks: tuple[Clock, ...] = (released(clock, release, terms),)
    for number in range(terms.breaks):
        clock, _ = paused(clock, 0.0, number, route.vehicle, load, terms)
        clocks = (*clocks, released(clock, release, terms))
    return clocks


def _part(load: Loose, part: int, terms: Terms) -> float:
    return load[part] if terms.load_dimensions > 1 else load


def reloaded(load: Numbers, leg: Loose, is_on_way: bool, terms: Terms) -> Numbers:
    """The load after a stop; or, before the route is on its way, with the stop's demand added."""
    after: Numbers = ()
    for part in range(terms.load_dimensions):
        change = _part(leg.stop.demand, part, terms)
        if is_on_way:
            change = _part(leg.stop.pickup, part, terms) + _part(leg.stop.carried, part, terms) - change
        after = (*after, load[part] + change)
    return after


def first_load(route: Route, terms: Terms) -> Numbers:
    load: Numbers = (0.0,) * terms.load_dimensions
    if terms.load_dimensions:
        for leg in route:
            load = reloaded(load, leg, False, terms)
    return load


def replayed(route: Route, terms: Terms) -> tuple[float, float]:
    """The lateness and the duration. Both are kept as if the route ended at each stop, so they only grow."""
    releases = by_trip(route, terms.trips) if terms.release else (0.0,)
    load = first_load(route, terms)
    clocks, late, duration = _first_clocks(route, load, releases[0], terms), 0.0, 0.0
    releases = (*releases[1:], -NEVER)
    for leg in route:
        clocks = _onward(clocks, leg, route.vehicle, load, releases[0], terms)
        if terms.release and terms.reloads and leg.stop.is_reload:
            releases = (*releases[1:], -NEVER)
        load = reloaded(load, leg, True, terms)
        late, duration = _outcome(clocks, route.vehicle, load, terms)
    return late, duration
