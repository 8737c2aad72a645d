"""How far each vehicle has come by now, and what it has on board."""

from typing import NamedTuple

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import amount, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._replanning.earlier import EarlierRoute


class Progress(NamedTuple):
    """`settled` are the stops and reloads that are done or begun, and `starts` the times that are known of them."""

    settled: list[int]
    starts: dict[int, float]
    rest: list[int]
    on_board: list[int]
    has_left: bool
    # Whether it is on its way to a depot or there, and from when it may then load.
    is_homeward: bool
    loads_from: float
    is_broken: bool


def positions(problem: ProblemData) -> dict[int, int]:
    """By type, the place at which its one vehicle is."""
    found = {}
    for kind, vehicle in ((kind, each) for kind, each in enumerate(problem.fleet) if each.at is not None):
        found[kind] = whole(f"fleet[{kind}].at", vehicle.at)
        if found[kind] >= problem.size or problem.profiles.counts[kind] > 1:
            raise InputError(
                f"fleet[{kind}].at must be a place of the problem, and its count must be 1, or 0 if it is broken"
            )
    stops = [place for place in found.values() if place not in problem.depots]
    for stop in (stop for stop in stops if stops.count(stop) > 1):
        raise InputError(f"two vehicles are at {problem.called(stop)}; give each a place of its own")
    return found


def progress_of(problem: ProblemData, route: EarlierRoute, now: float, where: dict[int, int]) -> Progress:
    """By the plan's times, a stop is begun once the vehicle sets out for it. Marks of what is done overrule them.

    `where` has the `positions` of all vehicles.
    """
    kind, done = int(problem.profiles.type[route.profile]), problem.notes.get("done")
    at, is_broken = where.get(kind), not problem.profiles.counts[kind]
    steps = [
        step for step in route.steps if step.place in (None, at, *problem.depots) or step.place not in where.values()
    ]
    orders = [number for number, step in enumerate(steps) if step.place not in (None, *problem.depots)]
    if done is not None:
        begun = [number for number in orders if steps[number].place in done]
    elif at is not None and at in [steps[number].place for number in orders]:
        begun = orders[: [steps[number].place for number in orders].index(at)]
    elif at is not None or is_broken:
        begun = [number for number in orders if steps[number].start <= now]
    else:
        begun = [number for number in orders if steps[number].sets_out < now]
    last = max([-1, *begun, *(number for number in orders if steps[number].place == at)])
    trip_end = next((number for number in range(last + 1, len(steps)) if number not in orders), len(steps))
    settled = [steps[number].place or 0 for number in range(last + 1) if number in begun or number not in orders]
    starts = {steps[x].place or 0: steps[x].start for x in begun if done is None or steps[x].start <= now}
    since = now if problem.fleet[kind].since is None else amount(f"fleet[{kind}].since", problem.fleet[kind].since)
    if at is not None and at not in problem.depots:
        settled, starts[at] = [*(each for each in settled if each != at), at], since
    settled = [
        place
        for number, place in enumerate(settled)
        if place not in problem.depots or (number and settled[number - 1] not in problem.depots)
    ]
    has_left = bool(settled) or bool(orders and steps[0].sets_out < now and at is None and not is_broken)
    is_homeward = at in problem.depots or (
        at is None and trip_end == last + 1 < len(steps) and steps[trip_end].sets_out < now
    )
    demand = problem.column("demand")
    loaded = [steps[number] for number in orders if number < trip_end and steps[number].place not in settled] * has_left
    on_board = [x.place or 0 for x in loaded if np.any(demand[x.place]) and np.all(demand[x.place] <= x.demand)]
    rest = [
        step.place
        for number, step in enumerate(steps)
        if step.place is not None and (step.place not in settled if number in orders else number > last)
    ]
    return Progress(settled, starts, rest, on_board, has_left, is_homeward, max(now, since), is_broken)
