"""A batch on a CUDA device: one worker for each block, and thousands of blocks to a launch."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager

import numpy as np

from gpuvrp._backends.batch.engine import Advance, Code, Pace, WarpEngine
from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.cuda.moves import MOVES_PER_LAUNCH
from gpuvrp._backends.cuda.warps import CudaWarps
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.lanes import Lanes
from gpuvrp._codegen.routine import Module
from gpuvrp._errors import BackendError
from gpuvrp._foreign import Cupy, DeviceArray
from gpuvrp._structs import WARP, Common, Instances

_FILES = {"descent": "batch_tables.cu", "neighbourhoods": "batch_moves.cu"}
# The aim for one launch. It is far below the two seconds of a desktop's watchdog.
_SECONDS = 0.05
# Blocks for each multiprocessor. More than are resident at once even out their times.
_BLOCKS = 32
# The shared memory of a block: tables that fit against blocks that are resident.
SHARED_BYTES = 16 * 1024
# Of the free memory, what the arrays of one part may take, and what its workers may.
_MEMORY_SHARE = 0.3
# A block builds an instance's tables, or walks its longest route, in one launch. For more places that could outlast
# that watchdog.
MOST_PLACES = 2000


class CudaEngine(WarpEngine):
    def __init__(self, backend: str, real: type, clock: CompileClock) -> None:
        self.memory = self._device = Device(backend, real, clock)
        self.xp, self._modules = self._device.cupy, dict[tuple[str, Hashable], Cupy]()

    def guarded(self) -> AbstractContextManager[None]:
        return self._device.guarded()

    def taken(self, array: DeviceArray, dtype: type) -> DeviceArray:
        with self._device.needing(array.size * np.dtype(dtype).itemsize), np.errstate(over="ignore"):
            given = np.ascontiguousarray(array, dtype) if isinstance(array, np.ndarray) else array
            return self.xp.ascontiguousarray(self.xp.asarray(given), dtype)

    def check_size(self, places: int) -> None:
        if places > MOST_PLACES:
            cause = f"on a GPU, a Batch improves instances of up to {MOST_PLACES} places, and these have {places}"
            raise BackendError(f"{cause}; use the cpu back end, or solve_many")

    def free_bytes(self) -> float:
        return _MEMORY_SHARE * self._device.free_bytes()

    def width(self, rows: int, each: int) -> int:
        return max(
            1, min(rows, _BLOCKS * self._device.properties["multiProcessorCount"], int(self.free_bytes() / each))
        )

    def _module(self, file: str, code: Code) -> Cupy:
        if (file, code.key) not in self._modules:
            self._modules[file, code.key] = self._device.compile(file, code.generate())
        return self._modules[file, code.key]

    def on_source(self, kernel: str, source: StructArray, counts: DeviceArray, *arguments: DeviceArray) -> None:
        module, count = self._module("batch_sources.cu", Code(None, lambda: Module(Common))), len(counts)
        self._device.launch(module, kernel, 1, count, source.bytes, counts, np.int32(count), *arguments)

    def _parts(self, count: int, each: int) -> list[tuple[np.int32, np.int32]]:
        step = max(1, MOVES_PER_LAUNCH // max(1, each))
        return [(np.int32(first), np.int32(min(count, first + step))) for first in range(0, count, step)]

    def score_tours(self, code: Code, instances: StructArray, rows: int, each: int) -> None:
        for first, end in self._parts(rows, each):
            self._device.launch(
                self._module("batch_tours.cu", code), "score_tours", 1, int(end - first), instances.bytes, first, end
            )

    def find_near(self, code: Code, instances: StructArray, places: int, each: int, workers: int) -> None:
        for bounds in self._parts(places, each):
            module = self._module("batch_tours.cu", code)
            self._device.launch(module, "find_all_near", workers, 1, instances.bytes, *bounds, threads=WARP)

    def warps(self, lanes: Lanes, is_precise: bool, rows: int) -> tuple[Advance, type]:
        real = np.float64 if is_precise else np.float32
        return CudaWarps(self._device, lanes, real, rows), real

    def work(
        self, job: str, code: Code, workers: StructArray, instances: StructArray, between: Callable[[int], None]
    ) -> None:
        module, pace = self._module(_FILES[job], code), Pace(_SECONDS, 16)

        def launch(budget: int) -> bool:
            arguments = workers.bytes, instances.bytes, np.int32(budget), np.int32(SHARED_BYTES)
            self._device.launch(module, "work", len(workers), 1, *arguments, threads=WARP, shared=SHARED_BYTES)
            return bool(instances.read(0, Instances.unfinished)[0])

        goes_on = True
        while goes_on:
            budget = pace.budget
            goes_on = pace.timed(launch)
            between(budget)
