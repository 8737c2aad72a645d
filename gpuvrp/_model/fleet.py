"""Vehicle types, and the flat table of the ways in which they can be used."""

import copy
from collections.abc import Collection, Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, amount, as_floats, checked, flag, limit_or_none, listed, whole

# The relation between profiles is stored as a square table.
MAX_PROFILES = 4096
UNLIMITED = 2**30
# Entries of Profiles.changes.
CHANGE_VEHICLE, CHANGE_DEPOT = 1, 2


@dataclass(frozen=True)
class Break:
    """A pause of a driver, which is taken at a stop or anywhere along a leg.

    Args:
        length: How long it lasts.
        windows: When it may start: `(from, to)`, or a list of those. Default: at any time.
        after_driving: In place of windows: it is taken each time that so much has been driven since the last one.
            A wait or another break that is at least as long counts as one.
        max_load: The most that may be on board meanwhile, in the form of the capacity.
        if_working: Whether only a route that works through its windows takes it: one that starts before the first
            opens, and ends after the last has closed.
    """

    length: float
    windows: Sequence[float] | Sequence[Sequence[float]] | None = None
    after_driving: float | None = None
    max_load: float | Sequence[float] | None = None
    if_working: bool = False


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """Vehicles that are alike. A limit that is None does not apply.

    Args:
        count: How many there are. Default: as many as are needed.
        capacity: A number, or one for each dimension of the demand.
        fixed_cost: What using one costs.
        distance_cost: What a unit of distance costs.
        max_distance: The longest route.
        max_duration: The most time from leaving to coming back, waiting included, if it leaves at the best time.
        start: A depot, or several to choose from. Default: any.
        end: The same. Default: where the route started.
        open: Whether a route ends at its last stop.
        allowed: The stops that it may serve. Default: all.
        columns: Your own numbers, which an objective reads as `route.vehicle.<name>`.
        name: For plans and messages.
        open_start: Whether a route begins at its first stop.
        shift: Its working hours, as `(from, to)`.
        breaks: The pauses that a vehicle takes, in this order, if it is used.
        reloads: How many times it may come back to load again. `math.inf` is no limit.
        reload_depots: Where it may do so. Default: where it may start.
        reload_time: How long that takes.
        profile: Which entry it uses of each of the problem's `distance`, `duration`, `tolls`, `service` and `setup`
            that is a dict.
        speed_factor: By which its travel times are divided.
        driving_cost: What a unit of driving time costs.
        service_cost: What a unit of time at work at stops costs.
        duration_cost: What a unit of the route's whole duration costs, waiting and breaks included.
        skills: What it can do. A stop is served only by a vehicle that has all the stop's `skills`.
        max_stops: The most stops of a route.
        max_driving: The most time of a route that is spent driving.
        locked: Stops that no other type may serve.
        begun: The stops with which its route begins, in this order, and a depot where it has reloaded. The type must
            have a `count` of 1.
        at: For `solve(now=...)`: the stop at which the one vehicle of this type is, or last was.
        since: When it got there. Default: now.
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
    open_start: bool = False
    shift: Sequence[float] | None = None
    breaks: Sequence[Break] = ()
    reloads: float = 0
    reload_depots: int | Sequence[int] | None = None
    reload_time: float = 0
    profile: str | None = None
    speed_factor: float = 1
    driving_cost: float = 0
    service_cost: float = 0
    duration_cost: float = 0
    skills: Collection[Hashable] = ()
    max_stops: int | None = None
    max_driving: float | None = None
    locked: Sequence[int] = ()
    begun: Sequence[int] = ()
    at: int | None = None
    since: float | None = None


class Profiles:
    """Every (vehicle type, start, end) that the fleet permits. A route holds the number of one profile.

    The end of an open route is the row after the problem's last.
    """

    # [type, place]: 1 where the type may serve it. None if all may serve all.
    allowed: Floats | None = None
    # The columns that `set_if_given` has made.
    given: Collection[str] = ()

    def __init__(self, fleet: Sequence[VehicleType], depots: Sequence[int], size: int) -> None:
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
        self.columns: dict[str, Floats] = {}
        self.set_column("type", range(len(fleet)))
        for name in ("fixed_cost", "distance_cost"):
            costs = [amount(f"fleet[{index}].{name}", getattr(vehicle, name)) for index, vehicle in enumerate(fleet)]
            self.set_column(name, costs)

    def __len__(self) -> int:
        return len(self.type)

    @property
    def usable(self) -> Integers:
        """The profiles of the types that have a vehicle."""
        return np.flatnonzero(self.counts[self.type])

    def set_column(self, name: str, per_type: ArrayLike) -> None:
        self.columns[name] = np.array(per_type, dtype=np.float64)[self.type]

    def set_limit(self, name: str, per_type: Sequence[float | None]) -> None:
        self.set_column(name, [limit_or_none(f"fleet[{index}].{name}", each) for index, each in enumerate(per_type)])

    def set_if_given(self, fleet: Sequence[VehicleType], name: str) -> bool:
        """An amount or a limit becomes a column only if some type has it, so that its name is otherwise free."""
        given, default = [getattr(vehicle, name) for vehicle in fleet], getattr(VehicleType, name)
        check = limit_or_none if default is None else amount
        values = [check(f"fleet[{index}].{name}", each) for index, each in enumerate(given)]
        if is_given := any(value != check(name, default) for value in values):
            self.set_column(name, values)
            self.given = {*self.given, name}
        return is_given

    def set_user_columns(self, fleet: Sequence[VehicleType]) -> None:
        for index, vehicle in enumerate(fleet):
            if set(vehicle.columns) != set(fleet[0].columns):
                cause = f"has the columns {list(vehicle.columns)}, but fleet[0] {list(fleet[0].columns)}"
                raise InputError(f"fleet[{index}] {cause}")
            for name in (name for name, value in vehicle.columns.items() if np.ndim(value)):
                raise InputError(f"fleet[{index}].columns[{name!r}] must be one number")
        for name in fleet[0].columns:
            check_column_name(name, self.columns)
            values = as_floats(name, [vehicle.columns[name] for vehicle in fleet])
            self.set_column(name, checked(name, values, negative=True, infinite=True))

    def resized(self, size: int, new_size: int) -> "Profiles":
        """For a problem with the same depots and another number of places."""
        resized = copy.copy(self)
        resized.end = np.where(self.end == size, new_size, self.end).astype(np.int32)
        rows = zip(self.type.tolist(), self.start.tolist(), resized.end.tolist())
        resized.number = {row: profile for profile, row in enumerate(rows)}
        return resized

    def with_copies(self, profiles: Integers) -> "Profiles":
        """With one more type for each of these profiles, which has that profile alone and one vehicle."""
        more, rows = copy.copy(self), np.append(np.arange(len(self)), profiles).astype(int)
        more.start, more.end, more.columns = (
            self.start[rows],
            self.end[rows],
            {k: x[rows] for k, x in self.columns.items()},
        )
        more.type = np.append(self.type, len(self.counts) + np.arange(len(profiles))).astype(np.int32)
        more.counts = np.append(self.counts, np.ones(len(profiles))).astype(np.int32)
        more.allowed = None if self.allowed is None else np.vstack([self.allowed, self.allowed[self.type[profiles]]])
        return more.resized(-1, -1)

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
    def choices(role: str, given: object) -> list[int]:
        chosen = [whole(f"{name}.{role}", depot) for depot in listed(given)]
        if not chosen or not set(chosen) <= set(depots):
            raise InputError(f"{name}.{role} is {given!r}, but the depots are {list(depots)}")
        return list(dict.fromkeys(chosen))

    if not isinstance(vehicle, VehicleType):
        raise InputError(f"{name} must be a VehicleType, not {type(vehicle).__name__}")
    starts = list(depots) if vehicle.start is None else choices("start", vehicle.start)
    if flag(f"{name}.open_start", vehicle.open_start):
        if vehicle.start is not None:
            raise InputError(f"{name} has an open start, so it cannot have a start depot")
        # It counts as leaving from its end, by a leg of no length.
        starts = starts[:1] if vehicle.open else starts if vehicle.end is None else choices("end", vehicle.end)
        if not vehicle.open:
            return [(start, start) for start in starts]
    if flag(f"{name}.open", vehicle.open):
        if vehicle.end is not None:
            raise InputError(f"{name} is open, so it cannot have an end depot")
        return [(start, size) for start in starts]
    if vehicle.end is None:
        return [(start, start) for start in starts]
    return [(start, end) for start in starts for end in choices("end", vehicle.end)]


def check_column_name(name: object, taken: Container[str]) -> None:
    if not (isinstance(name, str) and name.isidentifier()) or name.startswith("_"):
        raise InputError(f"the column name {name!r} must be a Python name that does not start with an underscore")
    if name in taken:
        raise InputError(f"the column name {name!r} is taken by a built-in column; choose another")
