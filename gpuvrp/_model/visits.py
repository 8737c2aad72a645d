"""Split deliveries and reloads as an ordinary problem, in which each visit is a stop of its own."""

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
        "reloads": "reloads" in problem.declared,
    }
    for name in (name for name, present in obstacles.items() if present):
        raise InputError(f"split deliveries cannot be combined with {name}")


def with_visits(problem: ProblemData, sites: Integers, amounts: Floats) -> tuple[ProblemData, Integers]:
    """A problem with one stop for each site and amount, and those stops. The depots keep their numbers."""
    depots = np.array(problem.depots)
    size = max(len(sites) + len(depots), depots.max() + 1)
    rows, free = np.full(size, depots[0]), np.setdiff1d(np.arange(size), depots)
    rows[depots], rows[free[: len(sites)]] = depots, sites  # Any row that is left over is an unused depot.
    visited = _of_places(problem, rows)
    visited.stop_columns["demand"][visited.stops] = amounts
    at = visited.rows if visited.rows is not None else rows
    visited.leg_columns = {name: matrix[np.ix_(at, at)] for name, matrix in problem.leg_columns.items()}
    visited.rows = None
    return visited, visited.stops


def with_reloads(problem: ProblemData, depots: Integers) -> ProblemData:
    """With one more stop for each of these depots: a reload there, which costs nothing to leave out."""
    added = np.arange(problem.size, problem.size + len(depots))
    longer = with_copies(problem, depots)
    longer.reload_count = len(depots)
    for name, value in (("is_reload", 1), ("prize", 0), ("_is_start", 0)):
        if name in longer.stop_columns:
            longer.stop_columns[name][added] = value
    return longer


def with_copies(problem: ProblemData, places: Integers) -> ProblemData:
    """With one more stop for each of these places, which has its columns, and is in no pair, team or group."""
    added = np.arange(problem.size, problem.size + len(places))
    longer = _of_places(problem, np.append(np.arange(problem.size), places))
    vars(longer)["stops"] = np.append(problem.stops, added).astype(np.int32)
    longer.twins = None if problem.twins is None else np.append(problem.twins, added)
    longer.partners = None if problem.partners is None else np.append(problem.partners, np.full(len(added), -1))
    longer.teams = None if problem.teams is None else np.append(problem.teams, np.full(len(added), -1))
    return longer


def _of_places(problem: ProblemData, places: Integers) -> ProblemData:
    taken = copy.copy(problem)
    for name in ("stops", "leaders"):
        vars(taken).pop(name, None)
    taken.size = len(places)
    taken.coords = None if problem.coords is None else problem.coords[places]
    taken.names = tuple(map(problem.called, places.tolist()))
    taken.stop_columns = {name: column[places] for name, column in problem.stop_columns.items()}
    taken.is_pickup, taken.is_delivery = problem.is_pickup[places], problem.is_delivery[places]
    taken.layers = {name: each if each.ndim == 3 else each[:, places] for name, each in problem.layers.items()}
    if problem.leg_columns:
        taken.rows = places if problem.rows is None else problem.rows[places]
    taken.profiles = problem.profiles.resized(problem.size, taken.size)
    return taken


def as_visits(plan: Plan) -> tuple[ProblemData, Routes]:
    """A plan's problem and routes, in which no stop comes twice."""
    problem, stops = plan.problem, plan.routes.stops
    if "reloads" in problem.declared and not problem.reload_count:
        is_reload = problem.column("is_depot")[stops] > 0
        numbers = np.where(is_reload, problem.size + is_reload.cumsum() - 1, stops)
        return with_reloads(problem, stops[is_reload]), plan.routes._replace(stops=numbers)
    if plan.amounts is None:
        return problem, plan.routes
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
