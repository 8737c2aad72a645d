"""A two-way street is two stops, one for each direction, of which a solution has exactly one."""

import numpy as np

from gpuvrp._model.data import ProblemData
from gpuvrp._model.streets import StreetNetwork
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, network: StreetNetwork) -> None:
    twins, first = np.arange(problem.size, dtype=np.int32), dict[int, int]()
    for stop, step in enumerate(network.services):
        if step.street is not None:
            twins[stop] = first.setdefault(step.street, stop)
            twins[twins[stop]] = stop
    if (allowed := problem.profiles.allowed) is not None:  # Either number of a street allows both directions.
        problem.profiles.allowed = np.maximum(allowed, allowed[:, twins])
    problem.streets, problem.twins, problem.names = network, twins, tuple(map(network.name, network.services))


class Streets(Rule):
    name = title = "streets"
    is_relaxable = False

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return problem.streets is not None
