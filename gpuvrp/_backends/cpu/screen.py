"""When the CPU may look for the best move in float32, with twice the lanes, and still find the exact one."""

import math

import numpy as np

from gpuvrp._backends.memory.struct_array import StructArray
from gpuvrp._codegen.deltas import vectorises
from gpuvrp._codegen.ranges import largest_in_float32
from gpuvrp._codegen.slots import Slots
from gpuvrp._model.checks import Floats
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import Tables

# Below this length, a float32 root of whole numbers never rounds to the wrong integer.
_LONGEST_LEG = 2047
# Penalties and values above this could overflow.
_LARGEST = 1e18


class Screen:
    """Costs and excesses must be exact in float32. Only the penalties may be rounded, by a known share."""

    def __init__(self, slots: Slots, penalties: Floats) -> None:
        self._slots, self._penalties, self._problem = slots, penalties, slots.program.problem
        self._bounds: dict[int, tuple[float | None, float | None]] = {}

    def covers(self, move: Declaration) -> bool:
        """Whether the sweep is of a kind that gains, whatever the data."""
        problem = self._problem
        is_plain = vectorises(self._slots, move) and "distance" not in problem.leg_columns
        is_whole = problem.metric == "euclidean" and problem.rounding in ("nearest", "down")
        return is_plain and is_whole and not move.whole_routes

    def magnitude(self, batch: StructArray, value: float) -> float | None:
        """A bound on the values that a delta is made of; 0 if it is exact; None if float32 will not do.

        Only for a move that is covered. `value` is the largest in size that a route of the batch has.
        """
        # A move can join two routes, and a regrouped sum can be twice as large as any in the order of a route.
        cost, penalised = self._bounds_for(4 * batch.largest(Tables.longest))
        if cost is None:
            return None
        if not value < _LARGEST:
            return None
        return 0.0 if penalised is not None else 4 * float(cost + value)

    def _bounds_for(self, legs: int) -> tuple[float | None, float | None]:
        if legs not in self._bounds:
            assert self._problem.coords is not None
            is_near = (
                math.hypot(*np.ptp(self._problem.coords, axis=0)) < _LONGEST_LEG or self._problem.rounding == "down"
            )
            cost = largest_in_float32(self._slots, legs, None) if is_near and all(self._penalties < _LARGEST) else None
            self._bounds[legs] = cost, None if cost is None else largest_in_float32(self._slots, legs, self._penalties)
        return self._bounds[legs]
