"""The state of a proof: the best solution, and a lower bound on all that has been left unexplored."""

import math
from dataclasses import dataclass

from gpuvrp._backends.cpu.loader import Kernel, KernelLoader
from gpuvrp._budget import Budget

# What labels, columns or a search tree may take. A method that reaches it stops, with its bound.
MEMORY = 2**30
# Bounds from floating-point sums and linear programs are trusted to this share.
_NOISE = 1e-7


@dataclass
class Proof:
    """`routes` are (nodes, profile), and are set only when they beat the `upper` that the proof began with."""

    budget: Budget
    loader: KernelLoader
    upper: float = math.inf
    step: float = 0.0
    gap: float = 0.0
    left_branch: bool = False
    memory: int = MEMORY
    floor: float = math.inf
    routes: list[tuple[list[int], int]] | None = None

    @property
    def _noise(self) -> float:
        return _NOISE * (1 + abs(self.upper)) if self.upper < math.inf else 0.0

    @property
    def cutoff(self) -> float:
        """A branch with this bound holds nothing better, or nothing better by more than the tolerated gap."""
        exact = (
            min(self.upper - self.step + min(self._noise, self.step / 2), self.upper)
            if self.step
            else self.upper - self._noise
        )
        return min(exact, self.upper / (1 + self.gap))

    def offer(self, cost: float, routes: list[tuple[list[int], int]]) -> None:
        if cost < self.upper - 1e-9:
            self.upper, self.routes = cost, routes

    def leave(self, bound: float) -> None:
        """Give up a branch with this bound."""
        self.floor = min(self.floor, bound)

    def bound(self) -> float:
        """No solution costs less.

        Equal to `upper` once that is proved optimal; infinite once none is proved to exist.
        """
        floor = max(self.floor, 0.0)
        if self.step and floor < math.inf:
            slack = min(_NOISE * (1 + floor), self.step / 2) / 2
            floor = round(math.ceil((floor - slack) / self.step) * self.step, 6)
        return self.upper if floor >= self.upper - (self.step / 2 or 2 * self._noise) else floor

    def kernel(self, file: str, name: str) -> Kernel:
        return self.loader.fixed_kernel(f"cpu_fallback.exact.{file}.{name}")
