"""What every back end does for an Evaluator, and the part of it that the CPU and CUDA share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.evaluate import decoding
from gpuvrp._backends.evaluate.listing import Listing, check_keys, check_size
from gpuvrp._backends.evaluate.shared_tables import SharedTables
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Memory, StructArray, StructValues, Uploaded, uploaded
from gpuvrp._codegen.slots import Slots
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DECLARED, Common, Descent, MoveList, Tables

# A gain below this share of the solution's value may be rounding noise, on which a descent could cycle.
_NOISE = 1e-14


class Scored(NamedTuple):
    """Moves by their keys, which kernels/common/keys.py defines."""

    delta: DeviceArray
    keys: DeviceArray
    stride: int
    longest: int


Columns = Callable[[decoding.Layout, Declaration, DeviceArray], list[DeviceArray]]


class Sweeper(ABC):
    """Evaluates batches of solutions, which have no empty routes.

    `near` has a row of near stops per place. One list of all stops, or None, means all pairs.
    """

    xp: ModuleType

    def __init__(self, slots: Slots, penalties: Floats) -> None:
        self.slots, self.penalties = slots, penalties

    @abstractmethod
    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        """The value of each route."""

    @abstractmethod
    def neighbourhood(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored]:
        """Every move, in order of key."""

    @abstractmethod
    def best(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored | None]:
        """The move with the least delta, and of those the least key."""

    @abstractmethod
    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[Declaration], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        """Apply rounds of improving moves until there are none, or `go_on(rounds so far)` is false."""

    @abstractmethod
    def deltas(self, solutions: Sequence[Routes], move: Declaration, stops: Sequence[Integers]) -> list[Floats]:
        """Of the move that each row of stops names, as kernels/evaluate/direct.py scores it."""

    def columns(self, layout: decoding.Layout, move: Declaration, keys: DeviceArray) -> list[DeviceArray]:
        return decoding.columns(layout, move, keys, self.xp)

    def least_gain(self, values: Floats) -> float:
        return max(1e-300, _NOISE * float(np.abs(values).sum(where=np.isfinite(values))))

    def candidates(self, move: Declaration, stride: int, near: int | None) -> int:
        """The size of the array from which a neighbourhood is listed."""
        profiles = len(self.slots.program.problem.profiles)
        per_slot = stride if near is None else (near + profiles) * (len(move.near) if move.placement == DECLARED else 2)
        return stride * per_slot ** (move.stop_count - 1) * len(move.variants)


class KernelSweeper(Sweeper):
    """A sweeper whose kernels work on a `StructArray` of tables."""

    # Rounds of a descent between looks at whether it has ended.
    rounds_per_look = 1

    def __init__(self, slots: Slots, penalties: Floats, memory: Memory) -> None:
        super().__init__(slots, penalties)
        self.memory = memory
        self._shared = SharedTables(slots, memory)
        self._common = self._shared.values | uploaded(memory, {Tables.penalties: penalties})
        self._near: dict[int, tuple[Integers, StructValues]] = {}
        self._recent: _Recent | None = None

    @abstractmethod
    def _build(self, batch: StructArray) -> None: ...

    @abstractmethod
    def _sweep_all(self, batch: StructArray, move: Declaration, deltas: DeviceArray = None) -> list[tuple[float, ...]]:
        """Gives the best delta and key of each item; or, with `deltas`, fills a row of them for each."""

    @abstractmethod
    def _sweep_near(
        self, batch: StructArray, move: Declaration, near: int, lists: bool = False
    ) -> list[tuple[float, ...]]:
        """The same with so many near stops. If it `lists`, the moves go to the items' lists."""

    @abstractmethod
    def _round(self, batch: StructArray, kinds: Mapping[Declaration, int], near: int) -> None:
        """One round of the descent, with the tables rebuilt after it."""

    @abstractmethod
    def _score(self, batch: StructArray, item: int, move: Declaration, stops: Integers) -> Floats: ...

    def _batch(self, solutions: Sequence[Routes], descending: bool = False) -> StructArray:
        items = [self._common | arrays.table_arrays(self.slots, each, descending) for each in solutions]
        batch = StructArray(self.memory, Tables, items)
        self._build(batch)
        return batch

    def _point(self, batch: StructArray, near: Integers) -> None:
        if id(near) not in self._near:
            self._near[id(near)] = near, uploaded(self.memory, {Tables.near: near})
        on_device = self._near[id(near)][1][Tables.near]
        assert isinstance(on_device, Uploaded)
        width = near.shape[-1]
        batch.update({Tables.near: on_device, Tables.near_count: width, Tables.near_step: width * (near.ndim > 1)})

    def _tables(self, solutions: Sequence[Routes], near: Integers | None = None) -> "_Recent":
        """A search often asks for several moves of one solution, and then for those of one that is much like it."""
        recent = self._recent
        if self._shared.refresh() or recent is None or list(map(id, recent.solutions)) != list(map(id, solutions)):
            if recent is not None and recent.refill(solutions):
                self._build(recent.batch)
            else:
                self._recent = recent = _Recent(solutions, self._batch(solutions), self.xp)
        if near is not None and near is not recent.near:
            self._point(recent.batch, near)
            recent.near = near
        return recent

    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        return self._values(self._tables(solutions).batch, solutions)

    def _values(self, batch: StructArray, solutions: Sequence[Routes]) -> list[Floats]:
        return [
            batch.read(item, Tables.route_values, len(each.sizes)).astype(float) for item, each in enumerate(solutions)
        ]

    def deltas(self, solutions: Sequence[Routes], move: Declaration, stops: Sequence[Integers]) -> list[Floats]:
        batch = self._tables(solutions).batch
        check_keys(move, batch.largest(Tables.longest), batch.largest(Tables.stride))
        return [self._score(batch, item, move, own) for item, own in enumerate(stops)]

    def neighbourhood(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored]:
        recent = self._tables(solutions, near)
        check_keys(move, recent.batch.largest(Tables.longest), recent.batch.largest(Tables.stride))
        batch, xp = recent.batch, self.xp
        width = self.candidates(move, batch.largest(Tables.stride), None if near is None else near.shape[-1])
        if move.is_pairwise:
            check_size(move, width * len(batch), near is None)
        with self._listing(25 * width * len(batch)):
            if near is None:
                deltas = xp.full((len(batch), width), np.nan, dtype=self.memory.real)
                self._sweep_all(batch, move, deltas)
                found = [xp.flatnonzero(~xp.isnan(deltas[item])) for item in range(len(batch))]
                lists = [(deltas[item][keys].astype(np.float64, copy=False), keys) for item, keys in enumerate(found)]
            else:
                recent.listing.reserve(width if move.is_pairwise else 0)
                lists = recent.listing.of(move, partial(self._count, batch, move, near.shape[-1]))
        return [Scored(*both, *shape) for both, shape in zip(lists, recent.shapes)]

    def _count(self, batch: StructArray, move: Declaration, near: int) -> list[int]:
        batch.update({MoveList.count: 0})
        self._sweep_near(batch, move, near, lists=True)
        return batch.snapshot()[MoveList.count].tolist()

    def _listing(self, size: int) -> AbstractContextManager[None]:
        """Surrounds the making of a list that takes about this many bytes."""
        return nullcontext()

    def best(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored | None]:
        recent = self._tables(solutions, near)
        check_keys(move, recent.batch.largest(Tables.longest), recent.batch.largest(Tables.stride))
        bests = (
            self._sweep_all(recent.batch, move)
            if near is None
            else self._sweep_near(recent.batch, move, near.shape[-1])
        )
        return [Scored(delta, key, *shape) if key >= 0 else None for (delta, key), shape in zip(bests, recent.shapes)]

    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[Declaration], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        rounds, kinds = 0, {move: self._shared.kind(move) for move in moves}
        if self._shared.refresh():
            self._recent = None
        while True:
            batch = self._batch(solutions, descending=True)
            batch.update(self._shared.catalogue | {Descent.has_triples: any(move.stop_count == 3 for move in moves)})
            self._point(batch, near)
            batch.update({Descent.least_gain: list(map(self.least_gain, self._values(batch, solutions)))})
            improving = True
            while improving and go_on(rounds):
                for _ in range(self.rounds_per_look):
                    self._round(batch, kinds, near.shape[1])
                rounds += self.rounds_per_look
                improving = bool(batch.snapshot()[Descent.applied].any())
            snapshot = batch.snapshot()
            solutions = [read_routes(batch, item, count) for item, count in enumerate(snapshot[Tables.route_count])]
            if improving or (snapshot[Tables.route_count] < snapshot[Tables.route_room]).all():
                return solutions


class _Recent:
    """The latest tables."""

    def __init__(self, solutions: Sequence[Routes], batch: StructArray, xp: ModuleType) -> None:
        self.solutions, self.batch, self.listing, snapshot = solutions, batch, Listing(batch, xp), batch.snapshot()
        self.shapes = list(zip(snapshot[Tables.stride].tolist(), snapshot[Tables.longest].tolist()))
        self._room = len(solutions[0].stops), int(snapshot[Tables.route_room][0]), self.shapes[0][1]
        self.near: Integers | None = None

    def refill(self, solutions: Sequence[Routes]) -> bool:
        """Hand the batch another solution, if that fits it. Gives whether it did."""
        (routes, *_), (stops, room, longest) = solutions, self._room
        count, size = len(routes.sizes), int(routes.sizes.max(initial=0))
        fits = stops // 2 <= len(routes.stops) <= stops and count < room and longest * 3 // 4 - 3 < size < longest
        if len(solutions) > 1 or len(self.batch) > 1 or not fits:
            return False
        for field, values in zip((Tables.order, Tables.sizes, Tables.profiles), routes):
            self.batch.write(0, field, values)
        if count != len(self.solutions[0].sizes):
            self.batch.update({Tables.route_count: count})
        self.solutions = solutions
        return True


def read_routes(batch: StructArray, item: int, count: int) -> Routes:
    sizes = batch.read(item, Common.sizes, count)
    return Routes(batch.read(item, Common.order, int(sizes.sum())), sizes, batch.read(item, Common.profiles, count))
