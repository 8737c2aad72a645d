"""Running route functions by plain Python. Every cost that a user is shown comes from here, not from a kernel."""

import math
import sys
import traceback
from collections import namedtuple
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Leg, RouteFunction, Stop, Vehicle
from gpuvrp._model.routes import Routes

# Stops turned into Python objects at once: memory against the overhead of NumPy calls.
_BLOCK = 20_000


class _Route:
    """What an objective receives."""

    def __init__(self, legs: list[Leg], vehicle: Vehicle, start: Stop, end: Stop) -> None:
        self.vehicle, self.start, self.end = vehicle, start, end
        self._legs = legs
        self.excess: dict[str, float] = {}

    def __iter__(self) -> Iterator[Leg]:
        return iter(self._legs)

    def __len__(self) -> int:
        return len(self._legs)

    def limit(self, value: float, bound: float, name: str | None = None) -> None:
        name = name or f"line {sys._getframe(1).f_lineno}"  # noqa: SLF001
        self.excess[name] = max(self.excess.get(name, 0), value - bound)


def run(
    functions: Sequence[RouteFunction], problem: ProblemData, routes: Routes
) -> Iterator[tuple[float, dict[str, float]]]:
    """Each route's cost, and its excess over each limit that it breaks."""
    vehicles = _records(problem.profiles.columns, np.arange(len(problem.profiles)))
    count, blocks = len(routes.sizes), 1 + len(routes.stops) // _BLOCK
    for numbers in np.array_split(np.arange(count), blocks):
        for number, route in zip(numbers, _build(problem, routes.take(numbers), vehicles)):
            if route is None:
                yield 0, {}
                continue
            try:
                cost, *_ = [function(route) for function in functions]
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                where = f"{Path(place.filename).name}:{place.lineno}: in `{place.line}`"
                raise ObjectiveError(f"{where}: {type(error).__name__} on route {number}: {error}") from error
            if not isinstance(cost, int | float | np.number) or math.isnan(cost):
                raise ObjectiveError(f"{functions[0].__name__} returned {cost!r} for route {number}, which is no cost")
            yield float(cost), {name: excess for name, excess in route.excess.items() if excess > problem.tolerance}


def _build(problem: ProblemData, routes: Routes, vehicles: list[Vehicle]) -> Iterator[_Route | None]:
    table, starts = problem.profiles, routes.starts()
    is_open = table.end[routes.profiles] == problem.size
    first = table.start[routes.profiles]
    last = np.where(is_open, first, table.end[routes.profiles])
    beside = np.column_stack([starts, starts + routes.sizes]).ravel()
    path = np.insert(routes.stops, beside, np.column_stack([first, last]).ravel())
    places = _records(problem.stop_columns, path)
    here, there = path[:-1], path[1:]
    columns = {name: matrix[here, there] for name, matrix in problem.leg_columns.items()}
    columns |= {"distance": problem.distance(here, there), "duration": problem.duration(here, there)}
    legs = _records(columns, slice(None), origin=places[:-1], stop=places[1:])
    start = 0
    for size, profile, short in zip(routes.sizes.tolist(), routes.profiles.tolist(), is_open.tolist()):
        end = start + size + 1
        yield _Route(legs[start : end - short], vehicles[profile], places[start], places[end]) if size else None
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
    if np.isfinite(values).all() and (values == np.floor(values)).all():
        return values.astype(np.int64).tolist()
    return values.tolist()
