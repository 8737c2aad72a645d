"""A vehicle type serves only the stops that it lists."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData) -> None:
    if all(vehicle.allowed is None for vehicle in problem.fleet):
        return
    table = problem.profiles.allowed = np.ones((len(problem.fleet), problem.size))
    for index, vehicle in enumerate(problem.fleet):
        if vehicle.allowed is not None:
            stops = [
                whole(f"a stop in fleet[{index}].allowed", stop) for stop in _numbers(vehicle.allowed, problem.size)
            ]
            if max(stops, default=0) >= problem.size:
                raise InputError(f"fleet[{index}].allowed names stop {max(stops)}, but the last is {problem.size - 1}")
            table[index] = np.isin(np.arange(problem.size), stops)


def _numbers(stops: Sequence[int], size: int) -> Iterable[object]:
    """A mask has a bool for each place."""
    marks = np.asarray(stops)
    return np.flatnonzero(marks).tolist() if marks.dtype == bool and marks.shape == (size,) else stops


def only_where(table: Floats, name: str) -> RouteFunction:
    """A limit on the stops for which a vehicle's row of a table has a 0."""

    def allowed(route: Route) -> float:
        barred = 0
        for leg in route:
            barred += 1 - max(table[route.vehicle.type, leg.stop.index], leg.stop.is_depot)
        route.limit(barred, 0, name)
        return 0

    return allowed


class Allowed(Rule):
    name, title = "allowed", "vehicles that may serve only some stops"
    counts_stops, obstacle = True, "no vehicle is allowed there"

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return problem.profiles.allowed is not None

    @property
    def _table(self) -> Floats:
        assert self.problem.profiles.allowed is not None
        return self.problem.profiles.allowed

    def route_functions(self) -> list[RouteFunction]:
        return [only_where(self._table, self.name)]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        for stop in reach.marked(self._table[reach.types].max(axis=0) == 0):
            yield stop, f"no vehicle is allowed to serve {self.problem.called(stop)}"

    def breach(self, stops: list[int], profile: int) -> str:
        row = self._table[self.problem.profiles.type[profile]]
        barred = [stop for stop in stops if stop < len(row) and not row[stop]]
        return f"has a vehicle that is not allowed to serve {self.problem.listing(barred)}"
