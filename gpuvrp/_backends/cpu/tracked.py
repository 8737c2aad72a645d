"""Tracked solutions on the CPU."""

from collections.abc import Mapping, Sequence

import numpy as np

from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import Kernel, KernelLoader
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._model.checks import Floats

_STEPS = (
    "cpu_fallback.evaluate.edits.edit",
    *(f"kernels.tracker.edits.{step}" for step in ("prepare", "set_penalties", "freeze")),
)
_SWEEPS = "cpu_fallback.evaluate.best_moves.update_best_moves", "cpu_fallback.evaluate.best_moves.list_moves"


class CpuTracked(Tracked):
    xp = np

    def __init__(
        self, slots: Slots, logs: Sequence[TrackerLog], penalties: Floats, threads: int, loader: KernelLoader
    ) -> None:
        self._threads, self._loader, self._moves = threads, loader, dict[str, Mapping[str, Kernel]]()
        self._steps = self._loader.library(_STEPS, slots.program.signature, slots.module).kernels
        super().__init__(slots, loader.memory, logs, penalties)

    def _kernels(self, move: str) -> Mapping[str, Kernel]:
        if move not in self._moves:
            key = self.slots.program.signature, move
            self._moves[move] = self._loader.library(_SWEEPS, key, lambda: move_module(self.slots, move)).kernels
        return self._moves[move]

    def _run(self, step: str) -> None:
        run_all(self._threads, self._steps[step], [(address, self.now) for address in self.batch.addresses])

    def _update_best_moves(self, move: str, bests: StructArray) -> Sequence[tuple[float, ...]]:
        calls = [(*both, self.now) for both in zip(self.batch.addresses, bests.addresses)]
        return run_all(self._threads, self._kernels(move)["update_best_moves"], calls)

    def _list(self, move: str, bests: StructArray, bounds: Sequence[float]) -> list[int]:
        calls = list(zip(self.batch.addresses, bests.addresses, bounds))
        return [int(count) for (count,) in run_all(self._threads, self._kernels(move)["list_moves"], calls)]
