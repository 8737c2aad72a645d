"""How routes are costed: a route function, and the rules of the problem that it does not relax."""

from typing import NamedTuple

from gpuvrp._compiler.program import Program
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules import route_functions, rules_of
from gpuvrp._rules.rule import Rule


def cost(route: Route) -> float:
    distance = 0.0
    for leg in route:
        distance += leg.distance
    return route.vehicle.fixed_cost + route.vehicle.distance_cost * distance


class Costing(NamedTuple):
    function: RouteFunction = cost
    relax: frozenset[str] = frozenset()

    def rules(self, problem: ProblemData) -> list[Rule]:
        return rules_of(problem, self.relax)

    def functions(self, problem: ProblemData) -> list[RouteFunction]:
        return [self.function, *route_functions(self.rules(problem))]

    def program(self, problem: ProblemData | None) -> Program:
        if problem is None:
            return Program([self.function], None)
        return Program(self.functions(problem), problem, self.rules(problem), is_built_in=self.function is cost)


BUILT_IN = Costing()
