"""Of the stops of a group, one is served. If they have a prize, the group may be left out for it."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import RowError, listed, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import ring_of
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, groups: Sequence[Sequence[int]] | None) -> None:
    """After the prizes and the pairs."""
    numbers, prizes = np.arange(problem.size), problem.column("prize")
    if groups is not None and not isinstance(groups, Sequence | np.ndarray):
        raise InputError("groups must be a list of lists of stops")
    for number, group in enumerate([] if groups is None else groups):
        stops = [whole(f"a stop of groups[{number}]", stop) for stop in listed(group)]
        for stop in stops:
            if stop >= problem.size or stop in problem.depots:
                raise RowError("groups", number, f"{stop} is no stop")
            if numbers[stop] != stop or problem.is_pickup[stop] or problem.is_delivery[stop]:
                raise RowError("groups", number, f"{problem.called(stop)} is in a pair or a group already")
            if prizes[stop] != prizes[stops[0]]:
                raise RowError("groups", number, "its stops must have the same prize, which counts once")
            numbers[stop] = problem.size + number
    if ((twins := ring_of(numbers)) != np.arange(problem.size)).any():
        problem.twins = twins
        problem.declare(Groups.name)


class Groups(Rule):
    name = title = "groups"
    is_relaxable = may_split = False
