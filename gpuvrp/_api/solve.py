"""`gpuvrp.solve`: checking its arguments, choosing the search, and turning what that finds into a result."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

from gpuvrp._api.result import Result
from gpuvrp._backends.cpu import cores
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.verdict import judge
from gpuvrp._errors import InputError
from gpuvrp._exact import methods
from gpuvrp._foreign import DaskClient
from gpuvrp._model.checks import amount, flag, listed, tidy, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Plan, Routes
from gpuvrp._model.visits import check_splittable
from gpuvrp._objects.findings import Progress, Status
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_for, plan_of, solution_of
from gpuvrp._rules import impossibility
from gpuvrp._search import devices, self_check
from gpuvrp._search.heuristic import Heuristic, Settings
from gpuvrp._search.splitting import search_split

_DEFAULT_SECONDS = 10
# Held back from a time limit, per stop, for the final check of the solution and for writing it.
_RESERVE_PER_STOP = 5e-6
_MAX_THREADS = 1024
# Before a proof, the heuristic gets this many iterations per pair of stops, within these limits and this share of time.
_BEFORE_PROOF, _LEAST_BEFORE_PROOF, _MOST_BEFORE_PROOF, _SHARE_BEFORE_PROOF = 60, 2000, 400_000, 0.3


def solve(
    problem: Problem,
    objective: RouteFunction | None = None,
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
    client: DaskClient = None,
    cuts: Sequence[str] = (),
) -> Result:
    """Search for a cheap feasible solution, for `time_limit` seconds or `iterations`.

    With neither, it ends when more time has stopped paying, and after 10 seconds at the latest. The same seed, threads
    and iterations give the same routes. `threads` defaults to every core. `callback` is called between rounds, and
    ends the search by returning True. Ctrl-C ends it too, and the best solution is returned. With `split`, a stop's
    demand may be shared among vehicles. A Dask `client` runs the rounds on its workers. `backend` is auto, cpu,
    jax, cuda, or one card, as cuda:1.

    `exact` goes on to prove the solution optimal, with no time limit by default; `gap` and `left_branch` cut that
    proof short. `cuts` names more families of inequalities for branch and cut: multistar, comb, framed, hypotour.
    """
    started, data, costing = time.perf_counter(), data_of(problem), costing_of(objective)
    for name, given in (
        ("fewest_vehicles", fewest_vehicles),
        ("split", split),
        ("exact", exact),
        ("left_branch", left_branch),
    ):
        flag(name, given)
    endless = iterations is not None or exact
    limit = remaining(None, endless, 0) if time_limit is None else time_limit
    seconds = math.inf if limit is None else amount("time_limit", limit, infinite=endless)
    count = None if iterations is None else whole("iterations", iterations)
    budget = Budget(seconds, count, started, CompileClock(announce=True))
    budget.may_end_early = isinstance(limit, _AtMost)
    budget.reserve = _RESERVE_PER_STOP * problem.size
    threads = cores() if threads is None else min(whole("threads", threads, 1), _MAX_THREADS)
    initial = None if initial is None else solution_of(problem, *plan_for(problem, initial)[1:])
    if initial is not None and initial.amounts is not None and not split:
        raise InputError("the initial solution has split deliveries, so the search needs the split option")
    if (amount("gap", gap) or left_branch) and not exact:
        raise InputError("gap and left branch shorten a proof, so they need the exact option")
    options = methods.Options(gap, bool(left_branch), _checked_cuts(cuts, exact))
    if split and exact:
        raise InputError("no exact method covers split deliveries; solve it without the exact option")
    if split:
        check_splittable(data)
    method = methods.method_for(data, costing) if exact else None
    if options.cuts and method != "branch-and-cut":
        logging.getLogger("gpuvrp").warning(f"The cuts are not used, because this problem is proved by {method}.")
    backend = devices.checked_name(backend)
    if client is not None:
        if backend not in ("auto", "cpu"):
            warnings.warn(
                f"the regions of one problem run on a cluster's CPUs, and not on {backend}",
                RuntimeWarning,
                stacklevel=2,
            )
        backend = "cpu"
    if devices.HOSTING.venue is None:
        backend = devices.resolve(backend, self_check.of_search, budget.clock)
    settings = Settings(costing, backend, threads, whole("seed", seed), bool(fewest_vehicles))
    if reason := impossibility(data, costing.relax, split):
        costing.program(data)  # An objective that cannot be used is the more basic fault.
        return Result(
            status="infeasible",
            cost=None,
            solution=Solution(problem, []),
            violations=(reason,),
            seconds=budget.elapsed(),
        )
    with ExitStack() as stack:
        if client is not None:
            from gpuvrp._search import cluster

            settings = replace(
                settings, improver=cluster.improver_on(stack.enter_context(cluster.connected(client)), costing)
            )
        stack.enter_context(budget.catching_interrupts())
        run = _Run(problem, settings, budget, callback)
        if not len(problem.stops):
            return run.result(Solution(problem, []), 0 if exact else None, proved=exact)
        if split:
            return run.result(run.split(initial))
        if method is None:
            return run.result(run.search(initial, budget))
        return run.exact(method, initial, options)


class _AtMost(float):
    """A time limit that the user did not set, and that need not be used up."""


def remaining(time_limit: float | None, endless: bool, spent: float) -> float | None:
    """The time limit to give `solve` when some has gone on reading. Iterations or a proof make a solve `endless`."""
    if time_limit is None:
        return None if endless else _AtMost(max(0.0, _DEFAULT_SECONDS - spent))
    return max(0.0, amount("the time limit", time_limit) - spent)


def _checked_cuts(cuts: Sequence[str], exact: bool) -> tuple[str, ...]:
    names = [name.strip() for each in listed(cuts) for name in str(each).lower().split(",") if name.strip()]
    for name in (name for name in names if name not in (*methods.CUTS, "capacity", "all")):
        raise InputError(f"there are no {name!r} cuts; the families are {', '.join(methods.CUTS)}, or all")
    if names and not exact:
        raise InputError("cuts strengthen a proof, so they need the exact option")
    return tuple(name for name in methods.CUTS if name in names or "all" in names)


class _Run:
    def __init__(
        self, problem: Problem, settings: Settings, budget: Budget, callback: Callable[[Progress], object] | None
    ) -> None:
        self.problem, self.settings, self.budget, self.callback = problem, settings, budget, callback
        self.history: list[tuple[float, float]] = []
        self.best: Solution | None = None
        self.backend = "cpu" if settings.backend == "auto" else settings.backend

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
            self._report(routes and solution_of(self.problem, routes), cost)

        heuristic = Heuristic(data_of(self.problem), self.settings, budget)
        routes = heuristic.run(None if initial is None else plan_of(initial).routes, report)
        self.backend = heuristic.backend
        return solution_of(self.problem, routes)

    def split(self, initial: Solution | None) -> Solution:
        least: list[tuple[int, int, float]] = []

        def search(pieces: ProblemData, routes: Routes | None, budget: Budget) -> Routes:
            settings = replace(self.settings, seed=self.settings.seed + self.budget.done)
            heuristic = Heuristic(pieces, settings, budget)
            found, self.backend = heuristic.run(routes, lambda *_: self._report(None, math.inf)), heuristic.backend
            return found

        def score(plan: Plan) -> tuple[int, int, float]:
            verdict = judge(plan, self.settings.costing)
            least.append(
                (len(verdict.violations), len(plan.routes.sizes) * self.settings.fewest_vehicles, verdict.cost)
            )
            if verdict.feasible and least[-1] == min(least):
                self._report(solution_of(self.problem, plan.routes, plan.amounts), verdict.cost)
            return least[-1]

        start = None if initial is None else plan_of(initial)
        best = search_split(data_of(self.problem), start, self.budget, self.settings.seed, search, score)
        return solution_of(self.problem, best.routes, best.amounts)

    def exact(self, method: str, initial: Solution | None, options: methods.Options) -> Result:
        problem, budget = self.problem, self.budget
        count = min(max(_BEFORE_PROOF * len(problem.stops) ** 2, _LEAST_BEFORE_PROOF), _MOST_BEFORE_PROOF)
        if method in ("one-trees", "pseudo-routes", "subsets"):  # These are far easier, or need no good start.
            count = max(count // 10, _LEAST_BEFORE_PROOF)
        start = self.search(initial, budget.part(_SHARE_BEFORE_PROOF, count) if budget.iterations is None else budget)
        budget.iterations = None
        try:
            routes, bound, proved = methods.prove(
                data_of(problem), method, plan_of(start).routes, budget, self.settings.fewest_vehicles, options
            )
        except KeyboardInterrupt:  # While a kernel was compiling.
            routes, bound, proved, budget.interrupted = plan_of(start).routes, 0, False, True
        return self.result(solution_of(problem, routes), bound, proved)

    def result(self, solution: Solution, bound: float | None = None, proved: bool = False) -> Result:
        verdict, budget = judge(plan_of(solution), self.settings.costing), self.budget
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
            backend=self.backend.partition(":")[0],
            seconds=budget.elapsed(),
            compile_seconds=budget.clock.seconds,
            iterations=budget.done,
            interrupted=budget.interrupted,
            violations=violations,
            route_costs=verdict.route_costs,
            history=tuple(self.history),
        )
