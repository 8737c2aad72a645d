"""The clock of a route that has breaks, several windows or limited rides, leg by leg.

Which leg is best for a break shows only later. So there is one clock for each number of breaks taken, and each keeps
the earliest way to have come so far. A clock that is late is set back, and notes by how much.
"""

import math

from gpuvrp._foreign import Loose
from gpuvrp._model.route_types import Route
from gpuvrp._rules.breaks import NEVER, rests_due
from gpuvrp._rules.max_ride import Hold, Seats, alighted, boarded, limited
from gpuvrp._rules.release import by_trip
from gpuvrp._rules.several_windows import past_gaps
from gpuvrp._rules.terms import Terms

# The time; the lateness so far; the driving since the last rest; the time that was no waiting; the latest time at
# which the route could have left; the rides under way; and a hold that might mend a ride that was too long.
Clock = tuple[float, float, float, float, float, Seats, Hold]
Numbers = tuple[float, ...]
# When a pass leaves at the earliest, and the pickups that it holds back.
Delays = tuple[float, tuple[Hold, ...]]
# With more breaks than this, a kernel keeps only two ways to be on one leg: compile time against rare schedules.
_MOST_FOR_ALL_WAYS = 8
# Of a pass: the lateness, the duration, the end, the latest departure that keeps its windows, and the hold it asks for.
Outcome = tuple[float, float, float, float, Hold]


def opening(route: Route, terms: Terms) -> float:
    return max(route.start.earliest, route.vehicle.shift_start) if terms.shifts else route.start.earliest


def first_clock(route: Route, leaves: float, terms: Terms) -> Clock:
    # Leaving later would move the rests against the breaks, which no one number can tell.
    leave = leaves if terms.rests and terms.breaks else route.start.latest if terms.windows else math.inf
    return leaves, 0.0, 0.0, 0.0, leave, ((0.0, 0.0, 0.0),) * terms.seats, (0.0, 0.0)


def _closing(time: float, latest: float, gaps: Numbers, terms: Terms) -> float:
    """Of the window that a time is in."""
    for at in range(0, len(gaps) if terms.wants_duration or terms.seats else 0, 2):
        if gaps[at] < gaps[at + 1] and time < gaps[at + 1]:
            latest = min(latest, gaps[at])
    return latest


def paused(clock: Clock, left: float, number: int, vehicle: Loose, load: Numbers, terms: Terms) -> tuple[Clock, float]:
    """After a break on a leg, and what is then left to drive. The vehicle drives on until the break may begin."""
    now, late, driven, busy, leave, seats, hold = clock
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
    slack = _closing(begins, latest, gaps, terms) - busy
    after = min(begins, latest) + length, late, driven, busy + length, min(leave, slack), limited(seats, slack), hold
    return after, left - ahead


def driven_on(clock: Clock, left: float, whole: float, vehicle: Loose, terms: Terms) -> Clock:
    """After what is left of a leg."""
    now, late, driven, busy, leave, seats, hold = clock
    if terms.rests:
        rests = rests_due(vehicle, driven + left)
        driven += left - rests * vehicle.rest[1]
        now, busy = now + rests * vehicle.rest[0], busy + rests * vehicle.rest[0]
    return now + left, late, driven, busy + whole, leave, seats, hold


def service_start(now: float, leg: Loose, release: float, holds: tuple[Hold, ...], terms: Terms) -> float:
    if terms.windows:
        now = max(now, leg.stop.earliest)
    for rider, until in holds:
        now = max(now, until - leg.service) if rider > 0 and leg.stop.rider == rider else now
    if terms.release and terms.reloads and leg.stop.is_reload:
        now = max(now, release - leg.service)
    return past_gaps(now, leg.stop.gaps, terms.tolerance) if terms.gaps else now


def served(clock: Clock, leg: Loose, vehicle: Loose, release: float, holds: tuple[Hold, ...], terms: Terms) -> Clock:
    """After the work at the end of a leg. `release` is that of the next trip."""
    now, late, driven, busy, leave, seats, hold = clock
    begins, slack = service_start(now, leg, release, holds, terms), math.inf
    if terms.rests and vehicle.rest[0] > 0 and begins - now >= vehicle.rest[0]:
        driven, busy = 0.0, busy + vehicle.rest[0]
        slack = begins - busy
    if terms.windows:
        slack = min(slack, _closing(begins, leg.stop.latest, leg.stop.gaps if terms.gaps else (), terms) - busy)
        late, begins = late + max(begins - leg.stop.latest, 0), min(begins, leg.stop.latest)
    if terms.seats:
        seats, latest, over, wanted = alighted(seats, leg.stop, begins, busy)
        slack, hold = min(slack, max(latest, begins) - busy), wanted if hold[0] == 0 else hold
        seats, lacking = boarded(limited(seats, slack), leg.stop, busy + leg.service, slack)
        late += over + lacking
    return begins + leg.service, late, driven, busy + leg.service, min(leave, slack), seats, hold


def is_better(clock: Clock, other: Clock) -> bool:
    return clock[1] < other[1] or (clock[1] == other[1] and clock[0] < other[0])


def _better(clock: Clock, other: Clock) -> Clock:
    return clock if is_better(clock, other) else other


def _arrivals(clocks: tuple[Clock, ...], leg: Loose, vehicle: Loose, load: Numbers, terms: Terms) -> tuple[Clock, ...]:
    """At the end of a leg, for each number of breaks taken by then."""
    whole = min(leg.duration, NEVER)
    after: tuple[Clock, ...] = ()
    # The ways to be on this leg with so many breaks taken, and what each has left to drive.
    ways: tuple[tuple[Clock, float], ...] = ()
    for taken in range(len(clocks)):
        earlier, ways = ways, ((clocks[taken], whole),)
        best = driven_on(clocks[taken], whole, whole, vehicle, terms)
        for clock, left in earlier:
            clock, left = paused(clock, left, taken - 1, vehicle, load, terms)
            ways, best = (*ways, (clock, left)), _better(driven_on(clock, left, whole, vehicle, terms), best)
        if len(ways) > 2 and terms.breaks > _MOST_FOR_ALL_WAYS and terms.passes:
            (first, left), (second, other) = ways[1:]
            is_sooner = is_better((first[0] + left, *first[1:]), (second[0] + other, *second[1:]))
            ways = ways[0], ways[1] if is_sooner else ways[2]
        after = (*after, best)
    return after


def _at_end(clocks: tuple[Clock, ...], vehicle: Loose, load: Numbers, terms: Terms) -> Clock:
    """The best if the route ended here, after the breaks that are left."""
    best = clocks[0]
    for number in range(terms.breaks):
        best, _ = paused(best, 0.0, number, vehicle, load, terms)
        best = _better(best, clocks[number + 1])
    return (best[0], best[1] + max(best[0] - vehicle.shift_end, 0), *best[2:]) if terms.shifts else best


def finished(clock: Clock, taken: int, vehicle: Loose, load: Numbers, terms: Terms) -> Clock:
    """The same for one clock."""
    for number in range(taken, terms.breaks):
        clock, _ = paused(clock, 0.0, number, vehicle, load, terms)
    return _at_end((clock,), vehicle, load, terms._replace(breaks=0))


def released(clock: Clock, release: float, terms: Terms) -> Clock:
    return (max(clock[0], release), *clock[1:]) if terms.release else clock


def _first_clocks(route: Route, leaves: float, load: Numbers, release: float, terms: Terms) -> tuple[Clock, ...]:
    clock = first_clock(route, leaves, terms)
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


def one_pass(route: Route, delays: Delays, terms: Terms) -> Outcome:
    """All of it is kept as if the route ended at each stop, so the lateness and the duration only grow."""
    releases = by_trip(route, terms.trips) if terms.release else (0.0,)
    load = first_load(route, terms)
    clocks = _first_clocks(route, delays[0], load, releases[0], terms)
    outcome, releases = (0.0, 0.0, 0.0, 0.0, (0.0, 0.0)), (*releases[1:], -NEVER)
    for leg in route:
        arrivals, clocks = _arrivals(clocks, leg, route.vehicle, load, terms), ()
        for clock in arrivals:
            clocks = (*clocks, served(clock, leg, route.vehicle, releases[0], delays[1], terms))
        if terms.release and terms.reloads and leg.stop.is_reload:
            releases = (*releases[1:], -NEVER)
        load = reloaded(load, leg, True, terms)
        end, late, _, busy, leave, _, hold = _at_end(clocks, route.vehicle, load, terms)
        outcome = late, max(busy, end - leave), end, leave, hold
    return outcome
