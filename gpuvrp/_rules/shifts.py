"""A vehicle works within its own hours. Its route may begin at its first stop."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import EXACT, as_floats
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.windows import Windows, out_of_time


def declare(problem: ProblemData) -> None:
    table = problem.profiles
    if any(vehicle.open_start for vehicle in problem.fleet):
        table.set_column("_open_start", [vehicle.open_start for vehicle in problem.fleet])
        problem.stop_columns["_is_start"] = problem.column("is_depot")
        problem.declare(OpenStart.name)
    if all(vehicle.shift is None for vehicle in problem.fleet):
        return
    hours = np.tile([min(0.0, problem.column("earliest").min()), np.inf], (len(problem.fleet), 1))
    for index, vehicle in enumerate(problem.fleet):
        shift = hours[index] if vehicle.shift is None else as_floats(f"fleet[{index}].shift", vehicle.shift)
        if shift.shape != (2,) or not (shift[0] <= shift[1] and abs(shift[0]) < EXACT):
            raise InputError(f"fleet[{index}].shift must be (from, to), and not end before it begins")
        hours[index] = shift
    table.set_column("shift_start", hours[:, 0])
    table.set_column("shift_end", np.where(hours[:, 1] < EXACT, hours[:, 1], np.inf))
    problem.declare(Shifts.name)


class Shifts(Rule):
    name = title = "shifts"
    is_timed, obstacle = True, "unreachable within any shift"

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        is_told = Windows.name in self.relax or Windows.applies(self.problem)
        return iter(()) if is_told else out_of_time(self.problem, reach, self.relax)


class OpenStart(Rule):
    name, title = "open_start", "routes that begin at their first stop"
    is_relaxable = may_split = False
