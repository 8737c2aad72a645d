"""The .sol layout of CVRPLIB: a line per route, then the cost.

Where route k does not tell its vehicle, one more line does, in a format of our own:
`Vehicles: v1 TYPE/START/END ...`, with an entry per route and `-` for the end of an open one.
"""

import os
import re
from collections import defaultdict
from typing import NamedTuple

from gpuvrp._errors import InputError
from gpuvrp._formats.text import Text
from gpuvrp._model.checks import show
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Solution

_VERSION = "v1"
_ROUTE = re.compile(r"\s*route\s*#?\s*(\d+)\s*:(.*)", re.IGNORECASE)
_NOTE = re.compile(r"\s*([A-Za-z][\w ]*?)\s*(?::\s*(.*?)|\s([-\d.,]+))\s*$")


class Plan(NamedTuple):
    """A solution file: what it amounts to, and the stops that had to be dropped from it, with the reason."""

    solution: Solution
    faults: list[str]


def arranged(solution: Solution) -> Solution:
    """The routes as a file lists them: without empty ones, or one per vehicle where the problem lists its vehicles."""
    problem, flat = solution.problem, solution._flat.used()
    if problem._listed_vehicles is None:
        return Solution._of(problem, flat)
    waiting = defaultdict(list)
    for stops, profile in reversed(list(zip(flat.lists(), flat.profiles.tolist()))):
        waiting[int(problem._profiles.type[profile])].append((stops, profile))
    rows = [waiting[kind].pop() if waiting[kind] else ([], problem._profiles.find(kind)) for kind in problem._listed_vehicles]
    rows += [row for extra in waiting.values() for row in extra]
    return Solution._of(problem, flat.of(*zip(*rows)))


def dumps(solution: Solution, cost: float) -> str:
    problem, solution = solution.problem, arranged(solution)
    lines = [f"Route #{number}: {' '.join(map(str, stops))}".rstrip() for number, stops in enumerate(solution.routes, 1)]
    implied = len(problem._profiles) == (1 if problem._listed_vehicles is None else len(problem.fleet))
    if not implied:
        pairs = zip(solution.vehicle_types, solution.depots)
        entries = [f"{kind}/{start}/{'-' if end is None else end}" for kind, (start, end) in pairs]
        lines.append(f"Vehicles: {' '.join([_VERSION, *entries])}")
    return "\n".join([*lines, f"Cost: {show(cost)}"]) + "\n"


def load(path: str | os.PathLike[str], problem: Problem) -> Plan:
    text = Text(path)
    routes: dict[int, tuple[int, list[int]]] = {}
    vehicles, has_cost = None, False
    for line in text.filled:
        if route := _ROUTE.match(text.lines[line]):
            if int(route[1]) in routes:
                text.fail(line, f"route {route[1]} is given twice")
            routes[int(route[1])] = line, [text.count(line, word, "a stop", 2**62) for word in route[2].split()]
        elif (note := _NOTE.match(text.lines[line][:100_000_000])) and not note[1].lower().startswith("route"):
            has_cost |= note[1].lower() == "cost"
            if note[1].lower() == "vehicles" and re.match(r"v\d", note[2] or ""):
                vehicles = line, note[2].split()
        elif routes and not text.lines[line].lstrip().startswith("#"):
            text.fail(line, f"expected `Route #k: stops`, but found {text.lines[line].strip()[:40]!r}")
    if not routes and not has_cost:
        text.fail(None, "there is no line of the form `Route #k: stops`")
    types, depots = _vehicles(text, problem, routes, vehicles)
    stops, faults = sift(problem, [(f"{text.path}:{line + 1}", listed) for line, listed in routes.values()])
    try:
        return Plan(Solution(problem, stops, types, depots), faults)
    except InputError as error:
        text.fail(vehicles and vehicles[0], str(error))


def sift(problem: Problem, routes: list[tuple[str, list[int]]]) -> tuple[list[list[int]], list[str]]:
    """Routes without their unknown and repeated stops, and a line for each of those. Each route comes with its place."""
    seen, kept, faults = set[int](), [], []
    for place, stops in routes:
        kept.append(route := list[int]())
        for stop in stops:
            if stop >= problem.size or stop in problem.depots:
                faults.append(f"{place}: {stop} is {'a depot; leave depots out' if stop < problem.size else 'an unknown stop'}")
            elif stop in seen:
                faults.append(f"{place}: {problem._called(stop)} is repeated")
            else:
                route.append(stop)
                seen.add(stop)
    return kept, faults


def _vehicles(
    text: Text, problem: Problem, routes: dict[int, tuple[int, list[int]]], given: tuple[int, list[str]] | None
) -> tuple[list[int] | None, list[tuple[int, int | None]] | None]:
    if given is not None:
        line, (version, *entries) = given
        if version != _VERSION:
            text.fail(line, f"the vehicles are in format {version}, which needs a newer gpuvrp")
        fields = [re.fullmatch(r"(\d+)/(\d+)/(\d+|-)", entry) for entry in entries]
        rows = [field.groups() for field in fields if field]
        if len(rows) != len(entries):
            text.fail(line, "each vehicle must be written TYPE/START/END")
        return [int(row[0]) for row in rows], [(int(start), None if end == "-" else int(end)) for _, start, end in rows]
    listed = problem._listed_vehicles
    if listed is None:
        return None, None
    for number, (line, _) in routes.items():
        if not 1 <= number <= len(listed) and len(problem.fleet) > 1:
            text.fail(line, f"route {number} belongs to vehicle {number}, but the vehicles are 1 to {len(listed)}")
    return [listed[min(number, len(listed)) - 1] for number in routes], None
