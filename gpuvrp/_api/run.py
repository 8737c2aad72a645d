"""One solve: running the search that fits, and turning what that finds into a result."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpuvrp._api.result import Result
from gpuvrp._api.scoring import Scoring
from gpuvrp._api.tracker import Tracker
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._budget import Budget
from gpuvrp._compiler.verdict import Verdict, judge
from gpuvrp._exact import methods
from gpuvrp._model.checks import tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan, Routes, unassigned
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.findings import Progress, Status, Unserved
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_of, solution_of
from gpuvrp._rules.obstacles import Obstacle, obstacles
from gpuvrp._search import pipeline
from gpuvrp._search.context import SearchContext, Settings, searched
from gpuvrp._search.initial.first_solution import first_solution
from gpuvrp._search.misses import nearest_misses
from gpuvrp._search.parameters import (
    BEFORE_OWN_MOVES,
    BEFORE_PROOF,
    HURRIED_PER_STOP,
    LEAST_BEFORE_PROOF,
    MOST_BEFORE_PROOF,
    PROVED_WITHOUT_START,
    RANKING_SHARE,
    SHARE_BEFORE_PROOF,
)
from gpuvrp._search.regions import with_twins
from gpuvrp._search.variants.balancing import search_balanced
from gpuvrp._search.variants.ranking import only, search_ranked
from gpuvrp._search.variants.reloading import search_reloading
from gpuvrp._search.variants.searches import Report
from gpuvrp._search.variants.splitting import search_split
from gpuvrp._search.warps.pool import WarpPool
from gpuvrp._search.warps.problems import Instance

_OWN_CLOCK = (
    "The objective keeps a clock of its own, which the schedule does not follow: its times are at free-flow speed. "
    "For speeds by time of day, give the problem traffic."
)


def with_reasons(
    problem: ProblemData,
    stops: Iterable[int],
    barred: Mapping[int, Obstacle],
    is_hurried: bool = False,
    misses: Mapping[int, str] = {},
) -> tuple[Unserved, ...]:
    def reason(stop: int) -> str:
        if stop in barred:
            return ": ".join(barred[stop])
        if is_hurried:
            return "time ran out before a place was found: a longer time limit may serve it"
        if problem.column("prize")[stop] < math.inf:
            return "its prize does not pay for serving it"
        return misses.get(stop, "no place was found: a longer search may serve it")

    return tuple(Unserved(stop, problem.called(stop), reason(stop)) for stop in stops)


class Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        budget: Budget,
        callback: Callable[[Progress], object] | None,
        allow_unserved: bool,
        moves: Sequence[Declaration] = (),
        pool: WarpPool | None = None,
    ) -> None:
        self._moves, self._pool = moves, pool
        self.problem, self.settings, self.budget, self.callback = problem, settings, budget, callback
        self.data, self.allow_unserved = data_of(problem), allow_unserved
        self.barred: dict[int, Obstacle] = {}
        self.history: list[tuple[float, float]] = []
        self.best: Solution | None = None
        self.caveats: tuple[str, ...] = ()
        # That of the first search, which has every stop that is not barred.
        self._context: SearchContext | None = None
        self._searched: ProblemData | None = None
        self._judged: tuple[list[bytes], Verdict] | None = None
        self.backend = "cpu" if settings.backend == "auto" else settings.backend

    def _report(self, solution: Solution | None, cost: float) -> None:
        budget = self.budget
        if solution is not None and (not self.history or cost != self.history[-1][1]):
            self.best = solution
            self.history.append((budget.elapsed(), tidy(cost)))
        if self.callback is not None and not budget.cancelled:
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
        """With the user's own moves, the annealing pauses once for a descent by them, and another ends the search."""
        if not self._moves:
            return self._search(initial, budget)
        settings, compiler = self.settings, "numba" if self.settings.backend == "numba" else "cpu"
        scoring = Scoring(self.problem, settings.costing, compiler, settings.threads, math.inf, budget.clock)
        solution = self._descended(scoring, self._search(initial, budget.part(BEFORE_OWN_MOVES)))
        return solution if budget.is_spent() else self._descended(scoring, self._search(solution, budget))

    def _descended(self, scoring: Scoring, solution: Solution) -> Solution:
        tracker = Tracker(scoring, [plan_of(solution).routes], False)
        tracker.descend(self._moves)
        found, costing = tracker.solution, self.settings.costing
        before, after = (judge(plan_of(each), costing, self.allow_unserved) for each in (solution, found))
        has_more = self.settings.fewest_vehicles and len(found.routes) > len(solution.routes)
        if has_more or not after.feasible or (before.feasible and after.cost >= before.cost):
            return solution
        self._report(found, after.cost)
        return found

    def _search(self, initial: Solution | None, budget: Budget) -> Solution:
        def report(routes: Routes | None, cost: float) -> None:
            self._report(routes and solution_of(self.problem, routes), cost)

        data, costing, start = self.data, self.settings.costing, None if initial is None else plan_of(initial).routes
        search = partial(search_balanced, partial(search_reloading, self._anneal), costing)
        if not self.allow_unserved:
            return solution_of(self.problem, search(data, start, budget, report))
        self.barred = obstacles(data, costing.rules(data), data.column("is_depot") == 0)
        settings, self.settings = self.settings, replace(self.settings, fewest_vehicles=False)
        share = budget.part(RANKING_SHARE) if settings.fewest_vehicles else budget
        routes = search_ranked(search, costing, np.array([*self.barred], dtype=int), data, start, share, report)
        if settings.fewest_vehicles and len(routes.stops):
            served = np.intersect1d(with_twins(data, routes.stops), data.stops)
            self.settings = settings
            routes = search(only(data, served), routes, budget, report)
        return solution_of(self.problem, routes)

    def _anneal(self, problem: ProblemData, initial: Routes | None, budget: Budget, report: Report) -> Routes:
        """Each search of one solve has a seed of its own."""
        settings = replace(self.settings, seed=self.settings.seed + self.budget.done)
        self._searched = self._searched or problem
        if self._pool is not None:
            return self._anneal_in(self._pool, problem, initial, budget, report, settings.seed)
        context = SearchContext(problem, settings, budget)
        self._context = self._context or context
        self.caveats = (_OWN_CLOCK,) * context.program.keeps_clock
        routes, self.backend = pipeline.search(context, initial, report)
        return routes

    def _anneal_in(
        self, pool: WarpPool, problem: ProblemData, initial: Routes | None, budget: Budget, report: Report, seed: int
    ) -> Routes:
        program = searched(self.settings.costing).program(problem)
        self.caveats = (_OWN_CLOCK,) * program.keeps_clock
        iterations = None if budget.iterations is None else max(0, budget.iterations - budget.done)

        def cost_of(routes: Routes) -> float:
            verdict = self._judge(Plan(problem, routes))
            return verdict.cost if verdict.feasible else math.inf

        instance = Instance(program, initial, seed, iterations, cost_of if problem is self.data else None)
        routes, cost, _ = pool.search(instance, budget)
        report(routes if cost < math.inf else None, cost)
        return routes

    def _judge(self, plan: Plan) -> Verdict:
        """The last verdict is kept: in a pool, judging is most of the host's work on a job."""
        key = [each.tobytes() for each in plan.routes]
        if self._judged is None or self._judged[0] != key or plan.amounts is not None:
            self._judged = key, judge(plan, self.settings.costing, self.allow_unserved)
        return self._judged[1]

    def split(self, initial: Solution | None) -> Solution:
        least: list[tuple[int, int, float]] = []

        def search(pieces: ProblemData, routes: Routes | None, budget: Budget) -> Routes:
            return self._anneal(pieces, routes, budget, lambda *_: self._report(None, math.inf))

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
        count = min(max(BEFORE_PROOF * len(problem.stops) ** 2, LEAST_BEFORE_PROOF), MOST_BEFORE_PROOF)
        if method in ("one-trees", "pseudo-routes", "subsets"):  # These are far easier, or need no good start.
            count = max(count // 10, LEAST_BEFORE_PROOF)
        if (
            len(problem.stops) <= PROVED_WITHOUT_START.get(method, 0)
            and budget.iterations is None
            and not (initial or self.callback or budget.is_spent())
        ):
            found, bound, proved = methods.prove(
                self.data, method, Routes.of([], []), budget.part(0.5), self.settings.fewest_vehicles, options
            )
            if proved and len(found.sizes):
                result = self.result(solution_of(problem, found), bound, proved)
                return replace(result, history=((result.seconds, result.cost or 0),))
        start = self.search(initial, budget.part(SHARE_BEFORE_PROOF, count) if budget.iterations is None else budget)
        budget.iterations = None
        try:
            routes, bound, proved = methods.prove(
                data_of(problem), method, plan_of(start).routes, budget, self.settings.fewest_vehicles, options
            )
        except KeyboardInterrupt:  # While a kernel was compiling.
            routes, bound, proved, budget.interrupted = plan_of(start).routes, 0, False, True
        return self.result(solution_of(problem, routes), bound, proved)

    def _misses(self, solution: Solution, left_out: list[int]) -> dict[int, str]:
        wanted = [stop for stop in left_out if stop not in self.barred and self.data.column("prize")[stop] == math.inf]
        if not wanted or self._searched is None or self.data.notes.get("needs_no_reasons"):
            return {}
        if self._context is None:  # A pool has searched.
            self._context = SearchContext(self._searched, replace(self.settings, backend="auto"), self.budget)
            _, self._context.scales = first_solution(self._context, None)
        if self._context.scales is None:
            return {}
        return nearest_misses(self._context, self._context.scales, plan_of(solution).routes, wanted)

    def result(self, solution: Solution, bound: float | None = None, proved: bool = False) -> Result:
        verdict, budget = self._judge(plan_of(solution)), self.budget
        left_out = unassigned(self.data, plan_of(solution).routes).tolist() if verdict.feasible else []
        is_cut_short = budget.iterations is None or budget.done < budget.iterations
        is_hurried = is_cut_short and budget.done < HURRIED_PER_STOP * len(self.data.stops)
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
            backend=KernelLoader(self.settings.backend, budget.clock).backend
            if self.backend == "cpu"
            else self.backend.partition(":")[0],
            seconds=budget.elapsed(),
            compile_seconds=budget.clock.seconds,
            iterations=budget.done,
            interrupted=budget.interrupted,
            violations=violations,
            unserved=with_reasons(
                self.data, left_out, self.barred, is_hurried and not proved, self._misses(solution, left_out)
            ),
            route_costs=verdict.route_costs,
            history=tuple(self.history),
            caveats=self.caveats,
        )
