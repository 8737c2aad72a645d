"""Work at a stop begins with a set-up, unless the vehicle is at that location already."""

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._model.data import ProblemData
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, setup: ArrayLike | None) -> None:
    """Places are at one location if they share a row of the matrices, or else their coordinates."""
    if setup is None:
        return
    problem.set_column("setup", setup)
    problem.set_column("setup", np.where(problem.column("is_depot"), 0.0, problem.column("setup")))
    if problem.rows is not None or problem.coords is None:
        problem.set_column("_location", np.arange(problem.size) if problem.rows is None else problem.rows)
    else:
        problem.set_column("_location", np.unique(problem.coords, axis=0, return_inverse=True)[1].ravel())
    problem.declare(Setup.name)


class Setup(Rule):
    name, title = "setup", "set-up times"
    is_relaxable = may_split = False
