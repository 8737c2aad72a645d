"""The excess that counts as none, for each limit of each instance. It comes from that limit's own numbers."""

import re
from collections.abc import Mapping
from functools import reduce

import numpy as np

from gpuvrp._foreign import DeviceArray
from gpuvrp._instances.fields import Fields

# An excess up to this share of those numbers is their rounding, and that of their sum: in float64, and in float32.
_NOISE, _NARROW_NOISE = 1e-11, 1e-6
_MOST_NOISE = 1e-3
# A route is seldom longer than so many of the longest leg.
_USUAL_LEGS = 16
_LEGS, _TIMES = ("coords", "distance", "duration"), ("windows", "service")
# limit -> the arrays that it reads
_READS = {
    "capacity": ("capacity", "demand", "pickup"),
    "max_distance": ("max_distance", *_LEGS),
    "max_duration": ("max_duration", *_LEGS, *_TIMES),
    "windows": (*_LEGS, *_TIMES),
}


def is_narrow(fields: Fields, limit: str) -> bool:
    """Whether some of its numbers are in float32, or may be computed in that."""
    names = _READS.get(limit.partition("[")[0])
    return fields.is_narrow or bool(fields.narrow if names is None else fields.narrow & {*names})


def tolerance(fields: Fields, largest: Mapping[str, DeviceArray], limit: str) -> DeviceArray:
    """`largest` has the magnitude of each array's finite values, as [instance, entry]."""

    def most(*names: str) -> DeviceArray:
        columns = [largest[name][:, at] for name in names if name in largest for at in range(largest[name].shape[1])]
        return reduce(np.maximum, columns) if columns else 0.0

    if (load := re.fullmatch(r"capacity(?:\[(\d+)\])?", limit)) and "capacity" in largest:
        size = largest["capacity"][:, min(int(load[1] or 0), largest["capacity"].shape[1] - 1)]
    elif limit in ("max_distance", "max_duration") and limit in largest:
        size = np.maximum(most(limit, "coords"), _clock(largest) if limit == "max_duration" else 0.0)
    elif limit == "windows" and limit in largest:
        # A huge leg stands for no road, and a huge closing time for none, so each bounds the other.
        legs = np.minimum(most(*_LEGS) * min(fields.places, _USUAL_LEGS), largest["windows"][:, 1])
        size = np.maximum(np.maximum(_clock(largest), most("service")), legs)
    else:  # A user's limit may be on anything.
        size = most(*(name for name in largest if name not in ("vehicles", "prize", "capacity", "windows")))
        size = np.maximum(size, _clock(largest))
    return np.minimum(size * (_NARROW_NOISE if is_narrow(fields, limit) else _NOISE), _MOST_NOISE)


def _clock(largest: Mapping[str, DeviceArray]) -> DeviceArray:
    return largest["windows"][:, 0] if "windows" in largest else 0.0
