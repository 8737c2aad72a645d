"""Ruin and recreate on the CPU: one item per task of a thread."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from gpuvrp._backends.annealer import Annealer
from gpuvrp._backends.batch import Batch
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu import HostMemory, Kernels, run_all
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.structs import HOOKS

# The aim for one call of the kernel: how soon a stop is noticed, against the cost of coming back to Python.
_SLICE_SECONDS = 0.004


class CpuAnnealer(Annealer):
    def __init__(self, links: Links, common: dict[str, Any], threads: int, clock: CompileClock) -> None:
        hooks = Kernels((links.program.signature, "links"), links.module, clock)
        super().__init__(HostMemory(), common | {f"{name}_hook": hooks.get("hooks", name).address for name in HOOKS})
        self.width, self.kernels = threads, Kernels.common("Search", clock)
        self.wave, self._slice = 16 * threads, 16

    def compile_ahead(self) -> None:
        """The search's kernel is the largest, and the last to be needed."""
        Kernels.compile_ahead("Search", [("anneal", "anneal")])

    def _load(self, batch: Batch) -> None:
        run_all(self.width, self.kernels.get("loading", "load"), ((batch.item_address(k),) for k in range(len(batch))))

    def _unload(self, batch: Batch, best: bool, items: Sequence[int]) -> None:
        unload = self.kernels.get("loading", "unload")
        for item in items:
            unload(batch.item_address(item), best)

    def run(self, batch: Batch, iterations: Sequence[int], stop: Callable[[], bool], together: bool = False) -> None:
        anneal, ended = self.kernels.get("anneal", "anneal"), list[int]()

        def work(item: int, left: int) -> None:
            while left > 0 and not stop() and not (together and ended and len(batch) <= self.width):
                count, start = min(left, self._slice), time.perf_counter()
                anneal(batch.item_address(item), count)
                left -= count
                if count == self._slice:
                    quick = time.perf_counter() - start < _SLICE_SECONDS
                    self._slice = min(count + count // 4 + 1, 8192) if quick else max(1, count * 3 // 4)
            ended.append(item)

        run_all(self.width, work, enumerate(iterations))
