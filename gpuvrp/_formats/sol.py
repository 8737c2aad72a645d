"""The .sol layout of CVRPLIB: a line per route, then the cost.

Two more lines, in formats of our own, have an entry per route and are written only where needed:
`Vehicles: v1 TYPE/START/END ...`, with `-` for the end of an open route, and `Amounts: v1 A/B/C ...`.
"""

import re
from collections import defaultdict
from typing import NamedTuple

from gpuvrp._foreign import Loose
from gpuvrp._formats.text import Text
from gpuvrp._model.checks import show
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import Solution, plan_of

_VERSION = "v1"
_ROUTE = re.compile(r"\s*route\s*#?\s*(\d{1,9})\s*:(.*)", re.IGNORECASE)
_NOTE = re.compile(r"\s*([A-Za-z][A-Za-z_ ]{0,40}?)\s*(?::\s*(.*)|\s[-\d.,]+\s*$)")


class Row(NamedTuple):
    """A route as a file gives it, unchecked."""

    line: int | None
    stops: list[Loose]
    vehicle_type: int | None = None
    depots: tuple[Loose, Loose] | None = None
    amounts: list[float] | None = None


def dumps(solution: Solution, cost: float) -> str:
    """Without empty routes; or with one route per vehicle, where the problem lists its vehicles."""
    problem, listed = data_of(solution.problem), data_of(solution.problem).listed_vehicles
    amounts = solution.amounts or [[]] * len(solution.routes)
    rows = [row for row in zip(solution.routes, solution.vehicle_types, plan_of(solution).depots(), amounts) if row[0]]
    if listed is not None:
        waiting = defaultdict(list)
        for row in reversed(rows):
            waiting[row[1]].append(row)
        idle = plan_of(Solution(solution.problem, [[]] * len(problem.fleet), range(len(problem.fleet)))).depots()
        rows = [waiting[kind].pop() if waiting[kind] else ([], kind, idle[kind], []) for kind in listed]
    lines = [f"Route #{number}: {' '.join(map(str, row[0]))}".rstrip() for number, row in enumerate(rows, 1)]
    if len(problem.profiles) != (1 if listed is None else len(problem.fleet)):
        entries = [f"{kind}/{start}/{'-' if end is None else end}" for _, kind, (start, end), _ in rows]
        lines.append(f"Vehicles: {' '.join([_VERSION, *entries])}")
    if solution.amounts is not None:
        lines.append(f"Amounts: {' '.join([_VERSION, *('/'.join(map(repr, row[3])) or '-' for row in rows)])}")
    return "\n".join([*lines, f"Cost: {show(cost)}"]) + "\n"


def is_sol(text: Text) -> bool:
    return any(
        _ROUTE.match(text.lines[line]) or text.lines[line].lower().startswith("cost") for line in text.filled[:30]
    )


def parse(text: Text, problem: ProblemData) -> list[Row]:
    text.use_spaces()
    rows, notes, listed = dict[int, Row](), dict[str, tuple[int, list[str]]](), problem.listed_vehicles
    for line in text.filled:
        if route := _ROUTE.match(text.lines[line]):
            number = int(route[1])
            if number in rows:
                text.fail(line, f"route {number} is given twice")
            if listed and len(problem.fleet) > 1 and not 1 <= number <= len(listed):
                text.fail(line, f"route {number} belongs to vehicle {number}, but the vehicles are 1 to {len(listed)}")
            stops = [
                int(word) if re.fullmatch(r"-?\d{1,18}", word) else text.count(line, word, "a stop")
                for word in route[2].replace(",", " ").split()
            ]
            rows[number] = Row(line, stops, listed[min(number, len(listed)) - 1] if listed else None)
        elif (note := _NOTE.match(text.lines[line])) and not note[1].lower().startswith("route"):
            if re.match(r"[vV]\d", note[2] or ""):
                notes[note[1].lower()] = line, note[2].lower().split()
        elif rows and not text.lines[line].lstrip().startswith("#"):
            text.fail(line, f"expected `Route #k: stops`, but found {text.lines[line].strip()[:40]!r}")
    for name in {"vehicles", "amounts"} & set(notes):
        line, (version, *entries) = notes[name]
        if version != _VERSION:
            text.fail(line, f"the {name} are in format {version}, which needs a newer gpuvrp")
        if len(entries) != len(rows):
            text.fail(line, f"there are {name} for {len(entries)} routes, but the file has {len(rows)}")
        rows = {number: _with(text, line, row, name, entry) for (number, row), entry in zip(rows.items(), entries)}
    return list(rows.values())


def _with(text: Text, line: int, row: Row, name: str, entry: str) -> Row:
    if name == "amounts":
        if not re.fullmatch(r"-|(\d+(\.\d+)?(e-?\d+)?(/(?!$)|$))+", entry) or (entry != "-") + entry.count("/") != len(
            row.stops
        ):
            text.fail(line, f"{entry[:40]} is not one amount for each stop of its route")
        return row._replace(amounts=[float(part) for part in entry.split("/") if part != "-"])
    if not (fields := re.fullmatch(r"(\d{1,9})/(\d{1,9})/(\d{1,9}|-)", entry)):
        text.fail(line, "each vehicle must be written TYPE/START/END")
    return row._replace(
        vehicle_type=int(fields[1]), depots=(int(fields[2]), None if fields[3] == "-" else int(fields[3]))
    )
