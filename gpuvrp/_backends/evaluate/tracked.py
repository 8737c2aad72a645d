"""Tracked solutions on a back end: tables that follow the logs, and the best moves that are kept beside them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from gpuvrp._backends.evaluate.listing import Listing, check_keys
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Buffer, Memory, StructArray, StructValues, uploaded
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._moves.declarations import MOVES
from gpuvrp._structs import IGNORES_FROZEN, LOCAL, REACHES, ROUTE_WIDE, Bests, Tables, Tracking

# Times are held in 32 bits.
_LAST_TIME = 2**30
# The moves that carry stretches of any length.
_LONG = ("two-opt", "swap-tails", *(name for name, move in MOVES.items() if move.whole_routes))


class Tracked(ABC):
    """Work is put off until something is asked. `near` has a row per place, or is one list for all."""

    xp: ModuleType

    def __init__(self, slots: Slots, memory: Memory, logs: Sequence[TrackerLog], penalties: Floats) -> None:
        self.slots, self.memory, self.logs = slots, memory, logs
        self._common, self._penalties = uploaded(memory, arrays.slot_arrays(slots)), penalties
        self._near: dict[int, tuple[Integers, StructValues]] = {}
        self._load()

    @abstractmethod
    def _run(self, step: str) -> None:
        """One of `prepare`, `edit`, `set_penalties` and `freeze`, for all items."""

    @abstractmethod
    def _update_best_moves(self, move: str, bests: StructArray) -> Sequence[tuple[float, ...]]:
        """The least delta and its key, for each item."""

    @abstractmethod
    def _list(self, move: str, bests: StructArray, bounds: Sequence[float]) -> list[int]:
        """Gives how many moves each item has."""

    def _load(self) -> None:
        places = self.slots.program.problem.size
        items = [self._common | self._item(log, row) for log, row in zip(self.logs, self._penalties)]
        self.batch, self.now = StructArray(self.memory, Tables, items), 0
        self._listing = Listing(self.batch, self.xp)
        self._masks, self._bests = [bytes(places)] * len(items), dict[tuple[str, int, bool], StructArray]()
        self._run("prepare")

    def _item(self, log: TrackerLog, penalties: Floats) -> StructValues:
        places, rows, limits = log.mutable.problem.size, len(log.starts), len(penalties)
        own: StructValues = {
            Tables.penalties: penalties,
            Tables.route_count: len(log.rooms),
            Tables.route_start: np.array(log.starts),
            **dict.fromkeys((Tables.route_size, Tracking.row_touched), np.zeros(rows)),
            Tables.slot_of: np.full(places + 1, -1),
            Tracking.edits: Buffer(rows),
            Tracking.edit_stops: Buffer(places),
            Tracking.touched: np.zeros(REACHES * places),
            **dict.fromkeys((Tracking.frozen, Tracking.to_freeze), np.zeros(places)),
            **dict.fromkeys((Tracking.frozen_count, Tables.route_at), np.zeros(log.stride)),
            Tracking.excesses: Buffer(rows * limits),
            Tracking.sums: Buffer(1 + limits),
        }
        return arrays.slot_rooms(self.slots, log.stride, log.longest, rows) | own

    def catch_up(self) -> None:
        is_behind = False
        for log in self.logs:
            if log.is_outgrown or self.now > _LAST_TIME:
                for each in self.logs:
                    each.lay_out()
                self._load()
            is_behind = is_behind or bool(log.pending)
        if is_behind:
            for item, log in enumerate(self.logs):
                edits, stops = log.edits()
                self.batch.write(item, Tracking.edit_count, [len(edits)])
                self.batch.write(item, Tracking.edits, edits)
                self.batch.write(item, Tracking.edit_stops, stops)
            self.now += 1
            self._run("edit")

    def sums(self) -> list[list[float]]:
        """Per item, the value of its routes, and then its excess over each limit."""
        self.catch_up()
        return [self.batch.read(item, Tracking.sums).tolist() for item in range(len(self.logs))]

    def set_penalties(self, penalties: Floats) -> None:
        """`penalties` are [item, limit]."""
        self.catch_up()
        self._penalties, self.now = penalties, self.now + 1
        for item, row in enumerate(penalties):
            self.batch.write(item, Tables.penalties, row)
        self._run("set_penalties")

    def freeze(self, masks: Sequence[np.ndarray]) -> None:
        """After `catch_up`, as the calls below are."""
        wanted = [mask.tobytes() for mask in masks]
        if wanted != self._masks:
            self._masks, self.now = wanted, self.now + 1
            for item, mask in enumerate(masks):
                self.batch.write(item, Tracking.to_freeze, mask)
            self._run("freeze")

    def best(self, move: str, near: Integers, keeps_frozen: bool) -> Sequence[tuple[float, ...]]:
        """If it `keeps_frozen`, of the moves that carry no frozen stop. The key is -1 where there is none."""
        return self._update_best_moves(move, self._bests_of(move, near, keeps_frozen))

    def listed(
        self, move: str, near: Integers, keeps_frozen: bool, count: int | None = None
    ) -> list[tuple[DeviceArray, DeviceArray]]:
        """Deltas and keys, in order of key. With a `count`, perhaps only so many of the best and a few more."""
        bests, bounds = self._bests_of(move, near, keeps_frozen), [np.inf] * len(self.logs)
        if count is not None:
            self._update_best_moves(move, bests)
            for item in range(len(bounds)):
                keys, first = np.unique(bests.read(item, Bests.key), return_index=True)
                deltas = bests.read(item, Bests.delta)[first[keys >= 0]]
                bounds[item] = np.partition(deltas, count - 1)[count - 1] if count <= len(deltas) else np.inf
        return self._listing.of(move, lambda: self._list(move, bests, bounds))

    def _bests_of(self, move: str, near: Integers, keeps_frozen: bool) -> StructArray:
        key = move, id(near), keeps_frozen
        if key not in self._bests:
            check_keys(move, self.batch)
            places = self.slots.program.problem.size
            item: StructValues = {
                **self._near_arrays(near),
                Bests.reach: (ROUTE_WIDE if move in _LONG else LOCAL) if keeps_frozen else IGNORES_FROZEN,
                Bests.seen: -1,
                Bests.awake: np.zeros(places),
                Bests.delta: np.full(places, np.inf),
                Bests.key: np.full(places, -1),
            }
            if near.ndim == 1:
                item[Bests.near] = Buffer(2 * len(near), near)
            self._bests[key] = StructArray(self.memory, Bests, [item] * len(self.logs))
        return self._bests[key]

    def _near_arrays(self, near: Integers) -> StructValues:
        if id(near) not in self._near:
            problem, width = self.slots.program.problem, near.shape[1] if near.ndim > 1 else 0
            listed = near[problem.stops].ravel() if width else near.ravel()[:0]
            item: StructValues = {
                Bests.near: near,
                Bests.near_count: near.shape[-1],
                Bests.near_step: width,
                Bests.back_start: np.append(0, np.bincount(listed, minlength=problem.size).cumsum()),
                Bests.back: np.repeat(problem.stops, width)[np.argsort(listed, kind="stable")],
            }
            self._near[id(near)] = near, uploaded(self.memory, item)
        return self._near[id(near)][1]
