"""A stop with a finite prize may be left out, at that cost."""

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._model.checks import Floats, refuse
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, prize: ArrayLike | None) -> None:
    problem.set_column("prize", np.inf if prize is None else prize, infinite=True)
    if problem.partners is not None:
        prizes = problem.column("prize")
        is_paired = np.isfinite(prizes) & (problem.partners >= 0)
        refuse("prize", prizes, is_paired, "is on a paired stop, which is never optional")


class Prizes(Rule):
    name, title = "prizes", "optional stops"
    is_relaxable = False

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.column("prize")[problem.stops]).any())

    def ease(self) -> Floats:
        return -self.problem.column("prize")
