"""A vehicle type drives for no longer than its `max_driving`. Service, waiting and breaks do not count."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._model.checks import show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.timing import free_driving


def declare(problem: ProblemData) -> None:
    problem.profiles.set_if_given(problem.fleet, MaxDriving.name)


def _max_driving(route: Route) -> float:
    route.limit(free_driving(route), route.vehicle.max_driving, "max_driving")
    return 0


class MaxDriving(Rule):
    name, title = "max_driving", "a limit on driving time"
    may_split = False

    def route_functions(self) -> list[RouteFunction]:
        """In traffic, the clock of `timing` knows how long the driving takes, and states this limit."""
        return [] if "traffic" in self.problem.declared and "traffic" not in self.relax else [_max_driving]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        driving, most = np.add(*reach.durations), self.problem.profiles.columns[self.name][reach.profiles].max()
        for stop in reach.marked(driving > most + self.problem.tolerance):
            needed = f"{show(driving[stop])} of driving"
            yield stop, f"{self.problem.called(stop)} needs {needed}, but the limit is {show(most)}"
