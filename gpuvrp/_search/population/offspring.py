"""A child differs from its parent in a group of routes. Only that is annealed, and is kept if it ends cheaper."""

from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._rules.teams import with_mates
from gpuvrp._search.parameters import CHILD_RELOADS, CROSSOVER_NEAR
from gpuvrp._search.regions import with_twins
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem


class Offspring(NamedTuple):
    """The group before, and as its annealing starts; the most routes that it may come to; its first temperature."""

    before: Subproblem
    after: Subproblem
    room: int | None
    hot: float


def route_numbers(problem: ProblemData, routes: Routes) -> Integers:
    """Per place, that of the route which serves it or one of its twins; or -1."""
    numbers = np.full(problem.size, -1)
    numbers[problem.leaders[routes.stops]] = np.repeat(np.arange(len(routes.sizes)), routes.sizes)
    return numbers[problem.leaders]


def with_spare_stops(state: SearchState, stops: Integers, is_spare: np.ndarray) -> Integers:
    """With the near stops and a few reloads that are marked as spare, and with all their mates and twins."""
    problem, beside = state.problem, state.builder.near[stops, :CROSSOVER_NEAR].ravel()
    reloads = problem.stops[len(problem.orders) :]
    more = [beside[is_spare[beside]], state.random.permutation(reloads[is_spare[reloads]])[:CHILD_RELOADS]]
    return with_twins(problem, with_mates(problem, np.concatenate([stops, *more]))).astype(np.int32)


def with_group(routes: Routes, old: Routes, new: Routes) -> Routes:
    return Routes.join([routes.take(np.flatnonzero(~np.isin(routes.stops[routes.starts()], old.stops))), new])
