"""Split deliveries as an ordinary problem, in which each visit is a stop of its own."""

import copy

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan, Routes


def check_splittable(problem: ProblemData) -> None:
    obstacles = {
        "demand in several dimensions": problem.dimensions > 1,
        "pickups": problem.column("pickup").any() or problem.partners is not None,
        "optional stops": np.isfinite(problem.column("prize")[problem.stops]).any(),
        "vehicles that may serve only some stops": problem.profiles.allowed is not None,
        "a street network": problem.streets is not None,
    }
    for name in (name for name, present in obstacles.items() if present):
        raise InputError(f"split deliveries cannot be combined with {name}")


def with_visits(problem: ProblemData, sites: Integers, amounts: Floats) -> tuple[ProblemData, Integers]:
    """A problem with one stop for each site and amount, and those stops. The depots keep their numbers."""
    depots = np.array(problem.depots)
    size = max(len(sites) + len(depots), depots.max() + 1)
    rows, free = np.full(size, depots[0]), np.setdiff1d(np.arange(size), depots)
    rows[depots], rows[free[: len(sites)]] = depots, sites  # Any row that is left over is an unused depot.
    visited = copy.copy(problem)
    vars(visited).pop("stops", None)
    visited.size = int(size)
    visited.coords = None if problem.coords is None else problem.coords[rows]
    visited.names = tuple(map(problem.called, rows.tolist()))
    visited.stop_columns = {name: column[rows] for name, column in problem.stop_columns.items()}
    visited.stop_columns["demand"][visited.stops] = amounts
    visited.leg_columns = {name: matrix[np.ix_(rows, rows)] for name, matrix in problem.leg_columns.items()}
    visited.profiles = problem.profiles.resized(problem.size, visited.size)
    return visited, visited.stops


def as_visits(plan: Plan) -> tuple[ProblemData, Routes]:
    """A plan's problem and routes, in which no stop comes twice."""
    if plan.amounts is None:
        return plan.problem, plan.routes
    check_splittable(plan.problem)
    visited, stops = with_visits(plan.problem, plan.routes.stops, plan.amounts)
    return visited, plan.routes._replace(stops=stops)


def wrong_amounts(plan: Plan) -> list[str]:
    """A line for each stop whose visits do not add up to its demand."""
    if plan.amounts is None:
        return []
    problem, stops = plan.problem, plan.routes.stops
    delivered, demand = np.bincount(stops, plan.amounts, problem.size), problem.column("demand")
    return [
        f"{problem.called(stop)} receives {show(delivered[stop])}, but its demand is {show(demand[stop])}"
        for stop in np.intersect1d(
            np.flatnonzero(np.abs(delivered - demand) > problem.load_tolerances[0]), stops
        ).tolist()
    ]
