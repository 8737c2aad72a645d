"""A vehicle type's routes last no longer than its `max_duration`, if they leave at the best time."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._model.checks import show
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import VehicleLimit


def declare(problem: ProblemData) -> None:
    problem.profiles.set_limit("max_duration", [vehicle.max_duration for vehicle in problem.fleet])


class MaxDuration(VehicleLimit):
    name, title = "max_duration", "a limit on duration"
    is_timed = True

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        busy = np.add(*reach.durations) + reach.service
        for stop in reach.marked(busy > self.largest(reach) + self.problem.tolerance):
            needed = f"a route of duration {show(busy[stop])}"
            yield stop, f"{self.problem.called(stop)} needs {needed}, but the limit is {show(self.largest(reach))}"
