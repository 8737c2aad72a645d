"""Running route functions by plain Python. Every cost that a user is shown comes from here, not from a kernel."""

import math
import sys
import traceback
from collections import namedtuple
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from gpuvrp._compiler.infinities import FINITE_COST
from gpuvrp._compiler.source import name_of
from gpuvrp._compiler.trace import is_number
from gpuvrp._errors import ObjectiveError
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats, Integers, tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Leg, RouteFunction, Stop, Vehicle
from gpuvrp._model.routes import Routes

# Stops turned into Python objects at once: memory against the overhead of NumPy calls.
_BLOCK = 20_000


class NoCost(ObjectiveError):
    """An objective gave NaN, minus infinity, or something that is no number."""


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

    def __getitem__(self, at: int | slice) -> PythonValue:
        return self._legs[at]

    def limit(self, value: float, bound: float, name: str | None = None) -> None:
        name = name or f"line {sys._getframe(1).f_lineno}"  # noqa: SLF001
        if value != value or bound != bound:
            raise NoCost(f"the limit {name!r} is given NaN")
        self.excess[name] = max(self.excess.get(name, 0), 0 if value == bound else value - bound)


def run(
    functions: Sequence[RouteFunction], problem: ProblemData, routes: Routes
) -> Iterator[tuple[float, dict[str, float]]]:
    """Each route's cost, and its excess over each limit that it breaks."""
    names = (
        {}
        if "name" in problem.profiles.columns
        else {"name": [problem.fleet[kind].name for kind in problem.profiles.type]}
    )
    vehicles = _records(problem.profiles.columns, np.arange(len(problem.profiles)), **names)
    count, blocks = len(routes.sizes), 1 + len(routes.stops) // _BLOCK
    for numbers in np.array_split(np.arange(count), blocks):
        block = routes.take(numbers)
        for route in _build(problem, block, vehicles):
            yield (0, {}) if route is None else _measured(functions, route, problem.tolerance_of)


def _measured(
    functions: Sequence[RouteFunction], route: _Route, tolerance: Callable[[str], float]
) -> tuple[float, dict[str, float]]:
    try:
        cost, *_ = [function(route) for function in functions]
    except NoCost as error:
        raise NoCost(f"{name_of(functions[0])}: {error} on {_called(route)}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = next((each for each in reversed(frames) if "site-packages" not in each.filename), frames[-1])
        where = f"{Path(place.filename).name}:{place.lineno}" + f": in `{place.line}`" * bool(place.line)
        raise ObjectiveError(f"{where}: {type(error).__name__} on {_called(route)}: {error}") from error
    if not is_number(cost) or not float(cost) > -math.inf:
        raise NoCost(f"{name_of(functions[0])} returned {cost!r} for {_called(route)}, which is no cost")
    excesses = {name: float(excess) for name, excess in route.excess.items() if excess and excess > tolerance(name)}
    if math.inf in (cost, *excesses.values()) and all(math.isfinite(leg.distance + leg.duration) for leg in route):
        excesses[FINITE_COST] = 1
    return float(cost), excesses


def _called(route: _Route) -> str:
    stops = [str(leg.stop.index) for leg in route if not leg.stop.is_depot]
    return f"the route [{', '.join([*stops[:20], *['...'] * (len(stops) > 20)])}]"


def _build(problem: ProblemData, routes: Routes, vehicles: list[Vehicle]) -> Iterator[_Route | None]:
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
    return list(map(tidy, values.tolist())) if (values == np.floor(values)).any() else values.tolist()
