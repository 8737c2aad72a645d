"""How structs and records lie in memory, which is as a C compiler lays them out."""

from functools import cache

import numpy as np

from gpuvrp._translator.language import Array, Field, Part, Record, Scalar, Struct

# Structs and arrays start on multiples of this: a whole transaction on a GPU, and no cache line shared by two threads.
ALIGNMENT = 128
# After the name of an array, this names its length.
LENGTH = "__length"


def element(kind: Scalar | type[Struct], real: type) -> np.dtype:
    """The type of a number or a record. `real` is what `Real` stands for."""
    if isinstance(kind, Scalar):
        return np.dtype(real if kind is Scalar.REAL else kind.value)
    return layout(kind, real)


def layout(struct: type[Struct], real: type, with_lengths: bool = False) -> np.dtype:
    """`with_lengths`, the address of each array is followed by its length, for bounds checks."""
    return _layout(struct.members, issubclass(struct, Part | Record), real, with_lengths)


def offset(whole: np.dtype, name: str) -> int:
    assert whole.fields is not None
    return whole.fields[name][1]


@cache
def _layout(fields: tuple[Field, ...], is_inner: bool, real: type, with_lengths: bool) -> np.dtype:
    members = list[tuple[str, np.dtype]]()
    for field in fields:
        if isinstance(field, Array):
            members += [(field.name, np.dtype(np.uint64)), (field.name + LENGTH, np.dtype(np.int64))][
                : 1 + with_lengths
            ]
        elif isinstance(field.kind, Scalar):
            members.append((field.name, element(field.kind, real)))
        else:
            members.append((field.name, layout(field.kind, real, with_lengths)))
    packed = np.dtype(members, align=True)
    if is_inner:
        return packed
    names, formats = map(list, zip(*members))
    return np.dtype({"names": names, "formats": formats, "itemsize": aligned(packed.itemsize)}, align=True)


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT
