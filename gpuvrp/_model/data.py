"""A routing problem as columns of numbers."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import EXACT, Floats, Integers, amount, as_floats, checked, listed, refuse, whole
from gpuvrp._model.fleet import VehicleType, check_column_name
from gpuvrp._model.legs import Legs
from gpuvrp._model.metrics import METRICS, ROUNDINGS
from gpuvrp._model.streets import StreetNetwork

AXES = ("x", "y", "z")
# The share of a capacity by which loads in float32 may exceed it, as in a batch.
_NARROW_NOISE = 1e-6
_RESERVED = {*AXES, "origin", "stop", "distance", "duration", "missing"}


class ProblemData(Legs):
    """It is made with its places and legs. Each module of `_rules` then adds its own fields."""

    fleet: tuple[VehicleType, ...]
    # Of the loads.
    dimensions = 1
    # Whether some loads were given in float32.
    has_rounded_loads = False
    backhauls = lifo = False
    # Per place, the other half of its pair, or -1.
    partners: Integers | None = None
    is_pickup: np.ndarray
    is_delivery: np.ndarray
    streets: StreetNetwork | None = None
    # Per place, the next of the stops of which one is served: a group, or a street's two directions. They form a ring,
    # in which each points to the next lower one, and the lowest to the highest. Any other place points to itself.
    twins: Integers | None = None
    # Per place, the number of the stops with which it shares a vehicle, or -1. See _rules/teams.py.
    teams: Integers | None = None
    # The last places may be copies of depots, each of which stands for one reload.
    reload_count = 0
    # Whether it stands for a whole batch, so that nothing may be concluded from its own numbers.
    varies = False
    # Whether it is solved for what can be served, unless the user says otherwise.
    allows_unserved = False
    # What a file says of its problem that only plans need: see `_formats`.
    notes: Mapping[str, Loose] = {}
    # The type of each vehicle, where a file lists vehicles one by one: a .sol file follows that order.
    listed_vehicles: list[int] | None = None
    # Whether times are minutes after midnight, to be shown as on a clock.
    has_clock = False
    names: tuple[str, ...] | None = None
    name = ""

    def __init__(
        self,
        coords: ArrayLike | None,
        distance: ArrayLike | None,
        duration: ArrayLike | None,
        depots: Sequence[int],
        metric: str,
        rounding: str,
        locations: ArrayLike | None = None,
    ) -> None:
        self.metric, self.rounding = _known("metric", metric, METRICS), _known("rounding", rounding, ROUNDINGS)
        self.stop_columns: dict[str, Floats] = {}
        self.leg_columns: dict[str, Floats] = {}
        self._set_legs(coords, distance, duration, locations)
        self.depots = tuple(whole("a depot", depot) for depot in listed(depots))
        if not self.depots or len(set(self.depots)) < len(self.depots) or max(self.depots) >= self.size:
            raise InputError(f"depots must be distinct rows below {self.size}, and at least one, not {depots!r}")
        self.set_column("index", np.arange(self.size))
        self.set_column("is_depot", np.isin(np.arange(self.size), self.depots))

    @cached_property
    def stops(self) -> Integers:
        stops = np.flatnonzero(self.stop_columns["is_depot"] == 0).astype(np.int32)
        stops.flags.writeable = False
        return stops

    @property
    def orders(self) -> Integers:
        """The stops that are no reloads."""
        return self.stops[: len(self.stops) - self.reload_count]

    @cached_property
    def leaders(self) -> Integers:
        """Per place, the lowest of its ring of twins."""
        places = np.arange(self.size)
        leaders = places if self.twins is None else np.minimum(places, self.twins)
        while (leaders != leaders[leaders]).any():
            leaders = leaders[leaders]
        return leaders

    @property
    def stated_window(self) -> tuple[str, str]:
        """The columns with the windows as the user gave them. Rules may have moved `earliest` and `latest` since."""
        return "_opens" if "_opens" in self.stop_columns else "earliest", "due" if "due" in self.declared else "latest"

    def declare(self, rule: str, fields: object = True) -> None:
        self.declared = {**self.declared, rule: fields}

    def column(self, name: str) -> Floats:
        known = self.stop_columns if name in self.stop_columns else self.leg_columns
        if name not in known:
            raise InputError(f"the problem has no column {name!r}; it has {', '.join(self.stop_columns | known)}")
        return known[name]

    def called(self, place: int) -> str:
        """A place, for a message."""
        if self.names is not None:
            return self.names[place]
        return f"{'depot' if place in self.depots else 'stop'} {place}"

    def listing(self, stops: list[int], most: int = 10) -> str:
        more = f" and {len(stops) - most} more" if len(stops) > most else ""
        return ", ".join(map(self.called, stops[:most])) + more

    @cached_property
    def longest_leg(self) -> float:
        """An upper bound on any finite distance or duration."""
        lengths = [_largest(self.leg_columns[name]) for name in ("distance", "duration") if name in self.leg_columns]
        lengths += [_largest(self.layers[name]) for name in ("distance", "duration") if name in self.layers]
        if "distance" not in self.leg_columns:
            assert self.coords is not None
            spread = float(np.ptp(self.coords, axis=0).sum())
            bounds = {"geo": 20040.0, "great-circle": 20040.0, "xray1": 100 * spread, "xray2": 100 * spread}
            lengths.append(bounds.get(self.metric, spread) + 1)
        return max(lengths)

    @cached_property
    def tolerance(self) -> float:
        """Of a time or a distance."""
        return _noise(max(self.longest_leg, *(_largest(self.stop_columns[name]) for name in ("earliest", "service"))))

    @cached_property
    def load_tolerances(self) -> list[float]:
        """Per dimension."""
        loads = np.abs([self.stop_columns[name].reshape(self.size, -1) for name in ("demand", "pickup", "carried")])
        noises = list(map(_noise, loads.max(axis=(0, 1)).tolist()))
        if not self.has_rounded_loads:
            return noises
        rooms = self.profiles.columns["capacity"].reshape(len(self.profiles), -1).T
        sizes = [min(_largest(own), float(total)) for own, total in zip(rooms, loads.sum(axis=(0, 1)))]
        return [max(noise, min(1e-3, _NARROW_NOISE * size)) for noise, size in zip(noises, sizes)]

    def is_rounded(self, limit: str) -> bool:
        """Whether its tolerance is that of float32."""
        return self.has_rounded_loads and limit not in ("windows", "max_distance", "max_duration")

    def tolerance_of(self, limit: str) -> float:
        """An excess up to this is the noise of adding decimals, as in 0.1 + 0.2 against 0.3, and counts as none.

        A user's limit may be on anything that the problem has.
        """
        if load := re.fullmatch(r"capacity(?:\[(\d+)\])?", limit):
            return self.load_tolerances[min(int(load[1] or 0), self.dimensions - 1)]
        is_built_in = limit in ("windows", "max_distance", "max_duration")
        return self.tolerance if is_built_in else max(self.tolerance, *self.load_tolerances, _noise(1))

    def _set_legs(
        self,
        coords: ArrayLike | None,
        distance: ArrayLike | None,
        duration: ArrayLike | None,
        locations: ArrayLike | None = None,
    ) -> None:
        if coords is None and distance is None:
            raise InputError("a problem needs coords= or distance=")
        self.coords: Floats | None = None
        self.axes: tuple[str, ...] = ()
        if coords is not None:
            self.coords = as_floats("coords", coords)
            widths = METRICS[self.metric][1]
            if self.coords.ndim != 2 or self.coords.shape[1] not in widths:
                raise InputError(f"coords must have shape (n, {widths[0]}), not {self.coords.shape}")
            checked("coords", self.coords, negative=True)
            if self.metric == "great-circle":
                refuse("coords", self.coords, np.abs(self.coords) > [360, 90], "is no (longitude, latitude) in degrees")
            self.axes = AXES[: self.coords.shape[1]]
            self.stop_columns |= dict(zip(self.axes, self.coords.T))
        given = {"distance": distance, "duration": duration}
        matrices = {name: as_floats(name, matrix) for name, matrix in given.items() if matrix is not None}
        count = len(np.atleast_1d(next(iter(matrices.values())))) if matrices else 0
        if locations is not None:
            rows = as_floats("locations", locations)
            if not matrices or rows.ndim != 1 or (self.coords is not None and len(rows) != len(self.coords)):
                raise InputError("locations must give each place its row in a distance or duration matrix")
            refuse("locations", rows, ~np.isin(rows, np.arange(count)), f"is no row of a matrix of {count}")
            self.rows = rows.astype(np.int32)
        self.size = len(self.coords) if self.coords is not None else count if self.rows is None else len(self.rows)
        for name, matrix in matrices.items():
            self.leg_columns[name] = self.checked_matrix(name, matrix, self.size if self.rows is None else count)
        self.unrounded = matrices.get("distance")

    def checked_matrix(self, name: str, matrix: Floats, count: int) -> Floats:
        if matrix.shape != (count, count):
            raise InputError(f"{name} must have shape {(count, count)}, not {matrix.shape}")
        # Only stops that share a row drive the diagonal, and files put anything there.
        np.fill_diagonal(matrix, 0 if self.rows is None else np.nan_to_num(matrix.diagonal(), posinf=0))
        return checked(name, ROUNDINGS[self.rounding](checked(name, matrix, infinite=True)), infinite=True)

    @property
    def row_count(self) -> int:
        """Of the matrices."""
        return self.size if self.rows is None else len(next(iter(self.leg_columns.values())))

    def measure_by(self, metric: str, rounding: str) -> None:
        if "distance" in self.leg_columns or "duration" in self.leg_columns:
            raise InputError("a matrix is rounded as the problem is made; make a new Problem to measure otherwise")
        self.metric, self.rounding = _known("metric", metric, METRICS), _known("rounding", rounding, ROUNDINGS)
        self._set_legs(self.coords, None, None)
        for name in ("longest_leg", "tolerance"):
            vars(self).pop(name, None)

    def is_like(self, other: "ProblemData") -> bool:
        """Whether the two hold the same, as a problem and its copy from a pickle do."""

        def contents(each: ProblemData) -> dict[str, ArrayLike | None]:
            table = each.profiles
            settings = repr((each.metric, each.rounding, each.speed, each.lifo, each.backhauls))
            arrays = {"": np.array(settings), "pairs": each.partners, "twins": each.twins, "allowed": table.allowed}
            arrays |= {"rows": each.rows, **{f"{name}.": layers for name, layers in each.layers.items()}}
            arrays |= {"declared": np.array(repr(each.declared))}
            arrays |= {"profiles": np.array([table.type, table.start, table.end]), "counts": table.counts}
            return {
                **arrays,
                **each.stop_columns,
                **each.leg_columns,
                **{f".{name}": x for name, x in table.columns.items()},
            }

        ours, theirs = contents(self), contents(other)
        return self is other or (
            ours.keys() == theirs.keys()
            and all(np.array_equal(np.asarray(ours[name]), np.asarray(theirs[name])) for name in ours)
        )

    def set_speed(self, speed: float | None) -> None:
        self.speed = None if speed is None else amount("speed", speed)
        if self.speed == 0 or (self.speed and "duration" in self.leg_columns):
            raise InputError("speed must be above 0, and cannot be given together with durations")

    def set_names(self, names: Sequence[str] | None) -> None:
        self.names = None if names is None else tuple(map(str, names))
        if self.names is not None and not len(set(self.names)) == len(self.names) == self.size:
            raise InputError(f"names must be {self.size} different names, the depot's included")

    def set_column(self, name: str, given: ArrayLike, **permitted: bool) -> None:
        values = as_floats(name, given)
        if values.shape not in ((), (self.size,)):
            raise InputError(f"{name} must have {self.size} values, the depot's included, not shape {values.shape}")
        self.stop_columns[name] = checked(name, np.broadcast_to(values, self.size), **permitted)

    def set_user_column(self, name: str, given: ArrayLike) -> None:
        check_column_name(name, _RESERVED)
        check_column_name(name, self.stop_columns)
        values = as_floats(name, given)
        if values.shape == (self.row_count,) * 2:
            self.leg_columns[name] = checked(name, values, negative=True)
        else:
            self.set_column(name, values, negative=True, infinite=True)

    def check_totals(self) -> None:
        vehicle = self.profiles.columns
        per_stop = 2 * self.longest_leg * max(1.0, vehicle["distance_cost"].max()) + vehicle["fixed_cost"].max()
        totals = {name: self.stop_columns[name].sum() for name in ("demand", "pickup", "service")}
        for name, total in {"cost": per_stop * len(self.stops), **totals}.items():
            if total >= EXACT:
                cause = "past the exact limit of 2^53; use larger units"
                raise InputError(f"the total {name} can reach {total:.3g}, {cause}")


def _noise(largest: float) -> float:
    """A power of 16, so that problems of about one scale share their programs."""
    return min(1e-3, 16.0 ** round(math.log(1e-11 * largest, 16))) if 1e-300 < largest < 1e9 else 1e-3 * (largest > 1)


def _known(option: str, value: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{option} must be one of {', '.join(known)}, not {value!r}")
    return value


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0, where=np.isfinite(values)))
