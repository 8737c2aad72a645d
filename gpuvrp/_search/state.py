"""The state of a search: its best solution, and the scales and penalties that its kernels work with."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._search.parameters import AMPLE_PER_STOP, HOT, HOTTER, ROUTE_WORTH
from gpuvrp._search.scales import Scales
from gpuvrp._search.subproblems import SubproblemBuilder
from gpuvrp._structs import (
    FIRST_PENALTY,
    HIGH_PENALTY,
    LEAST_PENALTY,
    MOST_PENALTY,
    BestFound,
    Limits,
    Repair,
    Schedule,
    Search,
)


class SearchState:
    """`best_cost` includes `cost_per_route` for each route."""

    def __init__(
        self,
        builder: SubproblemBuilder,
        scales: Scales,
        seed: int,
        fewest_vehicles: bool = False,
        report: Callable[[Routes | None, float], None] = lambda routes, cost: None,
    ) -> None:
        self.builder, self.problem, self.scales = builder, builder.problem, scales
        self.random, self._report = np.random.default_rng(seed), report
        self.best: Routes | None = None
        self.best_cost, self.cost_per_route = math.inf, 0.0
        if fewest_vehicles:
            self.cost_per_route = 2.0 ** math.ceil(math.log2(ROUTE_WORTH * scales.cost * self.problem.size))
        # The most routes that a solution may have, if that is fewer than the fleet allows.
        self.most_routes: int | None = None
        # Whether routes that are far over their limits are being made feasible.
        self.is_seeking = False
        self.first_penalties = FIRST_PENALTY * scales.cost / scales.excess

    def first_temperature(self, per_stop: float) -> float:
        """For so many iterations per stop. With few, a solution that is melted cannot be built up again."""
        share = min(1, per_stop / AMPLE_PER_STOP) ** 0.35 * min(1, per_stop / 100) ** 0.5
        return HOT * share * (HOTTER if self.builder.links.has_prefix_tables else 1)

    def report(self) -> None:
        best = self.best
        self._report(best, self.best_cost - self.cost_per_route * len(best.sizes) if best else math.inf)

    def is_beaten_by(self, cost: float) -> bool:
        return cost < math.inf and cost < self.best_cost - 1e-13 * abs(cost)

    def offer(self, routes: Routes | None, cost: float) -> None:
        if self.builder.prize_stage and routes is not None and cost < math.inf:
            left_out = unassigned(self.problem, routes)
            cost = cost - self.builder.search_prizes[left_out].sum() + self.problem.column("prize")[left_out].sum()
        if self.is_beaten_by(cost):
            self.best, self.best_cost = routes, float(cost)

    def terms(self) -> StructValues:
        scales, most = self.scales, HIGH_PENALTY if self.is_seeking and self.best is not None else MOST_PENALTY
        return {
            Limits.penalties: self.first_penalties,
            Limits.least: LEAST_PENALTY * self.first_penalties,
            Limits.most: most * self.first_penalties,
            Limits.high: HIGH_PENALTY * self.first_penalties,
            BestFound.known_cost: math.inf if self.is_seeking or self.builder.prize_stage else self.best_cost,
            Limits.severity: 1 / scales.excess,
            Search.random: int(self.random.integers(2**62)),
            Schedule.scale: scales.cost,
            Schedule.distance_per_cost: scales.distance / scales.cost,
            Repair.detour_cost: scales.detour_cost,
            Search.cost_per_route: self.cost_per_route,
        }


class Rounds(Protocol):
    """Anneals from a current solution, and offers what it finds to a `SearchState`."""

    @property
    def current(self) -> Routes: ...

    @property
    def worth(self) -> float:
        """How many iterations of one thread on one solution each counted iteration is as good as."""

    @property
    def width(self) -> int:
        """How many counted iterations run at once."""

    @property
    def rate(self) -> float:
        """Iterations a second, as last measured."""

    def restart(self, routes: Routes) -> None: ...

    def update_prizes(self) -> None:
        """The prizes have changed."""

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        """Temperatures are in units of the cost's scale. A trial is only for measuring the rate."""
