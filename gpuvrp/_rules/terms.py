"""Which of the rules on time a problem has. Route functions test these, so kernels hold only the code they need."""

import copy
import math
from typing import NamedTuple

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.data import ProblemData

# Where a clock is replayed, the release time of each trip is a variable of its own.
_MOST_TRIPS = 12
# The passes of a kernel, see passes.py: schedules that skip many windows against speed.
_PASSES = 3
# The same for a problem of up to `_SMALL` stops, where speed matters less.
_PASSES_WHEN_SMALL = 6
_SMALL = 30
# In traffic, each rest that a leg may have is written out in the kernels.
_MOST_RESTS = 32
_EXACT = "exact_schedules"
DAY = 1440


def with_exact_schedules(problem: ProblemData) -> ProblemData:
    """For plain Python. Its rules on time cannot be compiled."""
    exact = copy.copy(problem)
    exact.declare(_EXACT)
    return exact


def leaves_late(problem: ProblemData) -> bool:
    """Whether the duration of every route matters."""
    return "duration_cost" in problem.profiles.given or bool({"balance", "leaves_late"} & {*problem.declared})


def _has_no_hours(problem: ProblemData) -> bool:
    """Then a day would begin at midnight."""
    opens = problem.column("earliest")[problem.profiles.start]
    return problem.has_clock and bool(
        (np.maximum(opens, problem.profiles.columns.get("shift_start", 0)) % DAY == 0).any()
    )


def _rests_on_one_leg(problem: ProblemData) -> int:
    slowest = problem.declared["traffic"][0] * min(each.speed_factor for each in problem.fleet)
    if "duration" in problem.leg_columns:
        times = problem.layers.get("duration", problem.leg_columns["duration"])
        longest = times.max(initial=0, where=np.isfinite(times))
    else:  # By the triangle inequality.
        longest = 2 * np.nan_to_num(problem.duration(problem.depots[0], np.arange(problem.size)), posinf=0).max() + 1
    count = math.ceil(longest / slowest / problem.profiles.columns["rest"][:, 1].min())
    if count > _MOST_RESTS:
        raise InputError(
            f"in this traffic one leg may need {count} breaks after driving, over the limit of {_MOST_RESTS}"
        )
    return max(count, 1)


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
    # Whether lateness has a cost; and whether, of two ways to have come so far, the cheaper is kept or the earlier.
    soft: bool
    keeps_cheaper: bool
    # Whether some break counts only for a route that works through its window.
    optional_breaks: bool
    # Whether speeds change; the highest; the most rests on one leg then; and whether a later departure is tried.
    traffic: bool
    top_speed: float
    leg_rests: int
    postpones: bool
    limits_driving: bool
    # Whether the day is under way, so that the leg to a stop may not begin before its `not_before`.
    resumes: bool
    # Whether the start of service at one stop is asked for: that which `noted` holds.
    notes: bool = False
    noted: Loose = None

    @property
    def has_tally(self) -> bool:
        return self.soft or self.traffic or self.notes

    @property
    def is_replayed(self) -> bool:
        """Whether the clock takes turns that no summary of a stretch can hold."""
        return bool(self.gaps or self.breaks or self.rests or self.seats or self.has_tally)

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
        limits_duration = bool(np.isfinite(problem.profiles.columns["max_duration"]).any())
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
            limits_duration=limits_duration,
            passes=0 if _EXACT in has else _PASSES_WHEN_SMALL if len(problem.orders) <= _SMALL else _PASSES,
            soft=windows and "soft_windows" in has,
            keeps_cheaper=False,
            optional_breaks=bool(breaks) and "optional_breaks" in has,
            traffic="traffic" in has,
            top_speed=problem.top_speed,
            leg_rests=_rests_on_one_leg(problem) if rests and "traffic" in has else 0,
            postpones="traffic" in has
            and windows
            and (limits_duration or leaves_late(problem) or _has_no_hours(problem)),
            limits_driving="max_driving" in problem.profiles.given and "max_driving" not in relax,
            resumes="under_way" in has,
        )
        if terms.is_replayed and terms.release and terms.trips > _MOST_TRIPS:
            raise InputError(
                "with release times and also breaks, several or soft windows, traffic or max_ride, "
                f"reloads must be below {_MOST_TRIPS}"
            )
        return terms
