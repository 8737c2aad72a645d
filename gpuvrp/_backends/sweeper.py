"""What every back end does for an Evaluator, and the part of it that the CPU and CUDA share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpuvrp._backends import arrays
from gpuvrp._backends.batch import Batch, Item, Memory, shared
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.structs import Common, Tables
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES

# The most candidates that one call stores. Each takes up to 25 bytes while the list is being made.
MAX_STORED = 2**27
# A gain below this share of the solution's value may be rounding noise, on which a descent could cycle.
_NOISE = 1e-14


class Scored(NamedTuple):
    """Moves by key, where a key is (a * variants + variant) * stride + b."""

    delta: DeviceArray
    keys: DeviceArray
    stride: int


class Sweeper(ABC):
    """Evaluates batches of solutions, which have no empty routes. `near` lists near stops; None means all pairs."""

    def __init__(self, slots: Slots, weights: Floats) -> None:
        self.slots, self.weights = slots, weights

    @abstractmethod
    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        """The value of each route."""

    @abstractmethod
    def neighbourhood(self, solutions: Sequence[Routes], move: str, near: Integers | None) -> list[Scored]:
        """Every move, in order of key."""

    @abstractmethod
    def best(self, solutions: Sequence[Routes], move: str, near: Integers | None) -> list[Scored | None]:
        """The move with the least delta, and of those the least key."""

    @abstractmethod
    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[str], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        """Apply rounds of improving moves until there are none, or `go_on(rounds so far)` is false."""

    def least_gain(self, values: Floats) -> float:
        return max(1e-300, _NOISE * float(np.abs(values).sum(where=np.isfinite(values))))

    def candidates(self, move: str, stride: int, near: int | None) -> int:
        """The size of the array from which a neighbourhood is listed."""
        declared, profiles = MOVES[move], len(self.slots.program.problem.profiles)
        per_slot = stride if near is None else (near + profiles) * len(declared.near)
        return stride * per_slot * len(declared.variants)

    def check_size(self, move: str, count: int, near: Integers | None) -> None:
        if count > MAX_STORED:
            fewer = "pass neighbours=20 for near pairs only" if near is None else "pass fewer neighbours or solutions"
            raise InputError(
                f"the {move} neighbourhood has up to {count:,} moves and needs {count * 16 / 2**30:.1f} GiB, over the "
                f"limit of {MAX_STORED:,} moves; {fewer}, or call best(), which stores nothing"
            )


class KernelSweeper(Sweeper):
    """A sweeper whose kernels work on a `Batch` of tables."""

    xp: ModuleType
    # Rounds of a descent between looks at whether it has ended.
    rounds_per_look = 1

    def __init__(self, slots: Slots, weights: Floats, memory: Memory) -> None:
        super().__init__(slots, weights)
        self.memory = memory
        self._common = shared(memory, arrays.slot_arrays(slots) | {Tables.weights: weights})
        self._near: tuple[Integers, Item] | None = None
        self._recent: tuple[Sequence[Routes], Integers | None, Batch] | None = None

    @abstractmethod
    def _build(self, batch: Batch) -> None: ...

    @abstractmethod
    def _sweep_all(self, batch: Batch, move: str, deltas: DeviceArray = None) -> None:
        """`deltas`, if given, has a row per item."""

    @abstractmethod
    def _sweep_near(
        self, batch: Batch, move: str, deltas: DeviceArray = None, keys: DeviceArray = None, descending: bool = False
    ) -> None: ...

    @abstractmethod
    def _reduce(self, batch: Batch) -> list[tuple[float, int]]:
        """The best delta and key of each item, from the best of each slot."""

    @abstractmethod
    def _round(self, batch: Batch, moves: Sequence[str]) -> None:
        """One round of the descent, with the tables rebuilt after it."""

    def _batch(self, solutions: Sequence[Routes], near: Integers | None, descending: bool = False) -> Batch:
        common = self._common
        if near is not None:
            if self._near is None or self._near[0] is not near:
                self._near = near, shared(self.memory, {Tables.near: near, Tables.near_count: near.shape[1]})
            common = common | self._near[1]
        items = [common | arrays.table_arrays(self.slots, each, descending) for each in solutions]
        batch = Batch(self.memory, Tables, items)
        self._build(batch)
        return batch

    def _tables(self, solutions: Sequence[Routes], near: Integers | None) -> Batch:
        """A search often asks for several moves of one solution, so the latest tables are kept."""
        if self._recent is not None:
            known, known_near, batch = self._recent
            if list(map(id, known)) == list(map(id, solutions)) and (near is None or near is known_near):
                return batch
        self._recent = solutions, near, self._batch(solutions, near)
        return self._recent[2]

    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        return self._values(self._tables(solutions, None), solutions)

    def _values(self, batch: Batch, solutions: Sequence[Routes]) -> list[Floats]:
        return [
            batch.read(item, Tables.route_values, len(each.sizes)).astype(float) for item, each in enumerate(solutions)
        ]

    def neighbourhood(self, solutions: Sequence[Routes], move: str, near: Integers | None) -> list[Scored]:
        batch = self._tables(solutions, near)
        strides = batch.state()[Tables.stride].tolist()
        width = self.candidates(move, max(strides), None if near is None else near.shape[1])
        self.check_size(move, width * len(batch), near)
        with self._listing(25 * width * len(batch)):
            return self._list(batch, move, near, width, strides)

    def _listing(self, size: int) -> AbstractContextManager[None]:
        """Surrounds the making of a list that takes about this many bytes."""
        return nullcontext()

    def _list(self, batch: Batch, move: str, near: Integers | None, width: int, strides: list[int]) -> list[Scored]:
        xp = self.xp
        deltas = xp.full((len(batch), width), np.nan, dtype=self.memory.real)
        if near is None:
            self._sweep_all(batch, move, deltas)
        else:
            keys = xp.empty(deltas.shape, dtype=np.int64)
            self._sweep_near(batch, move, deltas, keys)
        scored = []
        for item, stride in enumerate(strides):
            found = listed = xp.flatnonzero(~xp.isnan(deltas[item]))
            if near is not None:  # Two near pairs can lead to one move.
                listed, first = xp.unique(keys[item][found], return_index=True)
                found = found[first]
            scored.append(Scored(deltas[item][found].astype(np.float64, copy=False), listed, stride))
        return scored

    def best(self, solutions: Sequence[Routes], move: str, near: Integers | None) -> list[Scored | None]:
        batch = self._tables(solutions, near)
        if near is None:
            self._sweep_all(batch, move)
        else:
            self._sweep_near(batch, move)
        strides = batch.state()[Tables.stride].tolist()
        return [Scored(*best, stride) if best[1] >= 0 else None for best, stride in zip(self._reduce(batch), strides)]

    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[str], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        rounds = 0
        while True:
            batch = self._batch(solutions, near, descending=True)
            batch.update({Tables.least_gain: list(map(self.least_gain, self._values(batch, solutions)))})
            improving = True
            while improving and go_on(rounds):
                for _ in range(self.rounds_per_look):
                    self._round(batch, moves)
                rounds += self.rounds_per_look
                improving = bool(batch.state()[Tables.applied].any())
            state = batch.state()
            solutions = [read_routes(batch, item, count) for item, count in enumerate(state[Tables.route_count])]
            if improving or (state[Tables.route_count] < state[Tables.route_room]).all():
                return solutions


def read_routes(batch: Batch, item: int, count: int) -> Routes:
    sizes = batch.read(item, Common.sizes, count)
    return Routes(batch.read(item, Common.order, int(sizes.sum())), sizes, batch.read(item, Common.profiles, count))
