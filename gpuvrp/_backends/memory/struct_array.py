"""An array of structs and all that they point to, in the memory of one back end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import BackendError
from gpuvrp._foreign import DeviceArray
from gpuvrp._structs import Common
from gpuvrp._translator import layout
from gpuvrp._translator.language import Array, Field, Record, Struct


class Memory(Protocol):
    real: type
    # Of an array that kernels index by an `int`.
    most_entries: int
    # Whether a struct holds the length of each array, for bounds checks.
    keeps_lengths: bool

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


class Divided(NamedTuple):
    """The same, of which each item gets an equal share."""

    array: DeviceArray


# The members of one struct. A number that is not given is zero.
StructValues = dict[Field, float | np.ndarray | Buffer | Uploaded]


def number(item: StructValues, field: Field) -> float:
    value = item.get(field, 0)
    assert not isinstance(value, np.ndarray | Buffer | Uploaded)
    return value


@cache
def element(field: Field, real: type) -> np.dtype:
    """The type of a member's number, or of its array's entries."""
    return layout.element(field.kind, real)


def records(kind: type[Record], *columns: ArrayLike) -> np.ndarray:
    """An array of records, from a column for each member. The record must hold no `Real`."""
    arrays = np.broadcast_arrays(*columns)
    made = np.zeros(arrays[0].shape, layout.element(kind, np.float64))
    for member, column in zip(kind.members, arrays, strict=True):
        made[member.name] = column
    return made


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
    """A copy of some structs. A member gives its value for each of them."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows

    def __getitem__(self, field: Field) -> np.ndarray:
        return self.rows[field.path]


class StructArray:
    """The structs come first, and their arrays follow in the same allocation. An item is the number of one struct."""

    def __init__(
        self,
        memory: Memory,
        struct: type[Struct],
        items: Sequence[StructValues],
        own: Mapping[Field, np.ndarray] | None = None,
    ) -> None:
        """With `own`, there is one item, of which each entry there makes a copy. Its own arrays start empty."""
        copies = 1 if own is None else len(next(iter(own.values())))
        self.memory, self._items = memory, items
        self._layout, members = _flat_layout(cast(type, struct), memory.real, memory.keeps_lengths)
        # What `update` has pointed to must live as long as this does.
        self._held: dict[Field, DeviceArray] = {}
        self._largest, self._arrays = dict[Field, int](), dict[tuple[int, Field], DeviceArray]()
        buffers = [
            (item, field, value if isinstance(value, Buffer) else Buffer(value.size, value))
            for item, values in enumerate(items)
            for field, value in values.items()
            if isinstance(value, Buffer | np.ndarray)
        ]
        self._head = end = filled = copies * len(items) * self._layout.itemsize
        # (item, array) -> where it starts, and its bytes
        self.places: dict[tuple[int, Field], tuple[int, int]] = {}
        # Arrays with content come first, so that one transfer covers them.
        for item, field, buffer in sorted(buffers, key=lambda entry: entry[2].first is None):
            _check_size(memory, field, buffer.size)
            size = buffer.size * element(field, memory.real).itemsize
            self.places[item, field] = end, size
            end += layout.aligned(size + 1)
            filled = filled if buffer.first is None else end

        # From the arrays of one copy to those of the next.
        self.span = end - self._head
        self.bytes = memory.allocate(self._head + copies * self.span)
        self.address = memory.address(self.bytes)
        self.addresses = range(self.address, self.address + self._head, self._layout.itemsize)
        staged = np.zeros(filled, dtype=np.uint8)
        for item, field, buffer in buffers:
            if buffer.first is not None:
                start, size = self.places[item, field]
                staged[start : start + size].view(element(field, memory.real))[: buffer.first.size] = (
                    buffer.first.ravel()
                )
        rows = staged[: self._head].view(self._layout)
        rows[:] = [
            tuple(
                [self._length(item, field) if is_length else self._member(item, field) for field, is_length in members]
            )
            for item in range(len(items))
        ]
        if own is not None:
            for _, field, _ in buffers:
                rows[field.path] += self.span * np.arange(copies, dtype=np.uint64)
            for field, values in own.items():
                rows[field.path] = values
        memory.write(self.bytes[:filled], staged)

    def __len__(self) -> int:
        return len(self.addresses)

    def _member(self, item: int, field: Field) -> float:
        value = self._items[item].get(field, 0)
        if isinstance(value, Uploaded):
            return self.memory.address(value.array)
        return self.address + self.places[item, field][0] if isinstance(value, Buffer | np.ndarray) else value

    def _length(self, item: int, field: Field) -> int:
        value = self._items[item].get(field)
        if isinstance(value, Uploaded):
            return value.array.nbytes // element(field, self.memory.real).itemsize
        return value.size if isinstance(value, Buffer | np.ndarray) else 0

    def largest(self, field: Field) -> int:
        """Of a number that the items were made with."""
        if field not in self._largest:
            self._largest[field] = int(max(number(item, field) for item in self._items))
        return self._largest[field]

    def snapshot(self) -> Snapshot:
        return Snapshot(np.frombuffer(self.memory.read(self.bytes[: self._head]), self._layout))

    def update(self, values: Mapping[Field, ArrayLike | Uploaded | Divided]) -> None:
        """Set members of every item. No kernel may be running."""
        rows = self.snapshot().rows
        for field, value in values.items():
            if isinstance(value, Uploaded | Divided):
                self._held[field] = value.array
                size = value.array.nbytes // (len(self) if isinstance(value, Divided) else 1)
                step = size if isinstance(value, Divided) else 0
                rows[field.path] = self.memory.address(value.array) + step * np.arange(len(self), dtype=np.uint64)
                if self.memory.keeps_lengths:
                    rows[field.path + layout.LENGTH] = size // element(field, self.memory.real).itemsize
            else:
                rows[field.path] = value
        self.memory.write(self.bytes[: self._head], np.frombuffer(rows, np.uint8))

    def array(self, item: int, field: Field) -> DeviceArray:
        """One item's array, where it is. A number is an array of one. An array of records is given as its bytes."""
        if (item, field) not in self._arrays:
            kind = element(field, self.memory.real)
            if isinstance(field, Array):
                start, size = self.places[item, field]
            else:
                start, size = item * self._layout.itemsize + layout.offset(self._layout, field.path), kind.itemsize
            self._arrays[item, field] = self.bytes[start : start + size].view(np.uint8 if kind.names else kind)
        return self._arrays[item, field]

    def write(self, item: int, field: Field, values: np.ndarray | Sequence[object]) -> None:
        """To the start of one item's array."""
        array, data = self.array(item, field), np.asarray(values, dtype=element(field, self.memory.real))
        data = data.view(np.uint8) if data.dtype.names else data
        self.memory.write(array[: len(data)], data)

    def read(self, item: int, field: Field, count: int | None = None) -> np.ndarray:
        kind, array = element(field, self.memory.real), self.array(item, field)
        return (
            self.memory.read(array[: count and count * kind.itemsize]).view(kind)
            if kind.names
            else self.memory.read(array[:count])
        )


def _check_size(memory: Memory, field: Field, size: int) -> None:
    if size > memory.most_entries and field is not Common.lookups:
        raise BackendError(f"this needs an array of {size:,} numbers, which a GPU cannot index; use the cpu back end")


@cache
def _flat_layout(struct: type, real: type, with_lengths: bool) -> tuple[np.dtype, list[tuple[Field, bool]]]:
    """With the members of parts named by their paths. Also gives each entry's member, and whether it is its length."""
    whole, members = layout.layout(struct, real, with_lengths), list[tuple[Field, bool]]()
    entries: dict[str, tuple[np.dtype, int]] = {}

    def add(owner: type[Struct], start: int) -> None:
        own = layout.layout(owner, real, with_lengths)
        for field in owner.members:
            if isinstance(field.kind, type) and not isinstance(field, Array):
                add(field.kind, start + layout.offset(own, field.name))
                continue
            for suffix in ("", layout.LENGTH)[: 1 + (with_lengths and isinstance(field, Array))]:
                entries[field.path + suffix] = own[field.name + suffix], start + layout.offset(own, field.name + suffix)
                members.append((field, bool(suffix)))

    add(struct, 0)
    formats, offsets = map(list, zip(*entries.values()))
    return np.dtype(
        {"names": list(entries), "formats": formats, "offsets": offsets, "itemsize": whole.itemsize}
    ), members


def size_of(memory: Memory, item: StructValues) -> int:
    """A bound on the bytes of a struct and its own arrays."""
    arrays = {field: value.size for field, value in item.items() if isinstance(value, Buffer | np.ndarray)}
    return 2048 + sum(128 + size * element(field, memory.real).itemsize for field, size in arrays.items())
