"""`gpuvrp.solve`: checking its arguments, and turning what the search finds into a result."""

import math
import time
from collections.abc import Callable

from gpuvrp._backends import choice
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu import cores
from gpuvrp._compiler.builtin import RouteFunction
from gpuvrp._compiler.objective import Objective, resolve
from gpuvrp._errors import InputError
from gpuvrp._model.checks import amount, tidy, whole
from gpuvrp._model.problem import Problem
from gpuvrp._model.screening import impossibility
from gpuvrp._model.solution import Routes, Solution
from gpuvrp._search.budget import Budget
from gpuvrp._search.heuristic import Heuristic
from gpuvrp._search.result import Progress, Result
from gpuvrp._verdict import check

DEFAULT_SECONDS = 10
# Held back from a time limit for the final check of the solution and for writing it.
_RESERVE_PER_STOP = 4e-6
_MAX_THREADS = 1024


def solve(
    problem: Problem,
    objective: Objective | RouteFunction | None = None,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    backend: str = "auto",
    initial: Solution | None = None,
    callback: Callable[[Progress], object] | None = None,
    fewest_vehicles: bool = False,
) -> Result:
    """Search for a cheap feasible solution, for `time_limit` seconds or `iterations` (default: 10 seconds).

    The same seed, threads and iterations give the same routes. `threads` defaults to every core. `callback` is called
    between rounds, and ends the search by returning True. Ctrl-C ends it too, and the best solution is returned.
    """
    started, objective = time.perf_counter(), resolve(problem, objective)
    seconds = DEFAULT_SECONDS if iterations is None else math.inf
    seconds = seconds if time_limit is None else amount("time_limit", time_limit, infinite=iterations is not None)
    budget = Budget(seconds, None if iterations is None else whole("iterations", iterations), started, CompileClock(True))
    budget.reserve = _RESERVE_PER_STOP * problem.size
    threads = cores() if threads is None else min(whole("threads", threads, 1), _MAX_THREADS)
    seed = whole("seed", seed)
    if initial is not None and (not isinstance(initial, Solution) or initial.problem is not problem):
        raise InputError("initial must be a Solution of the same problem; make one with Solution(problem, routes)")
    backend = choice.resolve(backend, problem.size >= choice.STOPS_FOR_SEARCH, budget.clock)
    program = objective._program(problem)
    if reason := impossibility(problem, objective._relax):
        return Result(status="infeasible", cost=None, solution=Solution(problem, []), violations=(reason,), seconds=budget.elapsed())

    history: list[tuple[float, float]] = []

    def report(routes: Routes | None, cost: float) -> None:
        if routes is not None and (not history or cost != history[-1][1]):
            history.append((budget.elapsed(), tidy(cost)))
        if callback is not None:
            best = None if routes is None else Solution._of(problem, routes)
            known = None if routes is None else tidy(cost)
            progress = Progress(cost=known, solution=best, seconds=budget.elapsed(), iterations=budget.done, share=budget.share_used())
            budget.cancelled |= bool(callback(progress))

    with budget.catching_interrupts():
        routes = Routes.of([], [])
        if len(problem.stops):
            heuristic = Heuristic(program, backend, threads, seed, budget, report)
            routes = heuristic.run(initial and initial._flat, fewest_vehicles)
        solution = Solution._of(problem, routes)
        verdict = check(solution, objective)
    return Result(
        status="feasible" if verdict.feasible else "unknown",
        cost=verdict.cost if verdict.feasible else None,
        solution=solution,
        backend=backend,
        seconds=budget.elapsed(),
        compile_seconds=budget.clock.seconds,
        iterations=budget.done,
        interrupted=budget.interrupted,
        violations=verdict.violations,
        route_costs=verdict.route_costs,
        history=tuple(history),
    )
