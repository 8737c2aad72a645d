"""Which of the rules on time a problem has. Route functions test these, so kernels hold only the code they need."""

import copy
from typing import NamedTuple

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.data import ProblemData

# Where a clock is replayed, the release time of each trip is a variable of its own.
_MOST_TRIPS = 12
# The passes of a kernel, see passes.py: schedules that skip many windows against speed.
_PASSES = 3
# The same for a problem of up to `_SMALL` stops, where speed matters less.
_PASSES_WHEN_SMALL = 6
_SMALL = 30
_EXACT = "exact_schedules"


def with_exact_schedules(problem: ProblemData) -> ProblemData:
    """For plain Python. Its rules on time cannot be compiled."""
    exact = copy.copy(problem)
    exact.declare(_EXACT)
    return exact


class Terms(NamedTuple):
    # The name of the one limit on lateness, or None if nothing can be late.
    limit: str | None
    windows: bool
    gaps: bool
    shifts: bool
    release: bool
    reloads: bool
    # The most breaks with windows; whether any limits the load, in so many dimensions; and whether drivers rest.
    breaks: int
    load_dimensions: int
    rests: bool
    # The most limited rides at once, and the most trips that have a release time.
    seats: int
    trips: int
    wants_duration: bool
    tolerance: float
    # Whether some vehicle's duration is limited; and how often a kernel drives a route. 0 is as often as it takes.
    limits_duration: bool
    passes: int

    @property
    def is_replayed(self) -> bool:
        """Whether the clock takes turns that no summary of a stretch can hold."""
        return bool(self.gaps or self.breaks or self.rests or self.seats)

    @property
    def needs_passes(self) -> bool:
        """Whether a later window can be better than the first that is reached."""
        by_breaks = self.breaks and self.limits_duration and not self.rests
        return bool((self.wants_duration and (self.gaps or by_breaks)) or (self.seats and self.gaps))

    @classmethod
    def of(cls, problem: ProblemData, relax: frozenset[str], wants_duration: bool = False) -> "Terms":
        has = {name: fields for name, fields in problem.declared.items() if name not in relax}
        windows = "windows" not in relax
        is_closing = windows and bool(np.isfinite(problem.column("latest")).any())
        limits = ["windows"] * is_closing + [name for name in ("shifts", "breaks", "max_ride") if name in has]
        breaks, rests, has_loads = has.get("breaks", (0, False, False))
        terms = cls(
            limit=limits[0] if limits else None,
            windows=windows,
            gaps=windows and "several_windows" in has,
            shifts="shifts" in has,
            release="release" in has,
            reloads="reloads" in has,
            breaks=breaks,
            load_dimensions=problem.dimensions * has_loads,
            rests=rests,
            seats=has.get("max_ride", 0),
            trips=1
            + int(min(max(each.reloads for each in problem.fleet), max(len(problem.stops) - 1, 0), _MOST_TRIPS)),
            wants_duration=wants_duration,
            tolerance=problem.tolerance,
            limits_duration=bool(np.isfinite(problem.profiles.columns["max_duration"]).any()),
            passes=0 if _EXACT in has else _PASSES_WHEN_SMALL if len(problem.orders) <= _SMALL else _PASSES,
        )
        if terms.is_replayed and terms.release and terms.trips > _MOST_TRIPS:
            raise InputError(
                f"with release times and also breaks, several windows or max_ride, reloads must be below {_MOST_TRIPS}"
            )
        return terms
