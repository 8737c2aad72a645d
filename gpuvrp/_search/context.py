"""What every phase of one search needs: its settings, the near lists, and the compiled kernels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.search.annealer import Improver
from gpuvrp._backends.search.gpu_search import DeviceRunner
from gpuvrp._backends.selection import choice
from gpuvrp._budget import Budget
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.neighbours import nearest
from gpuvrp._rules.teams import Sequences, Together
from gpuvrp._search import regions
from gpuvrp._search.parameters import LARGE_PER_SECOND, LARGE_PROBLEM, NEAR_COUNT, NEAR_COUNT_WHEN_LARGE
from gpuvrp._search.scales import Scales, measured
from gpuvrp._search.sites import find_sites
from gpuvrp._search.subproblems import SubproblemBuilder
from gpuvrp._search.variants import reloading


def searched(costing: Costing) -> Costing:
    """Less the limits that the search keeps by the way it inserts stops."""
    return costing._replace(relax=costing.relax | {Together.name, Sequences.name})


@dataclass(frozen=True)
class Settings:
    costing: Costing
    backend: str = "auto"
    threads: int = 1
    seed: int = 0
    fewest_vehicles: bool = False
    # For a job of a batch on a GPU, which it shares with other jobs.
    runner: DeviceRunner | None = None
    # On a cluster: given the builder and the back end, makes what anneals the subproblems.
    improver: Callable[[SubproblemBuilder, str], Improver] | None = None


class SearchContext:
    def __init__(self, problem: ProblemData, settings: Settings, budget: Budget) -> None:
        self.problem, self.settings, self.budget = problem, settings, budget
        # Once they have been measured.
        self.scales: Scales | None = None
        self.program, self.loader = (
            searched(settings.costing).program(problem),
            KernelLoader(settings.backend, budget.clock),
        )
        near = self._near_lists()
        sites = find_sites(problem, near, settings.threads, self.loader)
        self.builder = builder = SubproblemBuilder(Links(self.program, sites is not None), near, sites)
        # The start is built on the CPU whichever back end searches.
        self.cpu = CpuAnnealer(builder.links, builder.common, settings.threads, self.loader)
        penalties = np.zeros(len(self.program.limits))
        crosscheck(self.program, penalties, lambda routes: measured(builder, self.cpu, routes)[0])

    def _near_lists(self) -> Integers:
        problem, separations = self.problem, [rule.separation for rule in self.program.rules]
        is_large = problem.size >= min(LARGE_PROBLEM, LARGE_PER_SECOND * (1 + self.budget.root.seconds))
        count = NEAR_COUNT_WHEN_LARGE if is_large else NEAR_COUNT
        ranks = np.zeros(problem.size, dtype=np.int64)
        ranks[regions.alike_together(problem)] = np.arange(len(problem.stops))
        near = nearest(
            problem, count, among=problem.orders, separations=separations, ranks=ranks, threads=self.settings.threads
        )
        reloading.fill_near(problem, near)
        return near

    def sweeper(self, penalty: float, backend: str = "cpu") -> Sweeper:
        penalties = np.full(len(self.program.limits), penalty)
        return choice.sweeper(backend, Slots(self.program), penalties, self.settings.threads, self.loader)
