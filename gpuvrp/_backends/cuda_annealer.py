"""Ruin and recreate on a CUDA device: one block per item."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpuvrp._backends.annealer import Annealer, Outcome
from gpuvrp._backends.batch import Batch, Item, number
from gpuvrp._backends.cuda import WARP, Device
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.ranges import fits_float32
from gpuvrp._codegen.structs import Search
from gpuvrp._foreign import Cupy

# Blocks per multiprocessor, and the shared memory of each: together they fill the 64 KB of the smallest cards.
BLOCKS_PER_MULTIPROCESSOR, SHARED_BYTES = 8, 7 * 1024
# The aim for one launch: far below a desktop's watchdog, and long beside the reading back that follows it.
_LAUNCH_SECONDS = 0.05


class _Sharing(threading.local):
    # How many solves share the card with the one on this thread.
    jobs = 1


SHARING = _Sharing()


@dataclass(eq=False)
class _Request:
    module: Cupy
    addresses: list[int]
    iterations: int
    done: bool = False


class _Launcher:
    """Solves on several threads that want the same kernel get one launch between them."""

    def __init__(self) -> None:
        self._waiting, self._turn = list[_Request](), threading.Lock()

    def anneal(self, device: Device, request: _Request) -> None:
        self._waiting.append(request)
        with self._turn:
            if request.done:
                return
            together = [each for each in list(self._waiting) if each.module is request.module]
            try:
                addresses = [address for each in together for address in each.addresses]
                iterations = np.int32(min(each.iterations for each in together))
                _launch(
                    device, request.module, "anneal", addresses, iterations, np.int32(SHARED_BYTES), shared=SHARED_BYTES
                )
            finally:
                for each in together:
                    each.done = True
                    self._waiting.remove(each)


_LAUNCHERS: dict[int, _Launcher] = {}


def _launch(
    device: Device, module: Cupy, kernel: str, addresses: Sequence[int], *arguments: np.integer, shared: int = 0
) -> None:
    if addresses:
        on_device = device.cupy.asarray(np.array(addresses, dtype=np.int64))
        device.launch(module, kernel, len(addresses), WARP, on_device, *arguments, threads=WARP, shared=shared)
        device.wait()


class _DeviceAnnealer(Annealer):
    def __init__(self, links: Links, common: Item, device: Device) -> None:
        super().__init__(device, common)
        self._device, self._module = device, device.compile("anneal.cu", links.module())
        self._launcher, self._slice = _LAUNCHERS.setdefault(device.number, _Launcher()), 8

    def _load(self, batch: Batch) -> None:
        _launch(self._device, self._module, "load", batch.addresses)

    def _unload(self, batch: Batch, best: bool, items: Sequence[int]) -> None:
        _launch(self._device, self._module, "unload", [batch.addresses[item] for item in items], np.int32(best))

    def _run(self, batch: Batch, stop: Callable[[], bool], together: bool) -> None:
        left = batch.state()[Search.iterations_left]
        while left.any() and not stop():
            began, addresses = time.perf_counter(), [batch.addresses[item] for item in np.flatnonzero(left)]
            self._launcher.anneal(self._device, _Request(self._module, addresses, self._slice))
            if left.max() >= self._slice:
                self._slice = max(1, int(self._slice * min(2, _LAUNCH_SECONDS / (time.perf_counter() - began))))
            left = batch.state()[Search.iterations_left]


class CudaAnnealer:
    """Uses float32 whenever the items are small enough for costs and excesses to be exact in it."""

    def __init__(self, links: Links, common: Item, clock: CompileClock) -> None:
        self._links, self._common, self._clock = links, common, clock
        self._annealers: dict[type, _DeviceAnnealer] = {}
        self._fits: dict[int, bool] = {}
        properties = Device(np.float64, clock).properties
        blocks = min(BLOCKS_PER_MULTIPROCESSOR, properties.get("maxBlocksPerMultiProcessor", 16))
        self.width = self.wave = max(1, properties["multiProcessorCount"] * blocks // SHARING.jobs)

    def improve(
        self, items: Sequence[Item], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        legs = 1 << int(max(number(item, Search.stop_count) for item in items)).bit_length()
        if legs not in self._fits:
            self._fits[legs] = fits_float32(self._links, legs, None)
        real = np.float32 if self._fits[legs] else np.float64
        if real not in self._annealers:
            self._annealers[real] = _DeviceAnnealer(self._links, self._common, Device(real, self._clock))
        return self._annealers[real].improve(items, copies, iterations, settle, budget)
