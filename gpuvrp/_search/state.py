"""Where a search stands: its best solution, and the terms on which its kernels judge solutions."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._search.scales import Scales
from gpuvrp._search.subproblems import SubproblemBuilder

# The first price of one stop too many, in units of the cost's scale. Then, as multiples of that, the least; the most
# that ordinary gains call for, which is the limit while routes are being removed; and the most.
_FIRST_PENALTY, _LEAST_PENALTY, _HIGH_PENALTY, _MOST_PENALTY = 10, 0.01, 30, 1e24


class SearchState:
    """`best_cost` includes `cost_per_route` for each route."""

    def __init__(self, builder: SubproblemBuilder, scales: Scales, seed: int) -> None:
        self.builder, self.problem, self.scales, self.random = (
            builder,
            builder.problem,
            scales,
            np.random.default_rng(seed),
        )
        self.best: Routes | None = None
        self.best_cost, self.cost_per_route = math.inf, 0.0
        # The most routes that a solution may have, if that is fewer than the fleet allows.
        self.most_routes: int | None = None
        # Whether routes that are far over their limits are being made feasible.
        self.is_seeking = False
        self.first_penalties = _FIRST_PENALTY * scales.cost / scales.excess
        self.report: Callable[[], None] = lambda: None

    def is_beaten_by(self, cost: float) -> bool:
        return cost < math.inf and cost < self.best_cost - 1e-13 * abs(cost)

    def offer(self, routes: Routes | None, cost: float) -> None:
        if self.builder.prize_stage and routes is not None and cost < math.inf:
            left_out = unassigned(self.problem, routes)
            cost = cost - self.builder.search_prizes[left_out].sum() + self.problem.column("prize")[left_out].sum()
        if self.is_beaten_by(cost):
            self.best, self.best_cost = routes, float(cost)

    def terms(self) -> StructValues:
        scales, most = self.scales, _HIGH_PENALTY if self.is_seeking and self.best is not None else _MOST_PENALTY
        return {
            Search.penalties: self.first_penalties,
            Search.least_penalties: _LEAST_PENALTY * self.first_penalties,
            Search.most_penalties: most * self.first_penalties,
            Search.high_penalties: _HIGH_PENALTY * self.first_penalties,
            Search.known_cost: math.inf if self.is_seeking or self.builder.prize_stage else self.best_cost,
            Search.severity: 1 / scales.excess,
            Search.random: int(self.random.integers(2**62)),
            Search.scale: scales.cost,
            Search.distance_per_cost: scales.distance / scales.cost,
            Search.detour_cost: scales.detour_cost,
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
