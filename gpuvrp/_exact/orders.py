"""The best order of sets of stops, for any objective. It runs on the CPU, whatever back end scores moves."""

import numpy as np

from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.evaluate.shared_tables import take_over
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Buffer, StructArray, StructValues, uploaded
from gpuvrp._codegen import render_kernel
from gpuvrp._codegen.labels import Labels
from gpuvrp._compiler.changes import Watcher
from gpuvrp._compiler.program import Program
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._structs import MOST_FREE, Ordering, Task
from gpuvrp._translator.layout import layout

TASK = layout(Task, np.float64)
# The legs that one set may try for each profile, which takes some seconds. It covers every order of 10 stops.
MOST_WORK = 2**28
# The labels that there is room for at first, and the most numbers that all labels may hold.
_FIRST_ROOM, _MOST_NUMBERS = 2**14, 2**26


class Orderer:
    def __init__(self, program: Program, loader: KernelLoader, threads: int = 1) -> None:
        self._labels, self._loader, self._threads = Labels(program), loader, threads
        problem, module, self._watcher = program.problem, self._labels.module(), Watcher(program)
        # What the graph proves depends on the data too, so the program's signature does not tell its code.
        library = loader.library(
            ("cpu_fallback.exact.orders.order_all",), render_kernel.render(module, {}), lambda: module
        )
        self._kernel, table = library.kernels["order_all"], problem.profiles
        own: StructValues = {
            Ordering.stop_columns: self._labels.stop_table(),
            Ordering.profile_start: table.start,
            Ordering.profile_end: table.end,
            Ordering.is_usable: table.counts[table.type] > 0,
            Ordering.mate: np.full(problem.size, -1) if problem.partners is None else problem.partners,
            Ordering.is_pickup: problem.is_pickup,
        }
        self._common, self._size = uploaded(loader.memory, arrays.program_arrays(self._labels) | own), problem.size
        self._structs = [self._struct(_FIRST_ROOM) for _ in range(threads)]
        # A size of set that takes milliseconds, whatever its data.
        self.easy_size = 11 if self._labels.dominates and not self._labels.needs_equals else 7

    def _struct(self, room: int) -> StructArray:
        own: StructValues = {Ordering.room: room, Ordering.labels: Buffer(room), Ordering.buckets: Buffer(room)}
        own |= {Ordering.states: Buffer(room * len(self._labels.variables)), Ordering.needs: Buffer(MOST_FREE)}
        own |= dict.fromkeys((Ordering.given, Ordering.tried), Buffer(self._size))
        return StructArray(self._loader.memory, Ordering, [self._common | own])

    def order(self, tasks: np.ndarray, stops: Integers, work: int = MOST_WORK) -> Floats:
        """Reorders `stops` in place, and gives the cost of each `Task`. It is NaN for one that took too much `work`."""
        take_over(self._loader.memory, self._labels.program, self._common, self._watcher.changed())
        costs, parts = np.empty(len(tasks)), max(1, min(self._threads, len(tasks) // 8))
        calls = [
            (part, tasks, len(tasks) * part // parts, len(tasks) * (part + 1) // parts, stops, costs, work)
            for part in range(parts)
        ]
        run_all(self._threads, self._order_part, calls)
        return costs

    def _order_part(
        self, part: int, tasks: np.ndarray, first: int, end: int, stops: Integers, costs: Floats, work: int
    ) -> None:
        def run(last: int, by_labels: bool) -> int:
            return int(self._kernel(self._structs[part].address, tasks, first, last, stops, costs, by_labels, work)[0])

        while (first := run(end, self._labels.dominates)) < end:
            room, has_work = (
                self._structs[part].largest(Ordering.room),
                self._structs[part].read(0, Ordering.work)[0] > 0,
            )
            if has_work and 8 * room * (len(self._labels.variables) + 3) <= _MOST_NUMBERS:
                self._structs[part] = self._struct(8 * room)
                continue
            if not self._labels.dominates or run(first + 1, False) == first:
                costs[first] = np.nan
            first += 1
