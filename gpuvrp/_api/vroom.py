"""`gpuvrp.solve_vroom`."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np

from gpuvrp._api.solve import AtMost, solve
from gpuvrp._errors import BackendError, InputError, RoadError
from gpuvrp._foreign import Keywords, Loose
from gpuvrp._formats import reading, vroom_answer, vroom_plans
from gpuvrp._formats.identities import vehicle_numbers
from gpuvrp._formats.json_paths import Node
from gpuvrp._model.checks import amount, flag, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.problem import data_of
from gpuvrp._roads.roads import Roads, roads_of
from gpuvrp._rules.terms import Terms

INTERNAL, BAD_INPUT, NO_ROADS = 1, 2, 3
MOST_EFFORT = 5
# The iterations at full effort, by the number of tasks: better plans against time. Past the last, they grow in
# proportion. The figures follow the time that VROOM takes, which is about cubic at first.
_TASKS, _ITERATIONS = (1, 30, 50, 75, 100, 200, 500), (500, 1200, 2300, 7000, 16_000, 60_000, 220_000)
# So many times more where iterations are faster: if no route has to be replayed, and if its order sets no limit.
_WITHOUT_REPLAYS, _WITHOUT_ORDER = 1.4, 4.5
# Each level below has this share of the next one's iterations.
_PER_LEVEL = 0.45


def iterations_for(problem: ProblemData, explore: int) -> int:
    tasks, terms = len(problem.stops), Terms.of(problem, frozenset())
    factor = 1 if terms.is_replayed else _WITHOUT_REPLAYS if terms.limit or problem.is_pickup.any() else _WITHOUT_ORDER
    count = np.interp(tasks, _TASKS, _ITERATIONS) * max(1, tasks / _TASKS[-1])
    return math.ceil(count * factor * _PER_LEVEL ** (MOST_EFFORT - explore))


def solve_vroom(
    request: dict[str, Loose],
    *,
    explore: int = MOST_EFFORT,
    roads: Loose = None,
    geometry: bool = False,
    plan: bool = False,
    speed: float | None = None,
    **options: Keywords,
) -> dict[str, Loose]:
    """VROOM's answer to a request in VROOM's form. The request is not changed.

    Args:
        request: With `vehicles`, and `jobs` or `shipments`.
        explore: The effort, from 0 to 5. It sets a number of iterations that grows with the request, unless
            `time_limit` or `iterations` is given.
        roads: For the profiles that have no matrix, as for `read`: a URL, a map file, or a dict of those by profile.
        geometry: Whether each route gets its line along the `roads`.
        plan: Whether to keep each vehicle's `steps`, time them, and list what they break.
        speed: With no matrices and no roads, the km/h on straight lines.
        **options: Those of `solve`. There is one thread unless they say otherwise.

    Returns:
        The answer. As VROOM's, it has the `code` 2 and an `error` for bad input, and 3 where the roads fail.
    """
    try:
        if not isinstance(request, dict):
            raise InputError(f"the request must be a dict, not {type(request).__name__}")
        return answer_to(Node.of(request), roads_of(roads, is_cached=False), explore, geometry, plan, speed, options)
    except (InputError, BackendError) as error:
        return failure(error)


def failure(error: Exception) -> dict[str, Loose]:
    code = NO_ROADS if isinstance(error, RoadError) else BAD_INPUT if isinstance(error, InputError) else INTERNAL
    return {"code": code, "error": " ".join(str(error).split()) or type(error).__name__}


def answer_to(
    root: Node,
    roads: Mapping[str | None, Roads],
    explore: int,
    geometry: bool,
    plan: bool,
    speed: float | None,
    options: dict[str, Keywords],
    ends_early: bool = False,
    on_interrupt: Callable[[], object] = lambda: None,
) -> dict[str, Loose]:
    """If it `ends_early`, a time limit is only the most that the search may take."""
    began = time.perf_counter()
    if whole("explore", explore) > MOST_EFFORT:
        raise InputError(f"explore must be from 0 to {MOST_EFFORT}, not {explore}")
    data = data_of(problem := reading.of_request(root, speed, roads))
    data.notes = {**data.notes, "needs_no_reasons": True}
    if flag("geometry", geometry):
        _roads_of_types(data, [*range(len(data.fleet))])
    loaded = time.perf_counter()
    if flag("plan", plan):
        found, kinds = vroom_plans.planned(data, root)
    else:
        options = {"threads": 1} | {name: value for name, value in options.items() if value is not None}
        if "time_limit" in options:
            left = max(0.0, amount("time_limit", options["time_limit"], infinite=True) - (loaded - began))
            options["time_limit"] = AtMost(left) if ends_early else left
        elif "iterations" not in options:
            options["iterations"] = iterations_for(data, explore)
        result = solve(problem, **options)
        if result.interrupted:
            on_interrupt()
        if result.cost is None:
            raise BackendError(f"no feasible plan was found: {'; '.join(result.violations[:3])}")
        found, types = vroom_answer.answer(result), result.solution.vehicle_types
        kinds = [kind for _, kind in sorted(zip(vehicle_numbers(data, types), types))]
    solved = time.perf_counter()
    if geometry:
        vroom_answer.add_geometry(data, found, _roads_of_types(data, kinds))
    spans = {"loading": loaded - began, "solving": solved - loaded, "routing": time.perf_counter() - solved}
    found["summary"]["computing_times"] = {name: round(1000 * seconds) for name, seconds in spans.items()}
    return found


def _roads_of_types(problem: ProblemData, kinds: list[int]) -> dict[int, Roads]:
    if not vroom_answer.day_of(problem).is_on_earth:
        raise InputError("geometry needs a location for every task, start and end")
    found = {at: problem.notes.get("roads", {}).get(problem.fleet[kind].profile) for at, kind in enumerate(kinds)}
    if None in found.values():
        raise RoadError("geometry needs a road server for each profile, and none is named")
    return found
