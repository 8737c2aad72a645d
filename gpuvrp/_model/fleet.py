"""Vehicle types, and the flat table of the ways in which they can be used."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, amount, as_floats, checked, whole

# The relation between profiles is stored as a square table.
MAX_PROFILES = 4096
UNLIMITED = 2**30
# Entries of Profiles.changes.
CHANGE_VEHICLE, CHANGE_DEPOT = 1, 2


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """Vehicles that are alike.

    `count=None` is an unlimited number. `capacity` is a number, or one per dimension of the demand. `start` is a depot
    or several to choose from (default: any). `end` is the same (default: where the route started); with `open=True`
    a route ends at its last stop. `allowed` lists the stops the type may serve (default: all). `columns` are numbers
    that an objective reads as `route.vehicle.<name>`.
    """

    count: int | None = None
    capacity: float | Sequence[float] | None = None
    fixed_cost: float = 0
    distance_cost: float = 1
    max_distance: float | None = None
    max_duration: float | None = None
    start: int | Sequence[int] | None = None
    end: int | Sequence[int] | None = None
    open: bool = False
    allowed: Sequence[int] | None = None
    columns: Mapping[str, float] = field(default_factory=dict)
    name: str = ""


class Profiles:
    """Every (vehicle type, start, end) that the fleet permits. A route holds the number of one profile.

    The end of an open route is the row after the problem's last.
    """

    def __init__(self, fleet: Sequence[VehicleType], depots: Sequence[int], size: int, dimensions: int) -> None:
        rows = []
        for index, vehicle in enumerate(fleet):
            rows += [(index, *ends) for ends in _depot_pairs(f"fleet[{index}]", vehicle, depots, size)]
            if len(rows) > MAX_PROFILES:
                raise InputError(f"the fleet has over {MAX_PROFILES} combinations of vehicle type, start and end")
        self.number = {row: profile for profile, row in enumerate(rows)}
        self.type: Integers
        self.start: Integers
        self.end: Integers
        self.type, self.start, self.end = np.array(rows, dtype=np.int32).T.copy()
        counts = [UNLIMITED if vehicle.count is None else whole("count", vehicle.count) for vehicle in fleet]
        self.counts = np.array([min(count, UNLIMITED) for count in counts], dtype=np.int32)
        self.columns = {name: values[self.type] for name, values in _type_columns(fleet, dimensions).items()}
        self.allowed = _allowed(fleet, size)

    def __len__(self) -> int:
        return len(self.type)

    def changes(self) -> Integers:
        """For each pair of profiles, the move that leads from one to the other, or 0.

        A change of vehicle keeps the depots where the new type permits them.
        """
        same_type = self.type[:, None] == self.type
        same_depots = (self.start[:, None] == self.start) & (self.end[:, None] == self.end)
        can_keep = np.zeros((len(self), len(self.counts)), dtype=bool)
        old, new = np.nonzero(same_depots)
        can_keep[old, self.type[new]] = True
        vehicle = ~same_type & (same_depots | ~can_keep[:, self.type])
        return (CHANGE_VEHICLE * vehicle + CHANGE_DEPOT * (same_type & ~same_depots)).astype(np.int32)

    def find(self, vehicle_type: int, start: int | None = None, end: int | None = None) -> int | None:
        """The first profile of a type with the given ends, if there is one."""
        if start is not None and end is not None:
            return self.number.get((vehicle_type, start, end))
        fits = (self.type == vehicle_type) & (start is None or self.start == start) & (end is None or self.end == end)
        return int(np.argmax(fits)) if fits.any() else None


def _depot_pairs(name: str, vehicle: VehicleType, depots: Sequence[int], size: int) -> list[tuple[int, int]]:
    def choices(role: str, given: Any) -> list[int]:
        listed = [whole(f"{name}.{role}", depot) for depot in (given if np.ndim(given) else [given])]
        if not listed or not set(listed) <= set(depots):
            raise InputError(f"{name}.{role} is {given!r}, but the depots are {list(depots)}")
        return list(dict.fromkeys(listed))

    if not isinstance(vehicle, VehicleType):
        raise InputError(f"{name} must be a VehicleType, not {type(vehicle).__name__}")
    starts = list(depots) if vehicle.start is None else choices("start", vehicle.start)
    if vehicle.open:
        if vehicle.end is not None:
            raise InputError(f"{name} is open, so it cannot have an end depot")
        return [(start, size) for start in starts]
    if vehicle.end is None:
        return [(start, start) for start in starts]
    return [(start, end) for start in starts for end in choices("end", vehicle.end)]


def _type_columns(fleet: Sequence[VehicleType], dimensions: int) -> dict[str, Floats]:
    def limit(name: str, given: Any) -> float:
        return math.inf if given is None else amount(name, given, infinite=True)

    rows = []
    for index, vehicle in enumerate(fleet):
        name = f"fleet[{index}]"
        given: Any = [None] * dimensions if vehicle.capacity is None else vehicle.capacity
        capacity = [limit("capacity", part) for part in (given if np.ndim(given) else [given])]
        if len(capacity) != dimensions:
            raise InputError(f"{name} has {len(capacity)} capacities, but demand has {dimensions} per stop")
        row: dict[str, Any] = {
            "type": index,
            "capacity": capacity if dimensions > 1 else capacity[0],
            "fixed_cost": amount(f"{name}.fixed_cost", vehicle.fixed_cost),
            "distance_cost": amount(f"{name}.distance_cost", vehicle.distance_cost),
            "max_distance": limit(f"{name}.max_distance", vehicle.max_distance),
            "max_duration": limit(f"{name}.max_duration", vehicle.max_duration),
        }
        if set(vehicle.columns) != set(fleet[0].columns):
            raise InputError(f"{name} has the columns {list(vehicle.columns)}, but fleet[0] {list(fleet[0].columns)}")
        for column, value in vehicle.columns.items():
            check_column_name(column, row)
            if np.ndim(value):
                raise InputError(f"{name}.columns[{column!r}] must be one number")
            row[column] = checked(column, as_floats(column, [value]), negative=True, infinite=True)[0]
        rows.append(row)
    return {column: np.array([row[column] for row in rows], dtype=np.float64) for column in rows[0]}


def _allowed(fleet: Sequence[VehicleType], size: int) -> Floats | None:
    if all(vehicle.allowed is None for vehicle in fleet):
        return None
    table = np.ones((len(fleet), size))
    for index, vehicle in enumerate(fleet):
        if vehicle.allowed is not None:
            stops = [whole(f"a stop in fleet[{index}].allowed", stop) for stop in vehicle.allowed]
            if max(stops, default=0) >= size:
                raise InputError(f"fleet[{index}].allowed names stop {max(stops)}, but the last is {size - 1}")
            table[index] = np.isin(np.arange(size), stops)
    return table


def check_column_name(name: Any, taken: Any) -> None:
    if not (isinstance(name, str) and name.isidentifier()) or name.startswith("_"):
        raise InputError(f"the column name {name!r} must be a Python name that does not start with an underscore")
    if name in taken:
        raise InputError(f"the column name {name!r} is taken by a built-in column; choose another")
