"""Speeds change with the time of day. A leg that spans a change is driven at both speeds, so leaving later never
arrives sooner (Ichoua, Gendreau and Potvin 2003).

`leg.duration` is the time at free speed. This module alone turns it into the time that a leg takes.
"""

from collections.abc import Mapping

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import EXACT, Floats, as_floats
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.rule import Rule

# Each change of speed is written out in the kernels.
_MOST_CHANGES = 400
# The compiler writes out no loop of over 64 turns.
_CHANGES_PER_LOOP = 50
# The shares of the free speed that make sense. Beyond them, a table is more likely in percent or km/h.
_SLOWEST, _FASTEST = 1e-3, 5.0


def declare(problem: ProblemData, traffic: Loose) -> None:
    """The column `traffic` has four numbers for each change: its time, what it adds to the speed, the free-speed time
    that has been covered by then, and what it adds to the pace.
    """
    if traffic is None:
        return
    own: Mapping[Loose, Loose] = traffic if isinstance(traffic, Mapping) else {None: traffic}
    profiles = [*dict.fromkeys(vehicle.profile for vehicle in problem.fleet)]
    for name in (name for name in own if name is not None and name not in profiles):
        raise InputError(f"traffic is given for the profile {name!r}, but the fleet has {profiles}")
    tables = {name: _changes(given) for name, given in own.items()}
    if not (count := max(map(len, tables.values()), default=0)):
        return
    rows = [tables.get(vehicle.profile, tables.get(None, np.zeros((0, 4)))) for vehicle in problem.fleet]
    problem.profiles.set_column("traffic", [np.pad(each, ((0, count - len(each)), (0, 0))).ravel() for each in rows])
    speeds = np.concatenate([[1], *(1 + each[:, 1].cumsum() for each in tables.values())])
    problem.declare(Traffic.name, (float(speeds.min()), float(speeds.max())))


def _changes(given: Loose) -> Floats:
    table = as_floats("traffic", list(given) if isinstance(given, list | tuple | zip) else given)
    if not table.size:
        return np.zeros((0, 4))
    if table.ndim != 2 or table.shape[1] != 2 or not (np.abs(table) < EXACT).all():
        raise InputError("traffic must be a list of (from this time, share of the free speed)")
    times, speeds = table[np.argsort(table[:, 0], kind="stable")].T
    for time in times[1:][np.diff(times) == 0][:1]:
        raise InputError(f"traffic has two speeds from the time {time:g}")
    for speed in speeds[(speeds < _SLOWEST) | (speeds > _FASTEST)][:1]:
        raise InputError(f"traffic takes shares of the free speed, such as 0.5, and not {speed:g}")
    is_change = np.diff(speeds, prepend=1) != 0
    times, speeds = times[is_change], speeds[is_change]
    if len(times) > _MOST_CHANGES:
        raise InputError(f"traffic has {len(times)} changes of speed, over the limit of {_MOST_CHANGES}")
    covered = np.append(times[:1], np.diff(times) * speeds[:-1]).cumsum()
    return np.column_stack([times, np.diff(speeds, prepend=1), covered, np.diff(1 / speeds, prepend=1)])


def _bent(value: float, table: tuple[float, ...], first: int) -> float:
    """A piecewise linear function. Two sums run side by side, so that neither waits for the other."""
    even = odd = 0.0
    for start in range(first, len(table), 4 * _CHANGES_PER_LOOP):
        for at in range(start, min(start + 4 * _CHANGES_PER_LOOP, len(table)), 4):
            even, odd = odd, even + table[at + 1] * max(value - table[at], 0)
    return value + (even + odd)


def covered(vehicle: Loose, begins: float, ends: float) -> float:
    """The free-speed time that is driven between two times."""
    return _bent(ends, vehicle.traffic, 0) - _bent(begins, vehicle.traffic, 0)


def travel_time(vehicle: Loose, leaves: float, free: float) -> float:
    """Of a stretch that takes so long at free speed."""
    takes = _bent(_bent(leaves, vehicle.traffic, 0) + free, vehicle.traffic, 2) - leaves
    return max(takes, 0) if free > 0 else 0.0


class Traffic(Rule):
    name = title = "traffic"
    is_timed, may_split = True, False
