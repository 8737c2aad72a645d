"""A vehicle type's routes last no longer than its `max_duration`, if they leave at the best time."""

import numpy as np

from gpuvrp._model.checks import show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import VehicleLimit
from gpuvrp._rules.windows import Windows, warp_and_duration


def declare(problem: ProblemData) -> None:
    problem.profiles.set_limit("max_duration", [vehicle.max_duration for vehicle in problem.fleet])


def _without_waiting(route: Route) -> float:
    busy = 0.0
    for leg in route:
        busy += leg.duration + leg.stop.service
    route.limit(busy, route.vehicle.max_duration, "max_duration")
    return 0


def _with_windows(route: Route) -> float:
    warp, duration = warp_and_duration(route)
    route.limit(warp, 0, Windows.name)
    route.limit(duration, route.vehicle.max_duration, "max_duration")
    return 0


class MaxDuration(VehicleLimit):
    name, title = "max_duration", "a limit on duration"

    def also_states(self) -> list[str]:
        return [Windows.name] if Windows.applies(self.problem) and Windows.name not in self.relax else []

    def route_functions(self) -> list[RouteFunction]:
        return [_with_windows if self.also_states() else _without_waiting]

    def impossibility(self, reach: Reach) -> str | None:
        busy = np.add(*reach.durations) + self.problem.column("service")
        for stop in reach.first(busy > self.largest + self.problem.tolerance):
            needed = f"a route of duration {show(busy[stop])}"
            return f"{self.problem.called(stop)} needs {needed}, but the limit is {show(self.largest)}"
        return None
