"""How far each stop is from the depots, for the rules' quick proofs that a problem is impossible."""

from functools import cached_property, reduce

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData

# What a detour can gain on a direct leg, per stop passed, because each leg is rounded.
_ROUNDING_GAIN = {"nearest": 0.5, "dimacs": 0.1, "up": 0.0, "none": 0.0}
# Shortest paths between coordinates are worked out up to this many places; past it, bounds on them are used.
_MAX_EXACT = 3000


class Reach:
    """`required` marks the stops that are asked about, and `profiles` are the vehicles that might serve them."""

    def __init__(
        self, problem: ProblemData, required: np.ndarray, profiles: Integers, may_split: bool, by_direct_legs: bool
    ) -> None:
        self.required, self.profiles, self.may_split = required, profiles, may_split
        self._problem, self._is_direct, table = problem, by_direct_legs, problem.profiles
        self.types = np.unique(table.type[profiles])
        self.starts, self.ends = (np.unique(each[profiles]) for each in (table.start, table.end))
        # One of each kind that drives its legs differently.
        names = [name for name in table.columns if name.endswith("_layer") or name in ("speed_factor", "_open_start")]
        ways = np.column_stack([np.zeros(len(table)), *(table.columns[name] for name in names)])[profiles]
        self._drivers = profiles[np.unique(ways, axis=0, return_index=True)[1]]

    def marked(self, marks: np.ndarray) -> list[int]:
        """The required stops that are marked. Twins count once, and only if all are marked."""
        if self._problem.twins is not None:
            leaders = self._problem.leaders
            marks = (leaders == np.arange(len(marks))) & ~np.isin(leaders, leaders[~marks])
        return np.flatnonzero(marks & self.required).tolist()

    @cached_property
    def service(self) -> Floats:
        """The least that each place takes."""
        problem = self._problem
        return problem.layers["service"].min(axis=0) if "service" in problem.layers else problem.column("service")

    @cached_property
    def distances(self) -> tuple[Floats, Floats]:
        """From the nearest start to each place, and from there to the nearest end."""
        return self._both_ways("distance")

    @cached_property
    def durations(self) -> tuple[Floats, Floats]:
        return self._both_ways("duration")

    def _both_ways(self, kind: str) -> tuple[Floats, Floats]:
        size = self._problem.size
        back = np.zeros(size) if size in self.ends else self._least(kind, self.ends, homeward=True)
        return self._least(kind, self.starts, homeward=False), back

    def _least(self, kind: str, depots: np.ndarray, homeward: bool) -> Floats:
        """The least distance or duration between any of the depots and each place."""
        problem = self._problem
        legs, places = getattr(problem, kind), np.arange(problem.size)
        haste = problem.top_speed if kind == "duration" else 1

        def from_place(place: int) -> Floats:
            ends = (places, place) if homeward else (place, places)
            return reduce(np.minimum, [legs(*ends, driver) for driver in self._drivers]) / haste

        least = np.min([from_place(depot) for depot in depots], axis=0)
        if self._is_direct:
            return least
        if problem.size > _MAX_EXACT and not {kind, "distance"} & set(problem.leg_columns):
            pace = (problem.speed or 1) * min(each.speed_factor for each in problem.fleet) if kind == "duration" else 1
            return np.maximum(least - _ROUNDING_GAIN[problem.rounding] * (problem.size + 1) / pace, 0)
        # Dijkstra on a complete graph. SciPy's takes a leg of length zero for a missing one.
        service, waiting = self.service * (kind == "duration"), np.ones(problem.size, dtype=bool)
        for _ in places:
            place = int(np.argmin(np.where(waiting, least, np.inf)))
            waiting[place] = False
            np.minimum(least, least[place] + service[place] + from_place(place), out=least)
        return least
