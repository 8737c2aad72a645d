"""The prizes that the search uses early in a cooling, where the true ones would guide them badly."""

import math

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._search.parameters import (
    INFLATED_SHARE,
    INFLATION,
    INFLATION_STEPS,
    LEAST_INFLATED,
    LEAST_MODERATED,
    MODERATE_PRIZE,
    MODERATED_SHARE,
    PRIZE_PER_PRIORITY,
)


def inflation_of(problem: ProblemData, is_fresh: bool) -> float:
    """The share by which prizes are higher at the start of a cooling, if they are the user's own."""
    return INFLATION * (is_fresh and "ranks" not in problem.declared)


def stage_at(problem: ProblemData, progress: float, is_fresh: bool) -> int:
    """0 stands for the true prizes. A cooling is fresh unless it is to keep much of its start."""
    if "ranks" in problem.declared:
        return int(len(problem.stops) >= LEAST_MODERATED and progress < MODERATED_SHARE)
    if not is_fresh or len(problem.stops) < LEAST_INFLATED or np.isinf(problem.column("prize")[problem.orders]).all():
        return 0
    return math.ceil(INFLATION_STEPS * max(0, 1 - progress / INFLATED_SHARE))


def prizes_at(problem: ProblemData, stage: int, scale: float) -> Floats:
    prizes = problem.column("prize")
    if not stage or "ranks" not in problem.declared:
        # A multiple of 1/64 keeps sums of whole numbers exact.
        return prizes * (1 + round(64 * INFLATION * stage / INFLATION_STEPS) / 64)
    _, usual, priorities = problem.declared["ranks"]
    priorities = np.append(priorities, np.full(problem.reload_count, np.nan))
    steps = priorities / np.min(priorities, where=priorities > 0, initial=np.inf)
    return np.where(np.isnan(priorities), prizes, max(MODERATE_PRIZE * scale, usual) * (1 + PRIZE_PER_PRIORITY * steps))
