"""Sweeps and descent on the CPU."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._backends.batch import Batch
from gpuvrp._backends.cpu import HostMemory, run_all
from gpuvrp._backends.cpu_kernels import Library, library
from gpuvrp._backends.cpu_screen import Screen
from gpuvrp._backends.native import Kernel
from gpuvrp._backends.sweeper import KernelSweeper
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.deltas import MoveWriter
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.structs import PAD, Tables
from gpuvrp._model.checks import Floats

# Pairs of slots below which waking another thread costs more than it saves.
_WORTH_A_THREAD = 50_000
# The chunk of cpu_fallback/sweep.py, and what a row may run over by.
_ROW = 2048 + PAD
_ALL_PAIRS = "cpu_fallback.sweep.stage", "cpu_fallback.sweep.sweep_all"
_DESCENT = "cpu_fallback.descent.prepare", "cpu_fallback.descent.apply"


class CpuSweeper(KernelSweeper):
    xp = np

    def __init__(self, slots: Slots, weights: Floats, threads: int, clock: CompileClock) -> None:
        super().__init__(slots, weights, HostMemory())
        self._threads, self._clock, self.screen = threads, clock, Screen(slots, weights)
        self._signature = slots.program.signature

    def _all_pairs(self, move: str, narrow: bool) -> Library:
        key = self._signature, move, narrow
        return library(_ALL_PAIRS, self._clock, key, lambda: MoveWriter(self.slots, move).staged_module(narrow))

    def _each(self, batch: Batch, kernel: Kernel) -> None:
        run_all(self._threads, kernel, [(address,) for address in batch.addresses])

    def _build(self, batch: Batch) -> None:
        tables = library(("cpu_fallback.tables.build",), self._clock, self._signature, self.slots.module)
        self._each(batch, tables.kernels["build"])

    def _parts(self, batch: Batch, pairs: int) -> int:
        """Into how many tasks each item is split."""
        return max(1, min(-(-self._threads // len(batch)), pairs // _WORTH_A_THREAD))

    def _sweep_all(self, batch: Batch, move: str, deltas: Floats | None = None) -> list[tuple[float, ...]]:
        magnitude = self.screen.magnitude(batch) if deltas is None and self.screen.covers(move) else None
        (kernels, constants), stride = self._all_pairs(move, magnitude is not None), batch.largest(Tables.stride)
        size = 8 * constants["STAGED"] * constants["VARIANTS"] * stride
        staged = self.memory.allocate(len(batch) * size)
        addresses = staged.ctypes.data + size * np.arange(len(batch))
        batch.update({Tables.staged: addresses, Tables.narrow_staged: addresses})
        self._each(batch, kernels["stage"])
        parts, cell = self._parts(batch, stride**2), np.float64 if magnitude is None else np.float32
        rooms = self.memory.allocate(8 * len(batch) * parts * _ROW).view(cell).reshape(len(batch), parts, -1)
        calls = [
            (
                address,
                part,
                parts,
                rooms[item, part] if deltas is None else deltas[item],
                deltas is not None,
                magnitude or 0,
            )
            for item, address in enumerate(batch.addresses)
            for part in range(parts)
        ]
        return _least(run_all(self._threads, kernels["sweep_all"], calls), parts)

    def _sweep_near(
        self, batch: Batch, move: str, near: int, lists: bool = False, descends: bool = False
    ) -> list[tuple[float, ...]]:
        entries, key = ("cpu_fallback.near_sweep.sweep_near",), (self._signature, move)
        kernels = library(entries, self._clock, key, lambda: move_module(self.slots, move)).kernels
        parts = 1 if lists else self._parts(batch, 4 * batch.largest(Tables.stride) * near)
        calls = [(address, part, parts, lists, descends) for address in batch.addresses for part in range(parts)]
        return _least(run_all(self._threads, kernels["sweep_near"], calls), parts)

    def _round(self, batch: Batch, moves: Sequence[str], near: int) -> None:
        kernels = library(_DESCENT, self._clock).kernels
        self._each(batch, kernels["prepare"])
        for move in moves:
            self._sweep_near(batch, move, near, descends=True)
        self._each(batch, kernels["apply"])
        self._build(batch)


def _least(found: list[tuple[float, ...]], parts: int) -> list[tuple[float, ...]]:
    """Of the parts of each item."""
    groups = (found[first : first + parts] for first in range(0, len(found), parts))
    return [min([best for best in group if best[1] >= 0], default=group[0]) for group in groups]
