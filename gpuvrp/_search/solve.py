"""`gpuvrp.solve`: checking its arguments, choosing the search, and turning what that finds into a result."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from gpuvrp._backends import choice
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu import cores
from gpuvrp._compiler.builtin import RouteFunction
from gpuvrp._compiler.objective import Objective, resolve
from gpuvrp._errors import InputError
from gpuvrp._exact import methods
from gpuvrp._model.checks import amount, tidy, whole
from gpuvrp._model.problem import Problem
from gpuvrp._model.screening import impossibility
from gpuvrp._model.solution import Routes, Solution
from gpuvrp._model.visits import check_splittable
from gpuvrp._search.budget import Budget
from gpuvrp._search.heuristic import Heuristic, Settings
from gpuvrp._search.result import Progress, Result, Status
from gpuvrp._search.splitting import search_split
from gpuvrp._verdict import check

_DEFAULT_SECONDS = 10
# Held back from a time limit, per stop, for the final check of the solution and for writing it.
_RESERVE_PER_STOP = 5e-6
_MAX_THREADS = 1024
# Before a proof, the heuristic gets this many iterations per pair of stops, within these limits and this share of time.
_BEFORE_PROOF, _LEAST_BEFORE_PROOF, _MOST_BEFORE_PROOF, _SHARE_BEFORE_PROOF = 60, 2000, 400_000, 0.3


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
    split: bool = False,
    exact: bool = False,
    gap: float = 0,
    left_branch: bool = False,
    client: Any = None,
) -> Result:
    """Search for a cheap feasible solution, for `time_limit` seconds or `iterations` (default: 10 seconds).

    The same seed, threads and iterations give the same routes. `threads` defaults to every core. `callback` is called
    between rounds, and ends the search by returning True. Ctrl-C ends it too, and the best solution is returned.
    With `split`, a stop's demand may be shared among vehicles. `exact` goes on to prove the solution optimal, with no
    time limit by default; `gap` and `left_branch` cut that proof short. A Dask `client` runs the rounds on its workers.
    """
    started, objective = time.perf_counter(), resolve(problem, objective)
    endless = iterations is not None or exact
    seconds = (
        (math.inf if endless else _DEFAULT_SECONDS)
        if time_limit is None
        else amount("time_limit", time_limit, infinite=endless)
    )
    budget = Budget(
        seconds, None if iterations is None else whole("iterations", iterations), started, CompileClock(announce=True)
    )
    budget.reserve = _RESERVE_PER_STOP * problem.size
    threads = cores() if threads is None else min(whole("threads", threads, 1), _MAX_THREADS)
    if initial is not None and (not isinstance(initial, Solution) or initial.problem is not problem):
        raise InputError("initial must be a Solution of the same problem; make one with Solution(problem, routes)")
    if initial is not None and initial._amounts is not None and not split:
        raise InputError("the initial solution has split deliveries, so the search needs the split option")
    if (amount("gap", gap) or left_branch) and not exact:
        raise InputError("gap and left branch shorten a proof, so they need the exact option")
    if split and exact:
        raise InputError("no exact method covers split deliveries; solve it without the exact option")
    if split:
        check_splittable(problem)
    method = methods.method_for(problem, objective) if exact else None
    backend = choice.resolve(backend, problem.size >= choice.STOPS_FOR_SEARCH, budget.clock)
    settings = Settings(objective, backend, threads, whole("seed", seed), bool(fewest_vehicles))
    if reason := impossibility(problem, objective._relax, split):
        objective._program(problem)  # An objective that cannot be used is the more basic fault.
        return Result(
            status="infeasible",
            cost=None,
            solution=Solution(problem, []),
            violations=(reason,),
            seconds=budget.elapsed(),
        )
    with ExitStack() as stack:
        if client is not None:
            from gpuvrp._batch import cluster, workers

            settings = replace(
                settings, improver=cluster.improver_on(stack.enter_context(workers.connected(client)), objective)
            )
        stack.enter_context(budget.catching_interrupts())
        run = _Run(problem, settings, budget, callback)
        if not len(problem.stops):
            return run.result(Solution(problem, []), 0 if exact else None, proved=exact)
        if split:
            return run.result(run.split(initial))
        if method is None:
            return run.result(run.search(initial, budget))
        return run.exact(method, initial, methods.Truncation(gap, bool(left_branch)))


def remaining(options: dict[str, Any], spent: float) -> float | None:
    """The time limit to give `solve` with these options, when some of it has gone on reading."""
    limit = options["time_limit"]
    if limit is None and (options["iterations"] is not None or options["exact"]):
        return None
    return max(0.0, amount("the time limit", _DEFAULT_SECONDS if limit is None else limit) - spent)


class _Run:
    def __init__(
        self, problem: Problem, settings: Settings, budget: Budget, callback: Callable[[Progress], object] | None
    ) -> None:
        self.problem, self.settings, self.budget, self.callback = problem, settings, budget, callback
        self.history: list[tuple[float, float]] = []
        self.best: Solution | None = None

    def _report(self, solution: Solution | None, cost: float) -> None:
        budget = self.budget
        if solution is not None and (not self.history or cost != self.history[-1][1]):
            self.best = solution
            self.history.append((budget.elapsed(), tidy(cost)))
        if self.callback is not None:
            known = self.history[-1][1] if self.history else None
            progress = Progress(
                cost=known,
                solution=self.best,
                seconds=budget.elapsed(),
                iterations=budget.done,
                share=budget.share_used(),
            )
            budget.cancelled |= bool(self.callback(progress))

    def search(self, initial: Solution | None, budget: Budget) -> Solution:
        def report(routes: Routes | None, cost: float) -> None:
            self._report(routes and Solution._of(self.problem, routes), cost)

        return Solution._of(
            self.problem,
            Heuristic(self.problem, self.settings, budget).run(None if initial is None else initial._flat, report),
        )

    def split(self, initial: Solution | None) -> Solution:
        least: list[tuple[int, int, float]] = []

        def search(pieces: Problem, routes: Routes | None, budget: Budget) -> Routes:
            settings = replace(self.settings, seed=self.settings.seed + self.budget.done)
            return Heuristic(pieces, settings, budget).run(routes, lambda *_: self._report(None, math.inf))

        def score(solution: Solution) -> tuple[int, int, float]:
            verdict = check(solution, self.settings.objective)
            least.append(
                (len(verdict.violations), len(solution._flat.sizes) * self.settings.fewest_vehicles, verdict.cost)
            )
            if verdict.feasible and least[-1] == min(least):
                self._report(solution, verdict.cost)
            return least[-1]

        return search_split(self.problem, initial, self.budget, self.settings.seed, search, score)

    def exact(self, method: str, initial: Solution | None, truncation: methods.Truncation) -> Result:
        problem, budget = self.problem, self.budget
        count = min(max(_BEFORE_PROOF * len(problem.stops) ** 2, _LEAST_BEFORE_PROOF), _MOST_BEFORE_PROOF)
        if method in ("one-trees", "pseudo-routes"):  # One route is far easier for the heuristic.
            count = max(count // 10, _LEAST_BEFORE_PROOF)
        start = self.search(initial, budget.part(_SHARE_BEFORE_PROOF, count) if budget.iterations is None else budget)
        budget.iterations = None
        try:
            routes, bound, proved = methods.prove(
                problem, method, start._flat, budget, self.settings.fewest_vehicles, truncation
            )
        except KeyboardInterrupt:  # While a kernel was compiling.
            routes, bound, proved, budget.interrupted = start._flat, 0, False, True
        return self.result(Solution._of(problem, routes), bound, proved)

    def result(self, solution: Solution, bound: float | None = None, proved: bool = False) -> Result:
        verdict, budget = check(solution, self.settings.objective), self.budget
        status: Status = "unknown"
        violations = verdict.violations
        if verdict.feasible:
            status, bound = ("optimal", verdict.cost) if proved else ("feasible", bound and min(bound, verdict.cost))
        elif bound == math.inf:
            status, bound, violations = (
                "infeasible",
                None,
                (f"this is proved; in the nearest miss, {violations[0]}", *violations[1:]),
            )
        return Result(
            status=status,
            cost=verdict.cost if verdict.feasible else None,
            solution=solution,
            bound=bound and tidy(float(bound)),
            backend=self.settings.backend,
            seconds=budget.elapsed(),
            compile_seconds=budget.clock.seconds,
            iterations=budget.done,
            interrupted=budget.interrupted,
            violations=violations,
            route_costs=verdict.route_costs,
            history=tuple(self.history),
        )
