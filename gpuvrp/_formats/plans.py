"""Reading a solution back: from .sol, from our .json, or from a table with a row per visit."""

import json
import logging
import os
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats import plan_tables, sol, vroom_answer
from gpuvrp._formats.identities import Gone, SavedPlace
from gpuvrp._formats.sheets import load_sheets
from gpuvrp._formats.source import Source
from gpuvrp._formats.text import Loaded, Text, read_bytes
from gpuvrp._formats.workbooks import is_workbook
from gpuvrp._formats.writing import VERSION
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import twins_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution

# The names that a note lists. A plan in which more than these are unknown, and none is known, is of another problem.
_FEW = 10


class Reading(NamedTuple):
    """What a file amounts to, and the stops that had to be dropped from it, with the reason.

    `gone` are the faults that name a stop or a vehicle which the problem no longer has, each with that name.
    """

    solution: Solution
    faults: list[str]
    gone: dict[str, str]
    gone_vehicles: list[str]
    # For each route: its saved times, as in `sol.Row`, and the names of its stops that are gone.
    times: list[list[tuple[float, float]] | None]
    dropped: list[list[str]]


def load(path: str | os.PathLike[str], problem: Problem) -> Reading:
    data = read_bytes(path)
    text = None if is_workbook(data) else Text(path, data)
    source: Source
    faults: list[str] = []
    if text is not None and text.content.lstrip().startswith("{"):
        source, rows = text, _from_json(text, data_of(problem), faults)
    elif text is not None and sol.is_sol(text):
        source, rows = text, sol.parse(text, data_of(problem))
    else:
        sheets = load_sheets(Loaded(str(path), data), "plan", text=text)
        source, rows = sheets[0], plan_tables.parse(sheets, data_of(problem))
        source.path = str(path)
    seen, gone = set[int](), dict[str, str]()
    vehicles = [str(row.vehicle_type) for row in rows if isinstance(row.vehicle_type, Gone)]
    dropped = [
        [str(x) for x in row.stops if isinstance(x, Gone)] for row in rows if not isinstance(row.vehicle_type, Gone)
    ]
    for row in rows:
        where = source.path if row.line is None else f"{source.path}:{row.line + 1}"
        if isinstance(row.vehicle_type, Gone):
            faults.append(f"{where}: the fleet has no vehicle {row.vehicle_type!r}")
            gone[faults[-1]] = row.vehicle_type
            continue
        for position, fault in reversed(list(enumerate(_faults(data_of(problem), row, seen)))):
            if fault:
                faults.append(f"{where}: {fault}")
                gone |= {faults[-1]: row.stops[position]} if isinstance(row.stops[position], Gone) else {}
                if row.times:  # The next stop is then set out for from here.
                    row.times[position : position + 2] = [(row.times[position][0], row.times[position + 1][1])]
                del row.stops[position], (row.amounts or [0] * (position + 1))[position]
    rows = [row for row in rows if not isinstance(row.vehicle_type, Gone)]

    def column(name: str) -> Loose:
        values = [getattr(row, name) for row in rows]
        return None if None in values or not values else values

    with source.locating({}):
        return Reading(
            Solution(problem, [row.stops for row in rows], column("vehicle_type"), column("depots"), column("amounts")),
            faults,
            gone,
            vehicles,
            [row.times for row in rows],
            dropped,
        )


def for_start(path: str | os.PathLike[str], problem: Problem) -> Reading:
    """For a problem that may have changed since the plan was saved. What differs gets a note."""
    solution, faults, gone, *_ = reading = load(path, problem)
    if others := [fault for fault in faults if fault not in gone or (not any(solution.routes) and len(gone) > _FEW)]:
        raise InputError(others[0])
    data, logger = data_of(problem), logging.getLogger("gpuvrp")
    if gone:
        names = [*dict.fromkeys(gone.values())]
        listing = ", ".join(names[:_FEW]) + f" and {len(names) - _FEW} more" * (len(names) > _FEW)
        logger.warning("%s: dropped, since they are no longer in the problem: %s", path, listing)
    known = {*data.notes.get("done", ()), *(each.at for each in data.fleet)}
    if data.names and (new := [x for x in solution.unassigned if np.isinf(data.column("prize")[x]) and x not in known]):
        logger.warning("%s: added, since they are on none of its routes: %s", path, data.listing(new, _FEW))
    return reading


def _faults(problem: ProblemData, row: sol.Row, seen: set[int]) -> list[str | None]:
    faults: list[str | None] = []
    for stop in row.stops:
        if type(stop) is not int or not 0 <= stop < problem.size:
            faults.append(f"{stop!r} is an unknown stop")
        elif stop in problem.depots:
            faults.append(None if "reloads" in problem.declared else f"{stop} is a depot; leave depots out")
        else:
            twins = twins_of(problem, stop)
            how = "of a group that is served already" if len(twins) > 1 and not problem.streets else "repeated"
            faults.append(f"{problem.called(stop)} is {how}" if stop in seen and row.amounts is None else None)
            seen.update(twins)
    return faults


def _from_json(text: Text, problem: ProblemData, faults: list[str]) -> list[sol.Row]:
    try:
        document = json.loads(text.content)
        if "code" in document and "version" not in document:
            return vroom_answer.rows(text, document, problem, faults)
        if document.get("version", VERSION) not in range(1, VERSION + 1):
            text.fail(None, f"this is format version {document['version']}, which needs a newer gpuvrp")
        rows = []
        for route in document["routes"]:
            depots = (route["start"], route["end"]) if "start" in route else None
            amounts = (
                [amount for amount, _ in zip(route["amounts"], route["stops"], strict=True)]
                if "amounts" in route
                else None
            )
            rows.append(sol.Row(None, list(route["stops"]), route.get("vehicle_type"), depots, amounts, _times(route)))
        return sol.bound(
            rows,
            _saved_places(text, document, problem),
            [str(each.get("vehicle", "")) for each in document["routes"]],
            problem,
        )
    except json.JSONDecodeError as error:
        text.fail(error.lineno - 1, f"this is not JSON: {error.msg}")
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        text.fail(None, 'expected "routes", each with a list of "stops"')


def _times(route: Loose) -> list[tuple[float, float]] | None:
    visits = [each for each in route.get("schedule") or () if each["kind"] != "break"]
    times = [(float(before["departure"]), float(visit["start"])) for before, visit in pairwise(visits)]
    return times if len(times) == len(route["stops"]) + 1 else None


def _saved_places(text: Text, document: Loose, problem: ProblemData) -> dict[int, SavedPlace]:
    """Earlier releases saved only the names on each route."""
    if "places" in document:
        return {
            int(number): SavedPlace(str(each["name"]), str(each["id"])) for number, each in document["places"].items()
        }
    pairs = [(route["stops"], route.get("names") or []) for route in document["routes"]]
    if any(len(stops) != len(names) for stops, names in pairs):  # Someone has edited the numbers.
        return {}
    places = {stop: SavedPlace(str(name)) for stops, names in pairs for stop, name in zip(stops, names)}
    today = dict(enumerate(problem.names or ()))
    if today and any(today.get(stop) != place.name for stop, place in places.items()):
        note = "%s: its stops have other numbers in this problem, so they are found by their names"
        logging.getLogger("gpuvrp").warning(note, text.path)
    return places
