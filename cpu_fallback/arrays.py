"""Array types of the exact methods' kernels, and a binary heap on two arrays."""

from typing import Annotated

import numpy as np
from numba import float64, int8, int64

from .native import routine

Reals = Annotated[np.ndarray, float64[::1]]
Matrix = Annotated[np.ndarray, float64[:, ::1]]
Numbers = Annotated[np.ndarray, int64[::1]]
Table = Annotated[np.ndarray, int64[:, ::1]]
Marks = Annotated[np.ndarray, int8[:, ::1]]


@routine
def push(keys: Reals, items: Numbers, size: int, key: float, item: int) -> None:
    while size and keys[(size - 1) // 2] > key:
        keys[size], items[size] = keys[(size - 1) // 2], items[(size - 1) // 2]
        size = (size - 1) // 2
    keys[size], items[size] = key, item


@routine
def pop(keys: Reals, items: Numbers, size: int) -> int:
    """The item with the least key, of a heap that has `size` items left afterwards."""
    least, key, item, at = items[0], keys[size], items[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and keys[2 * at + 2] < keys[2 * at + 1])
        if keys[child] >= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item
    return least
