"""What a vehicle carries, in one dimension or several, never exceeds its capacity."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, as_floats, checked, limit_or_none, listed, refuse, show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.route_types import Load, Route, RouteFunction
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import VehicleLimit

_LOADS = ("demand", "pickup", "carried")
# Each is written out in the kernels, so more would take minutes to compile.
_MOST_DIMENSIONS = 64


def declare(problem: ProblemData, demand: ArrayLike | None, pickup: ArrayLike | None) -> None:
    loads = {}
    for name, given in (("demand", demand), ("pickup", pickup)):
        if given is not None:
            values = as_floats(name, given)
            if values.ndim not in (1, 2) or len(values) != problem.size or not values.size:
                raise InputError(f"{name} must have {problem.size} rows, the depot's included, not {values.shape}")
            loads[name] = values.reshape(problem.size, -1)
            problem.has_rounded_loads |= np.asanyarray(given).dtype in (np.float16, np.float32)
    widths = {values.shape[1] for values in loads.values()} or {1}
    if len(widths) > 1:
        raise InputError("demand and pickup must have the same number of dimensions")
    (problem.dimensions,) = widths
    if problem.dimensions > _MOST_DIMENSIONS:
        name = next(iter(loads))
        raise InputError(f"{name} has {problem.dimensions} dimensions, over the limit of {_MOST_DIMENSIONS}")
    at_depot = problem.column("is_depot")[:, None] > 0
    for name in ("demand", "pickup"):
        values = checked(name, loads.get(name, np.zeros((problem.size, problem.dimensions))))
        refuse(name, values, at_depot & (values > 0), f"at a depot, which cannot have a {name}")
        problem.stop_columns[name] = values if problem.dimensions > 1 else values[:, 0]
    rows = []
    for index, vehicle in enumerate(problem.fleet):
        parts = [None] * problem.dimensions if vehicle.capacity is None else listed(vehicle.capacity)
        rows.append([limit_or_none("capacity", part) for part in parts])
        if len(parts) != problem.dimensions:
            raise InputError(
                f"fleet[{index}] has {len(parts)} capacities, but demand has {problem.dimensions} per stop"
            )
    problem.profiles.set_column("capacity", rows if problem.dimensions > 1 else [row[0] for row in rows])


def on_board(problem: ProblemData, path: Integers) -> Floats:
    """[place, dimension]: the load on leaving each place of a route. Only pairs' loads stay on through a reload."""
    demand, pickup, carried = (problem.column(name).reshape(problem.size, -1)[path] for name in _LOADS)
    cuts = np.flatnonzero(path >= problem.size - problem.reload_count)
    trips = zip(np.split(demand, cuts), np.split(pickup - demand, cuts))
    return np.vstack([out.sum(axis=0) + change.cumsum(axis=0) for out, change in trips]) + carried.cumsum(axis=0)


def _part(load: Load, dimension: int | None) -> float:
    return load if dimension is None else load[dimension]


def _capacity(name: str, dimension: int | None, pickups: bool, pairs: bool) -> RouteFunction:
    def capacity(route: Route) -> float:
        load = change = peak = 0.0
        for leg in route:
            load += _part(leg.stop.demand, dimension)
            if pickups:
                change += _part(leg.stop.pickup, dimension) - _part(leg.stop.demand, dimension)
                if pairs:
                    change += _part(leg.stop.carried, dimension)
                peak = max(peak, change)
        route.limit(load + peak if pickups else load, _part(route.vehicle.capacity, dimension), name)
        return 0

    return capacity


def _by_trip(name: str, dimension: int | None, pickups: bool, pairs: bool) -> RouteFunction:
    def capacity(route: Route) -> float:
        """`peak` is the highest load of this trip so far, and `kept` what will be on board at its end."""
        peak = kept = carried = worst = 0.0
        for leg in route:
            peak += _part(leg.stop.demand, dimension)
            if pairs:
                carried += _part(leg.stop.carried, dimension)
                kept += _part(leg.stop.carried, dimension)
            if pickups:
                kept += _part(leg.stop.pickup, dimension)
                peak = max(peak, kept)
            worst = max(worst, peak)
            if leg.stop.is_reload:
                peak = kept = carried if pairs else 0.0
        route.limit(worst, _part(route.vehicle.capacity, dimension), name)
        return 0

    return capacity


def _deliveries_first(route: Route) -> float:
    delivered = collected = 0.0
    for leg in route:
        delivered += leg.stop.demand
        collected += leg.stop.pickup
    route.limit(max(delivered, collected), route.vehicle.capacity, "capacity")
    return 0


class Capacity(VehicleLimit):
    name, title = "capacity", "capacities"
    obstacle = "too heavy for any vehicle"

    def route_functions(self) -> list[RouteFunction]:
        problem, pairs = self.problem, self.problem.partners is not None
        stated = _by_trip if "reloads" in problem.declared else _capacity
        if problem.backhauls and stated is _capacity:
            return [_deliveries_first]
        pickups = pairs or bool(problem.column("pickup").any())
        if problem.dimensions == 1:
            return [stated("capacity", None, pickups, pairs)]
        return [stated(f"capacity[{part}]", part, pickups, pairs) for part in range(problem.dimensions)]

    def _loads(self) -> Iterator[tuple[str, Floats, int]]:
        """What each kind of load is called, its amount per place, and its dimension."""
        problem = self.problem
        for name in _LOADS:
            for dimension, loads in enumerate(problem.column(name).reshape(problem.size, -1).T):
                yield (
                    name.replace("carried", "a load of") + f"[{dimension}]" * (problem.dimensions > 1),
                    loads,
                    dimension,
                )

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        problem, table = self.problem, self.problem.profiles
        rooms = table.columns["capacity"].reshape(len(table), -1)[reach.profiles].max(axis=0)
        for what, loads, dimension in self._loads():
            room = rooms[dimension]
            for stop in (
                [] if reach.may_split and room else reach.marked(loads > room + problem.load_tolerances[dimension])
            ):
                largest = f"the largest vehicle carries {show(room)}"
                yield stop, f"{problem.called(stop)} has {what} {show(loads[stop])}, but {largest}"

    def shortfall(self, reach: Reach) -> str | None:
        problem, table = self.problem, self.problem.profiles
        first, counts = np.unique(table.type, return_index=True)[1][table.counts > 0], table.counts[table.counts > 0]
        if (counts == UNLIMITED).any() or "reloads" in problem.declared:
            return None
        rooms = counts @ table.columns["capacity"].reshape(len(table), -1)[first]
        for what, loads, dimension in self._loads():
            total = self._least_total(loads, reach.required)
            if total > rooms[dimension] + problem.load_tolerances[dimension] * counts.sum() and "load" not in what:
                return f"the total {what} is {show(total)}, but the fleet carries {show(rooms[dimension])}"
        return None

    def _least_total(self, loads: Floats, required: np.ndarray) -> float:
        """Of twins, the lightest counts."""
        least, leaders = loads.copy(), self.problem.leaders
        if self.problem.twins is not None:
            np.minimum.at(least, leaders, loads)
        return float(least[required & (leaders == np.arange(len(loads)))].sum())

    def fewest_routes(self) -> float:
        """A bound from the loads of the stops that must be served."""
        problem, required = self.problem, np.isinf(self.problem.column("prize"))
        rooms = np.maximum(problem.profiles.columns["capacity"].max(axis=0), 1e-300).reshape(-1)
        totals = [
            self._least_total(loads, required) / rooms[at] for what, loads, at in self._loads() if "load" not in what
        ]
        return 0.0 if "reloads" in problem.declared else max(totals)

    def ease(self) -> Floats:
        loads = (self.problem.column("demand") + self.problem.column("pickup")).reshape(self.problem.size, -1)
        return -(loads / np.maximum(loads.max(axis=0), 1e-300)).sum(axis=1)

    def usual_excess(self, stops: Integers) -> float:
        loads = np.abs([self.problem.column(name)[stops] for name in _LOADS])
        return float(loads[loads > 0].mean()) if loads.any() else 1.0
