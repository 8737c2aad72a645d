"""Split deliveries as an ordinary problem, in which each visit is a stop of its own."""

import copy

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.fleet import Profiles
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Routes, Solution


def check_splittable(problem: Problem) -> None:
    obstacles = {
        "demand in several dimensions": problem._dimensions > 1,
        "pickups": problem.column("pickup").any() or problem._partners is not None,
        "optional stops": np.isfinite(problem.column("prize")[problem.stops]).any(),
        "vehicles that may serve only some stops": problem._profiles.allowed is not None,
        "a street network": problem._streets is not None,
    }
    for name in (name for name, present in obstacles.items() if present):
        raise InputError(f"split deliveries cannot be combined with {name}")


def with_visits(problem: Problem, sites: Integers, amounts: Floats) -> tuple[Problem, Integers]:
    """A problem with one stop for each site and amount, and those stops. The depots keep their numbers."""
    depots = np.array(problem.depots)
    size = max(len(sites) + len(depots), depots.max() + 1)
    rows, free = np.full(size, depots[0]), np.setdiff1d(np.arange(size), depots)
    rows[depots], rows[free[: len(sites)]] = depots, sites  # Any row that is left over is an unused depot.
    visited = copy.copy(problem)
    vars(visited).pop("stops", None)
    visited.size = int(size)
    visited.coords = None if problem.coords is None else problem.coords[rows]
    visited.names = tuple(map(problem._called, rows.tolist()))
    visited._stop_columns = {name: column[rows] for name, column in problem._stop_columns.items()}
    visited._stop_columns["demand"][visited.stops] = amounts
    visited._leg_columns = {name: matrix[np.ix_(rows, rows)] for name, matrix in problem._leg_columns.items()}
    visited._profiles = Profiles(problem.fleet, problem.depots, visited.size, 1)
    return visited, visited.stops


def as_visits(solution: Solution) -> tuple[Problem, Routes]:
    """A solution's problem and routes, in which no stop comes twice."""
    if solution._amounts is None:
        return solution.problem, solution._flat
    check_splittable(solution.problem)
    visited, stops = with_visits(solution.problem, solution._flat.stops, solution._amounts)
    return visited, solution._flat._replace(stops=stops)
