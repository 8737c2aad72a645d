"""Sweeps and descent on the CPU."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from gpuvrp._backends.batch import Batch
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu import HostMemory, Kernels, run_all
from gpuvrp._backends.cpu_screen import Screen
from gpuvrp._backends.sweeper import KernelSweeper
from gpuvrp._codegen.deltas import MoveWriter
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.structs import PAD
from gpuvrp._model.checks import Floats

# Pairs of slots below which waking another thread costs more than it saves.
_WORTH_A_THREAD = 50_000
# The chunk of cpu_fallback/sweep.py, and what a row may run over by.
_ROW = 2048 + PAD


class CpuSweeper(KernelSweeper):
    xp = np

    def __init__(self, slots: Slots, weights: Floats, threads: int, clock: CompileClock) -> None:
        super().__init__(slots, weights, HostMemory())
        self._threads, self._clock = threads, clock
        tables = Kernels((slots.program.signature, "slots"), slots.module, clock)
        self._kernels = {"tables": tables, "descent": Kernels.common("Tables", clock)}
        self._moves, self._screen = dict[tuple[str, bool], Kernels](), Screen(slots, weights)

    def _sweeps(self, move: str, narrow: bool = False) -> Kernels:
        if (move, narrow) not in self._moves:
            key = self.slots.program.signature, move, narrow
            self._moves[move, narrow] = Kernels(
                key, lambda: MoveWriter(self.slots, move).staged_module(narrow), self._clock
            )
        return self._moves[move, narrow]

    def _each(self, batch: Batch, file: str, kernel: str) -> None:
        run_all(
            self._threads, self._kernels[file].get(file, kernel), ((batch.item_address(k),) for k in range(len(batch)))
        )

    def _build(self, batch: Batch) -> None:
        self._each(batch, "tables", "build")

    def _parts(self, batch: Batch, pairs: int) -> int:
        """Into how many tasks each item is split."""
        return max(1, min(-(-self._threads // len(batch)), pairs // _WORTH_A_THREAD))

    def _sweep_all(self, batch: Batch, move: str, deltas: Any = None) -> None:
        magnitude = None
        if deltas is None and self._screen.covers(move):
            magnitude = self._screen.magnitude(batch)
            # Both widths are loaded at once, so that other data never waits for a compile.
            for narrow, name in product((False, True), ("stage", "sweep_all")):
                self._sweeps(move, narrow).get("sweep", name)
        kernels, stride = self._sweeps(move, magnitude is not None), batch.largest("stride")
        stage, constants = kernels.get("sweep", "stage"), kernels.constants
        staged = self.memory.allocate(8 * len(batch) * constants["STAGED"] * constants["VARIANTS"] * stride).reshape(
            len(batch), -1
        )
        addresses = [room.ctypes.data for room in staged]
        batch.update(staged=addresses, narrow_staged=addresses)
        run_all(self._threads, stage, ((batch.item_address(item),) for item in range(len(batch))))
        parts = self._parts(batch, stride**2)
        tasks = [(item, part) for item in range(len(batch)) for part in range(parts)]
        rows = self.memory.allocate(8 * len(tasks) * _ROW).reshape(len(tasks), -1)
        outputs = [(rows[task] if deltas is None else deltas[item]).ctypes.data for task, (item, _) in enumerate(tasks)]
        calls = [
            (batch.item_address(item), part, parts, row, deltas is not None, magnitude or 0.0)
            for (item, part), row in zip(tasks, outputs)
        ]
        run_all(self._threads, kernels.get("sweep", "sweep_all"), calls)

    def _sweep_near(
        self, batch: Batch, move: str, deltas: Any = None, keys: Any = None, descending: bool = False
    ) -> None:
        calls = []
        for item, state in enumerate(batch.scalars()):
            slots = self._slots_used(batch, item, state) - PAD
            parts = self._parts(batch, 4 * slots * int(state["near_count"]))
            outputs = (0, 0) if deltas is None else (deltas[item].ctypes.data, keys[item].ctypes.data)
            shares = [(slots * part // parts, slots * (part + 1) // parts) for part in range(parts)]
            calls += [(batch.item_address(item), *share, *outputs, descending) for share in shares]
        run_all(self._threads, self._sweeps(move).get("sweep", "sweep_near"), calls)

    def _slots_used(self, batch: Batch, item: int, state: Any) -> int:
        return int(batch.array(item, "route_start")[state["route_count"]])

    def _reduce(self, batch: Batch) -> list[tuple[float, int]]:
        bests = []
        for item, state in enumerate(batch.scalars()):
            deltas, keys = (
                batch.array(item, name)[PAD : self._slots_used(batch, item, state)]
                for name in ("best_delta", "best_key")
            )
            least = deltas.min(initial=np.inf)
            tied = keys[(deltas == least) & (keys >= 0)]
            bests.append((float(least), int(tied.min()) if len(tied) else -1))
        return bests

    def _round(self, batch: Batch, moves: Sequence[str]) -> None:
        self._each(batch, "descent", "prepare")
        for move in moves:
            self._sweep_near(batch, move, descending=True)
        self._each(batch, "descent", "apply")
        self._build(batch)
