"""A result as a file, in the format that its extension names."""

import json
import logging
import math
import os
from collections.abc import Callable
from pathlib import Path

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats import output, page, plan_book, plan_tables, sol
from gpuvrp._formats.identities import saved_places, saved_vehicles
from gpuvrp._formats.schedule_rows import schedule
from gpuvrp._model.checks import Floats, tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._model.geometry import has_map, places_on_map, route_lines
from gpuvrp._model.visits import as_visits
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import plan_of
from gpuvrp._rules import rules_of
from gpuvrp._rules.schedule import Visit, timetables

# The latest of the .json and .geojson files, and of what --json prints. A file that version 1 can hold has that.
VERSION = 3


def _version(result: Findings) -> int:
    """Version 2 has reloads among its stops, breaks, and open starts. Version 3 of .json has names and times."""
    return 2 if {"reloads", "breaks", "open_start"} & {*data_of(result.solution.problem).declared} else 1


def summary(result: Findings) -> dict[str, object]:
    """The object that --json prints."""
    solution, problem, routes = result.solution, data_of(result.solution.problem), list[dict[str, object]]()
    places = saved_places(problem, range(problem.size))
    if result.cost is not None:
        rows = zip(solution.vehicle_types, solution.depots, solution.routes, result.route_costs)
        routes = [
            {"vehicle_type": kind, "start": start, "end": end, "stops": stops, "cost": cost}
            for kind, (start, end), stops, cost in rows
        ]
        extras: dict[str, Loose] = {
            "names": problem.names and [[problem.names[stop] for stop in stops] for stops in solution.routes],
            "amounts": solution.amounts,
            "vehicle": saved_vehicles(problem, solution.vehicle_types) * any(each.name for each in problem.fleet),
            "walk": problem.streets
            and [
                [{"from": step[0], **dict(list(step._asdict().items())[1:])} for step in walk]
                for walk in solution.walks
            ],
        }
        if "breaks" in problem.declared:
            extras["breaks"] = list(map(_breaks, timetables(*as_visits(plan_of(solution)))))
        if places or _has_times(problem):
            extras["schedule"] = [[] for _ in routes]
            for row in schedule(solution):
                own = {name: None if value == math.inf else value for name, value in row._asdict().items()}
                extras["schedule"][own.pop("route")].append(own)
        for name, values in extras.items():
            for route, value in zip(routes, values or []):
                route[name] = value
    return {
        "version": VERSION
        if places or result.changes or any({"vehicle", "schedule"} & {*route} for route in routes)
        else _version(result),
        **{name: getattr(result, name) for name in ("status", "cost", "bound", "backend", "iterations", "interrupted")},
        "seconds": round(result.seconds, 3),
        "compile_seconds": round(result.compile_seconds, 3),
        "rounding": problem.rounding,
        "violations": list(result.violations),
        "routes": routes,
        "unserved": [each._asdict() for each in result.unserved],
        **({"changes": list(result.changes)} if result.changes else {}),
    } | ({"places": {str(number): place._asdict() for number, place in places.items()}} if places else {})


def _has_times(problem: ProblemData) -> bool:
    is_given = problem.speed or "duration" in problem.leg_columns or problem.column("service").any()
    return bool(is_given or problem.column("earliest").any() or any(rule.is_timed for rule in rules_of(problem)))


def _breaks(visits: list[Visit]) -> list[dict[str, float]]:
    """`after` counts the stops that come before each."""
    pauses = [(max(at - 1, 0), pause) for at, visit in enumerate(visits) for pause in visit.pauses]
    pauses += [(len(visits) - 1, pause) for pause in visits[-1].later]
    return [{"after": after, "start": tidy(pause.start), "end": tidy(pause.end)} for after, pause in pauses]


def _geojson(result: Findings) -> str:
    solution, problem = result.solution, data_of(result.solution.problem)

    def feature(kind: str, coordinates: Floats, **properties: object) -> dict[str, object]:
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates.tolist()},
            "properties": properties,
        }

    lines = zip(route_lines(plan_of(solution)), solution.vehicle_types, result.route_costs, solution.routes)
    features = [
        feature("LineString", line, route=number, vehicle_type=kind, cost=cost, stops=stops)
        for number, (line, kind, cost, stops) in enumerate(lines, 1)
    ]
    route_of = {stop: number for number, stops in enumerate(solution.routes, 1) for stop in stops}
    points = places_on_map(problem)
    for place in sorted({*problem.depots, *route_of, *solution.unassigned}):
        name, is_depot = problem.called(place), place in problem.depots
        features.append(
            feature("Point", points[place], stop=place, name=name, depot=is_depot, route=route_of.get(place))
        )
    return _json({"type": "FeatureCollection", "version": _version(result), "features": features})


def _json(document: object) -> str:
    return json.dumps(document, ensure_ascii=False, default=str) + "\n"


_WRITERS: dict[str, Callable[[Findings], str | bytes]] = {
    ".sol": lambda result: sol.dumps(result.solution, result.cost or 0),
    ".json": lambda result: _json(summary(result)),
    ".csv": plan_tables.dumps,
    ".xlsx": plan_book.dumps,
    ".html": page.dumps,
    ".geojson": _geojson,
}


def writer_for(path: str | os.PathLike[str], problem: ProblemData) -> Callable[[Findings], str | bytes]:
    """Raises if the problem cannot be written in this format."""
    extension = Path(path).suffix.lower() or ".sol"
    if extension not in _WRITERS and extension != ".txt":
        raise InputError(f"{path}: the extension must be one of {', '.join(_WRITERS)}")
    if extension == ".geojson" and not has_map(problem):
        raise InputError(f"{path}: GeoJSON needs coordinates, and the problem has none")
    if extension == ".xlsx":
        plan_book.check_texts(path, problem)
    return _WRITERS.get(extension, _WRITERS[".sol"])


def write(result: Findings, path: str | os.PathLike[str]) -> None:
    if result.cost is None:
        raise InputError(f"{path}: nothing is written, because the result has no feasible solution")
    output.write(path, writer_for(path, data_of(result.solution.problem))(result))
    for caveat in result.caveats if Path(path).suffix.lower() in (".xlsx", ".html", ".csv", ".json") else ():
        logging.getLogger("gpuvrp").warning("%s: %s", path, caveat)
