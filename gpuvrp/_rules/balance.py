"""A cost on the longest route, or on the spread between the routes that are used.

That is no sum over routes. But the longest is the least, over all ceilings, of the ceiling plus what the routes exceed
it by; and likewise the shortest. So the search tries ceilings and floors, each of which is a route function.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, amount
from gpuvrp._model.data import ProblemData
from gpuvrp._model.records import plain_routes
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.terms import Terms
from gpuvrp._rules.timing import measures


@dataclass(frozen=True, kw_only=True)
class Balance:
    """A cost on routes that are uneven.

    Args:
        longest: What a unit of the longest route costs.
        spread: What a unit of the longest less the shortest costs. Vehicles that are not used do not count.
        of: What is measured.
    """

    longest: float = 0
    spread: float = 0
    of: Literal["distance", "duration", "stops"] = "distance"


def declare(problem: ProblemData, balance: Balance | None) -> None:
    if balance is None:
        return
    if not isinstance(balance, Balance) or balance.of not in ("distance", "duration", "stops"):
        raise InputError("balance must be a gpuvrp.Balance of distance, duration or stops")
    if amount("balance.longest", balance.longest) + amount("balance.spread", balance.spread):
        problem.declare(Balanced.name, balance)


def between(problem: ProblemData, floor: float, ceiling: float) -> ProblemData:
    """The problem in which routes pay for lying outside these, in place of the balance itself."""
    steered = copy.copy(problem)
    steered.declare("balance_between", (floor, ceiling))
    return steered


class Balanced(Rule):
    name, title = "balance", "a balance between routes"
    is_relaxable = may_split = False

    def _measure(self) -> Callable[[Route], float]:
        of, terms = self.problem.declared[self.name].of, Terms.of(self.problem, self.relax, wants_duration=True)

        def measure(route: Route) -> float:
            if of == "duration":
                return measures(route, terms)[1]
            total = 0.0
            for leg in route:
                total += leg.distance if of == "distance" else 1 - leg.stop.is_depot
            return total

        return measure

    def sizes(self, routes: Routes) -> Floats:
        measure = self._measure()
        return np.array([measure(route) for route in plain_routes(self.problem, routes) if route is not None])

    def plan_cost(self, routes: Routes) -> float:
        balance, sizes = self.problem.declared[self.name], self.sizes(routes)
        if not len(sizes) or not np.isfinite(sizes).all():
            return 0.0
        return float(balance.longest * sizes.max() + balance.spread * np.ptp(sizes))

    def route_functions(self) -> list[RouteFunction]:
        if "balance_between" not in self.problem.declared:
            return []
        balance, measure = self.problem.declared[self.name], self._measure()
        floor, ceiling = self.problem.declared["balance_between"]

        def unevenness(route: Route) -> float:
            size = measure(route)
            return (balance.longest + balance.spread) * max(size - ceiling, 0) + balance.spread * max(floor - size, 0)

        return [unevenness]
