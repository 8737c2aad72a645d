"""Tracked solutions on a back end. Kernels hold and change them; this lays out their memory and calls those kernels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np

from gpuvrp._backends.evaluate.listing import Listing, check_keys
from gpuvrp._backends.evaluate.shared_tables import SharedTables
from gpuvrp._backends.evaluate.tracked_routes import RowCopy
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Buffer, Divided, StructArray, StructValues, records
from gpuvrp._compiler.changes import Watcher
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.mutable_solution import Changes
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._moves.declarations import PLACEMENTS
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import (
    IGNORES_FROZEN,
    LOCAL,
    PAD,
    REACHES,
    REMEMBERED,
    ROUTE_WIDE,
    Bests,
    Edit,
    Tables,
    Tracking,
    Waiting,
)
from gpuvrp._translator.language import Field

# The numbers in one undo log, and in those of a whole batch.
_LOG, _ALL_LOGS = 2**22, 2**26
# A waiting stop keeps so many more routes than its regret counts, so that few are scored again on all routes.
_SPARE_OPTIONS = 5
# What a solution takes along when it moves to more memory.
_KEPT = (Tracking.log, Tracking.log_end, Tracking.log_reached, Tracking.step_starts, Tracking.depth, Tracking.deepest)
_KEPT += (Tracking.steps, Tracking.ban_count, Tracking.bans, Tracking.banned)  # type: ignore[assignment]
Rows = Sequence[tuple[float, ...]]
# Gives each item's best move: its delta; its key, or -1 if there is none; and perhaps the stops that it carries.
Finder = Callable[[], Sequence[tuple[float, float, Integers | None]]]


def stride_for(stops: int, routes: int) -> int:
    """Slots for any solution, with as many again for its rows to grow into. An odd multiple of 32 suits the cache."""
    return (-(-(2 * stops + 2 * routes + 3 * PAD) // 32) | 1) * 32


def tracking_arrays(places: int, rows: int, stride: int, limits: int) -> StructValues:
    """What it takes to change a solution in place."""
    return {
        Tables.longest: 8,
        Tables.slot_of: Buffer(places + 1),
        Tracking.touched: Buffer(REACHES * places),
        Tracking.excesses: Buffer(rows * limits),
        Tracking.sums: Buffer(limits),
        **dict.fromkeys((Tracking.edits, Tracking.row_room, Tracking.is_broken), Buffer(rows)),
        **dict.fromkeys((Tracking.slot_touched, Tracking.frozen_count), Buffer(stride)),
        **dict.fromkeys((Tracking.edit_stops, Tracking.route_of, Tracking.position_of), Buffer(places)),
        **dict.fromkeys((Tracking.frozen, Tracking.to_freeze, Tracking.banned), Buffer(places)),
    }


class Tracked(ABC):
    """An item is one solution of the batch. `near` has a row per place, or is one list for all."""

    xp: ModuleType

    def __init__(self, shared: SharedTables, solutions: Sequence[Routes], penalties: Floats) -> None:
        self.shared, self.slots, self.memory, self._penalties = shared, shared.slots, shared.memory, penalties
        self.problem, self.count, self._watcher = (
            self.slots.program.problem,
            len(solutions),
            Watcher(self.slots.program),
        )
        self._public = self.problem.column("index").astype(np.int32) if self.problem.reload_count else None
        self.ban_room, self._is_watching = 4 * self.problem.size + 1024, bool(self.slots.program.trace.parameters)
        self._watcher.changed()
        shared.refresh()
        self._load(solutions, len(self.problem.stops) + max(len(each.sizes) for each in solutions) + 8)

    @abstractmethod
    def run(self, step: str, arguments: Rows | None = None) -> Rows:
        """A function of kernels/tracker/steps.py, edits.py or tabu.py, with a row of arguments for each item."""

    @abstractmethod
    def view(self, item: int, field: Field) -> np.ndarray:
        """An array or number on the host. On the CPU it is the very one that kernels change."""

    @abstractmethod
    def score(self, item: int, move: Declaration, stops: Sequence[int]) -> tuple[float, ...]:
        """The delta and key of the move that three stops name."""

    @abstractmethod
    def score_all(self, item: int, move: Declaration, stops: Integers) -> Floats: ...

    @abstractmethod
    def _update_best_moves(self, move: Declaration, bests: StructArray, is_thorough: bool) -> Rows:
        """The least delta and its key, for each item."""

    @abstractmethod
    def _list(self, move: Declaration, bests: StructArray, bounds: Sequence[float]) -> list[int]:
        """Gives how many moves each item has."""

    @abstractmethod
    def _find_unassigned(self, repair: StructArray) -> list[int]: ...

    @abstractmethod
    def _insert_all(self, repair: StructArray, kind: int, regret: int, noise: float, seed: int) -> None: ...

    @abstractmethod
    def _fill_costs(self, repair: StructArray, count: int) -> None: ...

    def native(self, step: str | Declaration) -> int | None:
        """The address of the machine code of a step, or of `score` for a move, if there is such code."""
        return None

    def _load(self, solutions: Sequence[Routes], route_room: int) -> None:
        self._route_room, self._catalogue = route_room, self.shared.catalogue
        self._stride = stride_for(len(self.problem.stops), route_room + len(self.problem.profiles))
        common = self.shared.values | self._catalogue
        items = [common | self._item(each, row) for each, row in zip(solutions, self._penalties)]
        self.batch, self._repair = StructArray(self.memory, Tables, items), dict[int, StructArray]()
        self._listing, self._bests = Listing(self.batch, self.xp), dict[tuple[Declaration, int, bool], StructArray]()
        self._mask: bytes | None = None
        self._finders: dict[tuple[Declaration, int, bool], Finder] = {}
        self._copied = []
        for item, routes in enumerate(solutions):
            first, second, slots = (
                self.batch.places[item, each] for each in (Tables.route_start, Tables.route_size, Tables.stop_at)
            )
            self._copied.append(self.batch.bytes[first[0] : sum(slots)].view(np.int32))
            self._step = (second[0] - first[0]) // 4
            self._write_edits(item, range(len(routes.sizes)), routes)
        self.run("load")

    def _item(self, routes: Routes, penalties: Floats) -> StructValues:
        problem, limits, stride = self.problem, len(penalties), self._stride
        places, rows = problem.size, self._route_room + len(problem.profiles) + 1
        log_room = max(min(_LOG, 1 << (_ALL_LOGS // self.count).bit_length() - 1), 1 << (32 * places).bit_length())
        own: StructValues = {
            Tables.penalties: penalties,
            Tables.free: problem.profiles.counts,
            Tracking.missing: int(np.isinf(problem.column("prize")[unassigned(problem, Routes.of([], []))]).sum()),
            Tracking.has_prizes: bool(np.nan_to_num(problem.column("prize")[problem.stops], posinf=0).any()),
            Tracking.log: Buffer(log_room),
            Tracking.log_room: log_room,
            Tracking.step_starts: Buffer(REMEMBERED),
            Tracking.bans: Buffer(self.ban_room),
            Tracking.given: Buffer(2 * self.ban_room),
        }
        return (
            arrays.slot_rooms(self.slots, stride, places + 1, rows)
            | tracking_arrays(places, rows, stride, limits)
            | own
        )

    def _write_edits(self, item: int, numbers: Sequence[int], routes: Routes) -> None:
        self.batch.write(item, Tracking.edit_count, [len(numbers)])
        self.batch.write(item, Tracking.edits, records(Edit, numbers, routes.profiles, routes.sizes, routes.starts()))
        self.batch.write(item, Tracking.edit_stops, routes.stops)

    def prepare_edits(self, changes: Sequence[Changes]) -> None:
        """What the step `EDITS` is to make of each item."""
        if max(max(each, default=0) for each in changes) + len(self.problem.stops) >= self._route_room:
            self._make_room(changes)
        for item, own in enumerate(changes):
            numbers = sorted(own)
            self._write_edits(
                item, numbers, Routes.of([own[each][0] for each in numbers], [own[each][1] for each in numbers])
            )

    def _make_room(self, changes: Sequence[Changes]) -> None:
        """Operations can leave any number of routes empty, and moves can then give each stop a route besides."""
        sizes = [self.rows(item).column(1) for item in range(self.count)]
        empty = max(int((each == 0).sum()) + len(own) for each, own in zip(sizes, changes))
        if empty + len(self.problem.stops) >= self._route_room:
            old, solutions = self.batch, [self.rows(item).routes(public=False) for item in range(self.count)]
            self._load(solutions, len(self.problem.stops) + 2 * empty + 8)
            for item, field in ((item, field) for item in range(self.count) for field in _KEPT):
                self.batch.write(item, field, old.read(item, field))

    def rows(self, item: int) -> RowCopy:
        end, count, longest = self.numbers(item, Tracking.rows_end, Tables.route_count, Tables.longest)
        numbers = self.memory.read(self._copied[item][: 3 * self._step + end])
        return RowCopy(numbers, self._step, count, self._public, self._stride, longest)

    def numbers(self, item: int, *fields: Field) -> list[int]:
        return [self.view(item, field).item() for field in fields]

    def kind(self, move: Declaration) -> int:
        kind = self.shared.kind(move)
        if self._catalogue is not self.shared.catalogue:
            self._catalogue = self.shared.catalogue
            self.batch.update(self._catalogue)
        return kind

    def refresh(self) -> None:
        """Take over the changes to parameters."""
        if self._is_watching and (changed := self._watcher.changed()):
            self.shared.refresh()
            stops = self.shared.readers.stops(changed)
            self.give("rescore", [stops or ()] * self.count, [(-1 if stops is None else len(stops),)] * self.count)

    def give(self, step: str, given: Sequence[Sequence[int] | Integers], arguments: Rows) -> None:
        """Run a step that reads `Tracking.given`."""
        for item, own in enumerate(given):
            self.batch.write(item, Tracking.given, own)
        self.run(step, arguments)

    def set_penalties(self, penalties: Floats) -> None:
        """`penalties` are [item, limit]."""
        self._penalties = penalties
        for item, row in enumerate(penalties):
            self.batch.write(item, Tables.penalties, row)
        self.run("rescore", [(-1,)] * self.count)

    def freeze(self, masks: np.ndarray) -> None:
        """One mask for all items, or a row for each."""
        if (wanted := masks.tobytes()) != self._mask:
            self._mask, masks = wanted, masks if self._public is None else masks[..., self._public]
            for item in range(self.count):
                own = masks[item] if masks.ndim > 1 else masks
                self.memory.write(self.batch.array(item, Tracking.to_freeze), np.ascontiguousarray(own).view(np.int8))
            self.run("freeze")

    def finder(self, move: Declaration, near: Integers, is_barred: bool) -> Finder:
        """If it `is_barred`, it looks only at the moves that are neither frozen nor tabu."""
        key = move, id(near), is_barred
        if key not in self._finders or not move.is_pairwise:
            self._finders[key] = self._finder(move, self._bests_of(move, near, is_barred))
        return self._finders[key]

    def _finder(self, move: Declaration, bests: StructArray) -> Finder:
        return lambda: [(delta, key, None) for delta, key, *_ in self._update_best_moves(move, bests, False)]

    def listed(
        self, move: Declaration, near: Integers, is_barred: bool, count: int | None = None
    ) -> list[tuple[DeviceArray, DeviceArray]]:
        """Deltas and keys, in order of key. With a `count`, perhaps only so many of the best and a few more."""
        bests, bounds = self._bests_of(move, near, is_barred), [np.inf] * self.count
        if count is not None:
            self._update_best_moves(move, bests, True)
            for item in range(len(bounds)):
                keys, first = np.unique(bests.read(item, Bests.key), return_index=True)
                deltas = bests.read(item, Bests.delta)[first[keys >= 0]]
                bounds[item] = np.partition(deltas, count - 1)[count - 1] if count <= len(deltas) else np.inf
        return self._listing.of(move, lambda: self._list(move, bests, bounds))

    def check_keys(self, move: Declaration, for_good: bool = False) -> None:
        """For the routes as they are, or `for_good` for any that they may become."""
        now = max(self.numbers(item, Tables.longest)[0] for item in range(self.count))
        check_keys(move, 2 * self.problem.size if for_good else now, self._stride)

    def _bests_of(self, move: Declaration, near: Integers, is_barred: bool) -> StructArray:
        if not move.is_pairwise:
            self.check_keys(move)
        if (key := (move, id(near), is_barred)) not in self._bests:
            places = self.problem.size
            item: StructValues = {
                **self.shared.near(near),
                Bests.kind: self.kind(move),
                Bests.reach: (LOCAL if move.is_local else ROUTE_WIDE) if is_barred else IGNORES_FROZEN,
                Bests.seen: -1,
                Bests.awake: np.zeros(places + 1),
                Bests.delta: np.full(places, np.inf),
                Bests.key: np.full(places, -1),
                **dict.fromkeys((Bests.found, Bests.carried), Buffer(places)),
            }
            if near.ndim == 1:
                item[Bests.near] = Buffer(2 * len(near), near)
            self._bests[key] = StructArray(self.memory, Bests, [item] * self.count)
        return self._bests[key]

    def _waiting(self, width: int) -> tuple[StructArray, list[int]]:
        """With room for so many options for each unassigned stop; and how many those stops are."""
        if width not in self._repair:
            item: StructValues = {Waiting.width: width, Waiting.options: Buffer(width * self.problem.size)}
            item |= dict.fromkeys((Waiting.stops, Waiting.held, Waiting.is_complete), Buffer(self.problem.size))
            self._repair[width] = StructArray(self.memory, Waiting, [item] * self.count)
        return self._repair[width], self._find_unassigned(self._repair[width])

    def repair(self, regret: int, noise: float, seed: int) -> None:
        most = max(self.numbers(item, Tables.route_count)[0] for item in range(self.count)) + len(self.problem.profiles)
        regret = min(regret, max(2, most))
        repair, _ = self._waiting(regret + _SPARE_OPTIONS)
        self._insert_all(repair, self.kind(PLACEMENTS["insert"]), regret, noise, seed)

    def insertion_costs(self) -> list[Floats]:
        repair, counts = self._waiting(0)
        shapes = [(count, *self.numbers(item, Tables.route_count)) for item, count in enumerate(counts)]
        if (room := max(1, *(rows * columns for rows, columns in shapes))) * self.count >= 2**30:
            raise InputError(f"the insertion costs are {room * self.count:,} numbers; insert some of the stops first")
        costs = self.memory.allocate(8 * room * self.count)
        repair.update({Waiting.costs: Divided(costs)})
        self._fill_costs(repair, room)
        table = self.memory.read(costs).view(np.float64).reshape(self.count, room)
        return [own[: rows * columns].reshape(rows, columns) for own, (rows, columns) in zip(table, shapes)]
