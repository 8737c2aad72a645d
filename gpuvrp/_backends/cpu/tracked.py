"""Tracked solutions on the CPU."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from gpuvrp._backends.cpu import direct
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import Kernel, KernelLoader, bound
from gpuvrp._backends.evaluate.shared_tables import SharedTables
from gpuvrp._backends.evaluate.tracked import Finder, Rows, Tracked
from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._codegen.placements import making_module, move_module
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import Bests, Tracking
from gpuvrp._translator.language import Field

_STEPS = (
    *(f"kernels.tracker.steps.{step}" for step in ("advance", "remove_stops", "rescore", "add_up", "freeze")),
    *(f"kernels.tracker.edits.{step}" for step in ("load", "undo", "undoable")),
    "kernels.tracker.tabu.forbid",
)
_SWEEPS = "cpu_fallback.evaluate.best_moves.update_best_moves", "cpu_fallback.evaluate.best_moves.list_moves"
_REPAIR = "cpu_fallback.evaluate.repair.insert_all", "cpu_fallback.evaluate.repair.fill_all_costs"
_REPAIR += ("kernels.tracker.repair.find_unassigned",)  # type: ignore[assignment]


class CpuTracked(Tracked):
    xp = np

    def __init__(
        self, shared: SharedTables, solutions: Sequence[Routes], penalties: Floats, threads: int, loader: KernelLoader
    ) -> None:
        self._threads, self._loader, self._signature = threads, loader, shared.slots.program.signature
        self._sweeps, self._scores = dict[Declaration, Mapping[str, Kernel]](), dict[Declaration, Kernel]()
        self._steps = loader.library(_STEPS, self._signature, shared.slots.module).kernels
        super().__init__(shared, solutions, penalties)

    def _each(self, kernel: Kernel, second: StructArray, *arguments: float) -> Rows:
        if self.count == 1:
            return (kernel(self.batch.address, second.address, *arguments),)
        return run_all(
            self._threads, kernel, [(*both, *arguments) for both in zip(self.batch.addresses, second.addresses)]
        )

    def run(self, step: str, arguments: Rows | None = None) -> Rows:
        if self.count == 1:
            return (self._steps[step](self.batch.address, *arguments[0] if arguments else ()),)
        calls = [(address, *own) for address, own in zip(self.batch.addresses, arguments or [()] * self.count)]
        # A step is too short to be worth waking a thread for.
        return run_all(self._threads if step in ("load", "rescore") else 1, self._steps[step], calls)

    def view(self, item: int, field: Field) -> np.ndarray:
        return self.batch.array(item, field)

    def _load(self, solutions: Sequence[Routes], route_room: int) -> None:
        self._numbers: dict[tuple[int, tuple[Field, ...]], list[memoryview]] = {}
        super()._load(solutions, route_room)
        self._to_freeze = self.batch.array(0, Tracking.to_freeze).view(bool)
        self._freeze = bound(self._steps["freeze"], self.batch.address)

    def numbers(self, item: int, *fields: Field) -> list[int]:
        if (views := self._numbers.get((item, fields))) is None:
            views = self._numbers[item, fields] = [self.view(item, field).data for field in fields]
        return [view[0] for view in views]

    def freeze(self, masks: np.ndarray) -> None:
        if self.count > 1 or self._public is not None:
            return super().freeze(masks)
        self._to_freeze[:] = masks
        self._freeze()

    def _finder(self, move: Declaration, bests: StructArray) -> Finder:
        if self.count > 1:
            return super()._finder(move, bests)
        update = bound(self._kernels(move)["update_best_moves"], self.batch.address, bests.address, False)
        carried = bests.array(0, Bests.carried)

        def find() -> Sequence[tuple[float, float, Integers | None]]:
            delta, key, count = update()
            return ((delta, key, carried[:count] if count >= 0 else None),)

        return find

    def native(self, step: str | Declaration) -> int | None:
        return getattr(self._steps[step] if isinstance(step, str) else self._scorer(step), "address", None)

    def _scorer(self, move: Declaration) -> Kernel:
        if move not in self._scores:
            self._scores[move] = direct.kernels(self._loader, self.slots, move)["score_move"]
        return self._scores[move]

    def score(self, item: int, move: Declaration, stops: Sequence[int]) -> tuple[float, ...]:
        return self._scorer(move)(self.batch.addresses[item], *stops)

    def score_all(self, item: int, move: Declaration, stops: Integers) -> Floats:
        return direct.score_all(self._loader, self.slots, move, self.batch.addresses[item], stops, self._threads)

    def _kernels(self, move: Declaration) -> Mapping[str, Kernel]:
        if move not in self._sweeps:
            key = self._signature, move.number
            self._sweeps[move] = self._loader.library(_SWEEPS, key, lambda: move_module(self.slots, move)).kernels
        return self._sweeps[move]

    def _update_best_moves(self, move: Declaration, bests: StructArray, is_thorough: bool) -> Rows:
        return self._each(self._kernels(move)["update_best_moves"], bests, is_thorough)

    def _list(self, move: Declaration, bests: StructArray, bounds: Sequence[float]) -> list[int]:
        calls = list(zip(self.batch.addresses, bests.addresses, bounds))
        return [int(count) for (count,) in run_all(self._threads, self._kernels(move)["list_moves"], calls)]

    @cached_property
    def _repairs(self) -> Mapping[str, Kernel]:
        return self._loader.library(_REPAIR, self._signature, lambda: making_module(self.slots)).kernels

    def _find_unassigned(self, repair: StructArray) -> list[int]:
        return [int(count) for (count,) in self._each(self._repairs["find_unassigned"], repair)]

    def _insert_all(self, repair: StructArray, kind: int, regret: int, noise: float, seed: int) -> None:
        self._each(self._repairs["insert_all"], repair, kind, regret, noise, seed)

    def _fill_costs(self, repair: StructArray, count: int) -> None:
        self._each(self._repairs["fill_all_costs"], repair)
