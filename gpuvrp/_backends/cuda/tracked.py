"""Tracked solutions on a CUDA device, in float64, since routes and penalties may come to be anything."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import Cupy, DeviceArray
from gpuvrp._model.checks import Floats
from gpuvrp._moves.declarations import MOVES
from gpuvrp._structs import WARP, Bests, MoveList, Tables

_KERNELS = {
    "prepare": ["prepare_slots"],
    "edit": ["clear_rows", "place_rows", "fill_rows", "sum_rows"],
    "set_penalties": ["rescore_rows"],
    "freeze": ["freeze_stops"],
}


class CudaTracked(Tracked):
    def __init__(
        self, slots: Slots, logs: Sequence[TrackerLog], penalties: Floats, backend: str, clock: CompileClock
    ) -> None:
        self._device = Device(backend, np.float64, clock)
        self.xp, self._moves = self._device.cupy, dict[str, Cupy]()
        self._steps = self._device.compile("edits.cu", slots.module())
        super().__init__(slots, self._device, logs, penalties)

    def _run(self, step: str) -> None:
        for kernel in _KERNELS[step]:
            # A warp for each edit. The first after laying out has one per route, and most have two.
            edits = self.batch.largest(Tables.route_count) if self.now == 1 else 4
            tasks = WARP * edits if kernel in _KERNELS["edit"][:3] else 1
            self._device.launch(self._steps, kernel, len(self.batch), tasks, self.batch.bytes, np.int32(self.now))

    def _launch(self, move: str, kernel: str, bests: StructArray, *arguments: DeviceArray) -> None:
        if move not in self._moves:
            self._moves[move] = self._device.compile("best_moves.cu", move_module(self.slots, move))
        tasks = 1 if kernel == "least_move" else self.slots.program.problem.size * (1 if move in MOVES else WARP)
        self._device.launch(self._moves[move], kernel, len(bests), tasks, self.batch.bytes, bests.bytes, *arguments)

    def _update_best_moves(self, move: str, bests: StructArray) -> Sequence[tuple[float, ...]]:
        self._launch(move, "wake_stops", bests)
        self._launch(move, "update_stops", bests)
        self._launch(move, "least_move", bests, np.int32(self.now))
        snapshot = bests.snapshot()
        return list(zip(snapshot[Bests.least_delta].tolist(), snapshot[Bests.least_key].tolist()))

    def _list(self, move: str, bests: StructArray, bounds: Sequence[float]) -> list[int]:
        self.batch.update({MoveList.count: 0})
        self._launch(move, "list_stops", bests, self.xp.asarray(np.array(bounds, dtype=np.float64)))
        return self.batch.snapshot()[MoveList.count].tolist()
