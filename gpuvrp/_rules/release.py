"""Goods may be ready later. A trip leaves its depot no earlier than the latest release time of its stops."""

from numpy.typing import ArrayLike

from gpuvrp._model.checks import refuse
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route
from gpuvrp._rules.breaks import NEVER
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, release: ArrayLike | None) -> None:
    if release is not None:
        problem.set_column("release", release, negative=True)
        times, is_depot = problem.column("release"), problem.column("is_depot") > 0
        refuse("release", times, is_depot & (times > 0), "at a depot, which opens by its window")
        problem.stop_columns["release"] = times - NEVER * is_depot
        problem.declare(Release.name)


def by_trip(route: Route, trips: int) -> tuple[float, ...]:
    """When each of the first trips may leave."""
    times, trip = (-NEVER,) * trips, 0.0
    for leg in route:
        trip += leg.stop.is_reload if trips > 1 else 0
        times = _raised(times, trip, leg.stop.release)
    return times


def _raised(times: tuple[float, ...], trip: float, release: float) -> tuple[float, ...]:
    raised: tuple[float, ...] = ()
    for number in range(len(times)):
        raised = (*raised, max(times[number], release) if len(times) == 1 or trip == number else times[number])
    return raised


class Release(Rule):
    name, title = "release", "release times"
    is_timed = True
