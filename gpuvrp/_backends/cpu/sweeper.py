"""Sweeps and descent on the CPU."""

from collections.abc import Mapping
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from gpuvrp._backends.cpu import direct
from gpuvrp._backends.cpu.host import HostMemory, run_all
from gpuvrp._backends.cpu.loader import Kernel, KernelLoader
from gpuvrp._backends.cpu.screen import Screen
from gpuvrp._backends.evaluate.sweeper import KernelSweeper
from gpuvrp._backends.memory.struct_array import Divided, StructArray
from gpuvrp._codegen.deltas import MoveWriter
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.routine import Module
from gpuvrp._codegen.slots import Slots
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import PAD, Staging, Tables

# Pairs of slots below which waking another thread costs more than it saves.
_WORTH_A_THREAD = 50_000
_TASKS_PER_THREAD, _WORTH_A_TASK = 16, 5_000_000
# The chunk of cpu_fallback/evaluate/sweep.py, and what a row may run over by.
_ROW = 2048 + PAD
_ALL_PAIRS = "cpu_fallback.evaluate.sweep.stage", "cpu_fallback.evaluate.sweep.sweep_all"
_SCREENED = "cpu_fallback.evaluate.near_screen.sweep_screened", "cpu_fallback.evaluate.sweep.stage"
_REVERSALS = ("cpu_fallback.evaluate.reversals.sweep_all",)
_DESCENT = "cpu_fallback.evaluate.descent.prepare", "cpu_fallback.evaluate.descent.apply"


class CpuSweeper(KernelSweeper):
    xp = np

    def __init__(self, slots: Slots, penalties: Floats, threads: int, loader: KernelLoader) -> None:
        super().__init__(slots, penalties, loader.memory)
        self._threads, self._loader, self.screen = threads, loader, Screen(slots, penalties)
        self._signature, self._scratches = slots.program.signature, WeakKeyDictionary[StructArray, _Scratch]()
        # Per batch, the largest value of a route, in size.
        self._largest = WeakKeyDictionary[StructArray, float]()

    def _each(self, batch: StructArray, kernel: Kernel) -> None:
        run_all(self._threads, kernel, [(address,) for address in batch.addresses])

    def _build(self, batch: StructArray) -> None:
        tables = self._loader.library(("cpu_fallback.evaluate.tables.build",), self._signature, self.slots.module)
        calls = [(address,) for address in batch.addresses]
        (self._largest[batch],) = max(run_all(self._threads, tables.kernels["build"], calls))

    def _parts(self, batch: StructArray, pairs: int) -> int:
        """Into how many tasks each item is split. With several per thread, a slow core holds up no other."""
        each = -(-self._threads // len(batch))
        most = each * max(1, min(_TASKS_PER_THREAD, pairs // _WORTH_A_TASK)) if self._threads > 1 else 1
        return max(1, min(most, pairs // _WORTH_A_THREAD))

    def _magnitude(self, batch: StructArray, move: Declaration) -> float | None:
        return self.screen.magnitude(batch, self._largest[batch]) if self.screen.covers(move) else None

    def _staged(
        self, batch: StructArray, move: Declaration, entries: tuple[str, ...], narrow: bool
    ) -> tuple[Kernel, "_Scratch"]:
        """The sweep among these kernels, ready to run."""

        def module() -> Module:
            writer = MoveWriter(self.slots, move)
            return writer.reversal_module() if entries is _REVERSALS else writer.staged_module(narrow)

        kernels, constants = self._loader.library(entries, (self._signature, move.number, narrow), module)
        scratch = self._scratches.get(batch) or self._scratches.setdefault(batch, _Scratch())
        scratch.make_room(batch, constants["STAGED"] * constants["VARIANTS"])
        if "stage" in kernels:
            self._each(batch, kernels["stage"])
        return kernels["sweep_screened" if entries is _SCREENED else "sweep_all"], scratch

    def _sweep_all(
        self, batch: StructArray, move: Declaration, deltas: Floats | None = None
    ) -> list[tuple[float, ...]]:
        reverses, stride = move.reverses and self.slots.vectorises, batch.largest(Tables.stride)
        magnitude = self._magnitude(batch, move) if deltas is None and not reverses else None
        sweep, scratch = self._staged(batch, move, _REVERSALS if reverses else _ALL_PAIRS, magnitude is not None)
        parts = self._parts(batch, stride * (batch.largest(Tables.longest) if reverses else stride))
        rows = scratch.rows(len(batch) * parts, _ROW, np.float64 if magnitude is None else np.float32)
        calls = [
            (
                address,
                part,
                parts,
                rows[item * parts + part] if deltas is None else deltas[item],
                deltas is not None,
                magnitude or 0,
            )
            for item, address in enumerate(batch.addresses)
            for part in range(parts)
        ]
        return _least(run_all(self._threads, sweep, calls), parts)

    def _sweep_screened(
        self, batch: StructArray, move: Declaration, near: int, magnitude: float
    ) -> list[tuple[float, ...]]:
        (sweep, scratch), stride = self._staged(batch, move, _SCREENED, True), batch.largest(Tables.stride)
        parts = self._parts(batch, stride * near)
        rows, notes = map(partial(scratch.rows, len(batch) * parts, 3 * stride + near), (np.float32, np.int32))
        calls = [
            (address, part, parts, rows[item * parts + part], notes[item * parts + part], magnitude)
            for item, address in enumerate(batch.addresses)
            for part in range(parts)
        ]
        return _least(run_all(self._threads, sweep, calls), parts)

    def _sweep_near(
        self, batch: StructArray, move: Declaration, near: int, lists: bool = False, kind: int = -1
    ) -> list[tuple[float, ...]]:
        may_screen = not (lists or kind >= 0 or self.slots.sparse_fields) and move.goes_beside
        if may_screen and (magnitude := self._magnitude(batch, move)) is not None:
            return self._sweep_screened(batch, move, near, magnitude)
        entries, key = ("cpu_fallback.evaluate.near_sweep.sweep_near",), (self._signature, move.number)
        kernels = self._loader.library(entries, key, lambda: move_module(self.slots, move)).kernels
        parts = 1 if lists else self._parts(batch, 4 * batch.largest(Tables.stride) * near ** (move.stop_count - 1))
        calls = [(address, part, parts, lists, kind) for address in batch.addresses for part in range(parts)]
        return _least(run_all(self._threads, kernels["sweep_near"], calls), parts)

    def _score(self, batch: StructArray, item: int, move: Declaration, stops: Integers) -> Floats:
        return direct.score_all(self._loader, self.slots, move, batch.addresses[item], stops, self._threads)

    def _round(self, batch: StructArray, kinds: Mapping[Declaration, int], near: int) -> None:
        kernels = self._loader.library(_DESCENT).kernels
        self._each(batch, kernels["prepare"])
        for move, kind in kinds.items():
            self._sweep_near(batch, move, near, kind=kind)
        self._each(batch, kernels["apply"])
        self._build(batch)


class _Scratch:
    """What the sweeps of one batch write to. It is kept, because making it takes as long as a small sweep."""

    def __init__(self) -> None:
        self._fields, self._rows = 0, dict[type, list[np.ndarray]]()

    def make_room(self, batch: StructArray, fields: int) -> None:
        """To stage so many numbers per slot."""
        if fields > self._fields:
            size = 8 * fields * batch.largest(Tables.stride)
            self._fields, self._staged = fields, batch.memory.allocate(len(batch) * size)
            batch.update(dict.fromkeys((Staging.wide, Staging.narrow), Divided(self._staged)))

    def rows(self, count: int, size: int, cell: type) -> list[np.ndarray]:
        rows = self._rows.get(cell, [])
        if len(rows) < count or len(rows[0]) < size:
            rows = self._rows[cell] = [HostMemory().allocate(8 * size).view(cell)[:size] for _ in range(count)]
        return rows


def _least(found: list[tuple[float, ...]], parts: int) -> list[tuple[float, ...]]:
    """Of the parts of each item."""
    if parts == 1:
        return found
    groups = (found[first : first + parts] for first in range(0, len(found), parts))
    return [min([best for best in group if best[1] >= 0], default=group[0]) for group in groups]
