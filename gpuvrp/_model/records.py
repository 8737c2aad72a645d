"""Routes as the Python objects that route functions receive."""

import sys
from collections import namedtuple
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats, Integers, tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Leg, Stop, Vehicle
from gpuvrp._model.routes import Routes

# Stops turned into Python objects at once: memory against the overhead of NumPy calls.
_BLOCK = 20_000


class NoCost(ObjectiveError):
    """An objective gave NaN, minus infinity, or something that is no number."""


class PlainRoute:
    """What an objective receives."""

    def __init__(self, legs: list[Leg], vehicle: Vehicle, start: Stop, end: Stop) -> None:
        self.vehicle, self.start, self.end = vehicle, start, end
        self._legs = legs
        self.excess: dict[str, float] = {}

    def __iter__(self) -> Iterator[Leg]:
        return iter(self._legs)

    def __len__(self) -> int:
        return len(self._legs)

    def __getitem__(self, at: int | slice) -> PythonValue:
        return self._legs[at]

    def limit(self, value: float, bound: float, name: str | None = None) -> None:
        name = name or f"line {sys._getframe(1).f_lineno}"  # noqa: SLF001
        if value != value or bound != bound:
            raise NoCost(f"the limit {name!r} is given NaN")
        self.excess[name] = max(self.excess.get(name, 0), 0 if value == bound else value - bound)


def plain_routes(problem: ProblemData, routes: Routes) -> Iterator[PlainRoute | None]:
    """None for an empty route."""
    table, profiles = problem.profiles, np.unique(routes.profiles)
    names = {} if "name" in table.columns else {"name": [problem.fleet[kind].name for kind in table.type[profiles]]}
    vehicles = dict(zip(profiles.tolist(), _records(table.columns, profiles, **names)))
    for numbers in np.array_split(np.arange(len(routes.sizes)), 1 + len(routes.stops) // _BLOCK):
        yield from _build(problem, routes.take(numbers), vehicles)


def _build(problem: ProblemData, routes: Routes, vehicles: dict[int, Vehicle]) -> Iterator[PlainRoute | None]:
    table, starts = problem.profiles, routes.starts()
    is_open = table.end[routes.profiles] == problem.size
    first = table.start[routes.profiles]
    last = np.where(is_open, first, table.end[routes.profiles])
    beside = np.column_stack([starts, starts + routes.sizes]).ravel()
    path = np.insert(routes.stops, beside, np.column_stack([first, last]).ravel())
    has_names = problem.names is not None and "name" not in problem.stop_columns
    names = {"name": list(map((problem.names or ()).__getitem__, path.tolist()))} if has_names else {}
    places = _records(problem.stop_columns, path, **names)
    here, there = path[:-1], path[1:]
    drivers = np.repeat(routes.profiles, routes.sizes + 2)[:-1]
    columns = {name: problem.leg_entry(name, here, there, drivers) for name in problem.leg_columns}
    columns |= {"distance": problem.distance(here, there, drivers), "duration": problem.duration(here, there, drivers)}
    columns["service"] = problem.stay(here, there, drivers)
    legs = _records(columns, slice(None), origin=places[:-1], stop=places[1:])
    start = 0
    for size, profile, short in zip(routes.sizes.tolist(), routes.profiles.tolist(), is_open.tolist()):
        end = start + size + 1
        yield PlainRoute(legs[start : end - short], vehicles[profile], places[start], places[end]) if size else None
        start = end + 1


def _records(columns: dict[str, Floats], rows: Integers | slice, **others: list[PythonValue]) -> list[PythonValue]:
    values = {name: _numbers(column[rows]) for name, column in columns.items()} | others
    return list(map(partial(tuple.__new__, _record(tuple(values))), zip(*values.values())))


@cache
def _record(names: tuple[str, ...]) -> type:
    return namedtuple("Columns", names, rename=True)


def _numbers(values: Floats) -> list[PythonValue]:
    if values.ndim > 1:
        return list(zip(*map(_numbers, values.T)))
    whole = np.count_nonzero((values == np.floor(values)) & np.isfinite(values))
    if whole == len(values):
        return values.astype(np.int64).tolist()
    return list(map(tidy, values.tolist())) if whole else values.tolist()
