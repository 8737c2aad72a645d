"""What a back end does for ruin and recreate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpuvrp._backends.batch import Batch, Memory, share
from gpuvrp._backends.sweeper import read_routes
from gpuvrp._codegen.structs import SEARCH
from gpuvrp._model.checks import Floats
from gpuvrp._model.solution import Routes
from gpuvrp._search.budget import Budget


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

    # How many items it works on at once, and how many it should be handed at once.
    width: int
    wave: int

    def improve(
        self, items: Sequence[dict[str, Any]], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        """Run copies of each item, with different seeds. With `settle`, go on a little for each to end feasible."""


class Annealer(ABC):
    """An improver whose kernels work on a `Batch` of linked lists."""

    width: int
    wave: int

    def __init__(self, memory: Memory, common: dict[str, Any]) -> None:
        self.memory = memory
        self._common = {
            name: share(memory, SEARCH[name], x) if "*" in SEARCH[name] else x for name, x in common.items()
        }

    def load(self, items: Sequence[dict[str, Any]]) -> Batch:
        batch = Batch(self.memory, SEARCH, [self._common | item for item in items])
        self._load(batch)
        return batch

    def unload(self, batch: Batch, best: bool, items: Sequence[int]) -> list[Routes]:
        self._unload(batch, best, items)
        counts = batch.scalars()["route_count"]
        return [read_routes(batch, item, counts[item]) for item in items]

    def improve(
        self, items: Sequence[dict[str, Any]], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        batch = self.load(
            [item | {"random": item["random"] + (copy << 40)} for item in items for copy in range(copies)]
        )
        counts, first_costs = np.repeat(iterations, copies), batch.scalars()["best_cost"][::copies]
        self.run(batch, counts.tolist(), budget.must_stop, together=budget.iterations is None)
        done = batch.scalars()["iteration"].reshape(-1, copies).max(axis=1)
        if settle and batch.scalars()["broken"].any():
            batch.update(settling=1, cooling=1)
            self.run(batch, (counts // 4).tolist(), budget.must_stop)
        state, firsts = batch.scalars().reshape(-1, copies), np.arange(len(items)) * copies
        costs = state["cost"] + state["route_price"] * state["open_routes"]
        bests = firsts + state["best_cost"].argmin(axis=1)
        lasts = firsts + np.lexsort((costs, np.where(state["broken"] > 0, state["overload"], 0)))[:, 0]
        best_costs, last_costs = (
            state["best_cost"].ravel()[bests],
            np.where(state["broken"], np.inf, costs).ravel()[lasts],
        )
        found = iter(self.unload(batch, True, bests[np.isfinite(best_costs)].tolist()))
        best = [next(found) if cost < np.inf else None for cost in best_costs]
        weights = [batch.read(item, "weights").astype(float) for item in lasts]
        return list(
            map(
                Outcome,
                first_costs,
                best_costs,
                best,
                last_costs,
                self.unload(batch, False, lasts.tolist()),
                weights,
                done.tolist(),
            )
        )

    @abstractmethod
    def run(self, batch: Batch, iterations: Sequence[int], stop: Callable[[], bool], together: bool = False) -> None:
        """Run each item for its iterations, asking `stop` often. With `together`, all may end when the first does."""

    @abstractmethod
    def _load(self, batch: Batch) -> None: ...

    @abstractmethod
    def _unload(self, batch: Batch, best: bool, items: Sequence[int]) -> None: ...
