"""When a route is where, with what load, and where its breaks fall. It follows the steps of `clocks`."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.records import plain_routes
from gpuvrp._model.route_types import Route
from gpuvrp._model.routes import Routes, path_of
from gpuvrp._rules import clocks
from gpuvrp._rules.breaks import NEVER, rests_due
from gpuvrp._rules.capacity import on_board
from gpuvrp._rules.clocks import Clock
from gpuvrp._rules.max_ride import MOST_ON_BOARD, Hold
from gpuvrp._rules.passes import as_replayed, best_delays
from gpuvrp._rules.release import by_trip
from gpuvrp._rules.terms import DAY, Terms, leaves_late
from gpuvrp._rules.windows import show_span, show_time


class Pause(NamedTuple):
    """`number` is that among the vehicle's breaks with windows, or None for a rest after driving."""

    number: int | None
    arrival: float
    start: float
    end: float
    driving: float  # of the route, so far
    fault: str = ""
    late: float = 0.0


class Visit(NamedTuple):
    place: int
    distance: float  # so far
    driving: float  # so far
    arrival: float
    waiting: float
    late: float
    departure: float
    load: Floats  # on leaving, per dimension
    # The breaks since the last visit; and, of a route that ends at a stop, those after it.
    pauses: tuple[Pause, ...] = ()
    later: tuple[Pause, ...] = ()
    # How long after its window as it was given, which may be soft; or at the end, after the shift.
    overdue: float = 0.0


class _Way(NamedTuple):
    """A clock, and how many breaks it had taken on reaching each place so far."""

    clock: Clock
    taken: tuple[int, ...]


def timetables(problem: ProblemData, routes: Routes, relax: frozenset[str] = frozenset()) -> Iterator[list[Visit]]:
    """The visits of each route, depots included.

    A route leaves as soon as it may. Where its duration matters, it leaves as much later as cuts waiting.
    """
    terms, columns = Terms.of(problem, relax, wants_duration=True)._replace(passes=0), problem.profiles.columns
    for route, stops, profile in zip(plain_routes(problem, routes), routes.lists(), routes.profiles):
        if route is None:
            yield []
        else:
            plan = _Timetable(problem, route, path_of(problem, stops, profile), as_replayed(route, terms))
            # With no hours given, a day would begin at midnight.
            has_no_hours = problem.has_clock and clocks.opening(route, terms) % DAY == 0
            yield plan.with_short_rides(
                bool(leaves_late(problem) or has_no_hours or np.isfinite(columns["max_duration"][profile]))
            )


def timetable(problem: ProblemData, stops: list[int], profile: int, relax: frozenset[str] = frozenset()) -> list[Visit]:
    return next(timetables(problem, Routes.of([stops], [profile]), relax))


class _Timetable:
    def __init__(self, problem: ProblemData, route: Route, path: np.ndarray, terms: Terms) -> None:
        self.problem, self.route, self.path, self.terms = problem, route, path, terms
        self.vehicle: Loose = route.vehicle
        self.loads = on_board(problem, path)
        trips = np.cumsum(path >= problem.size - problem.reload_count)
        # Per place, the release time of the trip that leaves it.
        self.releases = np.array(by_trip(route, trips[-1] + 1))[trips] if terms.release else np.zeros(len(path))

    def with_short_rides(self, leaves_late: bool) -> list[Visit]:
        """Pickups are held back for as long as a ride is too long, if that can mend them all."""
        terms = self.terms._replace(wants_duration=leaves_late)
        (leaves, self.holds), late = (clocks.opening(self.route, terms), tuple[Hold, ...]()), 0.0
        if terms.needs_passes or terms.seats or terms.traffic:
            (leaves, self.holds), (late, *_) = best_delays(self.route, terms)
        self.first = clocks.first_clock(self.route, leaves, terms)
        visits = self._visits(leaves_late and not terms.traffic)
        for _ in range(len(visits) if terms.seats and late <= terms.tolerance and not terms.traffic else 0):
            if not (holds := tuple(hold for _, _, hold in long_rides(self.problem, visits))):
                break
            self.holds = tuple(dict([*self.holds, *holds]).items())
            visits = self._visits(leaves_late, is_settled=True)
        return visits

    def _step(self, clock: Clock, at: int, taken: int, count: int) -> Clock:
        """To the end of the work at a place, with so many breaks on the way there."""
        leg, terms = self.route[at - 1], self.terms
        whole = left = min(leg.duration, NEVER) if at else 0.0
        for number in range(taken, count):
            if at:
                clock, left = clocks.paused(clock, left, number, self.vehicle, tuple(self.loads[at - 1]), terms, leg)
            else:
                clock = clocks.off_the_road(clock, number, clocks.BEFORE, self.vehicle, tuple(self.loads[0]), terms)
        if not at:
            return clocks.released(clock, self.releases[0], terms)
        return clocks.driven_on(clock, left, whole, self.vehicle, terms, leg)

    def _best_way(self) -> _Way:
        terms, levels = self.terms, range(self.terms.breaks + 1)
        ways = [_Way(self._step(self.first, 0, 0, count), (count,)) for count in levels]
        for at in range(1, len(self.path)):
            arrivals = [
                _least(
                    [
                        _Way(self._step(ways[taken].clock, at, taken, count), ways[taken].taken)
                        for taken in (count, *reversed(range(count)))
                    ],
                    terms,
                    clocks.opening_of(self.route[at - 1], terms),
                )
                for count in levels
            ]
            ways = [
                _Way(
                    clocks.served(clock, self.route[at - 1], self.vehicle, self.releases[at], self.holds, terms),
                    (*taken, count) if terms.breaks else taken,
                )
                for count, (clock, taken) in enumerate(arrivals)
            ]
        load = tuple(self.loads[-1])
        order = (terms.breaks, *range(terms.breaks))
        return _least(
            [_Way(clocks.finished(ways[at].clock, at, self.vehicle, load, terms), ways[at].taken) for at in order],
            terms._replace(keeps_cheaper=terms.soft),
        )

    def _visits(self, leaves_late: bool, is_settled: bool = False) -> list[Visit]:
        """Here a clock that is late is not set back. Once `is_settled`, each break stays on its leg."""
        terms, vehicle, now = self.terms, self.vehicle, self.first[0]
        if not is_settled:
            self._settled = now, (0,) * len(self.path)
        if not is_settled and (terms.breaks or leaves_late):
            (end, _, _, busy, leave, *_), taken = self._best_way()
            now = max(now, min(leave, end - busy)) if leaves_late and end < NEVER else now
            self._settled = now, taken if terms.breaks else self._settled[1]
        now, counts = self._settled
        self.clock: Clock = (now, *self.first[1:])
        self.driving = distance = 0.0
        pauses = self._pauses(0, counts[0], self.loads[0], clocks.BEFORE)
        self.clock = clocks.released(self.clock, self.releases[0], terms)
        if counts[0] == counts[1]:
            self.clock = (clocks.resumed(self.clock[0], self.route[0], terms), *self.clock[1:])
        due = self.problem.column(self.problem.stated_window[1])[self.path].tolist()
        visits = [Visit(int(self.path[0]), 0.0, 0.0, self.clock[0], 0.0, 0.0, self.clock[0], self.loads[0], pauses)]
        for at, leg in enumerate(self.route, 1):
            pauses = self._pauses(counts[at - 1], counts[at], self.loads[at - 1], clocks.ON_LEG, leg)
            arrival, distance = self.clock[0], distance + leg.distance
            begins = clocks.service_start(arrival, leg, self.releases[at], self.holds, terms)
            if terms.rests:
                self.clock = clocks.served(self.clock, leg, vehicle, self.releases[at], self.holds, terms)
            self.clock = (begins + leg.service, *self.clock[1:])
            late, waiting = (
                begins - leg.stop.latest if begins > leg.stop.latest else 0.0,
                begins - arrival if begins > arrival else 0.0,
            )
            visits.append(
                Visit(
                    int(self.path[at]),
                    distance,
                    self.driving,
                    arrival,
                    waiting,
                    late,
                    self.clock[0],
                    self.loads[at],
                    pauses,
                    overdue=max(begins - due[at], 0) if terms.windows and begins < np.inf else 0.0,
                )
            )
        later = self._pauses(counts[-1], terms.breaks, self.loads[-1], clocks.AFTER)
        over = self.clock[0] - vehicle.shift_end if terms.shifts and self.clock[0] < np.inf else 0.0
        visits[-1] = visits[-1]._replace(later=later, overdue=max(visits[-1].overdue, over))
        return visits

    def _pauses(self, taken: int, count: int, load: Floats, where: int, leg: Loose = None) -> tuple[Pause, ...]:
        """Take these breaks, and drive the leg if there is one."""
        terms, vehicle, pauses, left = self.terms, self.vehicle, [], 0.0 if leg is None else leg.duration
        own: Loose = np.ravel(np.array(self.problem.fleet[vehicle.type].breaks)) if count > taken else []
        for number in range(taken, min(count, sum(each.after_driving is None for each in own))):
            if leg is None and clocks.is_skipped(self.clock, number, where, vehicle, terms):
                self.clock = clocks.off_the_road(self.clock, number, where, vehicle, tuple(load), terms)
                continue
            length, _, latest = vehicle.breaks[number * len(vehicle.breaks) // terms.breaks :][:3]
            before, leaves = self.clock, clocks.resumed(self.clock[0], leg, terms)
            self.clock, rest = clocks.paused(before, left, number, vehicle, tuple(load), terms, leg)
            ahead = clocks.driving_time(vehicle, leaves, left - rest, terms) if left < NEVER else 0.0
            start = max(before[0], self.clock[0] - length)
            is_late, is_heavy = start > latest + terms.tolerance, self.clock[1] > before[1] + terms.tolerance
            fault = "after its window has closed" if is_late else "with too much on board" if is_heavy else ""
            self.clock, self.driving, left = (start + length, *self.clock[1:]), self.driving + ahead, rest
            arrival = min(leaves + ahead, start) if ahead else before[0]
            pauses.append(Pause(number, arrival, start, start + length, self.driving, fault, max(start - latest, 0)))
        self.clock = (clocks.resumed(self.clock[0], leg, terms), *self.clock[1:])
        if left >= NEVER:
            self.clock, self.driving = (self.clock[0] + left, *self.clock[1:]), self.driving + left
            return tuple(pauses)
        for _ in range(terms.leg_rests):
            before, (self.clock, left) = self.clock, clocks.until_rest(self.clock, left, vehicle, terms)
            if self.clock is not before:
                self.driving += (start := self.clock[0] - vehicle.rest[0]) - before[0]
                pauses.append(Pause(None, start, start, self.clock[0], self.driving))
        now, _, driven, *_ = self.clock
        for rest in range(int(rests_due(vehicle, driven + left)) if terms.rests and not terms.traffic else 0):
            ahead = (rest + 1) * vehicle.rest[1] - driven
            start = now + ahead + rest * vehicle.rest[0]
            pauses.append(Pause(None, start, start, start + vehicle.rest[0], self.driving + ahead))
        self.clock = clocks.driven_on(self.clock, left, 0.0, vehicle, terms)
        self.driving += clocks.driving_time(vehicle, now, left, terms)
        return tuple(pauses)


def _least(ways: list[_Way], terms: Terms, opens: float = -NEVER) -> _Way:
    return reduce(lambda best, way: way if clocks.is_better(way.clock, best.clock, terms, opens) else best, ways)


def long_rides(problem: ProblemData, visits: list[Visit]) -> Iterator[tuple[int, float, Hold]]:
    """For each ride that is too long: the visit at which it ends, by how much, and the hold that would mend it."""
    boarded = dict[float, float]()
    for at, visit in enumerate(visits):
        if rider := float(problem.column("rider")[visit.place]):
            boarded[rider], until = (
                visit.departure,
                visit.arrival + visit.waiting - problem.column("max_ride")[visit.place],
            )
            if rider < 0 and (over := until - boarded.get(-rider, np.inf)) > problem.tolerance:
                yield at, over, (-rider, until)


def lateness(problem: ProblemData, stops: list[int], profile: int, relax: frozenset[str]) -> str | None:
    """The first thing that is late on a route, in words that follow "route 3"."""
    terms, visits, riding = Terms.of(problem, relax), timetable(problem, stops, profile, relax), 0
    too_long = {at: over for at, over, _ in long_rides(problem, visits)} if terms.seats else {}
    for at, visit in enumerate(visits):
        name = problem.called(visit.place)
        for pause in (pause for pause in (*visit.pauses, *visit.later) if pause.fault):
            return f"takes a break at {show_time(problem, pause.start)}, {pause.fault}"
        if terms.windows and visit.late > problem.tolerance:
            when = show_time(problem, visit.arrival + visit.waiting)
            closing = (
                "its max_late has run out"
                if at < len(visits) - 1 and visit.overdue > visit.late
                else "its window closes"
            )
            return f"reaches {name} at {when}, {show_span(problem, visit.late)} after {closing}"
        if at in too_long:
            return f"has the load for {name} on board for {show_span(problem, too_long[at])} longer than its max_ride"
        if terms.seats and (riding := riding + np.sign(problem.column("rider")[visit.place])) > MOST_ON_BOARD:
            return f"has over {MOST_ON_BOARD} loads with a max_ride on board at {name}"
    end = max([visits[-1].departure, *(pause.end for pause in visits[-1].later)])
    if terms.shifts and (over := end - problem.profiles.columns["shift_end"][profile]) > problem.tolerance:
        return f"ends at {show_time(problem, end)}, {show_span(problem, over)} after its shift"
    return None
