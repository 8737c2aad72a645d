"""The .sol layout of CVRPLIB: a line per route, then the cost.

Two more lines, in formats of our own, have an entry per route and are written only where needed:
`Vehicles: v1 TYPE/START/END ...`, with `-` for the end of an open route, and `Amounts: v1 A/B/C ...`.
Where vehicles and places have names, `Fleet: v1 NAME ...` and `Places: v1 NUMBER/NAME/ID ...` give those, quoted as in
a URL, so that the plan still holds once the tables have been sorted.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote, unquote

from gpuvrp._foreign import Loose
from gpuvrp._formats.identities import Gone, Identities, SavedPlace, saved_places, saved_vehicles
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
    vehicle_type: int | Gone | None = None
    depots: tuple[Loose, Loose] | None = None
    amounts: list[float] | None = None
    # For each stop and then the end: when the vehicle sets out for it, and when it starts work there.
    times: list[tuple[float, float]] | None = None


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
    if any(vehicles := saved_vehicles(problem, [row[1] for row in rows])) and (
        listed is None or "vroom" in problem.notes
    ):
        lines.append(f"Fleet: {' '.join([_VERSION, *(_quoted(name) or '/' for name in vehicles)])}")
    if places := saved_places(problem, [*problem.depots, *plan_of(solution).routes.stops.tolist()]):
        entries = [f"{number}/{_quoted(name)}/{_quoted(id)}" for number, (name, id) in places.items()]
        lines.append(f"Places: {' '.join([_VERSION, *entries])}")
    return "\n".join([*lines, f"Cost: {show(cost)}"]) + "\n"


def _quoted(text: str) -> str:
    return quote(text, safe="()", errors="replace")


def bound(
    rows: list[Row], places: Mapping[int, SavedPlace], vehicles: Sequence[str], problem: ProblemData
) -> list[Row]:
    """With the numbers that the saved places and vehicles have today."""
    known, made = Identities(problem), []
    places = places if known.has_names else {}
    for row, vehicle in zip(rows, vehicles):
        stops = [known.stop(places[stop]) if type(stop) is int and stop in places else stop for stop in row.stops]
        ends = row.depots and [known.depot(places.get(end), end) if type(end) is int else end for end in row.depots]
        kind = known.vehicle_type(vehicle, row.vehicle_type if isinstance(row.vehicle_type, int) else None)
        made.append(
            row._replace(
                stops=stops,
                vehicle_type=row.vehicle_type if kind is None else kind,
                depots=(ends[0], ends[1]) if ends else None,
            )
        )
    return made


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
                notes[note[1].lower()] = line, note[2].split()
        elif rows and not text.lines[line].lstrip().startswith("#"):
            text.fail(line, f"expected `Route #k: stops`, but found {text.lines[line].strip()[:40]!r}")
    places, vehicles = dict[int, SavedPlace](), [""] * len(rows)
    for name in {"vehicles", "amounts", "fleet", "places"} & set(notes):
        line, (version, *entries) = notes[name]
        if version.lower() != _VERSION:
            text.fail(line, f"the {name} are in format {version}, which needs a newer gpuvrp")
        if name == "places":
            if not all(parts := [re.fullmatch(r"(\d{1,18})/([^/]*)/([^/]*)", entry) for entry in entries]):
                text.fail(line, "each place must be written NUMBER/NAME/ID")
            places = {int(each[1]): SavedPlace(unquote(each[2]), unquote(each[3])) for each in parts if each}
        elif len(entries) != len(rows):
            text.fail(
                line,
                f"there are {name.replace('fleet', 'names')} for {len(entries)} routes, but the file has {len(rows)}",
            )
        elif name == "fleet":
            vehicles = [unquote(entry.strip("/")) for entry in entries]
        else:
            rows = {at: _with(text, line, row, name, entry.lower()) for (at, row), entry in zip(rows.items(), entries)}
    return bound(list(rows.values()), places, vehicles, problem)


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
