"""Conversion of user input to numbers that kernels can trust."""

import datetime
import math
import numbers
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvrp._errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]

# Kernels compute in float64, which holds every integer up to here.
EXACT = 2.0**53
_TIMES = (datetime.timedelta, datetime.date, datetime.time, np.timedelta64, np.datetime64)
_AS_NUMBERS = "give numbers in one unit, such as (times - start) / np.timedelta64(1, 'm') for minutes"


class RowError(InputError):
    """A bad value in one row of an array. File readers turn the row into a line number."""

    def __init__(self, field: str, row: int, cause: str) -> None:
        super().__init__(f"{field}[{row}]: {cause}")
        self.field, self.row, self.cause = field, row, cause


def refuse(field: str, values: Floats, bad: NDArray[np.bool_], cause: str) -> None:
    """Raise for the first entry of `values` that is marked in `bad`."""
    if bad.any():
        place = np.unravel_index(np.argmax(bad), bad.shape)
        raise RowError(field, int(place[0]), f"{values[place]:g} {cause}")


def as_floats(field: str, given: ArrayLike) -> Floats:
    """A float64 copy of `given`, as its owner would read it."""
    try:
        values = np.asanyarray(given)
        parts = given if isinstance(given, list | tuple) and values.ndim > 1 else []
        if np.ma.is_masked(values) or any(map(np.ma.is_masked, parts)):
            raise InputError(f"{field} has masked entries; fill them first, as with .filled(np.inf) for missing legs")
        if values.dtype.kind in "mM" or (
            values.dtype == object and any(isinstance(each, _TIMES) for each in values.flat)
        ):
            raise InputError(f"{field} holds dates or durations; {_AS_NUMBERS}")
        if values.dtype.kind == "c":
            raise TypeError
        is_narrow = values.dtype in (np.float16, np.float32)
        wide = _as_written(values) if is_narrow else np.array(values, dtype=np.float64, order="C")
        # NumPy widens a mixture before we see it.
        for column, kind in enumerate(getattr(given, "dtypes", ()) if wide.ndim == 2 and not is_narrow else ()):
            wide[:, column] = _as_written(wide[:, column].astype(kind)) if kind == np.float32 else wide[:, column]
        if (
            isinstance(given, list | tuple)
            and not is_narrow
            and any(isinstance(each, np.float32) for each in given[:100])
        ):
            wide = np.array([as_floats(field, each) for each in given])
        return wide
    except (TypeError, ValueError, OverflowError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{field} must be a rectangular array of numbers")
        ) from None


def _as_written(narrow: np.ndarray) -> Floats:
    """Each as the shortest decimal that it stands for: 0.1 in float32 is 0.1, and not 0.10000000149."""
    wide = np.array(narrow, dtype=np.float64, order="C")
    for block in np.array_split(wide.reshape(-1), 1 + wide.size // 2**20):
        unsettled = np.flatnonzero(np.isfinite(block) & (block != np.floor(block)))
        leading = np.floor(np.log10(np.abs(block[unsettled])))
        for digits in range(np.finfo(narrow.dtype).precision, 9):
            scale = 10.0 ** (digits - 1 - leading)
            decimal = np.rint(block[unsettled] * scale) / scale
            fits = decimal.astype(narrow.dtype) == block[unsettled]
            block[unsettled[fits]], unsettled, leading = decimal[fits], unsettled[~fits], leading[~fits]
    return wide


def flag(name: str, given: object) -> bool:
    """Python would take any text for true, even "no"."""
    if not (given is None or (isinstance(given, numbers.Real | np.bool_) and given in (0, 1))):
        raise InputError(f"{name} must be True or False, not {given!r}")
    return bool(given)


def checked(field: str, values: Floats, *, negative: bool = False, infinite: bool = False) -> Floats:
    """`values`, read-only, once it is known to hold no NaN and nothing too large to add up exactly."""
    refuse(field, values, np.isnan(values), "is not a number")
    if not negative:
        refuse(field, values, values < 0, "is negative")
    too_large = np.abs(values) >= EXACT
    refuse(field, values, too_large & (values != np.inf) if infinite else too_large, "is too large: the limit is 2^53")
    values.flags.writeable = False
    return values


def whole(name: str, given: object, least: int = 0) -> int:
    """`given` as an int of at least `least`."""
    if type(given) is int and given >= least:
        return given
    if isinstance(given, bool | np.timedelta64) or not isinstance(given, numbers.Integral) or int(given) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {given!r}")
    return int(given)


def amount(name: str, given: object, *, infinite: bool = False) -> float:
    """`given` as a float that is not negative. Where `infinite` is allowed, so is any huge number that means it."""
    if isinstance(given, _TIMES):
        raise InputError(f"{name} is a date or a duration; {_AS_NUMBERS}")
    if isinstance(given, numbers.Real) and float(given) >= 0:
        if float(given) < EXACT:
            return float(as_floats(name, given) if isinstance(given, np.floating) else given)
        if infinite:
            return math.inf
    raise InputError(f"{name} must be a number from 0 to {'infinity' if infinite else '2^53'}, not {given!r}")


def limit_or_none(name: str, given: object) -> float:
    return math.inf if given is None else amount(name, given, infinite=True)


def listed(given: object) -> list[object]:
    """One thing or several, as a list."""
    if isinstance(given, set | frozenset):
        return list(given)
    return list(given) if isinstance(given, Iterable) and np.ndim(np.asarray(given, dtype=object)) else [given]


def tidy(value: float) -> float:
    """An int where `value` is whole, so that integer data prints, and indexes tables, as integers."""
    return int(value) if math.isfinite(value) and value == int(value) else value


def show(value: float) -> str:
    """A number for a message, without the noise of binary fractions."""
    return str(tidy(float(f"{value:.17g}" if isinstance(tidy(value), int) else f"{value:.12g}")))
