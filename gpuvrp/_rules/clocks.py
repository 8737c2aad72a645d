"""The clock of a route that has breaks, several or soft windows, traffic or limited rides, leg by leg.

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
from gpuvrp._rules.soft_windows import cost_of_starting
from gpuvrp._rules.terms import Terms
from gpuvrp._rules.traffic import covered, travel_time
from gpuvrp._rules.under_way import loading_begins

# The cost of starting late so far; the time spent driving in traffic; and at the noted stop, the time at which
# service began and the time that had been no waiting. It is empty where the problem needs none of them.
Tally = tuple[float, ...]
# The time; the lateness so far; the driving since the last rest; the time that was no waiting; the latest time at
# which the route could have left; the rides under way; a hold that might mend a ride; and a tally.
Clock = tuple[float, float, float, float, float, Seats, Hold, Tally]
Numbers = tuple[float, ...]
# When a pass leaves at the earliest, and the pickups that it holds back.
Delays = tuple[float, tuple[Hold, ...]]
# With more breaks than this, a kernel keeps only two ways to be on one leg: compile time against rare schedules.
_MOST_FOR_ALL_WAYS = 8
# Of a pass: the lateness, the duration, the end, the latest departure that keeps its windows, the hold it asks for,
# the time that was no waiting, and the tally.
Outcome = tuple[float, float, float, float, Hold, float, Tally]
# Where a break is taken: on a leg, before the route starts, or after it has ended.
ON_LEG, BEFORE, AFTER = range(3)


def opening(route: Route, terms: Terms) -> float:
    return max(route.start.earliest, route.vehicle.shift_start) if terms.shifts else route.start.earliest


def first_clock(route: Route, leaves: float, terms: Terms) -> Clock:
    # Leaving later would move the rests against the breaks, which no one number can tell.
    leave = leaves if terms.rests and terms.breaks else route.start.latest if terms.windows else math.inf
    return leaves, 0.0, 0.0, 0.0, leave, ((0.0, 0.0, 0.0),) * terms.seats, (0.0, 0.0), (0.0,) * 4 * terms.has_tally


def _closing(time: float, latest: float, gaps: Numbers, terms: Terms) -> float:
    """Of the window that a time is in."""
    for at in range(0, len(gaps) if terms.wants_duration or terms.seats else 0, 2):
        if gaps[at] < gaps[at + 1] and time < gaps[at + 1]:
            latest = min(latest, gaps[at])
    return latest


def _after_driving(tally: Tally, takes: float, terms: Terms) -> Tally:
    return (tally[0], tally[1] + takes, *tally[2:]) if terms.traffic else tally


def driving_time(vehicle: Loose, leaves: float, free: float, terms: Terms) -> float:
    return travel_time(vehicle, leaves, free) if terms.traffic else free


def resumed(now: float, leg: Loose, terms: Terms) -> float:
    """When driving may go on. Off the legs, `leg` is None."""
    return max(now, leg.stop.not_before) if terms.resumes and leg is not None else now


def paused(
    clock: Clock, left: float, number: int, vehicle: Loose, load: Numbers, terms: Terms, leg: Loose = None
) -> tuple[Clock, float]:
    """After a break on a leg, and what is then left to drive. The vehicle drives on until the break may begin."""
    now, late, driven, busy, leave, seats, hold, tally = clock
    width = len(vehicle.breaks) // terms.breaks
    length, earliest, latest = vehicle.breaks[number * width : number * width + 3]
    gaps = vehicle.breaks[number * width + 3 : (number + 1) * width]
    begins, leaves = past_gaps(max(now, earliest), gaps, terms.tolerance), resumed(now, leg, terms)
    ahead = min(driving_time(vehicle, leaves, left, terms), max(begins - leaves, 0) if terms.resumes else begins - now)
    if terms.rests:
        ahead = min(ahead, max(vehicle.rest[1] - driven, 0))
        driven = 0.0 if length > 0 and length >= vehicle.rest[0] else driven + ahead
    late += max(begins - latest, 0)
    for part in range(terms.load_dimensions):
        late += max(load[part] - vehicle.break_loads[number * terms.load_dimensions + part], 0)
    if terms.traffic:
        left, busy = max(left - covered(vehicle, leaves, leaves + ahead), 0), busy + ahead
    slack, tally = _closing(begins, latest, gaps, terms) - busy, _after_driving(tally, ahead, terms)
    now, leave = min(begins, latest) + length, min(leave, slack)
    return (now, late, driven, busy + length, leave, limited(seats, slack), hold, tally), (
        left if terms.traffic else left - ahead
    )


def is_skipped(clock: Clock, number: int, where: int, vehicle: Loose, terms: Terms) -> bool:
    """Whether a route need not take a break, since it starts after that window opens, or ends before it closes."""
    if not terms.optional_breaks:
        return False
    latest = vehicle.breaks[number * len(vehicle.breaks) // terms.breaks + 2]
    return vehicle.optional_breaks[number] > 0 and (where == BEFORE or clock[0] <= latest + terms.tolerance)


def off_the_road(clock: Clock, number: int, where: int, vehicle: Loose, load: Numbers, terms: Terms) -> Clock:
    """After a break before the start or after the end."""
    taken, _ = paused(clock, 0.0, number, vehicle, load, terms)
    if is_skipped(clock, number, where, vehicle, terms):
        opens, closes = vehicle.breaks[number * len(vehicle.breaks) // terms.breaks + 1 :][:2]
        if where == BEFORE:
            taken = (max(clock[0], opens), *clock[1:])
        else:
            taken = (*clock[:4], min(clock[4], closes - clock[3]), *clock[5:])
    return taken


def until_rest(clock: Clock, left: float, vehicle: Loose, terms: Terms) -> tuple[Clock, float]:
    """In traffic: after the next rest and what is then left to drive, if a rest falls due on this leg."""
    now, late, driven, busy, leave, seats, hold, tally = clock
    room = max(vehicle.rest[1] - driven, 0)
    if travel_time(vehicle, now, left) > room + terms.tolerance:
        left, spent = max(left - covered(vehicle, now, now + room), 0), room + vehicle.rest[0]
        clock = now + spent, late, 0.0, busy + spent, leave, seats, hold, _after_driving(tally, room, terms)
    return clock, left


def driven_on(clock: Clock, left: float, whole: float, vehicle: Loose, terms: Terms, leg: Loose = None) -> Clock:
    """After what is left of a leg."""
    clock = (resumed(clock[0], leg, terms), *clock[1:])
    for _ in range(terms.leg_rests):
        clock, left = until_rest(clock, left, vehicle, terms)
    now, late, driven, busy, leave, seats, hold, tally = clock
    if terms.traffic:
        whole = left = travel_time(vehicle, now, left)
        driven += left if terms.rests else 0
    elif terms.rests:
        rests = rests_due(vehicle, driven + left)
        driven += left - rests * vehicle.rest[1]
        now, busy = now + rests * vehicle.rest[0], busy + rests * vehicle.rest[0]
    return now + left, late, driven, busy + whole, leave, seats, hold, _after_driving(tally, left, terms)


def service_start(now: float, leg: Loose, release: float, holds: tuple[Hold, ...], terms: Terms) -> float:
    if terms.windows:
        now = max(now, leg.stop.earliest)
    if terms.resumes and terms.reloads:
        now = max(now, loading_begins(leg))
    for rider, until in holds:
        now = max(now, until - leg.service) if rider > 0 and leg.stop.rider == rider else now
    if terms.release and terms.reloads and leg.stop.is_reload:
        now = max(now, release - leg.service)
    return past_gaps(now, leg.stop.gaps, terms.tolerance) if terms.gaps else now


def served(clock: Clock, leg: Loose, vehicle: Loose, release: float, holds: tuple[Hold, ...], terms: Terms) -> Clock:
    """After the work at the end of a leg. `release` is that of the next trip."""
    now, late, driven, busy, leave, seats, hold, tally = clock
    begins, slack = service_start(now, leg, release, holds, terms), math.inf
    if terms.rests and vehicle.rest[0] > 0 and begins - now >= vehicle.rest[0]:
        driven, busy = 0.0, busy + vehicle.rest[0]
        slack = begins - busy
    if terms.windows:
        slack = min(slack, _closing(begins, leg.stop.latest, leg.stop.gaps if terms.gaps else (), terms) - busy)
        late, begins = late + max(begins - leg.stop.latest, 0), min(begins, leg.stop.latest)
    if terms.soft:  # No route leaves later at the cost of starting later.
        slack = min(slack, max(leg.stop.due, begins) - busy) if leg.stop.late_cost > 0 else slack
        tally = (tally[0] + cost_of_starting(leg.stop, begins), *tally[1:])
    if terms.notes:
        tally = (*tally[:2], begins, busy) if leg.stop.index == terms.noted[0] else tally
    if terms.seats:
        seats, latest, over, wanted = alighted(seats, leg.stop, begins, busy)
        slack, hold = min(slack, max(latest, begins) - busy), wanted if hold[0] == 0 else hold
        # In traffic, a pickup that is put off changes the ride, so only another pass can tell what that does.
        put_off = begins - busy if terms.traffic else slack
        seats, lacking = boarded(limited(seats, slack), leg.stop, busy + leg.service, put_off)
        late += over + lacking
    return begins + leg.service, late, driven, busy + leg.service, min(leave, slack), seats, hold, tally


def is_better(clock: Clock, other: Clock, terms: Terms, opens: float = -NEVER) -> bool:
    """Arriving before a window `opens` gains nothing."""
    if not (terms.soft or terms.optional_breaks):
        return clock[1] < other[1] or (clock[1] == other[1] and clock[0] < other[0])
    sooner, cheaper = max(other[0], opens) - max(clock[0], opens), other[7][0] - clock[7][0] if terms.soft else 0
    first, second = (cheaper, sooner) if terms.keeps_cheaper else (sooner, cheaper)
    margin, last = terms.tolerance, clock[3] < other[3] or (clock[3] == other[3] and clock[0] < other[0])
    wins = first > margin or (first >= -margin and (second > margin or (second >= -margin and last)))
    return clock[1] < other[1] or (clock[1] == other[1] and wins)


def _better(clock: Clock, other: Clock, terms: Terms, opens: float = -NEVER) -> Clock:
    return clock if is_better(clock, other, terms, opens) else other


def opening_of(leg: Loose, terms: Terms) -> float:
    return leg.stop.earliest if terms.windows else -NEVER


def _arrivals(clocks: tuple[Clock, ...], leg: Loose, vehicle: Loose, load: Numbers, terms: Terms) -> tuple[Clock, ...]:
    """At the end of a leg, for each number of breaks taken by then."""
    whole = min(leg.duration, NEVER)
    after: tuple[Clock, ...] = ()
    # The ways to be on this leg with so many breaks taken, and what each has left to drive.
    ways: tuple[tuple[Clock, float], ...] = ()
    for taken in range(len(clocks)):
        earlier, ways = ways, ((clocks[taken], whole),)
        best = driven_on(clocks[taken], whole, whole, vehicle, terms, leg)
        for clock, left in earlier:
            clock, left = paused(clock, left, taken - 1, vehicle, load, terms, leg)
            arrival = driven_on(clock, left, whole, vehicle, terms, leg)
            ways, best = (*ways, (clock, left)), _better(arrival, best, terms, opening_of(leg, terms))
        if len(ways) > 2 and terms.breaks > _MOST_FOR_ALL_WAYS and terms.passes:
            (first, left), (second, other) = ways[1:]
            is_sooner = is_better((first[0] + left, *first[1:]), (second[0] + other, *second[1:]), terms)
            ways = ways[0], ways[1] if is_sooner else ways[2]
        after = (*after, best)
    return after


def _within_shift(clock: Clock, vehicle: Loose, terms: Terms) -> Clock:
    return (clock[0], clock[1] + max(clock[0] - vehicle.shift_end, 0), *clock[2:]) if terms.shifts else clock


def _at_end(clocks: tuple[Clock, ...], vehicle: Loose, load: Numbers, terms: Terms) -> Clock:
    """The best if the route ended here, after the breaks that are left."""
    if terms.soft and terms.breaks:  # The cheapest may run past the shift.
        best = finished(clocks[-1], terms.breaks, vehicle, load, terms)
        for taken in range(terms.breaks):
            best = _better(
                finished(clocks[taken], taken, vehicle, load, terms), best, terms._replace(keeps_cheaper=True)
            )
        return best
    best = clocks[0]
    for number in range(terms.breaks):
        best = _better(off_the_road(best, number, AFTER, vehicle, load, terms), clocks[number + 1], terms)
    return _within_shift(best, vehicle, terms)


def finished(clock: Clock, taken: int, vehicle: Loose, load: Numbers, terms: Terms) -> Clock:
    """The same for one clock."""
    for number in range(taken, terms.breaks):
        clock = off_the_road(clock, number, AFTER, vehicle, load, terms)
    return _within_shift(clock, vehicle, terms)


def released(clock: Clock, release: float, terms: Terms) -> Clock:
    return (max(clock[0], release), *clock[1:]) if terms.release else clock


def _first_clocks(route: Route, leaves: float, load: Numbers, release: float, terms: Terms) -> tuple[Clock, ...]:
    clock = first_clock(route, leaves, terms)
    clocks: tuple[Clock, ...] = (released(clock, release, terms),)
    for number in range(terms.breaks):
        clock = off_the_road(clock, number, BEFORE, route.vehicle, load, terms)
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
    outcome, releases = (0.0, 0.0, 0.0, 0.0, (0.0, 0.0), 0.0, clocks[0][7]), (*releases[1:], -NEVER)
    for leg in route:
        arrivals, clocks = _arrivals(clocks, leg, route.vehicle, load, terms), ()
        for clock in arrivals:
            clocks = (*clocks, served(clock, leg, route.vehicle, releases[0], delays[1], terms))
        if terms.release and terms.reloads and leg.stop.is_reload:
            releases = (*releases[1:], -NEVER)
        load = reloaded(load, leg, True, terms)
        end, late, _, busy, leave, _, hold, tally = _at_end(clocks, route.vehicle, load, terms)
        # In traffic, what a later departure would do takes another pass to tell.
        outcome = late, end - delays[0] if terms.traffic else max(busy, end - leave), end, leave, hold, busy, tally
    return outcome
