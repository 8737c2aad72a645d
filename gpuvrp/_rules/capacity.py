"""What a vehicle carries, in one dimension or several, never exceeds its capacity."""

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


def declare(problem: ProblemData, demand: ArrayLike | None, pickup: ArrayLike | None) -> None:
    loads = {}
    for name, given in (("demand", demand), ("pickup", pickup)):
        if given is not None:
            values = as_floats(name, given)
            if values.ndim not in (1, 2) or len(values) != problem.size or not values.size:
                raise InputError(f"{name} must have {problem.size} rows, the depot's included, not {values.shape}")
            loads[name] = values.reshape(problem.size, -1)
    widths = {values.shape[1] for values in loads.values()} or {1}
    if len(widths) > 1:
        raise InputError("demand and pickup must have the same number of dimensions")
    (problem.dimensions,) = widths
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
    """[place, dimension]: the load on leaving each place of a route."""
    demand, pickup, carried = (problem.column(name).reshape(problem.size, -1)[path] for name in _LOADS)
    return demand.sum(axis=0) + (pickup - demand + carried).cumsum(axis=0)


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


def _deliveries_first(route: Route) -> float:
    delivered = collected = 0.0
    for leg in route:
        delivered += leg.stop.demand
        collected += leg.stop.pickup
    route.limit(max(delivered, collected), route.vehicle.capacity, "capacity")
    return 0


class Capacity(VehicleLimit):
    name, title = "capacity", "capacities"

    def route_functions(self) -> list[RouteFunction]:
        problem, pairs = self.problem, self.problem.partners is not None
        if problem.backhauls:
            return [_deliveries_first]
        pickups = pairs or bool(problem.column("pickup").any())
        if problem.dimensions == 1:
            return [_capacity("capacity", None, pickups, pairs)]
        return [_capacity(f"capacity[{part}]", part, pickups, pairs) for part in range(problem.dimensions)]

    def impossibility(self, reach: Reach) -> str | None:
        problem, table = self.problem, self.problem.profiles
        first = np.unique(table.type, return_index=True)[1][table.counts > 0]
        capacity, counts = table.columns["capacity"].reshape(len(table), -1)[first], table.counts[table.counts > 0]
        counted = reach.required & (problem.twins is None or problem.twins >= np.arange(problem.size))
        for name in _LOADS:
            amounts = problem.column(name).reshape(problem.size, -1) * counted[:, None]
            for dimension, (loads, room, slack) in enumerate(zip(amounts.T, capacity.T, problem.load_tolerances)):
                what = name.replace("carried", "a load of") + f"[{dimension}]" * (problem.dimensions > 1)
                stop = int(np.argmax(loads))
                if loads[stop] > room.max() + slack and not (reach.may_split and room.max() > 0):
                    largest = f"the largest vehicle carries {show(room.max())}"
                    return f"{problem.called(stop)} has {what} {show(loads[stop])}, but {largest}"
                if (counts < UNLIMITED).all() and loads.sum() > room @ counts + slack * counts.sum():
                    return f"the total {what} is {show(loads.sum())}, but the fleet carries {show(room @ counts)}"
        return None

    def fewest_routes(self) -> float:
        """A bound from the loads of the stops that must be served."""
        problem, required = self.problem, np.isinf(self.problem.column("prize"))
        loads = np.max([problem.column(name)[required].sum(axis=0) for name in ("demand", "pickup")], axis=0)
        room = np.maximum(problem.profiles.columns["capacity"].max(axis=0), 1e-300)
        return float(np.max(loads / room)) / (1 if problem.twins is None else 2)

    def ease(self) -> Floats:
        loads = (self.problem.column("demand") + self.problem.column("pickup")).reshape(self.problem.size, -1)
        return -(loads / np.maximum(loads.max(axis=0), 1e-300)).sum(axis=1)

    def usual_excess(self, stops: Integers) -> float:
        loads = np.abs([self.problem.column(name)[stops] for name in _LOADS])
        return float(loads[loads > 0].mean()) if loads.any() else 1.0
