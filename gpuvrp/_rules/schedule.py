"""When a route is where, and with what load."""

from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import path_of
from gpuvrp._rules.capacity import on_board
from gpuvrp._rules.windows import times_along


class Visit(NamedTuple):
    place: int
    distance: float  # so far
    arrival: float
    waiting: float
    late: float
    departure: float
    load: Floats  # on leaving, per dimension


def timetable(problem: ProblemData, stops: list[int], profile: int) -> list[Visit]:
    """The visits of a route, depots included."""
    path = path_of(problem, stops, profile)
    distances = np.append(0, problem.distance(path[:-1], path[1:])).cumsum()
    columns = path.tolist(), distances, times_along(problem, path, profile), on_board(problem, path)
    return [Visit(place, distance, *times, load) for place, distance, times, load in zip(*columns)]
