"""Sweeps and descent on a CUDA device."""

from collections.abc import Mapping
from contextlib import AbstractContextManager

import numpy as np

from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.cuda.moves import CudaMoves
from gpuvrp._backends.evaluate.sweeper import KernelSweeper
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.routine import Module
from gpuvrp._codegen.scans import scanning_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import Cupy, DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DECLARED, PAD, WARP, SlotBests, Tables


class CudaSweeper(KernelSweeper):
    rounds_per_look = 8

    def __init__(self, slots: Slots, penalties: Floats, backend: str, real: type, clock: CompileClock) -> None:
        self._device = Device(backend, real, clock)
        super().__init__(slots, penalties, self._device)
        self.xp = self._device.cupy
        self._tables_module = self._device.compile("tables.cu", scanning_module(slots))
        self._descent_module = self._device.compile("descent.cu", Module(Tables))
        self._moves = CudaMoves(self._device, slots)
        self._unused = self._device.allocate(8).view(real)

    def _launch(self, module: Cupy, kernel: str, batch: StructArray, tasks: int, *arguments: DeviceArray) -> None:
        self._device.launch(module, kernel, len(batch), tasks, batch.bytes, *arguments)

    def _listing(self, size: int) -> AbstractContextManager[None]:
        return self._device.needing(size)

    def _build(self, batch: StructArray) -> None:
        self._launch(self._tables_module, "number_slots", batch, 1)
        for kernel in ("place_stops", "scan_routes", "fill_routes", "fill_sparse_table"):
            self._launch(self._tables_module, kernel, batch, batch.largest(Tables.stride))

    def _sweep(
        self,
        batch: StructArray,
        move: Declaration,
        kernel: str,
        per_slot: int,
        threads_per_slot: int,
        *arguments: DeviceArray,
    ) -> None:
        module = self._moves.module(move, "sweep.cu" if kernel == "sweep_all" else "rows.cu")
        rows = batch.largest(Tables.stride) if move.placement == DECLARED else PAD + self.slots.program.problem.size
        work = len(batch) * per_slot * self._moves.work(move, batch.largest(Tables.longest))
        for size, *bounds in self._moves.parts(rows, work):
            self._launch(module, kernel, batch, size * threads_per_slot, *bounds, *arguments)

    def _score(self, batch: StructArray, item: int, move: Declaration, stops: Integers) -> Floats:
        return self._moves.score_all(batch, item, move, stops, batch.largest(Tables.longest))[0]

    def _sweep_all(self, batch: StructArray, move: Declaration, deltas: DeviceArray = None) -> list[tuple[float, ...]]:
        output = (self._unused, np.int64(0)) if deltas is None else (deltas, np.int64(deltas.shape[1]))
        stride = batch.largest(Tables.stride)
        self._sweep(batch, move, "sweep_all", self.candidates(move, stride, None) // stride, WARP, *output)
        return self._reduce(batch, move) if deltas is None else []

    def _sweep_near(
        self, batch: StructArray, move: Declaration, near: int, lists: bool = False, kind: int = -1
    ) -> list[tuple[float, ...]]:
        per_slot, sharers = self.candidates(move, 1, near), 1 if move.placement == DECLARED else WARP
        self._sweep(batch, move, "sweep_near", per_slot, sharers, np.int32(lists), np.int32(kind))
        return [] if lists or kind >= 0 else self._reduce(batch, move)

    def _reduce(self, batch: StructArray, move: Declaration) -> list[tuple[float, ...]]:
        self._launch(self._descent_module, "reduce_best", batch, 1, np.int32(move.placement != DECLARED))
        snapshot = batch.snapshot()
        return list(zip(snapshot[SlotBests.least_delta].tolist(), snapshot[SlotBests.least_key].tolist()))

    def _round(self, batch: StructArray, kinds: Mapping[Declaration, int], near: int) -> None:
        slots = batch.largest(Tables.stride)
        self._launch(self._descent_module, "prepare", batch, slots)
        for move, kind in kinds.items():
            self._sweep_near(batch, move, near, kind=kind)
        for kernel, tasks in (
            ("claim_gains", slots),
            ("claim_slots", slots),
            ("count_routes", 1),
            ("rewrite", slots),
            ("finish", 1),
        ):
            self._launch(self._descent_module, kernel, batch, tasks)
        self._build(batch)
