"""The cost and the faults of a solution, worked out on the host by plain Python."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gpuvrp._compiler import plain
from gpuvrp._compiler.builtin import MISSING_LEGS, RouteFunction
from gpuvrp._compiler.objective import Objective, resolve
from gpuvrp._errors import InputError
from gpuvrp._model.checks import show, tidy
from gpuvrp._model.pairs import broken_pairs
from gpuvrp._model.problem import Problem
from gpuvrp._model.schedule import show_time, timetable
from gpuvrp._model.solution import Routes, Solution, unassigned, vehicles_left
from gpuvrp._model.visits import as_visits

# Stops named in one message.
_LISTED = 10


@dataclass(frozen=True)
class Verdict:
    """A solution's cost, that of each route, and one line for each thing that makes it infeasible."""

    cost: float
    route_costs: tuple[float, ...]
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        return not self.violations


def check(solution: Solution, objective: Objective | RouteFunction | None = None) -> Verdict:
    """Run the objective and the problem's limits on each route, as plain Python. Nothing is compiled."""
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {type(solution).__name__}; make one with Solution(problem, routes)")
    problem, routes = solution.problem, solution._flat
    visited, visits = as_visits(solution)
    costs, violations = [], []
    for number, (cost, excesses) in enumerate(
        plain.run(resolve(problem, objective)._functions(visited), visited, visits)
    ):
        costs.append(tidy(float(cost)))
        for name, excess in excesses.items():
            violations.append(f"route {number + 1} {_breach(visited, visits.take(np.array([number])), name, excess)}")
    violations += broken_pairs(problem, routes)
    if solution._amounts is not None:
        delivered, demand = np.bincount(routes.stops, solution._amounts, problem.size), problem.column("demand")
        for stop in np.intersect1d(
            np.flatnonzero(np.abs(delivered - demand) > problem._tolerance), routes.stops
        ).tolist():
            violations.append(
                f"{problem._called(stop)} receives {show(delivered[stop])}, but its demand is {show(demand[stop])}"
            )
    left_out = unassigned(problem, routes)
    prizes = problem.column("prize")[left_out]
    if missing := left_out[np.isinf(prizes)].tolist():
        violations.append(f"on no route: {listing(problem, missing)}")
    for kind, left in enumerate(vehicles_left(problem, routes).tolist()):
        if left < 0:
            count, of_type = int(problem._profiles.counts[kind]), f" of type {kind}" * (len(problem.fleet) > 1)
            violations.append(f"the routes need {count - left} vehicles{of_type}, but the fleet has {count}")
    # Fourteen digits drop the noise of adding decimals.
    total = math.fsum([*costs, *prizes[np.isfinite(prizes)]])
    return Verdict(tidy(total if total.is_integer() else float(f"{total:.14g}")), tuple(costs), tuple(violations))


def listing(problem: Problem, stops: list[int]) -> str:
    more = f" and {len(stops) - _LISTED} more" if len(stops) > _LISTED else ""
    return ", ".join(map(problem._called, stops[:_LISTED])) + more


def _breach(problem: Problem, route: Routes, name: str, excess: float) -> str:
    visits = timetable(problem, route.stops.tolist(), int(route.profiles[0]))
    if name == MISSING_LEGS:
        legs = pairwise(visits)
        origin, stop = next((a.place, b.place) for a, b in legs if problem.column("missing")[a.place, b.place])
        return f"goes from {problem._called(origin)} to {problem._called(stop)}, but there is no such leg"
    late = next((visit for visit in visits if visit.late > problem._tolerance), None)
    if name == "windows" and late:
        return (
            f"reaches {problem._called(late.place)} at {show_time(problem, late.arrival)}, {show(late.late)} "
            "after its window closes"
        )
    if name == "allowed" and problem._profiles.allowed is not None:
        allowed = problem._profiles.allowed[problem._profiles.type[route.profiles[0]]]
        return (
            "has a vehicle that is not allowed to serve "
            f"{listing(problem, route.stops[allowed[route.stops] == 0].tolist())}"
        )
    if name == "backhauls":
        return "must start with a delivery, and make all its deliveries before any pickup"
    return f"is over its limit on {name} by {show(excess)}"
