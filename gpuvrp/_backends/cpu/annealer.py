"""Ruin and recreate on the CPU: one item per task of a thread."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.evaluate.sweeper import read_routes
from gpuvrp._backends.memory.struct_array import StructArray, StructValues, uploaded
from gpuvrp._backends.search.annealer import Outcome
from gpuvrp._budget import Budget
from gpuvrp._codegen.links import Links
from gpuvrp._model.routes import Routes
from gpuvrp._structs import BestFound, Limits, Schedule, Search

# The aim for one call of the kernel: how soon a stop is noticed, against the cost of coming back to Python.
_SLICE_SECONDS = 0.004
_ENTRIES = (
    *(f"kernels.search.loading.{name}" for name in ("load", "unload")),
    *(f"cpu_fallback.search.savings.{name}" for name in ("separate", "rank", "merge")),
    *(f"cpu_fallback.search.first_insertion.{name}" for name in ("shed", "insert_first", "nearest_miss")),
    "kernels.search.anneal.anneal",
    "cpu_fallback.search.scales.probe",
)


class CpuAnnealer:
    """An `Improver` whose kernels work on a `StructArray` of linked lists."""

    def __init__(self, links: Links, common: StructValues, threads: int, loader: KernelLoader) -> None:
        self.loader, self.memory = loader, loader.memory
        self.common = uploaded(self.memory, common)
        self.kernels = loader.library(_ENTRIES, links.signature, links.module).kernels
        self.width, self.wave, self._slice = threads, 16 * threads, 4

    def load(self, items: Sequence[StructValues]) -> StructArray:
        batch = StructArray(self.memory, Search, [self.common | item for item in items])
        run_all(self.width, self.kernels["load"], [(address,) for address in batch.addresses])
        return batch

    def unload(self, batch: StructArray, best: bool, items: Sequence[int]) -> list[Routes]:
        for item in items:
            self.kernels["unload"](batch.addresses[item], best)
        counts = batch.snapshot()[Search.route_count]
        return [read_routes(batch, item, counts[item]) for item in items]

    def improve(
        self, items: Sequence[StructValues], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        batch = self.load([item for item in items for _ in range(copies)])
        first, counts = batch.snapshot(), np.repeat(iterations, copies)
        seeds = first[Search.random] + (np.arange(len(batch)) % copies << 40)
        batch.update({Schedule.iterations_left: counts, Search.random: seeds})
        self._run(batch, budget.must_stop, together=budget.iterations is None)
        snapshot = batch.snapshot()
        done = snapshot[Schedule.iteration].reshape(-1, copies).max(axis=1)
        if settle and snapshot[Limits.broken].any():
            batch.update({Schedule.settling: 1, Schedule.cooling: 1, Schedule.iterations_left: counts // 4})
            self._run(batch, budget.must_stop, together=False)
            snapshot = batch.snapshot()

        def least(*keys: np.ndarray) -> list[int]:
            """Of each item's copies. The last key counts most."""
            order = np.lexsort([key.reshape(-1, copies) for key in keys])
            return (order[:, 0] + np.arange(len(items)) * copies).tolist()

        is_broken, best_costs = snapshot[Limits.broken] > 0, snapshot[BestFound.cost]
        costs = (
            snapshot[Search.cost]
            + snapshot[Search.cost_error]
            + snapshot[Search.cost_per_route] * snapshot[Search.open_routes]
        )
        bests, lasts = least(best_costs), least(costs, np.where(is_broken, snapshot[Limits.overload], 0))
        feasible = [copy for copy in bests if best_costs[copy] < np.inf]
        found = dict(zip(feasible, self.unload(batch, True, feasible)))
        return [
            Outcome(
                first_cost=first[BestFound.cost][best],
                best_cost=best_costs[best],
                best=found.get(best),
                last_cost=np.inf if is_broken[last] else costs[last],
                last=routes,
                penalties=batch.read(last, Limits.penalties),
                iterations=count,
            )
            for best, last, routes, count in zip(bests, lasts, self.unload(batch, False, lasts), done.tolist())
        ]

    def _run(self, batch: StructArray, stop: Callable[[], bool], together: bool) -> None:
        """Run the iterations that each item has left, asking `stop` often. `together`, all may end with the first."""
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
