"""The cost and the faults of a solution, worked out on the host by plain Python."""

import math
from dataclasses import dataclass

import numpy as np

from gpuvrp._compiler import plain
from gpuvrp._compiler.costing import BUILT_IN, Costing
from gpuvrp._compiler.infinities import FINITE_COST
from gpuvrp._model.checks import show, tidy
from gpuvrp._model.routes import Plan, unassigned, vehicles_left
from gpuvrp._model.visits import as_visits, wrong_amounts
from gpuvrp._rules import breach_of, owner_of
from gpuvrp._rules.replanning import fixed_stops
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.terms import with_exact_schedules


@dataclass(frozen=True)
class Verdict:
    """A solution's cost, that of each route, and one line for each thing that makes it infeasible."""

    cost: float
    route_costs: tuple[float, ...]
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether there is no violation."""
        return not self.violations


def breach(rules: list[Rule], limit: str, excess: float, stops: list[int], profile: int) -> str:
    """In words that follow "route 3"."""
    if limit == FINITE_COST:
        return "is given no finite cost by the objective"
    rule = owner_of(limit, rules)
    return (rule and breach_of(rule, stops, profile)) or f"is over its limit on {limit} by {show(excess)}"


def judge(plan: Plan, costing: Costing = BUILT_IN, allow_unserved: bool = False) -> Verdict:
    problem, routes = plan.problem, plan.routes
    visited, visits = as_visits(plan._replace(problem=with_exact_schedules(problem)))
    costs, violations, rules, starts = [], [], costing.rules(visited), visits.starts()
    for number, (cost, excesses) in enumerate(plain.run(costing.functions(visited), visited, visits)):
        costs.append(tidy(float(cost)))
        for name, excess in excesses.items():
            stops = visits.stops[starts[number] :][: visits.sizes[number]].tolist()
            violations.append(f"route {number + 1} {breach(rules, name, excess, stops, int(visits.profiles[number]))}")
    violations += [fault for rule in rules for fault in rule.faults(visits)] + wrong_amounts(plan)
    left_out = unassigned(problem, routes)
    prizes = problem.column("prize")[left_out]
    required = left_out[np.isinf(prizes)]
    if missing := (np.intersect1d(required, fixed_stops(problem)) if allow_unserved else required).tolist():
        violations.append(f"on no route: {problem.listing(missing)}")
    for kind, left in enumerate(vehicles_left(problem, routes).tolist()):
        if left < 0:
            count, of_type = int(problem.profiles.counts[kind]), f" of type {kind}" * (len(problem.fleet) > 1)
            violations.append(f"the routes need {count - left} vehicles{of_type}, but the fleet has {count}")
    # Fourteen digits drop the noise of adding decimals.
    total = math.fsum([*costs, *prizes[np.isfinite(prizes)], *(rule.plan_cost(visits) for rule in rules)])
    return Verdict(tidy(total if total.is_integer() else float(f"{total:.14g}")), tuple(costs), tuple(violations))
