"""Distances that are cut to one decimal, scored as whole tenths. Those are exact, and often fit float32."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._backends.evaluate.decoding import Layout
from gpuvrp._backends.evaluate.sweeper import Scored, Sweeper
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.program import Program
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes
from gpuvrp._moves.segments import Declaration

# The rules whose limits are in units of distance or time, and those that are not. Any other rule is left unscaled.
_SCALED, _KEPT = ("windows", "max_distance", "max_duration"), ("capacity", "backhauls", "allowed", "prizes", "pairs")


def in_tenths(program: Program) -> Slots | None:
    """The same program with every length, time and cost ten times as large, if that makes lengths whole."""
    problem = program.problem
    is_plain = program.is_built_in and not {"distance", "duration"} & {*problem.leg_columns} and problem.speed is None
    is_known = all(rule.name in (*_SCALED, *_KEPT) for rule in program.rules)
    if not (is_plain and is_known and (problem.metric, problem.rounding) == ("euclidean", "dimacs")):
        return None
    if problem.coords is None or (problem.coords != np.floor(problem.coords)).any():
        return None
    scaled, times = copy.copy(problem), (*problem.axes, "earliest", "latest", "service", "prize")
    scaled.rounding, scaled.coords, scaled.profiles = "down", 10 * problem.coords, copy.copy(problem.profiles)
    scaled.stop_columns = problem.stop_columns | {name: 10 * problem.column(name) for name in times}
    columns = problem.profiles.columns
    scaled.profiles.columns = columns | {name: 10 * columns[name] for name in ("fixed_cost", *_SCALED[1:])}
    for name in ("longest_leg", "tolerance"):
        vars(scaled).pop(name, None)
    return Slots(Costing(relax=program.rules[0].relax).program(scaled)) if program.rules else None


class InTenths(Sweeper):
    def __init__(self, slots: Slots, penalties: Floats, make: Callable[[Slots, Floats], Sweeper]) -> None:
        super().__init__(slots, penalties)
        self._inner = make(slots, penalties * [1 if name in _SCALED else 10 for name in slots.program.limits])

    def values(self, solutions: Sequence[Routes]) -> list[Floats]:
        return [values / 10 for values in self._inner.values(solutions)]

    def neighbourhood(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored]:
        return [each._replace(delta=each.delta / 10) for each in self._inner.neighbourhood(solutions, move, near)]

    def best(self, solutions: Sequence[Routes], move: Declaration, near: Integers | None) -> list[Scored | None]:
        return [each and each._replace(delta=each.delta / 10) for each in self._inner.best(solutions, move, near)]

    def deltas(self, solutions: Sequence[Routes], move: Declaration, stops: Sequence[Integers]) -> list[Floats]:
        return [deltas / 10 for deltas in self._inner.deltas(solutions, move, stops)]

    def descend(
        self, solutions: Sequence[Routes], moves: Sequence[Declaration], near: Integers, go_on: Callable[[int], bool]
    ) -> list[Routes]:
        return self._inner.descend(solutions, moves, near, go_on)

    def columns(self, layout: Layout, move: Declaration, keys: DeviceArray) -> list[DeviceArray]:
        return self._inner.columns(layout, move, keys)
