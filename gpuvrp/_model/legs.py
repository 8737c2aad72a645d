"""How long a leg is, how long it takes, and how long the work at its end takes, for each kind of vehicle."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.fleet import Profiles
from gpuvrp._model.metrics import leg_length


class Legs:
    """The part of `ProblemData` that measures. `_compiler/views.py` does the same on an evaluation graph."""

    metric: str
    rounding: str
    axes: tuple[str, ...]
    stop_columns: dict[str, Floats]
    leg_columns: dict[str, Floats]
    profiles: Profiles
    speed: float | None = None
    # Per place, its row in the matrices, where places share rows.
    rows: Integers | None = None
    # For the legs and times that differ among vehicles: [layer, ...]. The column `_<name>_layer` picks a profile's.
    layers: Mapping[str, Floats] = {}
    # What each rule that needs more than columns has declared, under its name.
    declared: Mapping[str, Loose] = {}

    @property
    def top_speed(self) -> float:
        """The highest share of the free speed that traffic permits. No leg takes less than its `duration` over this."""
        return self.declared.get("traffic", (1.0, 1.0))[1]

    def distance(self, origin: ArrayLike, stop: ArrayLike, profile: Integers | int | None = None) -> Floats:
        """As the vehicle of a profile drives it. With none, as near lists and bounds take it."""
        here, there = np.asarray(origin), np.asarray(stop)
        if "distance" in self.leg_columns:
            return self.leg_entry("distance", here, there, profile)
        axes = [self.stop_columns[axis] for axis in self.axes]
        ends = [axis[here] for axis in axes], [axis[there] for axis in axes]
        return self._if_driven(leg_length(self.metric, self.rounding, *ends), here, profile)

    def duration(
        self, origin: ArrayLike, stop: ArrayLike, profile: Integers | int | None = None, length: Floats | None = None
    ) -> Floats:
        """At free speed: see _rules/traffic.py. `length` is the distance, if that is known already."""
        if "duration" in self.leg_columns:
            times = self.leg_entry("duration", origin, stop, profile)
        else:
            times = (self.distance(origin, stop, profile) if length is None else length) / (self.speed or 1)
        is_paced = profile is not None and "speed_factor" in self.profiles.given
        return times / self.profiles.columns["speed_factor"][profile] if is_paced else times

    def leg_entry(self, name: str, origin: ArrayLike, stop: ArrayLike, profile: Integers | int | None = None) -> Floats:
        ends = tuple(np.asarray(end) if self.rows is None else self.rows[np.asarray(end)] for end in (origin, stop))
        return self._if_driven(self._entry(name, self.leg_columns, ends, profile), np.asarray(origin), profile)

    def stay(self, origin: Integers, stop: Integers, profile: Integers | int) -> Floats:
        """The time at work at the end of a leg: its service and its set-up, or a reload."""
        time = self._entry("service", self.stop_columns, (stop,), profile) + self.setup(origin, stop, profile)
        if "reload_time" in self.profiles.given:
            time = time + self.stop_columns["is_reload"][stop] * self.profiles.columns["reload_time"][profile]
        return time

    def setup(self, origin: Integers, stop: Integers, profile: Integers | int) -> Floats:
        if "setup" not in self.declared:
            return np.zeros(np.shape(stop))
        location = self.stop_columns["_location"]
        stays = self._if_driven(location[origin] == location[stop], origin, profile)
        return self._entry("setup", self.stop_columns, (stop,), profile) * (1 - stays)

    def _entry(self, name: str, columns: dict[str, Floats], at: tuple, profile: Integers | int | None) -> Floats:
        if profile is None or name not in self.layers:
            return columns[name][at]
        return self.layers[name][self.profiles.columns[f"_{name}_layer"][profile].astype(int), *at]

    def _if_driven(self, values: Floats, origin: Integers, profile: Integers | int | None) -> Floats:
        """The first leg of a route with an open start is none."""
        if profile is None or "open_start" not in self.declared:
            return values
        return np.where(
            self.stop_columns["_is_start"][origin] * self.profiles.columns["_open_start"][profile], 0, values
        )
