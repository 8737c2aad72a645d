"""`gpuvrp.check` and `gpuvrp.polish`: judging a solution, and improving it by exact methods."""

import time

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._compiler.verdict import Verdict, judge
from gpuvrp._errors import InputError
from gpuvrp._exact.polishing import polished, reordered
from gpuvrp._model.checks import amount
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.visits import as_visits
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.solution import Solution, plan_of, solution_of


def check(solution: Solution, objective: RouteFunction | None = None, *, allow_unserved: bool = False) -> Verdict:
    """Run the objective and the problem's limits on each route, as plain Python. Nothing is compiled.

    Args:
        solution: What to judge.
        objective: The cost of one route. Default: the costs of the fleet.
        allow_unserved: Whether stops may be on no route, as in `solve`.

    Returns:
        The cost, and a line for each thing that makes the solution infeasible.

    Raises:
        ObjectiveError: The objective fails on a route.
    """
    plan = plan_of(solution)
    return judge(plan, costing_of(objective), allow_unserved or plan.problem.allows_unserved)


def polish(solution: Solution, objective: RouteFunction | None = None, *, time_limit: float = 10) -> Solution:
    """A solution that costs no more. Its short routes are in their best order, and so are the stretches of longer ones.

    With the built-in cost and the classic rules, small groups of routes are optimal too.

    Args:
        solution: A feasible solution.
        objective: The cost of one route. Default: the costs of the fleet.
        time_limit: Seconds.

    Returns:
        The polished solution.

    Raises:
        InputError: The solution is not feasible, or has split deliveries.
    """
    plan, verdict = plan_of(solution), check(solution, objective)
    if not verdict.feasible:
        raise InputError(f"polish needs a feasible solution, but {verdict.violations[0]}; pass it to solve as initial=")
    if plan.amounts is not None:
        raise InputError("polish does not take split deliveries; pass the solution to solve as initial=")
    budget = Budget(amount("time_limit", time_limit), None, time.perf_counter(), CompileClock(announce=True))
    with budget.catching_interrupts():
        costing, (problem, routes) = costing_of(objective), as_visits(plan._replace(routes=plan.routes.used()))
        if costing == BUILT_IN:
            routes = polished(problem, routes, budget)
        crosscheck(program := costing.program(problem))
        routes = reordered(program, routes, budget)
    better = solution_of(
        solution.problem, routes._replace(stops=problem.column("index")[routes.stops].astype(np.int32))
    )
    # A balance can lose more than the routes gain.
    return better if (after := check(better, objective)).feasible and after.cost <= verdict.cost else solution
