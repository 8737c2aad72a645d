"""Service may start after a stop's last window has closed, at a cost for each unit of time, and up to a limit.

`due` is when that window closes, and `latest` is the limit, so all that reads `latest` stays right.
"""

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, as_floats, checked
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Stop
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.windows import window_gaps


def declare(problem: ProblemData, late_cost: ArrayLike | None, max_late: ArrayLike | None) -> None:
    """After the windows."""
    if late_cost is None and max_late is None:
        return
    costs, most = _per_stop(problem, "late_cost", late_cost, 0), _per_stop(problem, "max_late", max_late, np.inf)
    latest = problem.column("latest")
    is_soft = np.isfinite(costs) & np.isfinite(latest) & (problem.column("is_depot") == 0)
    is_soft &= late_cost is not None or np.isfinite(most)
    if is_soft.any():
        extend(problem, np.where(is_soft, latest + most, latest))
        problem.stop_columns["late_cost"] = np.where(is_soft, costs, 0)
        if problem.column("late_cost").any():
            problem.declare(SoftWindows.name)


def _per_stop(problem: ProblemData, name: str, given: ArrayLike | None, default: float) -> Floats:
    """None and NaN among them stand for infinity."""
    values = as_floats(name, default if given is None else given)
    if values.shape not in ((), (problem.size,)):
        raise InputError(f"{name} must be one number, or {problem.size} with the depot's, not shape {values.shape}")
    values = np.where(np.isnan(values) & (values.ndim > 0), np.inf, values)
    return checked(name, np.broadcast_to(values, problem.size), infinite=True)


def extend(problem: ProblemData, latest: Floats) -> None:
    """Let service start later. Plans still show the windows as they were given."""
    problem.stop_columns |= {"due": problem.column(problem.stated_window[1]), "latest": latest}
    problem.declare("due")


def cost_of_starting(stop: Stop, begins: float) -> float:
    return stop.late_cost * max(begins - stop.due, 0)


class SoftWindows(Rule):
    name, title = "soft_windows", "soft windows"
    is_relaxable, is_timed, may_split = False, True, False

    def separation(self, origin: Integers, stop: Integers, duration: Floats) -> Floats | None:
        """Where some window still closes for good, its own rule adds to this."""
        return window_gaps(self.problem, self.problem.column("due"), origin, stop, duration) / 2

    def ease(self) -> Floats:
        return self.problem.column("due") - self.problem.column("earliest")
