"""Sweeps and descent on a CUDA device."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.evaluate.sweeper import KernelSweeper
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.routine import Module
from gpuvrp._codegen.scans import scanning_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import Cupy, DeviceArray
from gpuvrp._model.checks import Floats
from gpuvrp._moves.declarations import MOVES
from gpuvrp._structs import PAD, WARP, SlotBests, Tables

# Moves scored in one launch, and slots stepped through in one where an objective is replayed. It keeps a launch far
# below the two seconds of a desktop's watchdog even at float64 speed, and lets Ctrl-C through between launches.
_MOVES_PER_LAUNCH = 2**27


class CudaSweeper(KernelSweeper):
    rounds_per_look = 8

    def __init__(self, slots: Slots, penalties: Floats, backend: str, real: type, clock: CompileClock) -> None:
        self._device = Device(backend, real, clock)
        super().__init__(slots, penalties, self._device)
        self.xp = self._device.cupy
        self._tables_module = self._device.compile("tables.cu", scanning_module(slots))
        self._descent_module = self._device.compile("descent.cu", Module(Tables))
        self._moves: dict[tuple[str, str], Cupy] = {}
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
        self, batch: StructArray, move: str, kernel: str, per_slot: int, threads_per_slot: int, *arguments: DeviceArray
    ) -> None:
        file = "sweep.cu" if kernel == "sweep_all" else "rows.cu"
        if (move, file) not in self._moves:
            self._moves[move, file] = self._device.compile(file, move_module(self.slots, move))
        stride = batch.largest(Tables.stride) if move in MOVES else PAD + self.slots.program.problem.size
        per_move = batch.largest(Tables.longest) ** (bool(self.slots.replays) + (move not in MOVES))
        step = max(1, _MOVES_PER_LAUNCH // (len(batch) * per_slot * per_move))
        for first in range(0, stride, step):
            bounds = np.int32(first), np.int32(min(first + step, stride))
            self._launch(
                self._moves[move, file], kernel, batch, min(step, stride) * threads_per_slot, *bounds, *arguments
            )
            if step < stride:
                self._device.wait()

    def _sweep_all(self, batch: StructArray, move: str, deltas: DeviceArray = None) -> list[tuple[float, ...]]:
        output = (self._unused, np.int64(0)) if deltas is None else (deltas, np.int64(deltas.shape[1]))
        stride = batch.largest(Tables.stride)
        self._sweep(batch, move, "sweep_all", self.candidates(move, stride, None) // stride, WARP, *output)
        return self._reduce(batch, move) if deltas is None else []

    def _sweep_near(
        self, batch: StructArray, move: str, near: int, lists: bool = False, descends: bool = False
    ) -> list[tuple[float, ...]]:
        per_slot, sharers = self.candidates(move, 1, near), 1 if move in MOVES else WARP
        self._sweep(batch, move, "sweep_near", per_slot, sharers, np.int32(lists), np.int32(descends))
        return [] if lists or descends else self._reduce(batch, move)

    def _reduce(self, batch: StructArray, move: str) -> list[tuple[float, ...]]:
        self._launch(self._descent_module, "reduce_best", batch, 1, np.int32(move not in MOVES))
        snapshot = batch.snapshot()
        return list(zip(snapshot[SlotBests.least_delta].tolist(), snapshot[SlotBests.least_key].tolist()))

    def _round(self, batch: StructArray, moves: Sequence[str], near: int) -> None:
        slots = batch.largest(Tables.stride)
        self._launch(self._descent_module, "prepare", batch, slots)
        for move in moves:
            self._sweep_near(batch, move, near, descends=True)
        for kernel, tasks in (
            ("claim_gains", slots),
            ("claim_slots", slots),
            ("count_routes", 1),
            ("rewrite", slots),
            ("finish", 1),
        ):
            self._launch(self._descent_module, kernel, batch, tasks)
        self._build(batch)
