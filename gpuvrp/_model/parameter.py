"""`gpuvrp.Parameter`: a number or table that notes which of its cells change."""

import math
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError, ObjectiveError
from gpuvrp._foreign import Operand
from gpuvrp._model.checks import Floats, Integers, as_floats

# The changes that are remembered one by one. A reader that has missed more takes every cell as changed.
_REMEMBERED = 4096
# While `is_on`, an objective is being compiled in this thread, and a value that Python reads would be fixed for good.
_COMPILING = threading.local()


class Parameter(NDArrayOperatorsMixin):
    """A number or table that an objective reads and you change. Evaluators and trackers see it at their next call.

    Change it as `toll[i, j] += 5`, `toll *= 0.9` or `weight.value = 0.2`. It keeps its shape, and stays finite.

    Args:
        value: A number, or an array of numbers. It is copied.

    Raises:
        InputError: It is empty, or not finite.
    """

    def __init__(self, value: ArrayLike) -> None:
        self._data = np.array(_finite(value), dtype=np.float64, order="C")
        if not self._data.size:
            raise InputError("a Parameter must hold at least one number")
        self._version, self._log = 0, deque[int | Integers | None](maxlen=_REMEMBERED)

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return Parameter, (self._data,)

    def __repr__(self) -> str:
        return f"Parameter({self._data!r})" if self._data.ndim else f"Parameter({self._data.item()!r})"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the table, or () for a number."""
        return self._data.shape

    @property
    def value(self) -> Operand:
        """The number, or the table. Changes to that table count as changes to the parameter."""
        return self[()]

    @value.setter
    def value(self, value: ArrayLike) -> None:
        if np.shape(value) not in ((), self.shape):
            raise InputError(
                f"this Parameter has shape {self.shape}, and cannot take a value of shape {np.shape(value)}"
            )
        self[...] = value

    def __getitem__(self, index: Operand) -> Operand:
        if getattr(_COMPILING, "is_on", False):
            raise ObjectiveError("a Parameter is read by code that is not compiled, so a change would not be seen")
        found = self._data[index]
        if not isinstance(found, np.ndarray):
            return float(found)
        return _Cells.of(self, found) if found.base is self._data else found

    def __setitem__(self, index: Operand, value: ArrayLike) -> None:
        whole = index if type(index) is tuple else (index,)
        if isinstance(value, float | int) and len(whole) == self._data.ndim and all(map(_is_whole, whole)):
            self._data[index], cell = value if math.isfinite(value) else _finite(value), 0
            for at, size in zip(whole, self._data.shape):
                cell = cell * size + int(at) % size
            self._note(cell)
        else:
            self._write(self._data, index, value)

    def _write(self, view: Floats, index: Operand, value: ArrayLike) -> None:
        view[index] = _finite(value)
        if 2 * view[index].size > self._data.size:
            return self._note(None)
        cells = np.array((view.ctypes.data - self._data.ctypes.data) // 8)
        indices: Operand = np.indices(view.shape, sparse=True)
        for along, step in zip(indices, view.strides):
            cells = cells + np.broadcast_to(along, view.shape)[index] * (step // 8)
        self._note(cells.ravel())

    def _note(self, cells: int | Integers | None) -> None:
        self._log.append(cells)
        self._version += 1

    def __array__(self, dtype: Operand = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype, copy=copy or None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Operand, **options: Operand) -> Operand:
        (target, *_) = operands if method == "at" else options.get("out") or (None,)
        plain: list[Operand] = [np.asarray(each) if isinstance(each, Parameter | _Cells) else each for each in operands]
        if not isinstance(target, Parameter | _Cells):
            return getattr(ufunc, method)(*plain, **options)
        after = np.array(target)
        if method == "at":
            ufunc.at(after, *plain[1:])
            target[operands[1]] = after[operands[1]]
        else:
            target[...] = getattr(ufunc, method)(*plain, **options | {"out": (after,)})
        return None if method == "at" else target

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Operand]:
        return iter(self.value)

    __hash__ = object.__hash__


class _Cells(np.ndarray):
    """A view of a parameter's table. It is read-only to NumPy, so a write either goes through here or fails."""

    _owner: Parameter

    @staticmethod
    def of(owner: Parameter, view: Floats) -> "_Cells":
        cells = view.view(_Cells)
        cells._owner, cells.flags.writeable = owner, False
        return cells

    def __array_finalize__(self, source: object) -> None:
        if isinstance(source, _Cells):
            self._owner = source._owner

    def __setitem__(self, index: Operand, value: Operand) -> None:
        data = self._owner._data
        if not np.may_share_memory(self, data):
            return super().__setitem__(index, value)
        view: Floats = np.ndarray(self.shape, self.dtype, data, self.ctypes.data - data.ctypes.data, self.strides)
        self._owner._write(view, index, value)

    def fill(self, value: Operand) -> None:
        self[...] = value

    __array_ufunc__ = Parameter.__array_ufunc__


def _is_whole(index: object) -> bool:
    return type(index) is int or isinstance(index, np.integer)


def _finite(value: ArrayLike) -> Floats:
    values = as_floats("a Parameter", value)
    if not np.isfinite(values).all():
        raise InputError("a Parameter must be finite; for a leg that may not be driven, use a large number")
    return values


@contextmanager
def compiling() -> Iterator[None]:
    _COMPILING.is_on = True
    try:
        yield
    finally:
        _COMPILING.is_on = False


def contents_of(parameter: Parameter) -> tuple[Floats, int]:
    """Its cells where they lie, and how often they have changed."""
    return parameter._data, parameter._version


def changed_cells(parameter: Parameter, since: int) -> list[int] | None:
    """As indices into the flat table. None stands for all."""
    count, cells = parameter._version - since, list[int]()
    for each in islice(reversed(parameter._log), count):
        if each is None or count > _REMEMBERED:
            return None
        cells += [each] if isinstance(each, int) else each.tolist()
    return cells
