"""A stop with a finite prize may be left out, at that cost. A pair is left out whole, for both its prizes.

A priority ranks the stops that have no prize, where not all of them can be served.
"""

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._model.checks import Floats, refuse
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, prize: ArrayLike | None, priority: ArrayLike | None) -> None:
    if priority is not None:
        problem.set_column("priority", priority)
        problem.declare("priority")
    problem.set_column("prize", np.inf if prize is None else prize, infinite=True)
    if problem.partners is not None:
        prizes = problem.column("prize")
        is_half = np.isfinite(prizes) & (problem.partners >= 0) & np.isinf(prizes[problem.partners])
        refuse("prize", prizes, is_half, "is on one stop of a pair; give the other a prize too, which may be 0")


class Prizes(Rule):
    name, title = "prizes", "optional stops"
    is_relaxable = False

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.column("prize")[problem.stops]).any())

    def ease(self) -> Floats:
        return -self.problem.column("prize")
