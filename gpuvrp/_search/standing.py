"""Where a search stands: its best solution, and the terms on which its kernels judge solutions."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpuvrp._backends.batch import Item
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._search.parts import Packer
from gpuvrp._search.scales import Scales

# The first price of one stop too many, in units of the cost's scale. Then, as multiples of that, the least; the most
# that ordinary gains call for, which is the limit while routes are being removed; and the most.
_FIRST_PRICE, _LEAST_PRICE, _DEAR_PRICE, _MOST_PRICE = 10, 0.01, 30, 1e24


class Standing:
    """`best_cost` includes `route_price` for each route."""

    def __init__(self, packer: Packer, scales: Scales, seed: int) -> None:
        self.packer, self.problem, self.scales, self.random = (
            packer,
            packer.problem,
            scales,
            np.random.default_rng(seed),
        )
        self.best: Routes | None = None
        self.best_cost, self.route_price = math.inf, 0.0
        # The most routes that a solution may have, if that is fewer than the fleet allows.
        self.most_routes: int | None = None
        # Whether routes that are far over their limits are being made feasible.
        self.is_seeking = False
        self.first_weights = _FIRST_PRICE * scales.cost / scales.excess
        self.report: Callable[[], None] = lambda: None

    def is_beaten_by(self, cost: float) -> bool:
        return cost < math.inf and cost < self.best_cost - 1e-13 * abs(cost)

    def offer(self, routes: Routes | None, cost: float) -> None:
        if self.packer.prize_stage and routes is not None and cost < math.inf:
            left_out = unassigned(self.problem, routes)
            cost = cost - self.packer.told_prizes[left_out].sum() + self.problem.column("prize")[left_out].sum()
        if self.is_beaten_by(cost):
            self.best, self.best_cost = routes, float(cost)

    def terms(self) -> Item:
        scales, most = self.scales, _DEAR_PRICE if self.is_seeking and self.best is not None else _MOST_PRICE
        return {
            Search.weights: self.first_weights,
            Search.least_weights: _LEAST_PRICE * self.first_weights,
            Search.most_weights: most * self.first_weights,
            Search.dear_weights: _DEAR_PRICE * self.first_weights,
            Search.known_cost: math.inf if self.is_seeking or self.packer.prize_stage else self.best_cost,
            Search.severity: 1 / scales.excess,
            Search.random: int(self.random.integers(2**62)),
            Search.scale: scales.cost,
            Search.distance_per_cost: scales.distance / scales.cost,
            Search.detour_price: scales.detour_price,
            Search.route_price: self.route_price,
        }


class Rounds(Protocol):
    """Anneals from a current solution, and offers what it finds to a `Standing`."""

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

    def reprice(self) -> None:
        """The prizes have changed."""

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        """Temperatures are in units of the cost's scale. A trial is only for measuring the rate."""
