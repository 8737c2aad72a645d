"""The compiled moves of one objective on a CUDA device, and how much of their work fits one launch."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import Cupy
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DECLARED

# Moves scored in one launch, and slots stepped through in one where an objective is replayed. It keeps a launch far
# below the two seconds of a desktop's watchdog even at float64 speed, and lets Ctrl-C through between launches.
MOVES_PER_LAUNCH = 2**27


class CudaMoves:
    def __init__(self, device: Device, slots: Slots) -> None:
        self._device, self._slots, self._modules = device, slots, dict[tuple[int, str], Cupy]()

    def module(self, move: Declaration, file: str) -> Cupy:
        if (move.number, file) not in self._modules:
            module = move_module(self._slots, move, is_listed=file != "direct.cu")
            self._modules[move.number, file] = self._device.compile(file, module)
        return self._modules[move.number, file]

    def work(self, move: Declaration, longest: int) -> int:
        """Of one move, as `MOVES_PER_LAUNCH` counts it."""
        return longest ** ((not self._slots.vectorises) + (move.placement != DECLARED))

    def parts(self, count: int, work: int) -> Iterator[tuple[int, np.int32, np.int32]]:
        """For so many tasks of so much work each: the size, first and end of each launch."""
        step = max(1, MOVES_PER_LAUNCH // max(1, work))
        for first in range(0, count, step):
            yield min(step, count), np.int32(first), np.int32(min(first + step, count))
            if step < count:
                self._device.wait()

    def score_all(
        self, batch: StructArray, item: int, move: Declaration, stops: Integers, longest: int, room: int = 0
    ) -> tuple[Floats, Integers]:
        """The deltas of the moves that rows of stops name, and the keys of the first `room`."""
        device, (count, width) = self._device, stops.shape
        deltas = device.allocate(max(1, count) * np.dtype(device.real).itemsize).view(device.real)
        keys = device.allocate(8 * max(1, room)).view(np.int64)
        with device.guarded():
            given = batch.bytes, np.int32(item), device.cupy.asarray(stops), np.int32(width)
        for size, *bounds in self.parts(count, len(move.variants) * self.work(move, longest)):
            device.launch(
                self.module(move, "direct.cu"), "score_all", 1, size, *given, *bounds, deltas, keys, np.int32(room)
            )
        return device.read(deltas[:count]).astype(np.float64), device.read(keys[:room])
