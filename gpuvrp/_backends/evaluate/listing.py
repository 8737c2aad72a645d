"""The room into which a sweep from stop to stop lists its moves."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from gpuvrp._backends.memory.struct_array import Divided, StructArray
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import MoveList

# The most candidates that one call stores. Each takes up to 25 bytes while the list is being made.
MAX_STORED = 2**27


def check_size(move: Declaration, count: int, is_all: bool) -> None:
    if count > MAX_STORED:
        fewer = "pass neighbours=20 for near pairs only" if is_all else "pass fewer neighbours or solutions"
        raise InputError(
            f"the {move.name} neighbourhood has up to {count:,} moves and needs {count * 16 / 2**30:.1f} GiB, over the "
            f"limit of {MAX_STORED:,} moves; {fewer}, or call best(), which stores nothing"
        )


def check_keys(move: Declaration, longest: int, stride: int) -> None:
    if stride**2 * move.variant_count(longest, stride) >= 2**63:
        raise InputError(f"this solution has too many {move.name} moves to number them in 64 bits")


class Listing:
    def __init__(self, batch: StructArray, xp: ModuleType) -> None:
        self._batch, self._xp, self._room = batch, xp, -1

    def reserve(self, room: int) -> None:
        if room > self._room:
            batch, memory, self._room = self._batch, self._batch.memory, room
            self._delta, self._keys = (
                memory.allocate(len(batch) * room * np.dtype(kind).itemsize).view(kind)
                for kind in (memory.real, np.int64)
            )
            batch.update({MoveList.room: room, MoveList.delta: Divided(self._delta), MoveList.key: Divided(self._keys)})

    def of(self, move: Declaration, sweep: Callable[[], list[int]]) -> list[tuple[DeviceArray, DeviceArray]]:
        """Deltas and keys, in order of key. A `sweep` gives how many it found, and runs again if they had no room."""
        self.reserve(1024)
        counts = sweep()
        if min(counts) < 0 or max(counts) > self._room:
            check_size(move, (max(counts) if min(counts) >= 0 else 2**31) * len(counts), is_all=False)
            self.reserve(max(counts) * 5 // 4)
            counts = sweep()
        found = []
        for item, count in enumerate(counts):
            own = slice(item * self._room, item * self._room + count)
            keys, first = self._xp.unique(self._keys[own], return_index=True)  # Two near pairs can lead to one move.
            found.append((self._delta[own][first].astype(np.float64, copy=False), keys))
        return found
