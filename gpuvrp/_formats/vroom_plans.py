"""VROOM's plan mode: each vehicle keeps its `steps`, which are timed and checked, and may break any limit.

As in VROOM, the times keep each `service_*` key. Of those, they have the least lead time and delay, then the shortest
route, and then the earliest starts.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Loose
from gpuvrp._formats.json_paths import Node
from gpuvrp._formats.vroom_answer import day_of, task_of, with_summary
from gpuvrp._formats.vroom_values import MOST_ID, breaks_of, description_of, skills_of, window_of, windows_of
from gpuvrp._model.checks import tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.several_windows import windows_of as stop_windows

_CAUSES = (
    "lead_time",
    "delay",
    "load",
    "max_tasks",
    "skills",
    "precedence",
    "missing_break",
    "max_travel_time",
    "max_load",
    "max_distance",
)


class _Step(NamedTuple):
    """A break has no place. `bounds` are those that the `service_*` keys set."""

    said: dict[str, Loose]
    place: int | None
    windows: list[tuple[float, float]]
    bounds: tuple[float, float]
    setup: float = 0
    service: float = 0
    max_load: list[float] | None = None


def planned(problem: ProblemData, root: Node) -> tuple[dict[str, Loose], list[int]]:
    """The answer, and the type of each of its routes."""
    day, routes, kinds, served = day_of(problem), [], [], set[int]()
    stops = {(task["type"], task["id"]): stop for stop, task in enumerate(day.tasks) if task}
    for vehicle, kind in zip(root["vehicles"], problem.listed_vehicles or []):
        if vehicle.get("steps", []).value:
            steps = _steps(problem, vehicle, kind, stops)
            routes.append(_route(problem, vehicle, kind, steps))
            kinds.append(kind)
            served |= {step.place for step in steps if step.place is not None}
    found = with_summary(day, routes, [stop for stop in stops.values() if stop not in served], 0)
    found["summary"]["violations"] = _joined([each for route in routes for each in route["violations"]])
    return found, kinds


def _bounds(step: Node | None) -> tuple[float, float]:
    if step is None:
        return 0, math.inf
    after = max([0, *(step[key].number() for key in ("service_at", "service_after") if key in step)])
    return after, min([math.inf, *(step[key].number() for key in ("service_at", "service_before") if key in step)])


def _steps(problem: ProblemData, vehicle: Node, kind: int, stops: dict[tuple[str, int], int]) -> list[_Step]:
    """From the start to the end. Each type has one profile, which has its number."""
    day, own, given = day_of(problem), problem.fleet[kind], list(vehicle["steps"])
    ends = {step["type"].value: step for step in given if step["type"].value in ("start", "end")}
    breaks, seen = {each["id"].value: each for each in breaks_of(vehicle)}, Counter[int]()
    opens, closes = window_of(vehicle["time_window"]) if "time_window" in vehicle else (0, math.inf)
    last = int(problem.profiles.start[kind])
    steps = [
        _Step({"type": "start"}, None if own.open_start else last, [(opens, math.inf)], _bounds(ends.get("start")))
    ]
    for step in (step for step in given if step["type"].value not in ends):
        if step["type"].value == "break":
            seen[number := step["id"].whole(MOST_ID)] += 1
            if number not in breaks or seen[number] > 1:
                step.fail(f"break {number} is {'in two steps' if number in breaks else 'unknown'}")
            pause = breaks[number]
            windows = [(each[0], each[1]) for each in sorted(windows_of(pause))] or [(0, math.inf)]
            said, most = {"type": "break", "id": number, **description_of(pause)}, pause.get("max_load", None).value
            steps.append(_Step(said, None, windows, _bounds(step), 0, pause.get("service", 0).number(), most))
        else:
            stop = stops[step["type"].value, step["id"].value]
            setup, stay = (float(each(np.array(last), np.array(stop), kind)) for each in (problem.setup, problem.stay))
            steps.append(
                _Step(task_of(day, stop), stop, stop_windows(problem, stop), _bounds(step), setup, stay - setup)
            )
            last = stop
    end = None if own.open else int(problem.profiles.end[kind])
    return [*steps, _Step({"type": "end"}, end, [(0, closes)], _bounds(ends.get("end")))]


def _times(steps: list[_Step], legs: list[tuple[int, int, float]], vehicle: Node) -> tuple[list[int], list[int]]:
    """When each step begins, and the driving that comes before each. A leg is its two steps and its time."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    count, work = len(steps), sum(step.setup + step.service for step in steps) + sum(time for _, _, time in legs)
    known = [time for step in steps for pair in (*step.windows, step.bounds) for time in pair if 0 < time < math.inf]
    # Unix times would be too large for the solver's tolerances.
    zero = (
        max(0, min(known, default=0) - work) if all(step.windows[0][0] or step.bounds[0] for step in steps[:1]) else 0
    )
    horizon, rows, width = max(known, default=0) + work - zero, list[tuple[dict[int, float], float, float]](), 3 * count
    for at, step in enumerate(steps):  # The variables: each step's start, its violation, and the driving before it.
        if at:
            rows.append(
                ({at: 1, at - 1: -1, 2 * count + at: -1}, steps[at - 1].setup + steps[at - 1].service, math.inf)
            )
        picks, width = range(width, width + len(step.windows)), width + len(step.windows)
        rows.append((dict.fromkeys(picks, 1), 1, 1))
        for side, sign in ((0, 1), (1, -1)):
            edges = {
                pick: -sign * float(np.clip(window[side] - zero, -horizon, horizon))
                for pick, window in zip(picks, step.windows)
            }
            rows.append(({at: sign, count + at: 1, **edges}, 0, math.inf))
    rows += [
        (dict.fromkeys(range(2 * count + first + 1, 2 * count + last + 1), 1), time, time) for first, last, time in legs
    ]
    lower, upper = np.zeros(width), np.ones(width)
    lower[:count], upper[:count] = (
        np.clip([step.bounds[side] - zero for step in steps], 0, horizon) for side in (0, 1)
    )
    upper[count : 2 * count], upper[2 * count : 3 * count] = math.inf, 0
    for first, last, _ in legs:
        upper[2 * count + first + 1 : 2 * count + last + 1] = math.inf
    aims: list[dict[int, float]] = [dict.fromkeys(range(count, 2 * count), 1), {count - 1: 1, 0: -1}]
    aims.append(dict.fromkeys(range(count), count) | {2 * count + at: at / count for at in range(count)})
    for aim in aims:
        entries = [(value, row, column) for row, (terms, _, _) in enumerate(rows) for column, value in terms.items()]
        values, *places = zip(*entries)
        limits = LinearConstraint(coo_array((values, places), (len(rows), width)), *list(zip(*rows))[1:])
        costs = np.bincount([*aim], [*aim.values()], width)
        is_possible = (lower <= upper).all()
        found = (
            milp(
                costs,
                constraints=limits,
                integrality=np.arange(width) >= 3 * count,
                bounds=Bounds(lower, upper),
                options={"mip_rel_gap": 0},
            )
            if is_possible
            else None
        )
        if found is None or found.x is None:
            vehicle["steps"].fail(f"no times keep all the service_* keys of vehicle {vehicle['id'].value}")
        rows.append((aim, -math.inf, found.fun + 1e-4))
    return [round(time + zero) for time in found.x[:count]], [round(time) for time in found.x[2 * count : 3 * count]]  # type: ignore[union-attr]


def _route(problem: ProblemData, vehicle: Node, kind: int, steps: list[_Step]) -> dict[str, Loose]:
    day, own = day_of(problem), problem.fleet[kind]
    placed = [(at, step.place) for at, step in enumerate(steps) if step.place is not None]
    origins, targets = [np.array([place for _, place in part], dtype=int) for part in (placed[:-1], placed[1:])]
    free = problem.duration(origins, targets, kind)
    times, lengths = np.floor(free + 1e-5), problem.distance(origins, targets, kind) * day.metres
    starts, drives = _times(
        steps, [(one[0], other[0], time) for one, other, time in zip(placed, placed[1:], times)], vehicle
    )
    driven = np.cumsum(drives)
    distances = np.interp(driven, np.append(0, times.cumsum()), np.append(0, lengths.cumsum()))
    distances[[at for at, _ in placed]] = np.append(0, lengths.cumsum())
    stops = [place for _, place in placed if day.tasks[place]]
    demand, pickup, carried = (
        problem.column(name).reshape(problem.size, -1)[:, : day.dimensions] for name in ("demand", "pickup", "carried")
    )
    load, room, served = demand[stops].sum(axis=0), np.ravel(own.capacity or 0)[: day.dimensions], list[int]()
    written: list[dict[str, Loose]] = []
    needs, skills = problem.declared.get("skills"), {*map(str, skills_of(vehicle))}
    for at, (step, start) in enumerate(zip(steps, starts)):
        gaps = [(max(opens - start, start - closes, 0), start < opens) for opens, closes in step.windows]
        (gap, is_early), causes = min(gaps), list[str]()
        if (stop := step.place) is not None and day.tasks[stop]:
            served.append(stop)
            load, mate = (
                load + pickup[stop] + carried[stop] - demand[stop],
                -1 if problem.partners is None else problem.partners[stop],
            )
            causes += ["skills"] * bool(needs and not skills.issuperset(needs[stop]))
            causes += ["precedence"] * bool(
                mate >= 0 and (mate not in stops or (mate in served) == problem.is_pickup[stop])
            )
            causes += ["max_tasks"] * (own.max_stops is not None and len(served) > own.max_stops)
        causes += ["load"] * bool((load > room).any()) + ["max_load"] * bool(
            step.max_load is not None and (load > step.max_load).any()
        )
        causes += ["max_travel_time"] * bool(own.max_driving is not None and driven[at] > own.max_driving)
        causes += ["max_distance"] * bool(
            own.max_distance is not None and distances[at] > own.max_distance * day.metres
        )
        faults: list[dict[str, Loose]] = [
            {"cause": "lead_time" if is_early else "delay", "duration": round(gap)}
        ] * bool(gap)
        arrival = round(starts[at - 1] + steps[at - 1].setup + steps[at - 1].service + drives[at]) if at else start
        where = placed[0 if at == 0 else -1][1] if placed and at in (0, len(steps) - 1) else None
        written.append(
            step.said
            | ({} if where is None else day.places[where])
            | {"setup": tidy(step.setup), "service": tidy(step.service)}
        )
        written[-1] |= {"waiting_time": start - arrival, "arrival": arrival, "duration": int(driven[at])}
        written[-1] |= {"violations": _joined([*faults, *({"cause": cause} for cause in causes)])}
        written[-1] |= {"distance": round(distances[at])} if day.metres else {}
        written[-1] |= {"load": list(map(tidy, load.tolist()))} if day.dimensions else {}
    route: dict[str, Loose] = {"vehicle": vehicle["id"].value, **description_of(vehicle)}
    route |= {name: sum(step[name] for step in written) for name in ("setup", "service", "waiting_time")}
    route |= {name: written[-1][name] for name in ("duration", "distance") if name in written[-1]}
    tolls = problem.leg_entry("tolls", origins, targets, kind).sum() if "tolls" in problem.leg_columns else 0
    by_legs = (
        own.driving_cost * route["duration"]
        + own.distance_cost * problem.distance(origins, targets, kind).sum()
        + tolls
    )
    fixed = vehicle.get("costs", {}).get("fixed", 0).number()
    route["cost"] = math.floor(fixed + by_legs + 0.5) + math.floor(
        own.service_cost * (route["setup"] + route["service"]) + 1e-5
    )
    route["priority"] = int(problem.column("priority")[stops].sum())
    for name, loads in (
        ("delivery", demand - np.minimum(carried, 0)),
        ("pickup", pickup + np.maximum(carried, 0)),
    ) * bool(day.dimensions):
        route[name] = list(map(tidy, loads[stops].sum(axis=0).tolist()))
    route |= {"amount": route["delivery"]} if day.dimensions else {}
    lacks_break = sum(step.said["type"] == "break" for step in steps) < len(own.breaks)
    broken = [each for entry in written for each in entry["violations"]] + [{"cause": "missing_break"}] * lacks_break
    return route | {"steps": written, "violations": _joined(broken)}


def _joined(violations: list[dict[str, Loose]]) -> list[dict[str, Loose]]:
    """Each cause once, with the sum of its durations."""
    found = []
    for cause in _CAUSES:
        if own := [each for each in violations if each["cause"] == cause]:
            found.append(
                {"cause": cause} | ({"duration": sum(each["duration"] for each in own)} if "duration" in own[0] else {})
            )
    return found
