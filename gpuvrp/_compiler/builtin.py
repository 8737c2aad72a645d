"""The built-in cost and limits. They are compiled like any other objective."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuvrp._model.problem import Problem

RouteFunction = Callable[[Any], Any]
MISSING_LEGS = "missing_legs"
RELAXABLE = ("capacity", "windows", "max_distance", "max_duration", "backhauls", "allowed")


def cost(route: Any) -> Any:
    distance = 0
    for leg in route:
        distance += leg.distance
    return route.vehicle.fixed_cost + route.vehicle.distance_cost * distance


def _part(amount: Any, dimension: int | None) -> Any:
    return amount if dimension is None else amount[dimension]


def _capacity(name: str, dimension: int | None, pickups: bool, pairs: bool) -> RouteFunction:
    def capacity(route: Any) -> Any:
        load = change = peak = 0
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


def _backhaul_capacity(route: Any) -> Any:
    delivered = collected = 0
    for leg in route:
        delivered += leg.stop.demand
        collected += leg.stop.pickup
    route.limit(max(delivered, collected), route.vehicle.capacity, "capacity")
    return 0


def _backhaul_order(route: Any) -> Any:
    out_of_order = 0
    for leg in route:
        if leg.stop.pickup > 0:
            out_of_order += leg.origin.is_depot
        elif leg.origin.pickup > 0:
            out_of_order += 1 - leg.stop.is_depot
    route.limit(out_of_order, 0, "backhauls")
    return 0


def _schedule(windows: bool, duration: bool) -> RouteFunction:
    def schedule(route: Any) -> Any:
        # Lateness is time warp (Nagata, Bräysy and Dullaert 2010): a late vehicle is set back to the close of the
        # window. `clock` is the time plus the warp so far, which makes both max-plus linear.
        clock = route.start.earliest
        warp = busy = 0
        departure = math.inf
        for leg in route:
            clock = max(clock + leg.duration, leg.stop.earliest + warp)
            warp = max(warp, clock - leg.stop.latest)
            clock += leg.stop.service
            departure = min(departure, leg.stop.latest - busy - leg.duration)
            busy += leg.duration + leg.stop.service
        if windows:
            route.limit(warp, 0, "windows")
        if duration:
            # Leaving as late as adds no warp cuts out all the waiting that can be avoided.
            shortest = max(busy, clock - min(departure + warp, route.start.latest))
            route.limit(shortest, route.vehicle.max_duration, "max_duration")
        return 0

    return schedule


def _max_duration(route: Any) -> Any:
    busy = 0
    for leg in route:
        busy += leg.duration + leg.stop.service
    route.limit(busy, route.vehicle.max_duration, "max_duration")
    return 0


def _max_distance(route: Any) -> Any:
    driven = 0
    for leg in route:
        driven += leg.distance
    route.limit(driven, route.vehicle.max_distance, "max_distance")
    return 0


def _allowed(table: Any) -> RouteFunction:
    def allowed(route: Any) -> Any:
        barred = 0
        for leg in route:
            barred += 1 - max(table[route.vehicle.type, leg.stop.index], leg.stop.is_depot)
        route.limit(barred, 0, "allowed")
        return 0

    return allowed


def _missing_legs(route: Any) -> Any:
    missing = 0
    for leg in route:
        missing += leg.missing
    route.limit(missing, 0, MISSING_LEGS)
    return 0


def limits(problem: Problem, relax: frozenset[str]) -> list[RouteFunction]:
    """A route function for each limit that the problem has and the objective does not relax."""
    vehicle, functions = problem._profiles.columns, list[RouteFunction]()

    def has(name: str) -> bool:
        return name not in relax and bool(np.isfinite(vehicle[name]).any())

    if has("capacity") and problem.backhauls:
        functions.append(_backhaul_capacity)
    elif has("capacity"):
        pairs, several = problem._partners is not None, problem._dimensions > 1
        pickups = pairs or bool(problem.column("pickup").any())
        for part in range(problem._dimensions):
            functions.append(
                _capacity(f"capacity[{part}]" if several else "capacity", part if several else None, pickups, pairs)
            )
    if problem.backhauls and "backhauls" not in relax:
        functions.append(_backhaul_order)
    windows = "windows" not in relax and bool(np.isfinite(problem.column("latest")).any())
    if windows:
        functions.append(_schedule(True, has("max_duration")))
    elif has("max_duration"):
        functions.append(_max_duration)
    if has("max_distance"):
        functions.append(_max_distance)
    if problem._profiles.allowed is not None and "allowed" not in relax:
        functions.append(_allowed(problem._profiles.allowed))
    if "missing" in problem._leg_columns:
        functions.append(_missing_legs)
    return functions
