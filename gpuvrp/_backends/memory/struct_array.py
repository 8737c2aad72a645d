"""An array of structs and all that they point to, in the memory of one back end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._codegen.structs import ALIGNMENT, Common
from gpuvrp._errors import BackendError
from gpuvrp._foreign import DeviceArray
from gpuvrp._translator.language import Array, Field, Scalar, Struct


class Memory(Protocol):
    real: type
    # Of an array that kernels index by an `int`.
    most_entries: int

    def allocate(self, size: int) -> DeviceArray:
        """An array of this many bytes, with any content."""

    def address(self, array: DeviceArray) -> int: ...

    def write(self, array: DeviceArray, data: np.ndarray) -> None: ...

    def read(self, array: DeviceArray) -> np.ndarray: ...


@dataclass(frozen=True)
class Buffer:
    """An array of `size` entries that starts with `first`. The rest may hold anything."""

    size: int
    first: np.ndarray | None = None


class Uploaded(NamedTuple):
    """An array that is already in the back end's memory."""

    array: DeviceArray


# The members of one struct. A number that is not given is zero.
StructValues = dict[Field, float | np.ndarray | Buffer | Uploaded]


def number(item: StructValues, field: Field) -> float:
    value = item.get(field, 0)
    assert not isinstance(value, np.ndarray | Buffer | Uploaded)
    return value


@cache
def element(field: Field, real: type) -> np.dtype:
    return np.dtype(real if field.scalar is Scalar.REAL else field.scalar.value)


def uploaded(memory: Memory, item: StructValues) -> StructValues:
    """With its arrays copied to the back end, for many batches to use."""

    def share(field: Field, values: np.ndarray) -> Uploaded:
        _check_size(memory, field, values.size)
        data = np.ascontiguousarray(values, dtype=element(field, memory.real)).reshape(-1).view(np.uint8)
        array = memory.allocate(max(1, len(data)))
        if len(data):
            memory.write(array, data)
        return Uploaded(array)

    return {field: share(field, value) if isinstance(value, np.ndarray) else value for field, value in item.items()}


class Snapshot:
    """A copy of a batch's structs. A member gives its value for each item."""

    def __init__(self, records: np.ndarray) -> None:
        self.records = records

    def __getitem__(self, field: Field) -> np.ndarray:
        return self.records[field.name]


class StructArray:
    def __init__(
        self,
        memory: Memory,
        struct: type[Struct],
        items: Sequence[StructValues],
        own: Mapping[Field, np.ndarray] | None = None,
    ) -> None:
        """With `own`, there is one item, of which each entry there makes a copy. Its own arrays start empty."""
        copies = 1 if own is None else len(next(iter(own.values())))
        self.memory, self._items, self._layout = memory, items, _layout(struct.members, memory.real)
        self._largest, self._arrays = dict[Field, int](), dict[tuple[int, Field], DeviceArray]()
        rooms = [
            (number, field, value if isinstance(value, Buffer) else Buffer(value.size, value))
            for number, item in enumerate(items)
            for field, value in item.items()
            if isinstance(value, Buffer | np.ndarray)
        ]
        self._head = end = filled = copies * len(items) * self._layout.itemsize
        # (item, array) -> where it starts, and its bytes
        self.places: dict[tuple[int, Field], tuple[int, int]] = {}
        # Arrays with content come first, so that one transfer covers them.
        for number, field, room in sorted(rooms, key=lambda entry: entry[2].first is None):
            _check_size(memory, field, room.size)
            size = room.size * element(field, memory.real).itemsize
            self.places[number, field] = end, size
            end += _aligned(size + 1)
            filled = filled if room.first is None else end

        # From the arrays of one copy to those of the next.
        self.span = end - self._head
        self.bytes = memory.allocate(self._head + copies * self.span)
        self.address = memory.address(self.bytes)
        self.addresses = range(self.address, self.address + self._head, self._layout.itemsize)
        staged = np.zeros(filled, dtype=np.uint8)
        for number, field, room in rooms:
            if room.first is not None:
                values = staged[self.places[number, field][0] :].view(element(field, memory.real))
                values[: room.first.size] = room.first.ravel()
        records = staged[: self._head].view(self._layout)
        records[:] = [tuple(self._member(number, field) for field in struct.members) for number in range(len(items))]
        if own is not None:
            for _, field, _ in rooms:
                records[field.name] += self.span * np.arange(copies, dtype=np.uint64)
            for field, values in own.items():
                records[field.name] = values
        memory.write(self.bytes[:filled], staged)

    def __len__(self) -> int:
        return len(self.addresses)

    def _member(self, number: int, field: Field) -> float:
        value = self._items[number].get(field, 0)
        if isinstance(value, Uploaded):
            return self.memory.address(value.array)
        return self.address + self.places[number, field][0] if isinstance(value, Buffer | np.ndarray) else value

    def largest(self, field: Field) -> int:
        """Of a number that the items were made with."""
        if field not in self._largest:
            self._largest[field] = int(max(number(item, field) for item in self._items))
        return self._largest[field]

    def snapshot(self) -> Snapshot:
        return Snapshot(np.frombuffer(self.memory.read(self.bytes[: self._head]), self._layout))

    def update(self, values: Mapping[Field, ArrayLike]) -> None:
        """Set members of every item. No kernel may be running."""
        snapshot = self.snapshot()
        for field, value in values.items():
            snapshot[field][:] = value
        self.memory.write(self.bytes[: self._head], np.frombuffer(snapshot.records, np.uint8))

    def array(self, number: int, field: Field) -> DeviceArray:
        """One item's array, where it is."""
        if (number, field) not in self._arrays:
            start, size = self.places[number, field]
            self._arrays[number, field] = self.bytes[start : start + size].view(element(field, self.memory.real))
        return self._arrays[number, field]

    def write(self, number: int, field: Field, values: np.ndarray | list[int]) -> None:
        """To the start of one item's array."""
        array = self.array(number, field)
        self.memory.write(array[: len(values)], np.asarray(values, dtype=array.dtype))

    def read(self, number: int, field: Field, count: int | None = None) -> np.ndarray:
        return self.memory.read(self.array(number, field)[:count])


def _check_size(memory: Memory, field: Field, size: int) -> None:
    if size > memory.most_entries and field is not Common.lookups:
        raise BackendError(f"this needs an array of {size:,} numbers, which a GPU cannot index; use the cpu back end")


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


@cache
def _layout(members: tuple[Field, ...], real: type) -> np.dtype:
    """As a C compiler lays it out. Structs are padded apart, since each is written by another thread."""
    names = [field.name for field in members]
    formats = [np.dtype(np.uint64) if isinstance(field, Array) else element(field, real) for field in members]
    size = np.dtype(list(zip(names, formats)), align=True).itemsize
    return np.dtype({"names": names, "formats": formats, "itemsize": _aligned(size)}, align=True)
