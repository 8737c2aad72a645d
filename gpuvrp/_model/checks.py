"""Conversion of user input to numbers that kernels can trust."""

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
    """A float64 copy of `given`."""
    try:
        if np.iscomplexobj(given):
            raise TypeError
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{field} must be a rectangular array of numbers") from None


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
    if isinstance(given, bool) or not isinstance(given, numbers.Integral) or int(given) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {given!r}")
    return int(given)


def amount(name: str, given: object, *, infinite: bool = False) -> float:
    """`given` as a float that is not negative. Where `infinite` is allowed, so is any huge number that means it."""
    if isinstance(given, numbers.Real) and float(given) >= 0:
        if float(given) < EXACT:
            return float(given)
        if infinite:
            return math.inf
    raise InputError(f"{name} must be a number from 0 to {'infinity' if infinite else '2^53'}, not {given!r}")


def limit_or_none(name: str, given: object) -> float:
    return math.inf if given is None else amount(name, given, infinite=True)


def listed(given: object) -> list[object]:
    """One thing or several, as a list."""
    return list(given) if isinstance(given, Iterable) and np.ndim(np.asarray(given, dtype=object)) else [given]


def tidy(value: float) -> float:
    """An int where `value` is whole, so that integer data prints, and indexes tables, as integers."""
    return int(value) if math.isfinite(value) and value == int(value) else value


def show(value: float) -> str:
    """A number for a message, without the noise of binary fractions."""
    return str(tidy(float(f"{value:.17g}" if isinstance(tidy(value), int) else f"{value:.12g}")))
