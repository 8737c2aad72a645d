"""What a batch asks of the CPU or of a GPU. The tasks are those of kernels/batch."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.memory.struct_array import Memory, StructArray
from gpuvrp._codegen.lanes import Lanes
from gpuvrp._codegen.routine import Module
from gpuvrp._foreign import DeviceArray

# Visits each of the `Runs` of a tier, once a share of their time has gone.
Advance = Callable[[StructArray, int, float], None]


class Code(NamedTuple):
    """A generated module, and what tells it from all others."""

    key: Hashable
    generate: Callable[[], Module]


class Pace:
    """How much work one call of a kernel is given, so that it takes about so many seconds."""

    def __init__(self, seconds: float, first: int) -> None:
        self._seconds, self.budget = seconds, first

    def timed(self, call: Callable[[int], bool]) -> bool:
        began = time.perf_counter()
        result = call(self.budget)
        fitting = self.budget * self._seconds / (time.perf_counter() - began + 1e-9)
        self.budget = int(max(1, min(fitting, 4 * self.budget, 2**30)))
        return result


class Engine(ABC):
    xp: ModuleType
    memory: Memory

    def guarded(self) -> AbstractContextManager[None]:
        return nullcontext()

    @abstractmethod
    def taken(self, array: DeviceArray, dtype: type) -> DeviceArray:
        """On this device and contiguous. It is copied only if need be."""

    def empty(self, shape: tuple[int, ...], dtype: type) -> DeviceArray:
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        return self.memory.allocate(max(size, 8))[:size].view(dtype).reshape(shape)

    def check_size(self, places: int) -> None:  # noqa: B027
        """Refuse instances that are too large for one worker."""

    @abstractmethod
    def free_bytes(self) -> float: ...

    @abstractmethod
    def width(self, rows: int, each: int) -> int:
        """The workers for so many rows, if each takes so many bytes."""

    @abstractmethod
    def on_source(self, kernel: str, source: StructArray, counts: DeviceArray, *arguments: DeviceArray) -> None:
        """`check_source` or `copy_source`."""

    @abstractmethod
    def score_tours(self, code: Code, instances: StructArray, rows: int, each: int) -> None:
        """`each` is the work of one row, in legs; and so is that of one place below."""

    @abstractmethod
    def find_near(self, code: Code, instances: StructArray, places: int, each: int, workers: int) -> None: ...

    @abstractmethod
    def work(
        self, job: str, code: Code, workers: StructArray, instances: StructArray, between: Callable[[int], None]
    ) -> None:
        """Run a module of kernels/batch until its workers have no row left.

        `between` is called after each turn of the first worker, with the work that it was given.
        """


class WarpEngine(Engine):
    """It searches by the kernel of kernels/warp, and not on linked lists."""

    @abstractmethod
    def warps(self, lanes: Lanes, is_precise: bool, rows: int) -> tuple[Advance, type]:
        """That kernel for so many runs, and the type in which it computes."""
