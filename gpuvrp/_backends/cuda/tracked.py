"""Tracked solutions on a CUDA device, in float64, since routes and penalties may come to be anything."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.cuda.moves import MOVES_PER_LAUNCH, CudaMoves
from gpuvrp._backends.evaluate.shared_tables import SharedTables
from gpuvrp._backends.evaluate.tracked import Rows, Tracked
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._codegen.placements import making_module
from gpuvrp._foreign import Cupy, DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import PLACEMENTS
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DECLARED, WARP, Bests, MoveList, Tables, Tracking, Waiting
from gpuvrp._translator.language import Field

# The members in which a step leaves its results.
_RESULTS = {"add_up": (Tracking.cost, Tracking.answer), "undo": (Tracking.answer,), "undoable": (Tracking.answer,)}
# One warp does so much less in a launch than a whole GPU.
_WARPS = 256


class CudaTracked(Tracked):
    def __init__(self, shared: SharedTables, solutions: Sequence[Routes], penalties: Floats) -> None:
        assert isinstance(shared.memory, Device)
        self._device, self.xp, self._moves = shared.memory, shared.memory.cupy, CudaMoves(shared.memory, shared.slots)
        self._steps = self._device.compile("edits.cu", shared.slots.module())
        super().__init__(shared, solutions, penalties)

    def _on_device(self, values: np.ndarray) -> DeviceArray:
        with self._device.guarded():
            return self.xp.asarray(values)

    def run(self, step: str, arguments: Rows | None = None) -> Rows:
        given = [self._on_device(np.array(arguments, dtype=np.int64))] if arguments else []
        self._device.launch(self._steps, step, self.count, 1, self.batch.bytes, *given, threads=WARP)
        snapshot = step in _RESULTS and self.batch.snapshot()
        return list(zip(*(snapshot[field].tolist() for field in _RESULTS[step]))) if snapshot else []

    def view(self, item: int, field: Field) -> np.ndarray:
        return self.batch.read(item, field)

    def _work(self, move: Declaration) -> int:
        return self._moves.work(move, int(self.batch.snapshot()[Tables.longest].max()))

    def score(self, item: int, move: Declaration, stops: Sequence[int]) -> tuple[float, ...]:
        deltas, keys = self._moves.score_all(self.batch, item, move, np.array([stops], dtype=np.int32), 1, room=1)
        return deltas.item(), keys.item()

    def score_all(self, item: int, move: Declaration, stops: Integers) -> Floats:
        return self._moves.score_all(self.batch, item, move, stops, *self.numbers(item, Tables.longest))[0]

    def _launch(self, module: Cupy, kernel: str, second: StructArray, tasks: int, *arguments: DeviceArray) -> None:
        self._device.launch(module, kernel, self.count, tasks, self.batch.bytes, second.bytes, *arguments)

    def _sweep(self, move: Declaration, kernel: str, bests: StructArray, *arguments: DeviceArray) -> None:
        module, places = self._moves.module(move, "best_moves.cu"), self.problem.size
        pairs = (bests.largest(Bests.near_count) + len(self.problem.profiles)) ** (move.stop_count - 1)
        work = self.count * pairs * len(move.near) * len(move.variants) * self._work(move)
        for size, *bounds in self._moves.parts(places, work):
            self._launch(module, kernel, bests, size * (1 if move.placement == DECLARED else WARP), *bounds, *arguments)

    def _update_best_moves(self, move: Declaration, bests: StructArray, is_thorough: bool) -> Rows:
        self._launch(self._moves.module(move, "best_moves.cu"), "wake_stops", bests, self.problem.size)
        self._sweep(move, "update_stops", bests)
        self._launch(self._moves.module(move, "best_moves.cu"), "least_move", bests, 1)
        snapshot = bests.snapshot()
        return list(zip(snapshot[Bests.least_delta].tolist(), snapshot[Bests.least_key].tolist()))

    def _list(self, move: Declaration, bests: StructArray, bounds: Sequence[float]) -> list[int]:
        self.batch.update({MoveList.count: 0, Tracking.kind: self.kind(move)})
        self._sweep(move, "list_stops", bests, self._on_device(np.array(bounds, dtype=np.float64)))
        return self.batch.snapshot()[MoveList.count].tolist()

    @cached_property
    def _repairs(self) -> Cupy:
        return self._device.compile("repair.cu", making_module(self.slots))

    def _find_unassigned(self, repair: StructArray) -> list[int]:
        self._launch(self._repairs, "find_unassigned", repair, 1)
        return repair.snapshot()[Waiting.count].tolist()

    def _insert_all(self, repair: StructArray, kind: int, regret: int, noise: float, seed: int) -> None:
        count, options = (
            int(repair.snapshot()[Waiting.count].max()),
            (np.int32(regret), np.float64(noise), np.int64(seed)),
        )
        per_stop = self.count * self._work(PLACEMENTS["insert"]) * self.problem.size
        self._launch(self._repairs, "begin", repair, 1)
        for size, *bounds in self._moves.parts(count, per_stop):
            self._launch(self._repairs, "score_rows", repair, size, *bounds, *options)
        most, is_done = np.int32(max(1, min(count + 1, MOVES_PER_LAUNCH // _WARPS // max(1, per_stop)))), False
        while not is_done:
            arguments = self.batch.bytes, repair.bytes, np.int32(kind), *options, most
            self._device.launch(self._repairs, "insert_some", self.count, 1, *arguments, threads=WARP)
            is_done = bool(repair.snapshot()[Waiting.is_done].all())

    def _fill_costs(self, repair: StructArray, count: int) -> None:
        for size, *bounds in self._moves.parts(count, self.count * self._work(PLACEMENTS["insert"])):
            self._launch(self._repairs, "fill_costs", repair, size, *bounds)
