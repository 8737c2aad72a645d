"""`gpuvrp.read` and `gpuvrp.read_solution`."""

import copy
import gc
import logging
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Keywords, Loose
from gpuvrp._formats import column_layouts, plans, street_layouts, vroom, vrplib
from gpuvrp._formats.graphs import on_network
from gpuvrp._formats.json_paths import Node
from gpuvrp._formats.sheets import Sheet, key, load_sheets
from gpuvrp._formats.source import Source
from gpuvrp._formats.tables import books, planner
from gpuvrp._formats.tables.choices import Choices
from gpuvrp._formats.tables.days import on_each_day
from gpuvrp._formats.tables.headings import STOP_WORDS
from gpuvrp._formats.tables.table import Account
from gpuvrp._formats.text import Layout, Loaded, Text, read_bytes
from gpuvrp._formats.workbooks import is_workbook
from gpuvrp._model.checks import Floats, amount, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution
from gpuvrp._roads.roads import Roads, roads_of

_DECIMAL_MARKS = {None: None, "comma": ",", "point": "."}
# Columns of these names would hide a built-in one, so they get a prefix.
_TAKEN = ("index", "z", "origin", "distance", "duration", "missing", "carried")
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


@contextmanager
def _without_collection() -> Iterator[None]:
    """Looking through millions of rows for cycles would take longer than reading them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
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
    columns: Mapping[str, str | Sequence[str] | None] | Sequence[str] | None = None,
    depot: str | tuple[float, float] | Sequence[str | tuple[float, float]] | None = None,
    rows: str | Sequence[str] | None = None,
    traffic: Loose = None,
    roads: Loose = None,
) -> Problem:
    """A problem from a file, whose layout is detected from its content, or from a data frame of stops.

    How a table was understood is told in `Problem.understood`. Warnings go to the logger `gpuvrp`.

    Args:
        path: A table of stops, a workbook, VROOM's JSON, a benchmark file, a data frame, or a dict in VROOM's form.
        rounding: Of each leg, in place of what the file defines: none, nearest or dimacs.
        vehicles: Their number, in place of the file's.
        capacity: Of every vehicle, in place of the file's.
        matrix: Distances between the stops of a table: a file or a data frame. It may hold the times too. A dict
            gives one for each profile of the fleet, and under None one for the others.
        durations: Travel times between them, in minutes unless the table says otherwise. It may be a dict too.
        fleet: A table of the vehicles.
        speed: Distance per hour.
        decimal: comma or point, where the file leaves that in doubt.
        lifo: Whether only the last load of a pair that went in can come out.
        columns: Which heading holds a field, as in `{"demand": "Bultos"}`. A list gives several, and None none.
            The field `ignore` takes columns that are not to be used.
        depot: The name or id of the row that is the depot, or a (latitude, longitude) to add; or a list of these.
        rows: Which rows of the stops or the fleet are planned, as in `"Status=Open,New"` or `"Day!=Monday"`; or a list
            of these.
        traffic: A table of speeds by time of day, with the columns from and speed, and perhaps to and profile.
        roads: The URL of an OSRM server, which is then sent the coordinates; or a map file such as town.osm.pbf. It may
            be a dict too.

    Returns:
        The problem.

    Raises:
        InputError: The input is malformed, or a load or a time in it would go unused. The message names the file, the
            line, and the option that settles it.
    """
    if decimal not in _DECIMAL_MARKS:
        raise InputError(f"decimal must be comma or point, not {decimal!r}")
    mark, extras = (
        _DECIMAL_MARKS[decimal],
        {"matrix": matrix, "durations": durations, "fleet": fleet, "traffic": traffic},
    )
    maps = roads_of(roads)
    speed = None if speed is None else amount("speed", speed)
    data = read_bytes(path) if isinstance(path, str | os.PathLike) else None
    text = None if data is None or is_workbook(data) else Text(path, data, mark)
    for_tables = extras | {"column": columns or None, "depot": depot or None, "rows": rows or None}
    if isinstance(path, dict) or (text is not None and _is_json(text)):
        root = Node.root(text) if text else Node.of(path)
        others = for_tables | {"vehicles": vehicles, "capacity": capacity, "rounding": rounding}
        for name in (name for name, given in others.items() if given is not None):
            root.text.fail(None, f"--{name} does not go with VROOM's format, which says that itself")
        return _made(root.text, vroom.parse(root, speed, maps), rounding, vehicles, capacity, lifo)
    if text is not None and (parse := _layout(text)):
        for name in (
            name for name, given in (for_tables | {"speed": speed, "roads": roads}).items() if given is not None
        ):
            text.fail(None, f"--{name} goes with a table of stops, but this is a benchmark layout")
        text.use_spaces()
        return _made(text, parse(text), rounding, vehicles, capacity, lifo)
    if fleet is not None and capacity is not None:
        raise InputError("give either --fleet or --capacity")
    if speed == 0:
        raise InputError("speed must be above 0")
    is_one = isinstance(depot, str) or (depot is not None and len(depot) == 2 and isinstance(depot[0], numbers.Real))
    sheets = load_sheets(path if data is None else Loaded(str(path), data), "stops", mark, text)
    given: dict[Loose, Sheet | Text] = {
        (profile and key(str(profile)), role): _table(each, role, mark)
        for role, own in extras.items()
        for profile, each in (
            own.items() if isinstance(own, dict) and role in ("matrix", "durations") else [(None, own)]
        )
        if each is not None
    }
    options = planner.Options(
        {role: each for (profile, role), each in given.items() if profile is None},
        speed,
        capacity is not None,
        Choices(columns),
        [depot] if is_one else depot or [],
        [rows] if isinstance(rows, str) else rows or (),
        {name: each for name, each in given.items() if name[0] is not None},
        maps,
    )
    problem = _made(
        *planner.parse(_afresh(sheets), _with_fresh_sheets(options))[::-1], rounding, vehicles, capacity, lifo
    )
    if (notes := data_of(problem).notes).get("has_past"):
        data_of(problem).notes = {
            **notes,
            "with_past": partial(_with_past, sheets, options, rounding, vehicles, capacity, lifo),
        }
    account = notes.get("account", Account())
    for warning in (*account.warnings, *account.questions, *account.doubts, *account.if_unserved):
        logging.getLogger("gpuvrp").warning("%s", warning)
    return problem


def of_request(root: Node, speed: float | None, roads: Mapping[str | None, Roads]) -> Problem:
    return _made(root.text, vroom.parse(root, speed and amount("speed", speed), roads), None, None, None, False)


def _afresh(sheets: list[Loose]) -> list[Loose]:
    """Reading takes the header off a sheet's rows."""
    copies = list(map(copy.copy, sheets))
    for each in (each for each in copies if isinstance(each, Sheet)):
        vars(each).update({name: list(value) for name, value in vars(each).items() if type(value) is list})
    return copies


def _with_fresh_sheets(options: planner.Options) -> planner.Options:
    def fresh(tables: Loose) -> Loose:
        return dict(zip(tables, _afresh([*tables.values()])))

    return options._replace(others=fresh(options.others), by_profile=fresh(options.by_profile))


def _with_past(sheets: list[Sheet], options: planner.Options, *changes: Keywords) -> Problem:
    """For planning from now: with the orders that are done, and the places where vehicles are."""
    return _made(*planner.parse(_afresh(sheets), _with_fresh_sheets(options)._replace(keeps_past=True))[::-1], *changes)


def _made(
    source: Source, layout: Layout, rounding: str | None, vehicles: int | None, capacity: float | None, lifo: bool
) -> Problem:
    arguments, lines = layout
    listed, has_clock = arguments.pop("listed_vehicles", None), arguments.pop("has_clock", False)
    notes, declared, own = arguments.pop("notes", {}), arguments.pop("declared", []), arguments.pop("own", {})
    if rounding is not None and not (rounding == "nearest" and arguments.get("rounding") == "up"):
        arguments["rounding"] = rounding
    changes: dict[str, Keywords] = {} if vehicles is None else {"count": whole("vehicles", vehicles)}
    changes |= {} if capacity is None else {"capacity": amount("capacity", capacity, infinite=True)}
    if changes:
        if len(arguments["fleet"]) > 1:
            source.fail(None, f"the fleet has {len(arguments['fleet'])} vehicle types, so one number cannot set it")
        arguments["fleet"], listed = [replace(arguments["fleet"][0], **changes)], None
    if days := arguments.pop("days", None):
        arguments["fleet"] = on_each_day(arguments["fleet"], days, len(lines["coords"]))
        notes["plates"] = [plate for plate in notes["plates"] for _ in days.dates]
        own["vehicle"] = {name: np.repeat(values, len(days.dates)) for name, values in own["vehicle"].items()}
    with source.locating(lines):
        problem = on_network(**arguments, lifo=lifo) if "network" in arguments else Problem(**arguments, lifo=lifo)
        _add_own_columns(made := data_of(problem), own)
    made.listed_vehicles, made.has_clock, made.notes, made.allows_unserved = listed, has_clock, notes, "vroom" in notes
    for name in declared:
        made.declare(name)
    return problem


def _table(given: Loose, role: str, mark: str | None) -> Sheet | Text:
    """Text is JSON."""
    if isinstance(given, str | os.PathLike):
        given = Loaded(str(given), read_bytes(given))
        if (
            role in ("matrix", "durations")
            and not is_workbook(given.data)
            and given.data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
        ):
            return Text(given)
    return books.sheet_for(load_sheets(given, role, mark), role)


def _add_own_columns(problem: ProblemData, own: dict[str, dict[str, Floats]]) -> None:
    """Those of a table, for an objective to read. Where a rule has made a column of that name, that one stays."""
    for name, values in own.get("stop", {}).items():
        if (name := "own_" * (name in _TAKEN) + name) not in problem.stop_columns and name != "stop":
            problem.set_user_column(name, values)
    kept = {name: values for name, values in own.get("vehicle", {}).items() if name not in problem.profiles.columns}
    problem.fleet = (
        tuple(
            replace(each, columns={name: float(values[row]) for name, values in kept.items()})
            for row, each in enumerate(problem.fleet)
        )
        if kept
        else problem.fleet
    )
    for name, values in kept.items():
        problem.profiles.set_column(name, values)


def _is_json(text: Text) -> bool:
    """Or is meant to be, as far as its name and its content tell."""
    return vroom.is_json(text) or (text.path.lower().endswith(".json") and not _has_header(text) and not _layout(text))


def _has_header(text: Text) -> bool:
    lines = (text.lines[line][:300] for line in text.filled[:20])
    rows = ([STOP_WORDS.meaning(cell) for cell in re.split(r"[,;\t|]", line)] for line in lines)
    return any(len({each.field for each in row if each} & {"name", "x", "y", "demand", "latitude"}) > 1 for row in rows)


def _layout(text: Text) -> Callable[[Text], Layout] | None:
    lines = [text.lines[line][:300] for line in text.filled[:50]]
    if _has_header(text) and not any(
        re.match(r"\W*(VEHICLE\W*$|DIMENSION\b)", line, re.IGNORECASE) for line in lines[:20]
    ):
        return None
    for separators in (r'[\s;"]+', r'[\s;",]+'):
        opening = "".join(re.sub(separators, " ", line).strip() + "\n" for line in lines)
        for pattern, parse in _LAYOUTS:
            if re.search(pattern, opening, re.IGNORECASE | re.MULTILINE):
                return parse
    return None


def read_solution(path: str | os.PathLike[str], problem: Problem) -> Solution:
    """A solution from a file.

    Args:
        path: A .sol file; a .json, .csv or .xlsx plan as gpuvrp writes them, in which rows may have been moved; any
            table with the columns route and name; or VROOM's answer.
        problem: The problem that it solves.

    Returns:
        The solution, which need not be feasible.

    Raises:
        InputError: The file is malformed, or has a stop that is unknown or repeated.
    """
    plan = plans.load(path, problem)
    if plan.faults:
        raise InputError(plan.faults[0])
    return plan.solution
