"""A vehicle type's routes have no more stops than its `max_stops`. Reloads do not count."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._model.checks import show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData) -> None:
    problem.profiles.set_if_given(problem.fleet, MaxStops.name)


def _max_stops(route: Route) -> float:
    count = 0
    for leg in route:
        count += 1 - leg.stop.is_depot
    route.limit(count, route.vehicle.max_stops, "max_stops")
    return 0


class MaxStops(Rule):
    name, title = "max_stops", "a limit on stops"
    counts_stops, may_split, obstacle = True, False, "no room left"

    def route_functions(self) -> list[RouteFunction]:
        return [_max_stops]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        problem, most = self.problem, self.problem.profiles.columns[self.name][reach.profiles].max()
        for stop in reach.marked(1 + problem.is_pickup > most):
            yield stop, f"{problem.called(stop)} does not fit on a route of at most {show(most)} stops"

    def shortfall(self, reach: Reach) -> str | None:
        problem, table = self.problem, self.problem.profiles
        most = table.columns[self.name][np.unique(table.type, return_index=True)[1]]
        room, needed = table.counts[reach.types] @ np.floor(most[reach.types]), len({*problem.leaders[reach.required]})
        return f"there are {needed} stops, but the fleet can make {show(float(room))}" if needed > room else None

    def breach(self, stops: list[int], profile: int) -> str:
        count, most = (
            (self.problem.column("is_depot")[stops] == 0).sum(),
            self.problem.profiles.columns[self.name][profile],
        )
        return f"has {count} stops, but its vehicle may make {show(most)}"
