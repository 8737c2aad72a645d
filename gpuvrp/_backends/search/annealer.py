"""What the rounds of a search on CPUs ask of whatever anneals their regions."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._budget import Budget
from gpuvrp._model.checks import Floats
from gpuvrp._model.routes import Routes


class Outcome(NamedTuple):
    """Of the copies of one item. A cost is infinite where the solution is not feasible."""

    first_cost: float
    best_cost: float
    best: Routes | None
    last_cost: float
    last: Routes
    penalties: Floats
    iterations: int


class Improver(Protocol):
    """Anneals independent items side by side: regions of one solution, or runs with different seeds."""

    @property
    def width(self) -> int:
        """How many items it works on at once. That may change between rounds."""

    @property
    def wave(self) -> int:
        """How many it should be handed at once."""

    def improve(
        self, items: Sequence[StructValues], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        """Run copies of each item, with different seeds. With `settle`, go on a little for each to end feasible."""
