"""How far each stop is from the depots, for the rules' quick proofs that a problem is impossible."""

from functools import cached_property

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData

# What a detour can gain on a direct leg, per stop passed, because each leg is rounded.
_ROUNDING_GAIN = {"nearest": 0.5, "dimacs": 0.1, "up": 0.0, "none": 0.0}
# Shortest paths between coordinates are worked out up to this many places; past it, bounds on them are used.
_MAX_EXACT = 3000


class Reach:
    """`required` marks the stops that must be served."""

    def __init__(self, problem: ProblemData, required: np.ndarray, may_split: bool, by_direct_legs: bool) -> None:
        self.required, self.may_split = required, may_split
        self._problem, self._is_direct, table = problem, by_direct_legs, problem.profiles
        self.starts, self.ends = (np.flatnonzero(np.bincount(each[table.usable])) for each in (table.start, table.end))

    def first(self, marks: np.ndarray) -> list[int]:
        """The first required stop that is marked, if there is one. A street must be marked in both directions."""
        marks = marks if self._problem.twins is None else marks & marks[self._problem.twins]
        return np.flatnonzero(marks & self.required)[:1].tolist()

    @cached_property
    def distances(self) -> tuple[Floats, Floats]:
        """From the nearest start to each place, and from there to the nearest end."""
        return self._both_ways("distance")

    @cached_property
    def durations(self) -> tuple[Floats, Floats]:
        is_own = "duration" in self._problem.leg_columns or self._problem.speed
        return self._both_ways("duration") if is_own else self.distances

    def _both_ways(self, kind: str) -> tuple[Floats, Floats]:
        problem, direct = self._problem, self._is_direct
        back = np.zeros(problem.size) if problem.size in self.ends else _least(problem, kind, self.ends, True, direct)
        return _least(problem, kind, self.starts, False, direct), back


def _least(problem: ProblemData, kind: str, depots: np.ndarray, homeward: bool, direct: bool) -> Floats:
    """The least distance or duration between any of the depots and each place."""
    legs, places = getattr(problem, kind), np.arange(problem.size)

    def from_place(place: int) -> Floats:
        return legs(places, place) if homeward else legs(place, places)

    least = np.min([from_place(depot) for depot in depots], axis=0)
    if direct:
        return least
    if problem.size > _MAX_EXACT and not {kind, "distance"} & set(problem.leg_columns):
        gain = _ROUNDING_GAIN[problem.rounding] * (problem.size + 1) / ((kind == "duration" and problem.speed) or 1)
        return np.maximum(least - gain, 0)
    # Dijkstra on a complete graph. SciPy's takes a leg of length zero for a missing one.
    service = problem.column("service") * (kind == "duration")
    waiting = np.ones(problem.size, dtype=bool)
    for _ in places:
        place = int(np.argmin(np.where(waiting, least, np.inf)))
        waiting[place] = False
        np.minimum(least, least[place] + service[place] + from_place(place), out=least)
    return least
