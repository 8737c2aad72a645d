"""`gpuvrp.read` and `gpuvrp.read_solution`."""

import os
import re
from collections.abc import Callable
from dataclasses import replace

from gpuvrp._errors import InputError
from gpuvrp._foreign import Keywords, Loose
from gpuvrp._formats import column_layouts, planner, plans, street_layouts, vroom, vrplib
from gpuvrp._formats.graphs import on_network
from gpuvrp._formats.sheets import Sheet, column_name, is_workbook
from gpuvrp._formats.text import Layout, Text, read_bytes
from gpuvrp._model.checks import amount, whole
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution

_DECIMAL_MARKS = {None: None, "comma": ",", "point": "."}
_TITLE, _NUMBER = r"\A(?:[^\d\s].*\n){0,3}", r"-?[\d.,]+"
# Each benchmark layout, by what only it has in its opening lines.
_LAYOUTS: tuple[tuple[str, Callable[[Text], Layout]], ...] = (
    (r"^(DIMENSION ?[:=]|\w+_SECTION\b|(EDGE_WEIGHT_)?TYPE ?: ?\w+$)", vrplib.parse),
    (r"\A(.*\n){0,10}?VEHICLE:?\nNUMBER", column_layouts.parse_solomon),
    (r"^(VERTICES|ARISTAS_REQ) ?:", street_layouts.parse_valencia),
    (r"^#(Nodes|Required N) ?:", street_layouts.parse_nearp),
    (rf"{_TITLE}\d+ {_NUMBER} {_NUMBER}\n0( {_NUMBER}){{8}}$", column_layouts.parse_li_lim),
    (rf"{_TITLE}\d+ \d+ \d+ \d+\n{_NUMBER} {_NUMBER}$", column_layouts.parse_cordeau),
    (rf"{_TITLE}\d+\n{_NUMBER}( \S+)*$", column_layouts.parse_tsptw),
)


def read(
    path: Loose,
    rounding: str | None = None,
    *,
    vehicles: int | None = None,
    capacity: float | None = None,
    matrix: Loose = None,
    durations: Loose = None,
    fleet: Loose = None,
    speed: float | None = None,
    decimal: str | None = None,
    lifo: bool = False,
) -> Problem:
    """A problem from a file, whose layout is detected from its content, or from a data frame of stops.

    `rounding`, `vehicles` and `capacity` replace what the file defines. `matrix`, `durations` and `fleet` are files or
    data frames that go with a table of stops, and `speed` is its distance per hour. `decimal` is "comma" or "point".
    """
    if decimal not in _DECIMAL_MARKS:
        raise InputError(f"decimal must be comma or point, not {decimal!r}")
    mark, extras = _DECIMAL_MARKS[decimal], {"matrix": matrix, "durations": durations, "fleet": fleet}
    data = read_bytes(path) if isinstance(path, str | os.PathLike) else None
    text = None if data is None or is_workbook(data) else Text(path, data, mark)
    source: Text | Sheet
    if text is not None and vroom.is_json(text):
        others = extras | {"vehicles": vehicles, "capacity": capacity, "rounding": rounding}
        for name in (name for name, given in others.items() if given is not None):
            text.fail(None, f"--{name} does not go with VROOM's format, which says that itself")
        source, (arguments, lines) = text, vroom.parse(text, None if speed is None else amount("speed", speed))
    elif text is not None and (parse := _layout(text)):
        for name in (name for name, given in (extras | {"speed": speed}).items() if given is not None):
            text.fail(None, f"--{name} goes with a table of stops, but this is a benchmark layout")
        text.use_spaces()
        source, (arguments, lines) = text, parse(text)
    else:
        source = Sheet(path, "stops", mark, text)
        sheets = [None if given is None else Sheet(given, role, mark) for role, given in extras.items()]
        arguments, lines = planner.parse(
            source, sheets[0], sheets[1], sheets[2], None if speed is None else amount("speed", speed)
        )
        if fleet is not None and capacity is not None:
            raise InputError("give either --fleet or --capacity")
    listed, has_clock = arguments.pop("listed_vehicles", None), arguments.pop("has_clock", False)
    notes, declared = arguments.pop("notes", {}), arguments.pop("declared", [])
    if rounding is not None and not (rounding == "nearest" and arguments.get("rounding") == "up"):
        arguments["rounding"] = rounding
    changes: dict[str, Keywords] = {} if vehicles is None else {"count": whole("vehicles", vehicles)}
    changes |= {} if capacity is None else {"capacity": amount("capacity", capacity, infinite=True)}
    if changes:
        if len(arguments["fleet"]) > 1:
            source.fail(None, f"the fleet has {len(arguments['fleet'])} vehicle types, so one number cannot set it")
        arguments["fleet"], listed = [replace(arguments["fleet"][0], **changes)], None
    with source.locating(lines):
        problem = on_network(**arguments, lifo=lifo) if "network" in arguments else Problem(**arguments, lifo=lifo)
    made = data_of(problem)
    made.listed_vehicles, made.has_clock, made.notes, made.allows_unserved = listed, has_clock, notes, "vroom" in notes
    for name in declared:
        made.declare(name)
    return problem


def _layout(text: Text) -> Callable[[Text], Layout] | None:
    lines = [text.lines[line][:300] for line in text.filled[:50]]
    cells = [[column_name(cell) for cell in re.split(r"[,;\t|]", line)] for line in lines[:20]]
    if any(len(set(row) & {"name", "x", "y", "demand", "latitude", "lat"}) > 1 for row in cells):
        return None
    for separators in (r'[\s;"]+', r'[\s;",]+'):
        opening = "".join(re.sub(separators, " ", line).strip() + "\n" for line in lines)
        for pattern, parse in _LAYOUTS:
            if re.search(pattern, opening, re.IGNORECASE | re.MULTILINE):
                return parse
    return None


def read_solution(path: str | os.PathLike[str], problem: Problem) -> Solution:
    """A solution of `problem` from a .sol file, or from a .json or .csv file as gpuvrp writes them."""
    plan = plans.load(path, problem)
    if plan.faults:
        raise InputError(plan.faults[0])
    return plan.solution
