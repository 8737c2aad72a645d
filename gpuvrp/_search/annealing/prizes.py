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


def early_terms(problem: ProblemData, is_fresh: bool) -> tuple[float, float, float, float]:
    """For a warp, as the last members of its `Terms`."""
    if "ranks" in problem.declared:
        return (
            MODERATED_SHARE * (len(problem.stops) >= LEAST_MODERATED),
            0,
            MODERATE_PRIZE,
            problem.declared["ranks"].usual,
        )
    has_prizes = problem.varies or np.isfinite(problem.column("prize")[problem.orders]).any()
    return INFLATED_SHARE * (is_fresh and has_prizes), INFLATION, 0, 0


def ranks_of(problem: ProblemData) -> Floats:
    """The moderate prize of each place, as a multiple of the least. It is 0 where the prize is the user's own."""
    if "ranks" not in problem.declared:
        return np.zeros(problem.size)
    priorities = np.append(problem.declared["ranks"].priorities, np.full(problem.reload_count, np.nan))
    steps = priorities / np.min(priorities, where=priorities > 0, initial=np.inf)
    return np.nan_to_num(1 + PRIZE_PER_PRIORITY * steps)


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
    ranks = ranks_of(problem)
    return np.where(ranks > 0, max(MODERATE_PRIZE * scale, problem.declared["ranks"].usual) * ranks, prizes)
