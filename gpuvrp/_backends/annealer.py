"""What a back end does for ruin and recreate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from gpuvrp._backends.batch import Batch, Memory, share
from gpuvrp._backends.sweeper import read_routes
from gpuvrp._codegen.structs import SEARCH
from gpuvrp._model.solution import Routes


class Annealer(ABC):
    """Anneals a batch of independent items: regions of one solution, or runs with different seeds."""

    # How many items it can work on at once.
    width: int

    def __init__(self, memory: Memory, common: dict[str, Any]) -> None:
        self.memory = memory
        self._common = {name: share(memory, SEARCH[name], x) if "*" in SEARCH[name] else x for name, x in common.items()}

    def load(self, items: Sequence[dict[str, Any]]) -> Batch:
        batch = Batch(self.memory, SEARCH, [self._common | item for item in items])
        self._load(batch)
        return batch

    def unload(self, batch: Batch, best: bool, items: Sequence[int]) -> list[Routes]:
        self._unload(batch, best)
        counts = batch.scalars()["route_count"]
        return [read_routes(batch, item, counts[item]) for item in items]

    @abstractmethod
    def run(self, batch: Batch, iterations: Sequence[int], stop: Callable[[], bool], together: bool = False) -> None:
        """Run each item for its iterations, asking `stop` often. With `together`, all may end when the first does."""

    @abstractmethod
    def _load(self, batch: Batch) -> None: ...

    @abstractmethod
    def _unload(self, batch: Batch, best: bool) -> None: ...
