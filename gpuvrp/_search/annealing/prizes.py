"""The prizes that the kernels are told of early in a cooling, where the true ones would guide them badly."""

import math
from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData

# A route that pays only once it is full and well ordered would die before that. So with this many stops, prizes count
# for so much more at first, and come down to their worth, in so many steps, in this share of a cooling.
_LEAST_INFLATED, _INFLATION, _STEPS, _INFLATED_SHARE = 100, 1.2, 8, 0.8
# Beside prizes that stand for ranks no cost would count. So with this many stops, and for this share of a cooling, a
# stop is worth so many times the cost's scale; and each step of priority adds so many stops' worth.
_LEAST_MODERATED, _MODERATED_SHARE, _WORTH, _PER_PRIORITY = 20, 0.88, 40, 3


class Ranks(NamedTuple):
    """The least prize that stands for a rank; a usual cost of a short route; and per place its priority, or NaN."""

    unit: float
    usual: float
    priorities: Floats


def stage_at(problem: ProblemData, progress: float, is_fresh: bool) -> int:
    """0 stands for the true prizes. A cooling is fresh unless it is to keep much of its start."""
    if "ranks" in problem.declared:
        return int(len(problem.stops) >= _LEAST_MODERATED and progress < _MODERATED_SHARE)
    if not is_fresh or len(problem.stops) < _LEAST_INFLATED or np.isinf(problem.column("prize")[problem.orders]).all():
        return 0
    return math.ceil(_STEPS * max(0, 1 - progress / _INFLATED_SHARE))


def prizes_at(problem: ProblemData, stage: int, scale: float) -> Floats:
    prizes = problem.column("prize")
    if not stage or "ranks" not in problem.declared:
        return prizes * (1 + _INFLATION * stage / _STEPS)
    _, usual, priorities = problem.declared["ranks"]
    priorities = np.append(priorities, np.full(problem.reload_count, np.nan))
    steps = priorities / np.min(priorities, where=priorities > 0, initial=np.inf)
    return np.where(np.isnan(priorities), prizes, max(_WORTH * scale, usual) * (1 + _PER_PRIORITY * steps))
