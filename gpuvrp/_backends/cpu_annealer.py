"""Ruin and recreate on the CPU: one item per task of a thread."""

import time
from collections.abc import Callable, Sequence

from gpuvrp._backends import cpu_kernels
from gpuvrp._backends.annealer import Annealer
from gpuvrp._backends.batch import Batch, Item
from gpuvrp._backends.cpu import HostMemory, run_all
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links

# The aim for one call of the kernel: how soon a stop is noticed, against the cost of coming back to Python.
_SLICE_SECONDS = 0.004
_ENTRIES = (
    *(
        "kernels.loading.load",
        "kernels.loading.unload",
        "kernels.anneal.anneal",
        "kernels.loading.insert_missing",
        "cpu_fallback.scales.probe",
    ),
    *(
        "cpu_fallback.savings.separate",
        "cpu_fallback.savings.rank",
        "cpu_fallback.savings.merge",
        "cpu_fallback.savings.shed",
    ),
)


class CpuAnnealer(Annealer):
    def __init__(self, links: Links, common: Item, threads: int, clock: CompileClock) -> None:
        super().__init__(HostMemory(), common)
        self.kernels = cpu_kernels.library(_ENTRIES, clock, links.signature, links.module).kernels
        self.width, self.wave, self._slice = threads, 16 * threads, 4

    def _load(self, batch: Batch) -> None:
        run_all(self.width, self.kernels["load"], [(address,) for address in batch.addresses])

    def _unload(self, batch: Batch, best: bool, items: Sequence[int]) -> None:
        for item in items:
            self.kernels["unload"](batch.addresses[item], best)

    def _run(self, batch: Batch, stop: Callable[[], bool], together: bool) -> None:
        anneal, ended = self.kernels["anneal"], list[int]()

        def work(address: int) -> None:
            while not stop() and not (together and ended and len(batch) <= self.width):
                count, start = self._slice, time.perf_counter()
                if anneal(address, count) == (0,):
                    break
                is_quick = time.perf_counter() - start < _SLICE_SECONDS
                self._slice = min(count + count // 4 + 1, 8192) if is_quick else max(1, count * 3 // 4)
            ended.append(address)

        run_all(self.width, work, [(address,) for address in batch.addresses])
