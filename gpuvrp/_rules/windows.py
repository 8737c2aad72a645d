"""Service at a stop starts within its time window. A vehicle that is early waits."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._foreign import Operand
from gpuvrp._model.checks import EXACT, Floats, Integers, as_floats, checked, refuse, show
from gpuvrp._model.data import ProblemData
from gpuvrp._rules import several_windows
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule

# What a unit of forced waiting, and of forced lateness, adds to a pair's distance (Vidal et al. 2013).
_WAITING, _LATENESS = 0.2, 1.0


def declare(problem: ProblemData, windows: ArrayLike | None, service: ArrayLike | None) -> None:
    windows = several_windows.declare(problem, windows)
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


def show_time(problem: ProblemData, time: float) -> str:
    """As on a clock, where the problem's times were given that way."""
    if not (problem.has_clock and 0 <= time < np.inf):
        return show(time)
    minutes, seconds = divmod(round(time * 60), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * (seconds > 0)


def show_span(problem: ProblemData, length: float) -> str:
    return f"{show(round(length, 1) or length)} min" if problem.has_clock else show(length)


def out_of_time(problem: ProblemData, reach: Reach, relax: frozenset[str]) -> Iterator[tuple[int, str]]:
    """The stops that close before any vehicle is there, or from which none is home in time."""
    (out, back), table, clock = reach.durations, problem.profiles, partial(show_time, problem)
    earliest, latest = problem.column("earliest"), np.append(problem.column("latest"), np.inf)
    leaves, ends = earliest[table.start[reach.profiles]], latest[table.end[reach.profiles]]
    if has_shifts := "shifts" in problem.declared and "shifts" not in relax:
        leaves = np.maximum(leaves, table.columns["shift_start"][reach.profiles])
        ends = np.minimum(ends, table.columns["shift_end"][reach.profiles])
    opens, closes = leaves.min(), ends.max()
    has_release = "release" in problem.declared and "release" not in relax
    arrival = out + (np.maximum(opens, problem.column("release")) if has_release else opens)
    for stop in reach.marked(arrival > latest[:-1] + problem.tolerance):
        name, depot = problem.called(stop), f"a depot that opens at {clock(opens)}" if opens else "a depot"
        if has_shifts or has_release or problem.has_clock:
            yield stop, f"{name} closes at {clock(latest[stop])}, but no vehicle is there before {clock(arrival[stop])}"
        else:
            yield stop, f"{name} is {show(out[stop])} away from {depot}, and closes at {show(latest[stop])}"
    home = np.maximum(arrival, earliest) + reach.service + back
    for stop in reach.marked(home > closes + problem.tolerance):
        end = "the last shift ends" if has_shifts else "the depot closes"
        vehicle = f"a vehicle that serves {problem.called(stop)}"
        yield stop, f"{vehicle} is back at {clock(home[stop])}, but {end} at {clock(closes)}"


def forced_gap(opens: Operand, closes: Operand, busy: Operand, next_opens: Operand, next_closes: Operand) -> Operand:
    """What two windows add to the length of a leg that takes `busy`. It takes arrays, or nodes of a graph."""
    return _WAITING * np.maximum(next_opens - busy - closes, 0) + _LATENESS * np.maximum(opens + busy - next_closes, 0)


def window_gaps(problem: ProblemData, closes: Floats, origin: Integers, stop: Integers, duration: Floats) -> Floats:
    opens, busy = (
        problem.column("earliest"),
        problem.column("service")[origin] + np.where(duration < np.inf, duration, 0),
    )
    return forced_gap(opens[origin], closes[origin], busy, opens[stop], closes[stop])


class Windows(Rule):
    name, title = "windows", "time windows"
    is_timed, obstacle = True, "unreachable in its window"

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.column("latest")).any())

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        return out_of_time(self.problem, reach, self.relax)

    def separation(self, origin: Integers, stop: Integers, duration: Floats) -> Floats | None:
        problem, latest = self.problem, self.problem.column("latest")
        return None if np.isinf(latest[problem.stops]).all() else window_gaps(problem, latest, origin, stop, duration)

    def ease(self) -> Floats:
        return self.problem.column("latest") - self.problem.column("earliest")
