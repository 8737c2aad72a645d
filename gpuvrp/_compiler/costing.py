"""How routes are costed: a route function, and the rules of the problem that it does not relax."""

from typing import NamedTuple

from gpuvrp._compiler.program import Program
from gpuvrp._compiler.reuse import built_in_program
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules import route_functions, rules_of
from gpuvrp._rules.costs import built_in_cost, cost
from gpuvrp._rules.rule import Rule


class Costing(NamedTuple):
    function: RouteFunction = cost
    relax: frozenset[str] = frozenset()

    def rules(self, problem: ProblemData) -> list[Rule]:
        return rules_of(problem, self.relax)

    def functions(self, problem: ProblemData) -> list[RouteFunction]:
        function = built_in_cost(problem, self.relax) if self.function is cost else self.function
        return [function, *route_functions(self.rules(problem))]

    def program(self, problem: ProblemData | None) -> Program:
        if problem is None:
            return Program([self.function], None)
        return (built_in_program if self.function is cost else Program)(
            self.functions(problem), problem, self.rules(problem)
        )


BUILT_IN = Costing()
