"""Reading a solution back: from .sol, from our .json, or from a table with a row per visit."""

import json
import os
from typing import NamedTuple

from gpuvrp._foreign import Loose
from gpuvrp._formats import plan_tables, sol, vroom_answer
from gpuvrp._formats.sheets import load_sheets
from gpuvrp._formats.source import Source
from gpuvrp._formats.text import Loaded, Text, read_bytes
from gpuvrp._formats.workbooks import is_workbook
from gpuvrp._formats.writing import VERSION
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import twins_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution


class Reading(NamedTuple):
    """What a file amounts to, and the stops that had to be dropped from it, with the reason."""

    solution: Solution
    faults: list[str]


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
    seen = set[int]()
    for row in rows:
        where = source.path if row.line is None else f"{source.path}:{row.line + 1}"
        for position, stop in reversed(list(enumerate(_faults(data_of(problem), row, seen)))):
            if stop:
                faults.append(f"{where}: {stop}")
                del row.stops[position], (row.amounts or [0] * (position + 1))[position]

    def column(name: str) -> Loose:
        values = [getattr(row, name) for row in rows]
        return None if None in values or not values else values

    with source.locating({}):
        return Reading(
            Solution(problem, [row.stops for row in rows], column("vehicle_type"), column("depots"), column("amounts")),
            faults,
        )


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
            rows.append(sol.Row(None, list(route["stops"]), route.get("vehicle_type"), depots, amounts))
        return rows
    except json.JSONDecodeError as error:
        text.fail(error.lineno - 1, f"this is not JSON: {error.msg}")
    except (KeyError, TypeError, AttributeError, RecursionError):
        text.fail(None, 'expected "routes", each with a list of "stops"')
