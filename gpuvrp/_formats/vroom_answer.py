"""VROOM's answer: writing ours in its form, and reading its own."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats import sol
from gpuvrp._formats.identities import vehicle_numbers
from gpuvrp._formats.json_paths import Node
from gpuvrp._formats.text import Text
from gpuvrp._formats.vroom import Day
from gpuvrp._model.checks import Floats, tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.solution import plan_of
from gpuvrp._roads.roads import Roads
from gpuvrp._rules.schedule import Pause, Visit, timetables

_SUMMED = ("cost", "setup", "service", "duration", "waiting_time", "priority")


def day_of(problem: ProblemData) -> Day:
    if "vroom" not in problem.notes:
        raise InputError("VROOM's answer can be given only for a problem that was read from VROOM's format")
    return problem.notes["vroom"]


def answer(result: Findings) -> dict[str, Loose]:
    problem, routes, _ = plan_of(result.solution)
    day, numbers = day_of(problem), vehicle_numbers(problem, result.solution.vehicle_types)
    written = [
        _route(problem, day.vehicles[number], profile, visits, cost)
        for number, profile, visits, cost in sorted(
            zip(numbers, routes.profiles, timetables(problem, routes), result.route_costs), key=lambda row: row[0]
        )
    ]
    return with_summary(day, written, [each.stop for each in result.unserved], result.seconds)


def task_of(day: Day, stop: int) -> dict[str, Loose]:
    """`job` is the old name of a step's id."""
    return day.tasks[stop] | day.places[stop] | {"job": day.tasks[stop]["id"]}


def with_summary(day: Day, written: list[dict[str, Loose]], left_out: list[int], seconds: float) -> dict[str, Loose]:
    unassigned = [day.tasks[stop] | day.places[stop] for stop in left_out]
    summary: dict[str, Loose] = {
        name: sum(route[name] for route in written) for name in (*_SUMMED, *["distance"] * bool(day.metres))
    }
    for name in ("delivery", "amount", "pickup") if day.dimensions else ():
        summary[name] = _load(day, sum((np.array(route[name]) for route in written), np.zeros(day.dimensions)))
    summary |= {"routes": len(written), "unassigned": len(unassigned), "violations": []}
    summary["computing_times"] = {"loading": 0, "solving": round(1000 * seconds), "routing": 0}
    return {"code": 0, "summary": summary, "unassigned": unassigned, "routes": written}


def add_geometry(problem: ProblemData, found: dict[str, Loose], profiles: Mapping[int, Roads]) -> None:
    """`profiles` has the roads of each route, by its number. Distances that were not known come from them too."""
    from gpuvrp._roads.server import encoded

    for roads in dict.fromkeys(profiles.values()):
        routes = [found["routes"][number] for number, own in profiles.items() if own == roads]
        points = [[step["location"] for step in route["steps"] if "location" in step] for route in routes]
        for route, line in zip(
            routes, roads.lines([np.array(each * (1 + (len(each) < 2)), dtype=np.float64) for each in points])
        ):
            route["geometry"] = encoded(line.points)
            if not day_of(problem).metres:
                placed = [step for step in route["steps"] if "location" in step]
                so_far = np.append(0, line.legs.cumsum())[: len(placed)]
                for step in route["steps"]:
                    step["distance"] = round(
                        float(np.interp(step["duration"], [each["duration"] for each in placed], so_far))
                    )
                route["distance"] = route["steps"][-1]["distance"]
    found["summary"]["distance"] = sum(route["distance"] for route in found["routes"])


def _whole(value: float) -> int:
    """As VROOM, which drops what is less than a second."""
    return math.floor(value + 1e-5)


def _time_at(step: dict[str, Loose]) -> int:
    return step["setup"] + step["service"] + step["waiting_time"]


def _load(day: Day, load: Floats) -> list[float]:
    return [tidy(round(float(part), 9)) for part in load[: day.dimensions]]


def _route(
    problem: ProblemData, vehicle: dict[str, Loose], profile: int, visits: list[Visit], cost: float
) -> dict[str, Loose]:
    day, kind, steps = day_of(problem), problem.fleet[problem.profiles.type[profile]], list[dict[str, Loose]]()

    def add(
        what: dict[str, Loose],
        arrival: float,
        start: float,
        end: float,
        setup: float,
        distance: float,
        load: Floats,
    ) -> None:
        steps.append(what | {"setup": _whole(setup), "service": round(end - start - setup)})
        steps[-1] |= {"waiting_time": _whole(start) - _whole(arrival), "arrival": _whole(arrival)}
        # The stated times add up, as VROOM's do.
        before = steps[-2:][0]
        driven = _whole(arrival) - before["arrival"] - _time_at(before) if steps[1:] else 0
        steps[-1]["duration"] = before.get("duration", 0) + driven
        steps[-1] |= {"distance": round(distance * day.metres)} if day.metres else {}
        steps[-1] |= {"load": _load(day, load)} if day.dimensions else {}
        steps[-1]["violations"] = []

    def add_breaks(pauses: tuple[Pause, ...], before: Visit, after: Visit) -> None:
        for pause in pauses:
            driven = float(np.interp(pause.driving, [before.driving, after.driving], [before.distance, after.distance]))
            what = {"type": "break", **vehicle["breaks"][pause.number]}
            add(what, pause.arrival, pause.start, pause.end, 0, driven, before.load)

    first, last = visits[0], visits[-1]
    leaves = first.pauses[0].arrival if first.pauses else first.departure
    add(
        {"type": "start"} | day.places[visits[kind.open_start].place],
        leaves,
        leaves,
        leaves,
        0,
        0,
        first.load,
    )
    add_breaks(first.pauses, first, first)
    for before, visit in pairwise(visits):
        add_breaks(visit.pauses, before, visit)
        if day.tasks[visit.place]:
            setup = float(problem.setup(np.array(before.place), np.array(visit.place), profile))
            times = visit.arrival, visit.arrival + visit.waiting, visit.departure
            add(task_of(day, visit.place), *times, setup, visit.distance, visit.load)
    add_breaks(last.later, last, last)
    ends = last.later[-1].end if last.later else last.departure
    add(
        {"type": "end"} | day.places[last.place],
        ends,
        ends,
        ends,
        0,
        last.distance,
        last.load,
    )

    path = [visit.place for visit in visits]
    route = {
        "vehicle": vehicle["id"],
        **{key: vehicle[key] for key in ("description",) if key in vehicle},
    }
    route |= {name: sum(step[name] for step in steps) for name in ("setup", "service", "waiting_time")}
    route |= {name: steps[-1][name] for name in ("duration", "distance") if name in steps[-1]}
    at_work = kind.service_cost * (route["setup"] + route["service"])
    cost -= kind.driving_cost * (last.driving - route["duration"]) * day.has_windows
    route["cost"] = _whole(cost - at_work + 0.5) + _whole(at_work)
    route["priority"] = int(problem.column("priority")[path].sum())
    carried = np.maximum(problem.column("carried")[path], 0)
    for name, column in (("delivery", "demand"), ("pickup", "pickup")) if day.dimensions else ():
        route[name] = _load(day, np.ravel((problem.column(column)[path] + carried).sum(axis=0)))
    route |= {"amount": route["delivery"]} if day.dimensions else {}
    return route | {"steps": steps, "violations": []}


def _vehicle_of(route: Node, problem: ProblemData, used: Counter[int]) -> int:
    """Where one id stands for several shifts, it is a free one that holds the route's stated times."""
    wanted, listed = route["vehicle"].number(0, math.inf), problem.listed_vehicles or []
    if not (numbers := [number for number, each in enumerate(day_of(problem).vehicles) if each["id"] == wanted]):
        route["vehicle"].fail(f"the input has no vehicle {wanted}")
    times = [step.with_keys().get("arrival", 0).number() for step in route["steps"]] if numbers[1:] else []

    def misfit(number: int) -> tuple[int, int]:
        opens, closes = problem.fleet[listed[number]].shift or (0, math.inf)
        return used[number], sum(not opens <= time <= closes for time in times)

    return min(numbers, key=misfit)


def rows(text: Text, document: dict[str, Loose], problem: ProblemData, faults: list[str]) -> list[sol.Row]:
    """The routes of an answer. Its times are not read, since they follow from the routes."""
    root = Node(text, document)
    if "vroom" not in problem.notes or root["code"].value != 0:
        text.fail(None, "this is an answer of VROOM's, which must have the code 0, and needs its input as the problem")
    day, found, used = day_of(problem), [], Counter[int]()
    stops = {(task["type"], task["id"]): stop for stop, task in enumerate(day.tasks) if task}
    for route in root["routes"]:
        number = _vehicle_of(route.with_keys(), problem, used)
        steps = [
            (step.with_keys()["type"].string(), step.get("id", step.value.get("job", 0)).number(0, math.inf))
            for step in route["steps"]
        ]
        tasks = [stops.get(step, f"{step[0]} {step[1]}") for step in steps if step[0] not in ("start", "end", "break")]
        used[number] += bool(tasks)
        if used[number] > 1:
            faults.append(f"{text.path}: {route.path}: vehicle {route['vehicle'].value} has a route already")
        breaks = sorted(each["id"] for each in day.vehicles[number]["breaks"])
        if tasks and sorted(id for kind, id in steps if kind == "break") != breaks:
            faults.append(f"{text.path}: {route.path}: the vehicle must take each of its breaks once")
        found.append(sol.Row(None, tasks, (problem.listed_vehicles or [])[number]))
    return found
