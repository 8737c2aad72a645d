"""What a back end does for ruin and recreate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gpuvrp._backends.batch import Batch, Item, Memory, shared
from gpuvrp._backends.sweeper import read_routes
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.checks import Floats
from gpuvrp._model.routes import Routes


class Outcome(NamedTuple):
    """Of the copies of one item. A cost is infinite where the solution is not feasible."""

    first_cost: float
    best_cost: float
    best: Routes | None
    last_cost: float
    last: Routes
    weights: Floats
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
        self, items: Sequence[Item], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        """Run copies of each item, with different seeds. With `settle`, go on a little for each to end feasible."""


class Annealer(ABC):
    """An improver whose kernels work on a `Batch` of linked lists."""

    width: int
    wave: int

    def __init__(self, memory: Memory, common: Item) -> None:
        self.memory, self.common = memory, shared(memory, common)

    def load(self, items: Sequence[Item]) -> Batch:
        batch = Batch(self.memory, Search, [self.common | item for item in items])
        self._load(batch)
        return batch

    def unload(self, batch: Batch, best: bool, items: Sequence[int]) -> list[Routes]:
        self._unload(batch, best, items)
        counts = batch.state()[Search.route_count]
        return [read_routes(batch, item, counts[item]) for item in items]

    def improve(
        self, items: Sequence[Item], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        batch = self.load([item for item in items for _ in range(copies)])
        first, counts = batch.state(), np.repeat(iterations, copies)
        seeds = first[Search.random] + (np.arange(len(batch)) % copies << 40)
        batch.update({Search.iterations_left: counts, Search.random: seeds})
        self._run(batch, budget.must_stop, together=budget.iterations is None)
        state = batch.state()
        done = state[Search.iteration].reshape(-1, copies).max(axis=1)
        if settle and state[Search.broken].any():
            batch.update({Search.settling: 1, Search.cooling: 1, Search.iterations_left: counts // 4})
            self._run(batch, budget.must_stop, together=False)
            state = batch.state()

        def least(*keys: np.ndarray) -> list[int]:
            """Of each item's copies. The last key counts most."""
            order = np.lexsort([key.reshape(-1, copies) for key in keys])
            return (order[:, 0] + np.arange(len(items)) * copies).tolist()

        is_broken, best_costs = state[Search.broken] > 0, state[Search.best_cost]
        costs = state[Search.cost] + state[Search.cost_error] + state[Search.route_price] * state[Search.open_routes]
        bests, lasts = least(best_costs), least(costs, np.where(is_broken, state[Search.overload], 0))
        feasible = [copy for copy in bests if best_costs[copy] < np.inf]
        found = dict(zip(feasible, self.unload(batch, True, feasible)))
        return [
            Outcome(
                first_cost=first[Search.best_cost][best],
                best_cost=best_costs[best],
                best=found.get(best),
                last_cost=np.inf if is_broken[last] else costs[last],
                last=routes,
                weights=batch.read(last, Search.weights),
                iterations=count,
            )
            for best, last, routes, count in zip(bests, lasts, self.unload(batch, False, lasts), done.tolist())
        ]

    @abstractmethod
    def _run(self, batch: Batch, stop: Callable[[], bool], together: bool) -> None:
        """Run the iterations that each item has left, asking `stop` often. `together`, all may end with the first."""

    @abstractmethod
    def _load(self, batch: Batch) -> None: ...

    @abstractmethod
    def _unload(self, batch: Batch, best: bool, items: Sequence[int]) -> None: ...
