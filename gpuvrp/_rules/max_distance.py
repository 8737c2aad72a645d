"""A vehicle type's routes are no longer than its `max_distance`."""

from collections.abc import Iterator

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

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        length = np.add(*reach.distances)
        for stop in reach.marked(length > self.largest(reach) + self.problem.tolerance):
            needed = f"a route of length {show(length[stop])}"
            yield stop, f"{self.problem.called(stop)} needs {needed}, but the limit is {show(self.largest(reach))}"
