"""An array of structs and all that they point to, in the memory of one back end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpuvrp._codegen.structs import ALIGNMENT, Struct


class Memory(Protocol):
    real: type

    def allocate(self, size: int) -> Any:
        """An array of this many bytes, with any content."""

    def address(self, array: Any) -> int: ...

    def write(self, array: Any, data: np.ndarray) -> None: ...

    def read(self, array: Any) -> np.ndarray: ...


@dataclass(frozen=True)
class Room:
    """An array of `size` entries that starts with `first`. The rest may hold anything."""

    size: int
    first: Any = ()


class Shared(NamedTuple):
    """An array that is already in the back end's memory."""

    array: Any


def element(kind: str, real: type) -> np.dtype:
    types = {"int": np.int32, "long": np.int64, "float": np.float32, "double": np.float64, "real": real}
    return np.dtype(types[kind.split()[-1].rstrip("*")])


def share(memory: Memory, kind: str, values: Any) -> Shared:
    data = np.ascontiguousarray(values, dtype=element(kind, memory.real)).reshape(-1).view(np.uint8)
    if not len(data):
        return Shared(memory.allocate(1))
    array = memory.allocate(len(data))
    memory.write(array, data)
    return Shared(array)


class Batch:
    """Each item maps fields to numbers, host arrays, `Room`s or `Shared` arrays. A scalar not given is zero."""

    def __init__(self, memory: Memory, struct: Struct, items: Sequence[Mapping[str, Any]]) -> None:
        self.memory, self._items = memory, items
        self._elements = {name: element(kind, memory.real) for name, kind in struct.items()}
        dtype = np.dtype(
            [(name, np.uint64 if "*" in kind else self._elements[name]) for name, kind in struct.items()], align=True
        )
        # Structs are padded apart, since each is written by another thread.
        self._dtype = np.dtype(_padded(dtype))
        self.size, self._largest = len(items), dict[str, int]()

        # Arrays with content come first, so that one transfer covers them.
        rooms = [
            (number, name, value if isinstance(value, Room) else Room(np.size(value), value))
            for number, item in enumerate(items)
            for name, value in item.items()
            if "*" in struct.get(name, "") and not isinstance(value, Shared)
        ]
        end = filled = self.size * self._dtype.itemsize
        self._places: dict[tuple[int, str], tuple[int, int]] = {}
        for number, name, room in sorted(rooms, key=lambda entry: not len(entry[2].first)):
            size = room.size * self._elements[name].itemsize
            self._places[number, name] = end, size
            end += _aligned(size + 1)
            filled = end if len(room.first) else filled

        self.bytes = memory.allocate(end)
        self.address = memory.address(self.bytes)
        staged = np.zeros(filled, dtype=np.uint8)
        for number, name, room in rooms:
            if len(room.first):
                first = np.ravel(room.first)
                staged[self._places[number, name][0] :].view(self._elements[name])[: len(first)] = first
        self._structs(staged)[:] = [
            tuple(self._entry(number, name, kind) for name, kind in struct.items()) for number in range(self.size)
        ]
        memory.write(self.bytes[:filled], staged)

    def __len__(self) -> int:
        return self.size

    def _entry(self, number: int, name: str, kind: str) -> Any:
        value = self._items[number].get(name, 0)
        if isinstance(value, Shared):
            return self.memory.address(value.array)
        return self.address + self._places[number, name][0] if (number, name) in self._places else value

    def _structs(self, data: Any) -> Any:
        return data[: self.size * self._dtype.itemsize].view(self._dtype)

    def largest(self, name: str) -> int:
        """Of a number that the items were made with."""
        if name not in self._largest:
            self._largest[name] = max(int(item.get(name, 0)) for item in self._items)
        return self._largest[name]

    def item_address(self, number: int) -> int:
        return self.address + number * self._dtype.itemsize

    def scalars(self) -> np.ndarray:
        """A copy of the structs."""
        return self._structs(self.memory.read(self.bytes[: self.size * self._dtype.itemsize]))

    def update(self, **fields: Any) -> None:
        """Set scalars of every item. No kernel may be running."""
        structs = self.scalars()
        for name, value in fields.items():
            structs[name] = value
        self.memory.write(self.bytes[: structs.nbytes], structs.view(np.uint8))

    def array(self, number: int, name: str) -> Any:
        """One item's array, where it is."""
        start, size = self._places[number, name]
        return self.bytes[start : start + size].view(self._elements[name])

    def read(self, number: int, name: str, count: int | None = None) -> np.ndarray:
        return self.memory.read(self.array(number, name)[:count])


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def _padded(dtype: Any) -> Any:
    formats, offsets = zip(*dtype.fields.values())
    return {
        "names": list(dtype.names),
        "formats": list(formats),
        "offsets": list(offsets),
        "itemsize": _aligned(dtype.itemsize),
    }
