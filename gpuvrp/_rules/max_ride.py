"""A pair's load is on board for a limited time: from the end of its pickup to the start of its delivery.

A pickup may be put off, so that the load does not wait on board. Two numbers for each ride under way tell exactly
whether it can still end in time (after Gschwind and Irnich 2015).
"""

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
# Per seat: who rides in it, or 0; the working time, which counts no waiting, by which the ride must end; and the
# latest time at which it can end, less that working time.
Seats = tuple[tuple[float, float, float], ...]
# A rider, or 0; and the time before which its pickup must not end.
Hold = tuple[float, float]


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
    rider, longest = np.zeros(problem.size), np.zeros(problem.size)
    leaving, longest[boarding] = problem.partners[boarding], limits[np.isfinite(limits)]
    rider[boarding], rider[leaving] = boarding + 1, -boarding - 1
    longest[leaving] = longest[boarding]
    problem.stop_columns |= {"rider": rider, "max_ride": longest}
    loads = problem.column("carried").reshape(problem.size, -1)[boarding].min(axis=0)
    room = np.max(problem.profiles.columns["capacity"], axis=0).reshape(-1)
    fitting = np.min(room[loads > 0] / loads[loads > 0] + 1e-6, initial=min(len(boarding), MOST_ON_BOARD))
    problem.declare(MaxRide.name, max(1, int(fitting)))


def migrate(problem: ProblemData) -> None:
    """In a pickle of commit fde35e2, only the pickup of a ride has its limit."""
    if MaxRide.name in problem.declared and problem.partners is not None:
        limits, is_end = problem.column("max_ride"), problem.column("rider") < 0
        problem.stop_columns["max_ride"] = np.where(is_end, limits[problem.partners], limits)


def alighted(seats: Seats, stop: Stop, begins: float, busy: float) -> tuple[Seats, float, float, Hold]:
    """At a service that begins at this time, after so much work.

    Also gives the latest time at which it may begin, by how much a ride is too long, and a hold that might mend that.
    """
    after: Seats = ()
    latest, over = NEVER, 0.0
    for rider, due, slack in seats:
        if stop.rider < 0 and rider == -stop.rider:
            rider, latest, over = 0.0, due + slack, max(busy - due, 0)
        after = (*after, (rider, due, slack))
    hold = (-stop.rider if begins > latest and not over else 0.0), begins - stop.max_ride
    return after, latest, max(over, begins - latest), hold


def boarded(seats: Seats, stop: Stop, busy: float, slack: float) -> tuple[Seats, float]:
    """After a service, and so much work. Also gives an excess if no seat is free. `slack` is as for `limited`."""
    after: Seats = ()
    is_standing = stop.rider > 0
    for seat in seats:
        takes_seat = is_standing and seat[0] == 0
        after = (*after, (stop.rider, busy + stop.max_ride, slack) if takes_seat else seat)
        is_standing = is_standing and not takes_seat
    return after, stop.max_ride + 1 if is_standing else 0.0


def limited(seats: Seats, slack: float) -> Seats:
    """After something that must happen by a certain time. `slack` is that time, less the working time until then."""
    after: Seats = ()
    for rider, due, own in seats:
        after = (*after, (rider, due, min(own, slack)))
    return after


class MaxRide(Rule):
    name, title = "max_ride", "a limit on rides"
    is_timed = True
