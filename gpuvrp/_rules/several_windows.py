"""A stop may have several windows. Service starts in the first that the vehicle can reach.

They are held as one window from the first opening to the last close, and the gaps in that.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import EXACT, Floats, RowError, as_floats
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.rule import Rule

# Each is written out in the kernels.
_MOST = 64


def declare(problem: ProblemData, windows: Loose) -> Loose:
    """Gives one window for each place."""
    is_nested = isinstance(windows, list | tuple) and any(
        isinstance(each, list | tuple | np.ndarray) and (not len(each) or hasattr(each[0], "__len__"))
        for each in windows
    )
    if not is_nested and getattr(windows, "ndim", 0) != 3:
        return windows
    if len(windows) != problem.size:
        raise InputError(f"windows must have {problem.size} entries, the depot's included, not {len(windows)}")
    spans = []
    for place, given in enumerate(windows):
        try:
            spans.append(merged(given) if len(given) else [[0.0, math.inf]])
        except (InputError, TypeError) as error:
            raise RowError("windows", place, str(error)) from None
        if len(spans[-1]) > 1 and place in problem.depots:
            raise RowError("windows", place, "a depot has one window; for other hours, give the vehicles shifts")
    if (gaps := gaps_of(spans)).size:
        problem.stop_columns["gaps"] = gaps
        problem.declare(SeveralWindows.name)
    return [[each[0][0], each[-1][1]] for each in spans]


def merged(given: Loose) -> list[list[float]]:
    """One window or several, in order, and joined where they touch."""
    windows, spans = np.atleast_2d(as_floats("a window", given)), list[list[float]]()
    if windows.ndim != 2 or windows.shape[1] != 2 or np.isnan(windows).any() or (abs(windows[:, 0]) >= EXACT).any():
        raise InputError("a window must be two numbers: (from, to)")
    for opens, closes in sorted(windows.tolist()):
        if closes < opens:
            raise InputError(f"{closes:g} closes the window before it opens")
        if spans and opens <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], closes)
        else:
            spans.append([opens, closes])
    if len(spans) > _MOST:
        raise InputError(f"there are {len(spans)} windows, over the limit of {_MOST}")
    return spans


def gaps_of(spans: Sequence[list[list[float]]]) -> Floats:
    """A row for each list of windows: when each gap begins and ends. Empty gaps fill it up."""
    gaps = np.zeros((len(spans), 2 * max(map(len, spans)) - 2))
    for row, windows in enumerate(spans):
        gaps[row, : 2 * len(windows) - 2] = [time for window in windows for time in window][1:-1]
    return gaps


def past_gaps(time: float, gaps: Sequence[float], tolerance: float) -> float:
    for at in range(0, len(gaps), 2):
        if gaps[at] + tolerance < time < gaps[at + 1]:
            time = gaps[at + 1]
    return time


def windows_of(problem: ProblemData, place: int) -> list[tuple[float, float]]:
    gaps = problem.column("gaps")[place].reshape(-1, 2) if SeveralWindows.applies(problem) else np.zeros((0, 2))
    opens, closes = (problem.column(name)[place] for name in problem.stated_window)
    times = [opens, *gaps[gaps[:, 0] < gaps[:, 1]].flat, closes]
    return list(zip(times[::2], times[1::2]))


class SeveralWindows(Rule):
    name, title = "several_windows", "several windows per stop"
    is_relaxable, is_timed = False, True
