"""Leg lengths from coordinates.

The functions use only arithmetic and NumPy ufuncs, so one definition serves arrays on the host and nodes of the
evaluation graph. Definitions other than the Euclidean are those of TSPLIB 95 (Reinelt).
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from gpuvrp._foreign import Operand

# One value per axis.
Point = Sequence[Operand]


def _gaps(origin: Point, stop: Point) -> list[Operand]:
    return [there - here for here, there in zip(origin, stop)]


def _squares(origin: Point, stop: Point) -> Operand:
    return reduce(np.add, [gap * gap for gap in _gaps(origin, stop)])


def geo_radians(coordinate: Operand) -> Operand:
    """TSPLIB's DDD.MM (degrees and minutes) in radians, with its value of pi."""
    degrees = np.trunc(coordinate)
    return 3.141592 * (degrees + 5.0 * (coordinate - degrees) / 3.0) / 180.0


def _geo(origin: Point, stop: Point) -> Operand:
    (lat_origin, lon_origin), (lat_stop, lon_stop) = map(geo_radians, origin), map(geo_radians, stop)
    across = np.cos(lon_origin - lon_stop)
    cosine = 0.5 * ((1.0 + across) * np.cos(lat_origin - lat_stop) - (1.0 - across) * np.cos(lat_origin + lat_stop))
    return np.floor(6378.388 * np.arccos(np.maximum(np.minimum(cosine, 1.0), -1.0)) + 1.0)


def _great_circle(origin: Point, stop: Point) -> Operand:
    """Kilometres between (longitude, latitude) in degrees, by the haversine formula on the Earth's mean radius."""
    radians = np.pi / 180
    across, along = (np.sin(gap * (radians / 2)) for gap in _gaps(origin, stop))
    haversine = along * along + np.cos(origin[1] * radians) * np.cos(stop[1] * radians) * across * across
    return 2 * 6371.0088 * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def _xray(speeds: tuple[float, float, float]) -> Callable[[Point, Point], Operand]:
    def slowest_motor(origin: Point, stop: Point) -> Operand:
        phi, chi, theta = map(np.abs, _gaps(origin, stop))
        turns = np.minimum(phi, np.abs(phi - 360.0)), chi, theta
        return 100.0 * reduce(np.maximum, [turn / speed for turn, speed in zip(turns, speeds)])

    return slowest_motor


# name -> (length, the numbers of coordinates it takes)
METRICS: dict[str, tuple[Callable[[Point, Point], Operand], tuple[int, ...]]] = {
    "euclidean": (lambda origin, stop: np.sqrt(_squares(origin, stop)), (2, 3)),
    "great-circle": (_great_circle, (2,)),
    "manhattan": (lambda origin, stop: reduce(np.add, map(np.abs, _gaps(origin, stop))), (2, 3)),
    "maximum": (lambda origin, stop: reduce(np.maximum, map(np.abs, _gaps(origin, stop))), (2, 3)),
    "att": (lambda origin, stop: np.sqrt(_squares(origin, stop) / 10.0), (2,)),
    "geo": (_geo, (2,)),
    "xray1": (_xray((1.0, 1.0, 1.0)), (3,)),
    "xray2": (_xray((1.25, 1.5, 1.15)), (3,)),
}

ROUNDINGS: dict[str, Callable[[Operand], Operand]] = {
    "nearest": lambda length: np.floor(length + 0.5),
    "dimacs": lambda length: np.floor(length * 10.0) / 10.0,
    "up": np.ceil,
    "down": np.floor,
    "none": lambda length: length,
}


def leg_length(metric: str, rounding: str, origin: Point, stop: Point) -> Operand:
    return ROUNDINGS[rounding](METRICS[metric][0](origin, stop))
