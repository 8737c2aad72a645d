"""A routing problem as columns of numbers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._model.checks import EXACT, Floats, Integers, amount, as_floats, checked, refuse, whole
from gpuvrp._model.fleet import Profiles, VehicleType, check_column_name
from gpuvrp._model.metrics import METRICS, ROUNDINGS, leg_length

AXES = ("x", "y", "z")
_RESERVED = {*AXES, "origin", "stop", "distance", "duration", "missing"}


class Problem:
    """Places, the legs between them, and a fleet. Every array has one row per place, depots included.

    Legs come from `coords` (measured by `metric`) or from a `distance` matrix, and take `duration` (default: their
    distance, divided by `speed`); infinity in a matrix means no such leg. `rounding` applies to each leg.

    `demand` and `pickup` may have several dimensions; with `backhauls=True` a route starts with a delivery and makes
    all deliveries first. Each of `pairs` is (pickup stop, delivery stop, amount), on one route and in that order; with
    `lifo` only the last load in can come out. A stop with a finite `prize` may be left out at that cost.

    `columns` hold the user's numbers: one per stop, or a matrix per leg. `capacity`, `vehicles`, `max_distance` and
    `max_duration` are short for a `fleet` of one type.
    """

    def __init__(
        self,
        coords: ArrayLike | None = None,
        *,
        distance: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        pickup: ArrayLike | None = None,
        windows: ArrayLike | None = None,
        service: ArrayLike | None = None,
        prize: ArrayLike | None = None,
        pairs: Sequence[tuple[int, int, Any]] | None = None,
        lifo: bool = False,
        speed: float | None = None,
        names: Sequence[str] | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        depots: Sequence[int] = (0,),
        fleet: Sequence[VehicleType] | None = None,
        capacity: float | Sequence[float] | None = None,
        vehicles: int | None = None,
        max_distance: float | None = None,
        max_duration: float | None = None,
        backhauls: bool = False,
        metric: str = "euclidean",
        rounding: str = "none",
        name: str = "",
    ) -> None:
        for option, value, known in (("metric", metric, METRICS), ("rounding", rounding, ROUNDINGS)):
            if not isinstance(value, str) or value not in known:
                raise InputError(f"{option} must be one of {', '.join(known)}, not {value!r}")
        self.name, self.metric, self.rounding, self.backhauls = name, metric, rounding, bool(backhauls)
        self._stop_columns: dict[str, Floats] = {}
        self._leg_columns: dict[str, Floats] = {}
        self._set_legs(coords, distance, duration)
        self._set_depots(depots)
        self._set_loads(demand, pickup)
        self._set_pairs(pairs, lifo)
        self._set_times(windows, service)
        self._set_column("prize", np.inf if prize is None else prize, infinite=True)
        if self._partners is not None:
            prizes = self._stop_columns["prize"]
            refuse(
                "prize",
                prizes,
                np.isfinite(prizes) & (self._partners >= 0),
                "is on a paired stop, which is never optional",
            )
        self.speed = None if speed is None else amount("speed", speed)
        if self.speed == 0 or (self.speed and duration is not None):
            raise InputError("speed must be above 0, and cannot be given together with durations")
        self.names = None if names is None else tuple(map(str, names))
        if self.names is not None and not len(set(self.names)) == len(self.names) == self.size:
            raise InputError(f"names must be {self.size} different names, the depot's included")
        for column, values in (columns or {}).items():
            self._set_user_column(column, values)

        shorthand = (capacity, vehicles, max_distance, max_duration)
        if fleet is None:
            fleet = [
                VehicleType(count=vehicles, capacity=capacity, max_distance=max_distance, max_duration=max_duration)
            ]
        elif any(value is not None for value in shorthand):
            raise InputError("with fleet=, give capacity, count, max_distance and max_duration in each VehicleType")
        if not isinstance(fleet, Sequence) or not fleet:
            raise InputError("fleet must be a list of at least one VehicleType")
        self.fleet = tuple(fleet)
        self._profiles = Profiles(self.fleet, self.depots, self.size, self._dimensions)
        # The type of each vehicle, where a file lists vehicles one by one: a .sol file follows that order.
        self._listed_vehicles: list[int] | None = None
        # On a street network: the network, and per place the stop that serves its street the other way, or itself.
        self._streets: Any = None
        self._twins: Integers | None = None
        # Whether times are minutes after midnight, to be shown as on a clock.
        self._has_clock = False
        self._check_totals()

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.stops)} stops, {len(self.depots)} depots, {len(self.fleet)} types)"

    @cached_property
    def stops(self) -> Integers:
        """The numbers of the places that are not depots."""
        stops = np.flatnonzero(self._stop_columns["is_depot"] == 0).astype(np.int32)
        stops.flags.writeable = False
        return stops

    def column(self, name: str) -> Floats:
        """A built-in or user column of the stops or legs, read-only."""
        known = self._stop_columns | self._leg_columns
        if name not in known:
            raise InputError(f"the problem has no column {name!r}; it has {', '.join(known)}")
        return known[name]

    def distance(self, origin: ArrayLike, stop: ArrayLike) -> Floats:
        """The rounded lengths of legs. The arguments are stop numbers, or arrays of them that broadcast."""
        here, there = np.asarray(origin), np.asarray(stop)
        if "distance" in self._leg_columns:
            return self._leg_columns["distance"][here, there]
        axes = [self._stop_columns[axis] for axis in self._axes]
        return leg_length(self.metric, self.rounding, [axis[here] for axis in axes], [axis[there] for axis in axes])

    def duration(self, origin: ArrayLike, stop: ArrayLike) -> Floats:
        """The travel times of legs, in the manner of `distance`."""
        if "duration" in self._leg_columns:
            return self._leg_columns["duration"][np.asarray(origin), np.asarray(stop)]
        return self.distance(origin, stop) / (self.speed or 1)

    def _called(self, place: int) -> str:
        """A place, for a message."""
        if self.names is not None:
            return self.names[place]
        return f"{'depot' if place in self.depots else 'stop'} {place}"

    @cached_property
    def _longest_leg(self) -> float:
        """An upper bound on any finite distance or duration."""
        lengths = [_largest(self._leg_columns[name]) for name in ("distance", "duration") if name in self._leg_columns]
        if "distance" not in self._leg_columns:
            assert self.coords is not None
            spread = float(np.ptp(self.coords, axis=0).sum())
            lengths.append(
                {"geo": 20040.0, "great-circle": 20040.0, "xray1": 100 * spread, "xray2": 100 * spread}.get(
                    self.metric, spread
                )
                + 1
            )
        return max(lengths)

    @cached_property
    def _tolerance(self) -> float:
        """An excess up to this is the noise of adding decimals, as in 0.1 + 0.2 against 0.3, and counts as none."""
        columns = [self._stop_columns[name] for name in ("demand", "pickup", "carried", "earliest", "service")]
        return min(1e-3, 1e-11 * max(1.0, self._longest_leg, *map(_largest, columns)))

    def _set_legs(self, coords: Any, distance: Any, duration: Any) -> None:
        if coords is None and distance is None:
            raise InputError("a problem needs coords= or distance=")
        self.coords: Floats | None = None
        self._axes: tuple[str, ...] = ()
        if coords is not None:
            self.coords = as_floats("coords", coords)
            widths = METRICS[self.metric][1]
            if self.coords.ndim != 2 or self.coords.shape[1] not in widths:
                raise InputError(f"coords must have shape (n, {widths[0]}), not {self.coords.shape}")
            checked("coords", self.coords, negative=True)
            if self.metric == "great-circle":
                refuse("coords", self.coords, np.abs(self.coords) > [360, 90], "is no (longitude, latitude) in degrees")
            self._axes = AXES[: self.coords.shape[1]]
            self._stop_columns |= dict(zip(self._axes, self.coords.T))
        given = {"distance": distance, "duration": duration}
        matrices = {name: as_floats(name, matrix) for name, matrix in given.items() if matrix is not None}
        self.size = len(np.atleast_1d(matrices["distance"]) if self.coords is None else self.coords)
        for name, matrix in matrices.items():
            if matrix.shape != (self.size, self.size):
                raise InputError(f"{name} must have shape {(self.size, self.size)}, not {matrix.shape}")
            np.fill_diagonal(matrix, 0)  # No route uses it, and files put anything there.
            self._leg_columns[name] = checked(
                name, ROUNDINGS[self.rounding](checked(name, matrix, infinite=True)), infinite=True
            )
        self._unrounded = matrices.get("distance")
        missing = [np.isinf(matrix) for matrix in self._leg_columns.values()]
        if any(marks.any() for marks in missing):
            self._leg_columns["missing"] = checked("missing", np.any(missing, axis=0).astype(np.float64))

    def _set_depots(self, depots: Any) -> None:
        self.depots = tuple(whole("a depot", depot) for depot in (depots if np.ndim(depots) else [depots]))
        if not self.depots or len(set(self.depots)) < len(self.depots) or max(self.depots) >= self.size:
            raise InputError(f"depots must be distinct rows below {self.size}, and at least one, not {depots!r}")
        self._set_column("index", np.arange(self.size))
        self._set_column("is_depot", np.isin(np.arange(self.size), self.depots))

    def _set_loads(self, demand: Any, pickup: Any) -> None:
        loads = {}
        for name, given in (("demand", demand), ("pickup", pickup)):
            if given is not None:
                values = as_floats(name, given)
                if values.ndim not in (1, 2) or len(values) != self.size or not values.size:
                    raise InputError(f"{name} must have {self.size} rows, the depot's included, not {values.shape}")
                loads[name] = values.reshape(self.size, -1)
        widths = {values.shape[1] for values in loads.values()} or {1}
        if len(widths) > 1:
            raise InputError("demand and pickup must have the same number of dimensions")
        (self._dimensions,) = widths
        at_depot = self._stop_columns["is_depot"][:, None] > 0
        for name in ("demand", "pickup"):
            values = checked(name, loads.get(name, np.zeros((self.size, self._dimensions))))
            refuse(name, values, at_depot & (values > 0), f"at a depot, which cannot have a {name}")
            self._stop_columns[name] = values if self._dimensions > 1 else values[:, 0]
        if self.backhauls and self._dimensions > 1:
            raise InputError("backhauls need demand and pickup in one dimension")

    def _set_pairs(self, pairs: Any, lifo: bool) -> None:
        self.lifo = bool(lifo)
        # Per place, the other half of its pair, or -1.
        self._partners: Integers | None = None
        self._is_pickup, self._is_delivery = np.zeros((2, self.size), dtype=bool)
        carried, partners = np.zeros((self.size, self._dimensions)), np.full(self.size, -1, dtype=np.int32)
        for number, pair in enumerate([] if pairs is None else pairs):
            if not hasattr(pair, "__len__") or len(pair) != 3 or np.size(pair[2]) != self._dimensions:
                raise InputError(f"pairs[{number}] must be (pickup stop, delivery stop, amount)")
            ends = [whole(f"a stop of pairs[{number}]", stop) for stop in pair[:2]]
            if ends[0] == ends[1] or any(
                stop >= self.size or stop in self.depots or partners[stop] >= 0 for stop in ends
            ):
                raise InputError(
                    f"pairs[{number}] must name two stops that are in no other pair, not {ends[0]} and {ends[1]}"
                )
            load = np.array([amount(f"the amount of pairs[{number}]", part) for part in np.ravel(pair[2])])
            partners[ends], carried[ends], self._partners = ends[::-1], [load, -load], partners
            self._is_pickup[ends[0]] = self._is_delivery[ends[1]] = True
        if self._partners is None and lifo:
            raise InputError("last in, first out needs paired pickups and deliveries, and the problem has none")
        if self._partners is not None and self.backhauls:
            raise InputError("backhauls cannot be combined with pairs")
        self._stop_columns["carried"] = checked(
            "carried", carried if self._dimensions > 1 else carried[:, 0], negative=True
        )

    def _set_times(self, windows: Any, service: Any) -> None:
        times = np.tile([0.0, np.inf], (self.size, 1)) if windows is None else as_floats("windows", windows)
        if times.shape != (self.size, 2):
            raise InputError(f"windows must have shape {(self.size, 2)}, not {times.shape}")
        earliest, latest = times.T
        latest[latest >= EXACT] = np.inf  # Files write the largest integer for "never closes".
        self._stop_columns["earliest"] = checked("windows", earliest, negative=True)
        self._stop_columns["latest"] = checked("windows", latest, negative=True, infinite=True)
        refuse("windows", latest, latest < earliest, "closes the window before it opens")
        self._set_column("service", 0 if service is None else service)
        at_stops = np.where(self._stop_columns["is_depot"], 0.0, self._stop_columns["service"])
        self._stop_columns["service"] = checked("service", at_stops)

    def _set_column(self, name: str, given: Any, **permitted: bool) -> None:
        values = as_floats(name, given)
        if values.shape not in ((), (self.size,)):
            raise InputError(f"{name} must have {self.size} values, the depot's included, not shape {values.shape}")
        self._stop_columns[name] = checked(name, np.broadcast_to(values, self.size), **permitted)

    def _set_user_column(self, name: str, given: Any) -> None:
        check_column_name(name, _RESERVED | set(self._stop_columns))
        values = as_floats(name, given)
        if values.shape == (self.size, self.size):
            self._leg_columns[name] = checked(name, values, negative=True)
        else:
            self._set_column(name, values, negative=True, infinite=True)

    def _check_totals(self) -> None:
        vehicle = self._profiles.columns
        per_stop = 2 * self._longest_leg * max(1.0, vehicle["distance_cost"].max()) + vehicle["fixed_cost"].max()
        totals = {name: self._stop_columns[name].sum() for name in ("demand", "pickup", "service")}
        for name, total in {"cost": per_stop * len(self.stops), **totals}.items():
            if total >= EXACT:
                raise InputError(
                    f"the total {name} can reach {total:.3g}, past the exact limit of 2^53; use larger units"
                )


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0, where=np.isfinite(values)))
