"""The arrays of a batch, with their shapes checked. Their values are checked by kernels."""

import math
import sys
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray, Loose
from gpuvrp._instances.exchange import on_host, taken

_FINITE = sys.float_info.max
# Whom each argument is about: the instance, each place, or each leg. Then the axes that may follow, and its range.
INSTANCE, PLACE, LEG = range(3)
_ARGUMENTS = {
    "coords": (PLACE, (1,), -_FINITE, _FINITE),
    "distance": (LEG, (0,), 0, _FINITE),
    "duration": (LEG, (0,), 0, _FINITE),
    "demand": (PLACE, (0, 1), 0, _FINITE),
    "pickup": (PLACE, (0, 1), 0, _FINITE),
    "windows": (PLACE, (1,), -_FINITE, _FINITE),
    "service": (PLACE, (0,), 0, _FINITE),
    "prize": (PLACE, (0,), 0, math.inf),
    "capacity": (INSTANCE, (0, 1), 0, math.inf),
    "vehicles": (INSTANCE, (0,), 1, math.inf),
    "max_distance": (INSTANCE, (0,), 0, math.inf),
    "max_duration": (INSTANCE, (0,), 0, math.inf),
}


class Field(NamedTuple):
    """`values` is [instance, place, entry], with a length of 1 along an axis on which they are all the same."""

    name: str
    about: int
    values: DeviceArray
    least: float = -_FINITE
    most: float = _FINITE

    def part(self, first: int, end: int) -> "Field":
        return self._replace(values=self.values[first:end]) if len(self.values) > 1 else self

    def fault(self, instance: int, size: int) -> str:
        """What is wrong with an instance in which a kernel has found a value out of range."""
        values = on_host(self.part(instance, instance + 1).values)[0, :size, : size if self.about == LEG else None]
        is_bad = ~((self.least <= values) & (values <= self.most))
        if self.name == "windows":
            is_bad[:, 1] = ~(values[:, 1] >= values[:, 0])
        if self.about == LEG:
            np.fill_diagonal(is_bad, False)
        if not is_bad.any():
            return f"the depot has a {self.name}; place 0 is the depot, and must have none"
        place, entry = np.argwhere(is_bad)[0].tolist()
        where = {INSTANCE: "", PLACE: f" of place {place}", LEG: f" from place {place} to {entry}"}[self.about]
        value = values[place, entry]
        cause = "closes before it opens" if self.name == "windows" and entry and value == value else f"is {value}"
        return f"the {self.name.removesuffix('s') if self.name == 'windows' else self.name}{where} {cause}"


class Fields:
    """`count` instances of up to `places` places. `sizes` has the places of each."""

    def __init__(self, given: Mapping[str, Loose], columns: Mapping[str, Loose], sizes: Loose) -> None:
        arrays = {name: taken(name, each) for name, each in given.items() if each is not None}
        first = next((name for name in ("coords", "distance") if name in arrays), None)
        if first is None:
            raise InputError("a Batch needs coords= or distance=")
        if arrays[first].ndim != 3 or 0 in arrays[first].shape:
            shape = "[instances, places, 2]" if first == "coords" else "[instances, places, places]"
            raise InputError(f"{first} must have shape {shape}, not {list(arrays[first].shape)}")
        self.count, self.places = arrays[first].shape[:2]
        self.is_narrow = arrays[first].dtype in (np.float32, np.float16)
        self.narrow = {name for name, each in arrays.items() if each.dtype in (np.float32, np.float16)}
        self.dimensions = max(
            [1, *(arrays[x].shape[2] for x in ("demand", "pickup") if x in arrays and arrays[x].ndim == 3)]
        )
        self.built_in = {name: self._field(name, each, *_ARGUMENTS[name]) for name, each in arrays.items()}
        if "vehicles" in arrays:
            counts = on_host(arrays["vehicles"]).astype(np.float64).ravel()
            for at in np.flatnonzero(counts > np.floor(counts))[:1]:
                raise InputError(f"instance {at}: vehicles must be a whole number, not {counts[at]:g}")
        self.columns = {}
        for name, values in ((name, taken(f"the column {name}", each)) for name, each in columns.items()):
            self.narrow |= {name} if values.dtype in (np.float32, np.float16) else set()
            self.columns[name] = self._field(name, values, min(max(values.ndim - 1, 0), LEG), (0,), -_FINITE, _FINITE)
        self.sizes = np.full(self.count, self.places) if sizes is None else on_host(taken("sizes", sizes))
        if self.sizes.shape != (self.count,) or self.sizes.dtype.kind not in "iu":
            raise InputError(f"sizes must have a whole number for each of the {self.count} instances")
        for at in np.flatnonzero((self.sizes < 1) | (self.sizes > self.places))[:1]:
            raise InputError(f"instance {at}: its size is {self.sizes[at]}, but must be from 1 to {self.places} places")
        self.sizes = self.sizes.astype(np.int32)

    def _field(
        self, name: str, values: DeviceArray, about: int, more: tuple[int, ...], least: float, most: float
    ) -> Field:
        whole, shape = (self.count, self.places, self.places)[: 1 + about], values.shape
        entries = {"coords": (2, 3), "windows": (2,)}.get(name, (self.dimensions,))
        tails = [(each,) for each in entries if 1 in more] + [()] * (
            0 in more and (1 not in more or self.dimensions == 1)
        )
        for tail in sorted(tails, key=len):
            # The same for all instances, or for all places too.
            for head in (
                whole,
                (1, *whole[1:]),
                whole[1:],
                *[()] * (about != LEG and name not in ("demand", "pickup")),
            ):
                if shape == (*head, *tail):
                    full = (*[1] * (len(whole) - len(head)), *head) if head else (1,) * len(whole)
                    return Field(name, about, values.reshape(full[0], full[1] if about else 1, -1), least, most)
        raise InputError(f"{name} must have shape {[*whole, *tails[-1 if () in tails else 0]]}, not {list(shape)}")

    def __iter__(self) -> Iterator[Field]:
        return iter([*self.built_in.values(), *self.columns.values()])
