"""Service at a stop starts within its time window. A vehicle that is early waits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._model.checks import EXACT, Floats, Integers, as_floats, checked, refuse, show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._model.routes import path_of
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule

# What a unit of forced waiting, and of forced lateness, adds to a pair's distance (Vidal et al. 2013).
_WAITING, _LATENESS = 0.2, 1.0


def declare(problem: ProblemData, windows: ArrayLike | None, service: ArrayLike | None) -> None:
    times = np.tile([0.0, np.inf], (problem.size, 1)) if windows is None else as_floats("windows", windows)
    if times.shape != (problem.size, 2):
        raise InputError(f"windows must have shape {(problem.size, 2)}, not {times.shape}")
    earliest, latest = times.T
    latest[latest >= EXACT] = np.inf  # Files write the largest integer for "never closes".
    problem.stop_columns["earliest"] = checked("windows", earliest, negative=True)
    problem.stop_columns["latest"] = checked("windows", latest, negative=True, infinite=True)
    refuse("windows", latest, latest < earliest, "closes the window before it opens")
    problem.set_column("service", 0 if service is None else service)
    problem.set_column("service", np.where(problem.column("is_depot"), 0.0, problem.column("service")))


def warp_and_duration(route: Route) -> tuple[float, float]:
    """Lateness is time warp (Nagata, Bräysy and Dullaert 2010): a late vehicle is set back to the close of the window.

    `clock` is the time plus the warp so far, which makes both max-plus linear.
    """
    clock = route.start.earliest
    warp = busy = 0.0
    departure = math.inf
    for leg in route:
        clock = max(clock + leg.duration, leg.stop.earliest + warp)
        warp = max(warp, clock - leg.stop.latest)
        clock += leg.stop.service
        departure = min(departure, leg.stop.latest - busy - leg.duration)
        busy += leg.duration + leg.stop.service
    # Leaving as late as adds no warp cuts out all the waiting that can be avoided.
    return warp, max(busy, clock - min(departure + warp, route.start.latest))


def _windows(route: Route) -> float:
    route.limit(warp_and_duration(route)[0], 0, "windows")
    return 0


class Times(NamedTuple):
    arrival: float
    waiting: float
    late: float
    departure: float


def times_along(problem: ProblemData, path: Integers, profile: int) -> list[Times]:
    """At each place of a route that leaves when its depot opens.

    Where its duration is limited, it leaves as much later as cuts waiting without making it late.
    """
    travel = np.append(0, problem.duration(path[:-1], path[1:]))
    earliest, latest, service = (problem.column(name)[path] for name in ("earliest", "latest", "service"))
    clock, times = earliest[0], []
    if np.isfinite(problem.profiles.columns["max_duration"][profile]) and np.isfinite(travel).all():
        busy = (travel + service).cumsum() - service
        clock = max(clock, min((latest - busy).min(), (earliest - busy).max()))
    for drive, opens, closes, stay in zip(travel, earliest, latest, service):
        arrival = clock + drive
        clock = max(arrival, opens) + stay
        times.append(Times(arrival, max(0.0, opens - arrival), arrival - closes if arrival > closes else 0.0, clock))
    return times


def show_time(problem: ProblemData, time: float) -> str:
    """As on a clock, where the problem's times were given that way."""
    if not (problem.has_clock and 0 <= time < np.inf):
        return show(time)
    minutes, seconds = divmod(round(time * 60), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * (seconds > 0)


class Windows(Rule):
    name, title = "windows", "time windows"

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.column("latest")).any())

    def route_functions(self) -> list[RouteFunction]:
        return [_windows]

    def impossibility(self, reach: Reach) -> str | None:
        problem, column, (out, back) = self.problem, self.problem.column, reach.durations
        opens, latest = column("earliest")[reach.starts].min(), column("latest")
        for stop in reach.first(opens + out > latest + problem.tolerance):
            depot = f"a depot that opens at {show(opens)}" if opens else "a depot"
            return f"{problem.called(stop)} is {show(out[stop])} away from {depot}, and closes at {show(latest[stop])}"
        home = np.maximum(opens + out, column("earliest")) + column("service") + back
        closes = np.append(latest, np.inf)[reach.ends].max()
        for stop in reach.first(home > closes + problem.tolerance):
            vehicle = f"a vehicle that serves {problem.called(stop)}"
            return f"{vehicle} is back at {show(home[stop])}, but the depot closes at {show(closes)}"
        return None

    def breach(self, stops: list[int], profile: int) -> str | None:
        problem, path = self.problem, path_of(self.problem, stops, profile)
        for place, times in zip(path.tolist(), times_along(problem, path, profile)):
            if times.late > problem.tolerance:
                when = f"{show_time(problem, times.arrival)}, {show(times.late)} after its window closes"
                return f"reaches {problem.called(place)} at {when}"
        return None

    def separation(self, origin: Integers, stop: Integers) -> Floats | None:
        problem, earliest, latest = self.problem, self.problem.column("earliest"), self.problem.column("latest")
        if np.isinf(latest[problem.stops]).all():
            return None
        busy = problem.column("service")[origin] + np.nan_to_num(problem.duration(origin, stop), posinf=0)
        waiting = np.maximum(earliest[stop] - busy - latest[origin], 0)
        return _WAITING * waiting + _LATENESS * np.maximum(earliest[origin] + busy - latest[stop], 0)

    def ease(self) -> Floats:
        return self.problem.column("latest") - self.problem.column("earliest")
