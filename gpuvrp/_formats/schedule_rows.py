"""`gpuvrp.schedule`."""

from typing import NamedTuple

from gpuvrp._formats.itineraries import itineraries
from gpuvrp._model.checks import tidy
from gpuvrp._objects.solution import Solution, plan_of


class ScheduleRow(NamedTuple):
    """One thing that a vehicle does. Times are in the problem's unit.

    Attributes:
        route: Its number in `Solution.routes`.
        stop: The place, or None for a break.
        kind: start, stop, reload, break or end.
        arrival: When the vehicle gets there.
        start: When work begins, after any waiting.
        departure: When that work ends.
        late: By how much `start` is after the window. At a route's end, it is also by how much that is after the shift.
        load: On leaving: a number, or one for each dimension.
    """

    route: int
    stop: int | None
    kind: str
    arrival: float
    start: float
    departure: float
    late: float
    load: float | tuple[float, ...]


def schedule(solution: Solution) -> list[ScheduleRow]:
    """When each vehicle is where. `pandas.DataFrame(gpuvrp.schedule(solution))` is a table of it.

    Args:
        solution: It need not be feasible. A vehicle that is late stays late for the rest of its route.

    Returns:
        A row for each start, stop, reload, break and end, in the order of the routes.
    """
    rows = []
    for route in itineraries(plan_of(solution)):
        for entry in route.entries:
            times = (
                tidy(float(x)) for x in (entry.arrival, entry.arrival + entry.waiting, entry.departure, entry.late)
            )
            loads = tuple(tidy(round(load, 9)) for load in entry.load.tolist())
            rows.append(ScheduleRow(route.number, entry.place, entry.kind, *times, loads if loads[1:] else loads[0]))  # type: ignore[call-arg]
    return rows
