"""The search from start to end: savings, a descent, and annealing."""

from collections.abc import Callable

import numpy as np

from gpuvrp._backends import choice
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.program import Program
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.solution import Routes
from gpuvrp._search import regions, start
from gpuvrp._search.annealing import Annealing, T
from gpuvrp._search.budget import Budget
from gpuvrp._search.parts import Packer

# Past this many stops, shorter lists of near stops save memory and set-up time that the search could not use anyway.
_LARGE, _NEAR_WHEN_LARGE = 100_000, 24
# The descent before the annealing: its moves and near stops, and its limits in rounds and as a share of the time.
_DESCENT_MOVES, _DESCENT_NEAR, _DESCENT_ROUNDS, _DESCENT_SHARE = ("relocate", "swap-tails"), 8, 20, 0.03
# Stops on which the scales are measured.
_SAMPLE = 5000


class Heuristic:
    def __init__(self, program: Program, backend: str, threads: int, seed: int, budget: Budget, report: Callable[[Routes | None, float], None]) -> None:
        self.program, self.problem, self.backend, self.threads = program, program.problem, backend, threads
        self.seed, self.budget, self.report = seed, budget, report
        count = T["K"] if self.problem.size < _LARGE else _NEAR_WHEN_LARGE
        self.packer = Packer(Links(program), nearest(self.problem, count, timed=True, threads=threads))
        # The start is built on the CPU whichever back end searches.
        self.cpu = CpuAnnealer(self.packer.links, self.packer.common, threads, budget.clock)

    def run(self, initial: Routes | None, fewest_vehicles: bool) -> Routes:
        problem, budget = self.problem, self.budget
        routes = start.savings(self.packer, self.cpu, budget) if initial is None else initial
        routes = start.with_a_route(problem, start.within_fleet(problem, routes))
        (sample, *_) = regions.cut(problem, routes, self.packer.near, 1 + problem.size // _SAMPLE, np.random.default_rng(0))
        scales = start.scales(self.packer, self.cpu, sample)
        annealing = Annealing(self.packer, self.cpu, scales, self.seed, self._descend(routes), budget)
        annealing.run(lambda: self.report(annealing.best, annealing.best_cost))
        return annealing.current if annealing.best is None else annealing.best

    def _descend(self, routes: Routes) -> Routes:
        budget, began = self.budget, self.budget.elapsed()

        def go_on(rounds: int) -> bool:
            in_time = budget.iterations is not None or budget.elapsed() - began < _DESCENT_SHARE * budget.seconds
            return rounds < _DESCENT_ROUNDS and in_time and not budget.must_stop()

        if not go_on(0):
            return routes
        weights = np.full(len(self.program.limits), start.FORBIDDING)
        sweeper = choice.sweeper(self.backend, Slots(self.program), weights, self.threads, budget.clock)
        near = np.ascontiguousarray(self.packer.near[:, :_DESCENT_NEAR])
        return sweeper.descend([routes], _DESCENT_MOVES, near, go_on)[0]
