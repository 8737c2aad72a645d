"""A pair's load is on board for a limited time: from the end of its pickup to the start of its delivery."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._errors import InputError
from gpuvrp._model.checks import as_floats, checked
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Stop
from gpuvrp._rules.breaks import NEVER
from gpuvrp._rules.pairs import Pair
from gpuvrp._rules.rule import Rule

# The kernels keep a deadline for each such load that is on board, and for no more than these at once.
MOST_ON_BOARD = 16
# Per seat, who rides in it (0 for nobody) and when that ride must end.
Seats = tuple[tuple[float, float], ...]


def declare(problem: ProblemData, max_ride: ArrayLike | None, pairs: Sequence[Pair] | None) -> None:
    """After the pairs and the windows."""
    if max_ride is None:
        return
    pickups, given = [int(pair[0]) for pair in ([] if pairs is None else pairs)], as_floats("max_ride", max_ride)
    limits = checked("max_ride", given if given.ndim else np.full(len(pickups), given), infinite=True)
    if problem.partners is None or limits.shape != (len(pickups),):
        raise InputError("max_ride needs pairs, and must be one number or one for each pair")
    boarding = np.array(pickups)[np.isfinite(limits)]
    if not len(boarding):
        return
    rider, longest, boards = np.zeros(problem.size), np.zeros(problem.size), np.full(problem.size, -NEVER)
    leaving, longest[boarding] = problem.partners[boarding], limits[np.isfinite(limits)]
    rider[boarding], rider[leaving] = boarding + 1, -boarding - 1
    # Any earlier, and it would wait on board for its delivery to open.
    boards[boarding] = problem.column("earliest")[leaving] - longest[boarding]
    problem.stop_columns |= {"rider": rider, "max_ride": longest, "boarded_from": boards}
    loads = problem.column("carried").reshape(problem.size, -1)[boarding].min(axis=0)
    room = np.max(problem.profiles.columns["capacity"], axis=0).reshape(-1)
    fitting = np.min(room[loads > 0] / loads[loads > 0] + 1e-6, initial=min(len(boarding), MOST_ON_BOARD))
    problem.declare(MaxRide.name, max(1, int(fitting)))


def reseated(seats: Seats, stop: Stop, begins: float, ends: float) -> tuple[Seats, float]:
    """After a service that begins and ends at these times. Also gives by how much a ride was too long."""
    after: Seats = ()
    over, is_standing = 0.0, stop.rider > 0
    for rider, due in seats:
        if is_standing and rider == 0:
            rider, due, is_standing = stop.rider, ends + stop.max_ride, False
        elif stop.rider < 0 and rider == -stop.rider:
            rider, over = 0.0, max(begins - due, 0)
        after = (*after, (rider, due))
    return after, stop.max_ride + 1 if is_standing else over


class MaxRide(Rule):
    name, title = "max_ride", "a limit on rides"
    is_timed = True
