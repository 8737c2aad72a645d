"""A vehicle type's routes are no longer than its `max_distance`."""

import numpy as np

from gpuvrp._model.checks import show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import VehicleLimit


def declare(problem: ProblemData) -> None:
    problem.profiles.set_limit("max_distance", [vehicle.max_distance for vehicle in problem.fleet])


def _max_distance(route: Route) -> float:
    driven = 0.0
    for leg in route:
        driven += leg.distance
    route.limit(driven, route.vehicle.max_distance, "max_distance")
    return 0


class MaxDistance(VehicleLimit):
    name, title = "max_distance", "a limit on distance"

    def route_functions(self) -> list[RouteFunction]:
        return [_max_distance]

    def impossibility(self, reach: Reach) -> str | None:
        length = np.add(*reach.distances)
        for stop in reach.first(length > self.largest + self.problem.tolerance):
            needed = f"a route of length {show(length[stop])}"
            return f"{self.problem.called(stop)} needs {needed}, but the limit is {show(self.largest)}"
        return None
