"""Searches on a CUDA device. Those that run the same kernels share every launch and transfer, whatever their thread."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.search.gpu_search import (
    POSITION,
    RESULT,
    BlockStructs,
    DeviceRunner,
    GpuSearchData,
    RoundReport,
    parameter_array,
)
from gpuvrp._clock import CompileClock
from gpuvrp._foreign import Cupy, DeviceArray
from gpuvrp._structs import WARP, RoundParameters

# Blocks per multiprocessor, and the shared memory of each: together they fill the 64 KB of the smallest GPUs.
BLOCKS_PER_MULTIPROCESSOR, SHARED_BYTES = 8, 7 * 1024 - 256
# The aim for the steps that are launched without waiting: how soon a stop is noticed, against pauses of the GPU.
_BURST_SECONDS = 0.05
# Of the free memory, what all searches together may take.
_MEMORY_SHARE = 0.8


@dataclass(eq=False)
class _Request:
    structs: BlockStructs
    parameters: RoundParameters
    stop: Callable[[], bool]
    steps: int = 0
    answer: RoundReport | BaseException | None = None
    done: threading.Event = field(default_factory=threading.Event)


class _Launcher:
    """One thread launches for all who wait, and ends when none does."""

    def __init__(self, device: Device, module: Cupy) -> None:
        self._device, self._module, self._lock = device, module, threading.Lock()
        self._waiting, self._is_running, self._burst = list[_Request](), False, 1
        self._lists: list[DeviceArray] = []

    def launch(self, kernel: str, members: DeviceArray, *arguments: DeviceArray, shared: int = 0) -> None:
        self._device.launch(
            self._module, kernel, len(members) // 4, WARP, members, *arguments, threads=WARP, shared=shared
        )

    def run(self, request: _Request) -> RoundReport:
        with self._lock:
            self._waiting.append(request)
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._serve, daemon=True).start()
        try:
            request.done.wait()
        finally:
            request.stop = lambda: True
        if not isinstance(request.answer, RoundReport):
            raise request.answer or AssertionError
        return request.answer

    def _serve(self) -> None:
        active, has_changed = list[_Request](), True
        while True:
            with self._lock:
                fresh, self._waiting = self._waiting, []
                if not (active or fresh):
                    self._is_running = False
                    return
            active += fresh
            try:
                with self._device.guarded():
                    ended = self._cycle(active, fresh, has_changed)
            except BaseException as error:
                ended = dict.fromkeys(active, error)
            active, has_changed = [each for each in active if each not in ended], bool(ended)
            for request, answer in ended.items():
                request.answer = answer
                request.done.set()

    def _cycle(
        self, active: list[_Request], fresh: list[_Request], has_changed: bool
    ) -> dict[_Request, RoundReport | BaseException]:
        """Some steps of every search, with one transfer to the device at most, and one back."""
        left = {each: 0 if each.stop() else each.parameters.steps - each.steps for each in active}
        steps, working = min(self._burst, max(left.values())), [each for each in active if left[each]]
        ending = [each for each in active if left[each] <= steps]
        starts = np.cumsum([0, *(2 * each.structs.stops for each in ending)])
        if has_changed or fresh or ending:
            parameters = parameter_array([each.parameters for each in fresh]).view(np.int64)
            everyone = [each.structs.addresses.ravel() for each in working]
            self._lists = self._sent(
                [everyone, _firsts(working), _firsts(fresh), [parameters], _firsts(ending), [starts]]
            )
        blocks, wholes, to_start, parameters, to_report, offsets = self._lists
        if fresh:
            self.launch("start_round", to_start, parameters.view(np.uint8))
        began, room = time.perf_counter(), np.int32(SHARED_BYTES)
        for _ in range(steps):
            self.launch("anneal", blocks, room, shared=SHARED_BYTES)
            self.launch("commit", blocks)
            self.launch("conclude", wholes)
        self._device.wait()
        fitting = int(steps * _BURST_SECONDS / (time.perf_counter() - began + 1e-9))
        self._burst = max(1, min(2 * self._burst, fitting)) if steps else self._burst
        for each in working:
            each.steps += min(steps, left[each])
        return dict(zip(ending, self._reports(ending, to_report, offsets, starts.tolist()))) if ending else {}

    def _sent(self, lists: Sequence[Sequence[np.ndarray]]) -> list[DeviceArray]:
        """Each list of arrays as one array on the device."""
        joined = [np.concatenate([np.zeros(0, np.int64), *arrays], axis=None) for arrays in lists]
        edges = np.cumsum([0, *map(len, joined)]).tolist()
        on_device = self._device.allocate(8 * edges[-1]).view(np.int64)
        self._device.write(on_device, np.concatenate(joined))
        return [on_device[first:end] for first, end in zip(edges, edges[1:])]  # noqa: RUF007

    def _reports(
        self, ending: list[_Request], members: DeviceArray, offsets: DeviceArray, starts: list[int]
    ) -> list[RoundReport]:
        head, most = RESULT.itemsize * len(ending), max(each.structs.stops for each in ending)
        box = self._device.allocate(head + POSITION.itemsize * starts[-1])
        self._device.launch(self._module, "report", len(ending), most, members, offsets, box[:head], box[head:])
        read = self._device.read(box)
        results, positions = read[:head].view(RESULT), read[head:].view(POSITION)
        return [
            RoundReport.of(each.steps, results[at], positions[starts[at] : starts[at + 1]])
            for at, each in enumerate(ending)
        ]


def _firsts(requests: list[_Request]) -> list[np.ndarray]:
    return [each.structs.addresses[0] for each in requests]


_LAUNCHERS: dict[Cupy, _Launcher] = {}


class CudaRunner(DeviceRunner):
    """For one solve, of so many `jobs` that share the GPU."""

    def __init__(self, backend: str, clock: CompileClock, jobs: int = 1, most_blocks: int = 2**31) -> None:
        self._backend, self._clock, self.jobs, self._most_blocks, self.blocks = backend, clock, jobs, most_blocks, 0

    def load(self, data: GpuSearchData) -> int:
        self.release()
        device = Device(self._backend, data.real, self._clock)
        module, properties = device.compile("anneal.cu", data.generated), device.properties
        self._launcher = _LAUNCHERS.setdefault(module, _Launcher(device, module))
        each = min(BLOCKS_PER_MULTIPROCESSOR, properties.get("maxBlocksPerMultiProcessor", 16))
        blocks, free = max(1, properties["multiProcessorCount"] * each // self.jobs), device.free_bytes()
        self._structs = BlockStructs(device, data, min(blocks, self._most_blocks), _MEMORY_SHARE * free, self.jobs)
        members = device.allocate(self._structs.addresses.nbytes).view(np.int64)
        device.write(members, self._structs.addresses.ravel())
        self._launcher.launch("init_block", members)
        device.wait()  # The launcher's thread has a stream of its own.
        self.blocks = self._structs.blocks
        return self.blocks

    def run(self, parameters: RoundParameters, stop: Callable[[], bool]) -> RoundReport:
        return self._launcher.run(_Request(self._structs, parameters, stop))

    def release(self) -> None:
        vars(self).pop("_structs", None)
