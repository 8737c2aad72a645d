"""A batch on the CPU: one worker for each thread."""

import math
from collections.abc import Callable

import numpy as np

from gpuvrp._backends.batch.engine import Code, Engine, Pace
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._foreign import DeviceArray
from gpuvrp._structs import NO_FAULT, Instances

_SOURCES = "cpu_fallback.batch.sources.check_source", "cpu_fallback.batch.sources.copy_source"
_TOURS = "cpu_fallback.batch.loops.score_tours", "cpu_fallback.batch.loops.find_all_near"
_FOLDERS = {"search": "cpu_fallback", "descent": "kernels", "neighbourhoods": "kernels"}
# The aim for one call of a kernel: how soon Ctrl-C and a time limit are noticed, against coming back to Python.
_SECONDS = 0.01
# Legs below which waking another thread costs more than it saves.
_WORTH_A_THREAD = 20_000
# The bytes that the arrays of one part may take.
PART_BYTES = 2**31


class CpuEngine(Engine):
    xp = np

    def __init__(self, loader: KernelLoader, threads: int) -> None:
        self._loader, self._threads, self.memory = loader, threads, loader.memory

    def taken(self, array: DeviceArray, dtype: type) -> DeviceArray:
        return np.ascontiguousarray(array if isinstance(array, np.ndarray) else array.get(), dtype)

    def free_bytes(self) -> float:
        return PART_BYTES

    def width(self, rows: int, each: int) -> int:
        return min(rows, self._threads)

    def on_source(self, kernel: str, source: StructArray, counts: DeviceArray, *arguments: DeviceArray) -> None:
        self._loader.library(_SOURCES).kernels[kernel](source.address, counts, len(counts), *arguments)

    def _shares(self, count: int, each: int, most: int) -> list[tuple[int, int]]:
        parts = max(1, min(most, math.ceil(count * each / _WORTH_A_THREAD)))
        return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]

    def score_tours(self, code: Code, instances: StructArray, rows: int, each: int) -> None:
        kernel, shares = (
            self._loader.library(_TOURS, *code).kernels["score_tours"],
            self._shares(rows, each, self._threads),
        )
        run_all(self._threads, kernel, [(instances.address, *share) for share in shares])
        if (
            len(shares) > 1 and instances.read(0, Instances.faulty)[0] != NO_FAULT
        ):  # Threads may have raced for the first.
            kernel(instances.address, 0, rows)

    def find_near(self, code: Code, instances: StructArray, places: int, each: int, workers: int) -> None:
        calls = [
            (instances.address, worker, *share) for worker, share in enumerate(self._shares(places, each, workers))
        ]
        run_all(self._threads, self._loader.library(_TOURS, *code).kernels["find_all_near"], calls)

    def work(
        self, job: str, code: Code, workers: StructArray, instances: StructArray, between: Callable[[int], None]
    ) -> None:
        kernel, stopped = (
            self._loader.library((f"{_FOLDERS[job]}.batch.{job}.work",), *code).kernels["work"],
            list[bool](),
        )

        def run(worker: int) -> None:
            pace, goes_on = Pace(_SECONDS, 500), True
            while goes_on and not stopped:
                budget = pace.budget
                goes_on = pace.timed(
                    lambda given: bool(kernel(workers.addresses[worker], instances.address, worker, given)[0])
                )
                if worker == 0:
                    between(budget)

        run_all(self._threads, run, [(worker,) for worker in range(len(workers))], lambda: stopped.append(True))
