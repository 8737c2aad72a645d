"""The search from start to end: savings, a descent where it pays, fewer vehicles if asked for, and annealing."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.cuda.runner import CudaRunner
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.search.annealer import Improver
from gpuvrp._backends.selection import choice, devices
from gpuvrp._backends.selection.devices import HOSTING
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._errors import BackendError
from gpuvrp._model.data import ProblemData
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.routes import Routes
from gpuvrp._rules import Prizes
from gpuvrp._search import regions
from gpuvrp._search.annealing import fewer_routes, long_routes
from gpuvrp._search.annealing.schedule import ROUNDS, Annealing
from gpuvrp._search.initial import start
from gpuvrp._search.parallel import race, self_check
from gpuvrp._search.parallel.fallback import WithFallback
from gpuvrp._search.parallel.gpu_rounds import GpuRounds
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.population import evolution
from gpuvrp._search.scales import Scales, measured, scales_on
from gpuvrp._search.sites import find_sites
from gpuvrp._search.state import Rounds, SearchState
from gpuvrp._search.subproblems import SubproblemBuilder
from gpuvrp._search.variants import reloading

# Near stops per stop. Past _LARGE stops, fewer save memory and set-up time that the search could not use anyway.
_NEAR, _NEAR_WHEN_LARGE, _LARGE = 48, 24, 100_000
# The descent before the annealing: its moves and near stops, and its limits in rounds and as a share of the time.
_DESCENT_MOVES, _DESCENT_NEAR, _DESCENT_ROUNDS, _DESCENT_SHARE = ("relocate", "swap-tails"), 8, 16, 0.03
# With fewer stops the annealing does the same sooner than the descent's kernels load. On JAX it is all that runs there.
_DESCENT_STOPS = 20_000
# Stops on which the scales are measured.
_SAMPLE = 5000
# How hot the annealing starts from a user's solution: lower keeps more of it, and escapes less.
_WARM_START_TEMPERATURE = 0.3
# The share of the budget in which routes are removed.
_FEWER_SHARE = 0.6
# With fewer places, or with vehicles to choose, routes are removed by annealing with soft limits instead.
_LEAST_FOR_ABSENCES = 60
# The share that chains of reversals get on one long route whose cost goes by its legs alone.
# Where stops share sites they get less, since only the annealing moves whole blocks of those.
_TOUR_SHARE, _TOUR_SHARE_WITH_SITES = 0.95, 0.4
# Rounds in a cooling for a job that shares a GPU. The GPU cools by itself, so they only keep it to its time.
_SHARED_GPU_ROUNDS = 4


@dataclass(frozen=True)
class Settings:
    costing: Costing
    backend: str = "cpu"
    threads: int = 1
    seed: int = 0
    fewest_vehicles: bool = False
    # Makes what anneals the batches, where a cluster does that.
    improver: Callable[[SubproblemBuilder], Improver] | None = None


class Heuristic:
    def __init__(self, problem: ProblemData, settings: Settings, budget: Budget) -> None:
        self.problem, self.settings, self.budget = problem, settings, budget
        # What runs the search. That is known only once it has ended.
        self.backend = settings.backend
        self.program = settings.costing.program(problem)
        count = _NEAR if problem.size < _LARGE else _NEAR_WHEN_LARGE
        ranks = np.zeros(problem.size, dtype=np.int64)
        ranks[regions.alike_together(problem)] = np.arange(len(problem.stops))
        separations = [rule.separation for rule in self.program.rules]
        near = nearest(
            problem, count, among=problem.orders, separations=separations, ranks=ranks, threads=settings.threads
        )
        reloading.fill_near(problem, near)
        sites = find_sites(problem, near, settings.threads, budget.clock)
        self.builder = SubproblemBuilder(Links(self.program, sites is not None), near, sites)
        # The start is built on the CPU whichever back end searches.
        self.cpu = CpuAnnealer(self.builder.links, self.builder.common, settings.threads, budget.clock)
        crosscheck(
            self.program, np.zeros(len(self.program.limits)), lambda routes: measured(self.builder, self.cpu, routes)[0]
        )

    def savings(self) -> Routes:
        return self.completed(reloading.chained(self.problem, start.savings(self.builder, self.cpu, self.budget)))

    def completed(self, routes: Routes) -> Routes:
        return start.completed(self.builder, self.cpu, routes, self.budget)

    def sweeper(self, price: float, backend: str = "cpu") -> Sweeper:
        penalties = np.full(len(self.program.limits), price)
        return choice.sweeper(backend, Slots(self.program), penalties, self.settings.threads, self.budget.clock)

    def start(self, initial: Routes | None) -> tuple[Routes, Scales]:
        problem = self.problem
        routes = self.savings() if initial is None else self.completed(initial)
        whole = _one_route(problem)
        # Where most stops are left out, the start has too few legs to measure on.
        measurable = routes if 2 * len(routes.stops) > min(len(whole.stops), _SAMPLE) else whole
        sample, *_ = regions.cut(
            problem, measurable, self.builder.near, 1 + problem.size // _SAMPLE, np.random.default_rng(0)
        )
        orders = sample.stops[
            (sample.stops < problem.size - problem.reload_count) | np.isin(sample.stops, sample.routes.stops)
        ]
        return routes, scales_on(self.builder, self.cpu, sample._replace(stops=orders))

    def run(self, initial: Routes | None, report: Callable[[Routes | None, float], None]) -> Routes:
        problem, budget, settings = self.problem, self.budget, self.settings
        routes, scales = self.start(initial)
        if self.backend == "auto":
            is_long = budget.seconds >= devices.LEAST_SECONDS and (
                budget.iterations is None or budget.iterations >= devices.LEAST_ITERATIONS
            )
            self.backend = (
                self.chosen(lambda: (routes, scales)) if is_long and problem.size >= devices.LEAST_STOPS else "cpu"
            )
        routes = self._descend(routes)
        state = SearchState(self.builder, scales, settings.seed)

        def on_progress() -> None:
            best = state.best
            report(best, state.best_cost - state.cost_per_route * len(best.sizes) if best else math.inf)

        state.report = on_progress
        if settings.fewest_vehicles:
            state.cost_per_route = 2.0 ** math.ceil(math.log2(100 * scales.cost * problem.size))
        initial_temperature = 1 if initial is None else _WARM_START_TEMPERATURE
        if long_routes.applies(problem, routes) and not budget.is_spent():
            routes, initial_temperature = self._shortened(state, routes, initial_temperature)
        rounds = self._rounds(state, routes)
        annealing = Annealing(state, rounds, ROUNDS if HOSTING.runner is None else _SHARED_GPU_ROUNDS)
        annealing.begin(budget)
        if settings.fewest_vehicles:
            self._remove_routes(annealing)
        has_time = not (budget.may_end_early or budget.is_spent())
        if has_time and isinstance(rounds, RegionRounds) and rounds.improver is self.cpu:
            iterations = annealing.iterations_left(budget)
            if (size := evolution.population(rounds.current, len(problem.stops), iterations, settings.threads)) > 1:
                evolution.evolve(state, self.cpu, rounds.current, size, budget, initial_temperature)
        annealing.anneal(budget, initial_temperature)
        self.backend = "cpu" if isinstance(rounds, WithFallback) and rounds.has_failed else self.backend
        return rounds.current if state.best is None else state.best

    def chosen(self, start: Callable[[], tuple[Routes, Scales]], jobs: int = 1, cpu_share: float = 1) -> str:
        """What `auto` means for this kind of problem. The other arguments are those of `race.gpu_wins`."""

        def wins(backend: str) -> bool:
            routes, scales = start()

            def entrant(on_gpu: bool, seed: int, clock: CompileClock) -> Annealing:
                state = SearchState(self.builder, scales, seed)
                if on_gpu:
                    return Annealing(state, GpuRounds(state, self.cpu, CudaRunner(backend, clock, jobs), routes))
                return Annealing(state, RegionRounds(state, self.cpu, routes, timed=True))

            return race.gpu_wins(partial(entrant, True), partial(entrant, False), jobs, cpu_share)

        work = "search", devices.kind_of(self.program), self.settings.threads, jobs.bit_length(), round(cpu_share, 1)
        return devices.measured(work, self_check.of_search, wins, self.budget.clock)

    def _rounds(self, state: SearchState, routes: Routes) -> Rounds:
        improver = self.cpu if self.settings.improver is None else self.settings.improver(self.builder)
        on_cpu = partial(RegionRounds, state, improver, timed=self.budget.iterations is None)
        if not self.backend.startswith("cuda"):
            return on_cpu(routes)
        team = GpuRounds(state, self.cpu, HOSTING.runner or CudaRunner(self.backend, CompileClock()), routes)
        return WithFallback(state, team, on_cpu, insists=self.settings.backend != "auto" and not HOSTING.runner)

    def _shortened(self, state: SearchState, routes: Routes, initial_temperature: float) -> tuple[Routes, float]:
        """Also gives how hot the annealing may then start."""
        problem, budget = self.problem, self.budget
        shortener = long_routes.Shortener(self.builder, self.cpu, self.settings.seed, budget)
        if (shorter := shortener.descend(routes, budget)) is None:
            return routes, initial_temperature
        is_tour = len(routes.sizes) == 1 and len(routes.stops) == len(problem.stops) and not Prizes.applies(problem)
        if not is_tour or self.builder.links.has_prefix_tables:
            return shorter, initial_temperature

        def report(best: Routes) -> None:
            (cost,), (excesses,) = measured(self.builder, self.cpu, best)
            state.offer(best, math.inf if excesses.any() else cost + state.cost_per_route)
            state.report()

        if self.builder.sites is not None:
            return shortener.kick(shorter, budget.part(_TOUR_SHARE_WITH_SITES), report), initial_temperature
        return shortener.kick(shorter, budget.part(_TOUR_SHARE), report), 0

    def _descend(self, routes: Routes) -> Routes:
        budget, began = self.budget, self.budget.elapsed()

        def go_on(rounds: int) -> bool:
            in_time = budget.iterations is not None or budget.elapsed() - began < _DESCENT_SHARE * budget.seconds
            return rounds < _DESCENT_ROUNDS and in_time and not budget.must_stop()

        if (
            not go_on(0)
            or self.problem.reload_count
            or (self.problem.size < _DESCENT_STOPS and self.settings.backend != "jax")
        ):
            return routes
        near = np.ascontiguousarray(self.builder.near[:, :_DESCENT_NEAR])
        # A GPU that fails here fails in the annealing too, which then says so.
        with suppress(BackendError):
            backend = "cpu" if HOSTING.runner else devices.resolve(self.backend, self_check.of_sweeps, budget.clock)
            with cuda.guarded():
                return self.sweeper(start.HARD_PENALTY, backend).descend([routes], _DESCENT_MOVES, near, go_on)[0]
        return routes

    def _remove_routes(self, annealing: Annealing) -> None:
        """Dissolve the shortest route and make the rest feasible again, for as long as that works."""
        phase, state = self.budget.part(_FEWER_SHARE), annealing.state
        fewest = max([1, *(math.ceil(rule.fewest_routes() - 1e-9) for rule in self.program.rules)])
        if state.best is None:
            annealing.seek_feasible(phase, annealing.rounds.current)
        if (
            state.best is not None
            and len(self.problem.fleet) == 1
            and self.problem.size > _LEAST_FOR_ABSENCES
            and not self.problem.reload_count
        ):
            for routes in fewer_routes.with_fewer(state, self.cpu, state.best, fewest, phase):
                annealing.rounds.restart(routes)
                annealing.rounds.run(phase, 0, 1, 1)
            fewest = len(state.best.sizes)
        while state.best is not None and len(state.best.sizes) > fewest and not phase.is_spent():
            kept = state.best.take(np.argsort(state.best.sizes, kind="stable")[1:])
            state.most_routes = len(kept.sizes)
            if not annealing.seek_feasible(phase, kept):
                break
        if state.best is not None:
            state.most_routes = len(state.best.sizes)
            annealing.rounds.restart(state.best)


def _one_route(problem: ProblemData) -> Routes:
    stops = regions.alike_together(problem)
    stops = stops[(problem.leaders[stops] == stops) & (problem.column("is_depot")[stops] == 0)]
    return Routes(stops, np.array([len(stops)], dtype=np.int32), np.zeros(1, dtype=np.int32))
