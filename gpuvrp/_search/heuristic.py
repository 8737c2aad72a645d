"""The search from start to end: savings, a descent where it pays, fewer vehicles if asked for, and annealing."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpuvrp._backends import choice, cuda
from gpuvrp._backends.annealer import Improver
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._backends.cuda_venue import CudaVenue
from gpuvrp._backends.sweeper import Sweeper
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
from gpuvrp._search import breeding, devices, fewer_routes, long_routes, race, regions, reloading, self_check, start
from gpuvrp._search.annealing import ROUNDS, Annealing
from gpuvrp._search.devices import HOSTING
from gpuvrp._search.fallback import WithFallback
from gpuvrp._search.parts import Packer
from gpuvrp._search.region_rounds import RegionRounds
from gpuvrp._search.scales import Scales, measured, scales_on
from gpuvrp._search.sites import find_sites
from gpuvrp._search.standing import Rounds, Standing
from gpuvrp._search.team_rounds import TeamRounds

# Near stops per stop. Past _LARGE stops, fewer save memory and set-up time that the search could not use anyway.
_NEAR, _NEAR_WHEN_LARGE, _LARGE = 48, 24, 100_000
# The descent before the annealing: its moves and near stops, and its limits in rounds and as a share of the time.
_DESCENT_MOVES, _DESCENT_NEAR, _DESCENT_ROUNDS, _DESCENT_SHARE = ("relocate", "swap-tails"), 8, 16, 0.03
# With fewer stops the annealing does the same sooner than the descent's kernels load. On JAX it is all that runs there.
_DESCENT_STOPS = 20_000
# Stops on which the scales are measured.
_SAMPLE = 5000
# How hot the annealing starts from a user's solution: lower keeps more of it, and escapes less.
_INITIAL_WARMTH = 0.3
# The share of the budget in which routes are removed.
_FEWER_SHARE = 0.6
# With fewer places, or with vehicles to choose, routes are removed by annealing with soft limits instead.
_LEAST_FOR_ABSENCES = 60
# The share that chains of reversals get on one long route whose cost goes by its legs alone.
# Where stops share sites they get less, since only the annealing moves whole blocks of those.
_TOUR_SHARE, _TOUR_SHARE_WITH_SITES = 0.95, 0.4
# Rounds in a cooling for a job that shares a card. The card cools by itself, so they only keep it to its time.
_HOSTED_ROUNDS = 4


@dataclass(frozen=True)
class Settings:
    costing: Costing
    backend: str = "cpu"
    threads: int = 1
    seed: int = 0
    fewest_vehicles: bool = False
    # Makes what anneals the batches, where a cluster does that.
    improver: Callable[[Packer], Improver] | None = None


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
        self.packer = Packer(Links(self.program, sites is not None), near, sites)
        # The start is built on the CPU whichever back end searches.
        self.cpu = CpuAnnealer(self.packer.links, self.packer.common, settings.threads, budget.clock)
        crosscheck(
            self.program, np.zeros(len(self.program.limits)), lambda routes: measured(self.packer, self.cpu, routes)[0]
        )

    def savings(self) -> Routes:
        return self.completed(reloading.chained(self.problem, start.savings(self.packer, self.cpu, self.budget)))

    def completed(self, routes: Routes) -> Routes:
        return start.completed(self.packer, self.cpu, routes, self.budget)

    def sweeper(self, price: float, backend: str = "cpu") -> Sweeper:
        weights = np.full(len(self.program.limits), price)
        return choice.sweeper(backend, Slots(self.program), weights, self.settings.threads, self.budget.clock)

    def start(self, initial: Routes | None) -> tuple[Routes, Scales]:
        problem = self.problem
        routes = self.savings() if initial is None else self.completed(initial)
        whole = _one_route(problem)
        # Where most stops are left out, the start has too few legs to measure on.
        measurable = routes if 2 * len(routes.stops) > min(len(whole.stops), _SAMPLE) else whole
        sample, *_ = regions.cut(
            problem, measurable, self.packer.near, 1 + problem.size // _SAMPLE, np.random.default_rng(0)
        )
        orders = sample.stops[
            (sample.stops < problem.size - problem.reload_count) | np.isin(sample.stops, sample.routes.stops)
        ]
        return routes, scales_on(self.packer, self.cpu, sample._replace(stops=orders))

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
        standing = Standing(self.packer, scales, settings.seed)

        def on_progress() -> None:
            best = standing.best
            report(best, standing.best_cost - standing.route_price * len(best.sizes) if best else math.inf)

        standing.report = on_progress
        if settings.fewest_vehicles:
            standing.route_price = 2.0 ** math.ceil(math.log2(100 * scales.cost * problem.size))
        warmth = 1 if initial is None else _INITIAL_WARMTH
        if long_routes.applies(problem, routes) and not budget.is_spent():
            routes, warmth = self._shortened(standing, routes, warmth)
        rounds = self._rounds(standing, routes)
        annealing = Annealing(standing, rounds, ROUNDS if HOSTING.venue is None else _HOSTED_ROUNDS)
        annealing.begin(budget)
        if settings.fewest_vehicles:
            self._remove_routes(annealing)
        has_time = not (budget.may_end_early or budget.is_spent())
        if has_time and isinstance(rounds, RegionRounds) and rounds.improver is self.cpu:
            iterations = annealing.iterations_left(budget)
            if (size := breeding.population(rounds.current, len(problem.stops), iterations, settings.threads)) > 1:
                breeding.breed(standing, self.cpu, rounds.current, size, budget, warmth)
        annealing.anneal(budget, warmth)
        self.backend = "cpu" if isinstance(rounds, WithFallback) and rounds.has_failed else self.backend
        return rounds.current if standing.best is None else standing.best

    def chosen(self, start: Callable[[], tuple[Routes, Scales]], jobs: int = 1, cpu_share: float = 1) -> str:
        """What `auto` means for this kind of problem. The other arguments are those of `race.card_wins`."""

        def wins(backend: str) -> bool:
            routes, scales = start()

            def entrant(on_card: bool, seed: int, clock: CompileClock) -> Annealing:
                standing = Standing(self.packer, scales, seed)
                if on_card:
                    return Annealing(standing, TeamRounds(standing, self.cpu, CudaVenue(backend, clock, jobs), routes))
                return Annealing(standing, RegionRounds(standing, self.cpu, routes, timed=True))

            return race.card_wins(partial(entrant, True), partial(entrant, False), jobs, cpu_share)

        work = "search", devices.kind_of(self.program), self.settings.threads, jobs.bit_length(), round(cpu_share, 1)
        return devices.measured(work, self_check.of_search, wins, self.budget.clock)

    def _rounds(self, standing: Standing, routes: Routes) -> Rounds:
        improver = self.cpu if self.settings.improver is None else self.settings.improver(self.packer)
        on_cpu = partial(RegionRounds, standing, improver, timed=self.budget.iterations is None)
        if not self.backend.startswith("cuda"):
            return on_cpu(routes)
        team = TeamRounds(standing, self.cpu, HOSTING.venue or CudaVenue(self.backend, CompileClock()), routes)
        return WithFallback(standing, team, on_cpu, insists=self.settings.backend != "auto" and not HOSTING.venue)

    def _shortened(self, standing: Standing, routes: Routes, warmth: float) -> tuple[Routes, float]:
        """Also gives how hot the annealing may then start."""
        problem, budget = self.problem, self.budget
        shortener = long_routes.Shortener(self.packer, self.cpu, self.settings.seed, budget)
        if (shorter := shortener.descend(routes, budget)) is None:
            return routes, warmth
        is_tour = len(routes.sizes) == 1 and len(routes.stops) == len(problem.stops) and not Prizes.applies(problem)
        if not is_tour or self.packer.links.tabled:
            return shorter, warmth

        def report(best: Routes) -> None:
            (cost,), (excesses,) = measured(self.packer, self.cpu, best)
            standing.offer(best, math.inf if excesses.any() else cost + standing.route_price)
            standing.report()

        if self.packer.sites is not None:
            return shortener.kick(shorter, budget.part(_TOUR_SHARE_WITH_SITES), report), warmth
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
        near = np.ascontiguousarray(self.packer.near[:, :_DESCENT_NEAR])
        # A card that fails here fails in the annealing too, which then says so.
        with suppress(BackendError):
            backend = "cpu" if HOSTING.venue else devices.resolve(self.backend, self_check.of_sweeps, budget.clock)
            with cuda.guarded():
                return self.sweeper(start.FORBIDDING, backend).descend([routes], _DESCENT_MOVES, near, go_on)[0]
        return routes

    def _remove_routes(self, annealing: Annealing) -> None:
        """Dissolve the shortest route and make the rest feasible again, for as long as that works."""
        phase, standing = self.budget.part(_FEWER_SHARE), annealing.standing
        fewest = max([1, *(math.ceil(rule.fewest_routes() - 1e-9) for rule in self.program.rules)])
        if standing.best is None:
            annealing.seek_feasible(phase, annealing.rounds.current)
        if (
            standing.best is not None
            and len(self.problem.fleet) == 1
            and self.problem.size > _LEAST_FOR_ABSENCES
            and not self.problem.reload_count
        ):
            for routes in fewer_routes.with_fewer(standing, self.cpu, standing.best, fewest, phase):
                annealing.rounds.restart(routes)
                annealing.rounds.run(phase, 0, 1, 1)
            fewest = len(standing.best.sizes)
        while standing.best is not None and len(standing.best.sizes) > fewest and not phase.is_spent():
            kept = standing.best.take(np.argsort(standing.best.sizes, kind="stable")[1:])
            standing.most_routes = len(kept.sizes)
            if not annealing.seek_feasible(phase, kept):
                break
        if standing.best is not None:
            standing.most_routes = len(standing.best.sizes)
            annealing.rounds.restart(standing.best)


def _one_route(problem: ProblemData) -> Routes:
    stops = regions.alike_together(problem)
    stops = stops[(problem.leaders[stops] == stops) & (problem.column("is_depot")[stops] == 0)]
    return Routes(stops, np.array([len(stops)], dtype=np.int32), np.zeros(1, dtype=np.int32))
