"""When a route is where, and with what load."""

from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Floats, show
from gpuvrp._model.problem import Problem


class Visit(NamedTuple):
    place: int
    distance: float  # so far
    arrival: float
    waiting: float
    late: float
    departure: float
    load: Floats  # on leaving, per dimension


def timetable(problem: Problem, stops: list[int], profile: int) -> list[Visit]:
    """The visits of a route, depots included, if it leaves when its depot opens.

    Where its duration is limited, it leaves as much later as cuts waiting without making it late.
    """
    table, column = problem._profiles, problem.column
    path = np.array([table.start[profile], *stops, table.end[profile]])
    path = path[path < problem.size]
    travel = np.append(0, problem.duration(path[:-1], path[1:]))
    distance = np.append(0, problem.distance(path[:-1], path[1:])).cumsum()
    earliest, latest, service = (column(name)[path] for name in ("earliest", "latest", "service"))
    demand, pickup, carried = (column(name).reshape(problem.size, -1)[path] for name in ("demand", "pickup", "carried"))
    loads = demand.sum(axis=0) + (pickup - demand + carried).cumsum(axis=0)

    clock = earliest[0]
    if np.isfinite(table.columns["max_duration"][profile]) and np.isfinite(travel).all():
        busy = (travel + service).cumsum() - service
        clock = max(clock, min((latest - busy).min(), (earliest - busy).max()))
    visits = []
    for step, place in enumerate(path.tolist()):
        arrival = clock + travel[step]
        clock = max(arrival, earliest[step]) + service[step]
        late = max(0.0, arrival - latest[step]) if latest[step] < np.inf else 0.0
        visits.append(
            Visit(place, distance[step], arrival, max(0.0, earliest[step] - arrival), late, clock, loads[step])
        )
    return visits


def show_time(problem: Problem, time: float) -> str:
    """As on a clock, where the problem's times were given that way."""
    if not (problem._has_clock and 0 <= time < np.inf):
        return show(time)
    minutes, seconds = divmod(round(time * 60), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * (seconds > 0)
