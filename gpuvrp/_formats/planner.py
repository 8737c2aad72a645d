"""A planner's tables: stops, and perhaps matrices and a fleet."""

import math
import re

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.sheets import Sheet, key
from gpuvrp._formats.text import MAX_MATRIX_PLACES, Layout
from gpuvrp._model.checks import EXACT, Floats, show
from gpuvrp._model.fleet import VehicleType

STOP_COLUMNS = {
    "name": ("stop", "place", "customer", "location"),
    "x": (),
    "y": (),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "demand": ("delivery",),
    "pickup": ("pick_up",),
    "window": ("time_window",),
    "earliest": ("window_start", "window_open", "tw_start", "ready_time", "ready", "opens", "open"),
    "latest": ("window_end", "window_close", "tw_end", "due_date", "due", "closes", "close"),
    "service": ("service_time",),
    "prize": (),
    "depot": ("is_depot",),
}
_FLEET_LIMITS = ("capacity", "max_distance", "max_duration")
_FLEET_COLUMNS = dict.fromkeys(("count", *_FLEET_LIMITS, "fixed_cost", "distance_cost", "start", "end", "open"), ()) | {
    "name": ("vehicle", "type")
}
# Columns of these names would hide a built-in one, so they get this prefix.
_TAKEN, _PREFIX = ("index", "z", "origin", "distance", "duration", "missing", "carried"), "own_"


def parse(
    stops: Sheet, matrix: Sheet | None, durations: Sheet | None, fleet: Sheet | None, speed: float | None
) -> Layout:
    """`speed` is in units of distance per hour."""
    stops.name_columns(
        STOP_COLUMNS, "there is no header with a column such as name, x and y, or latitude and longitude"
    )
    if "name" not in stops.columns and "id" in stops.columns:
        stops.columns["name"] = stops.columns["id"]
    numbers = _names(stops) if "name" in stops.columns else None
    arguments: dict[str, Keywords] = {"names": numbers and [cell for _, cell in stops.cells("name")]}
    for axes, metric in ((("x", "y"), "euclidean"), (("longitude", "latitude"), "great-circle")):
        if lacking := [axis for axis in axes if axis not in stops.columns]:
            if len(lacking) == 1:
                stops.fail(stops.header[0], f"the column {lacking[0]} is missing")
        elif "coords" in arguments:
            stops.fail(stops.header[0], "give either x and y, or latitude and longitude")
        else:
            arguments |= {"coords": np.column_stack([stops.numbers(axis) for axis in axes]), "metric": metric}
    if "coords" not in arguments and matrix is None:
        stops.fail(
            stops.header[0], "the stops need x and y, or latitude and longitude, or distances given with --matrix"
        )
    for name, sheet in (("distance", matrix), ("duration", durations)):
        if sheet is not None:
            arguments[name] = _matrix(sheet, stops, numbers)
    arguments |= {
        name: stops.numbers(name, blank)
        for name, blank in (("demand", 0), ("pickup", 0), ("prize", math.inf))
        if name in stops.columns
    }
    arguments |= _times(stops)
    marks = [stops.mark(line, cell, "depot") for line, cell in stops.cells("depot")] if "depot" in stops.columns else []
    arguments["depots"] = np.flatnonzero(marks).tolist() or [0]
    arguments["columns"] = {
        _PREFIX * (name in _TAKEN) + name: values for name, values in stops.other_numbers(STOP_COLUMNS).items()
    }
    arguments["fleet"] = [VehicleType()] if fleet is None else _fleet(fleet, numbers or {}, arguments["depots"])

    timed = "windows" in arguments or any(
        vehicle.max_duration not in (None, math.inf) for vehicle in arguments["fleet"]
    )
    needs_speed = arguments["has_clock"] or (timed and arguments.get("metric") == "great-circle" and matrix is None)
    if needs_speed and speed is None and durations is None:
        stops.fail(
            stops.header[0], "times are in minutes, so travel needs --speed (distance per hour) or a --durations matrix"
        )
    arguments["speed"] = None if speed is None else speed / 60
    lines = [line for line, _ in stops.rows]
    return arguments, dict.fromkeys(("coords", "demand", "pickup", "prize", "windows", "service"), lines)


def _names(stops: Sheet) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for row, (line, name) in enumerate(stops.cells("name")):
        if not name:
            stops.fail(line, "the name is blank")
        if key(name).rstrip(":") in ("total", "totals", "sum") and row == len(stops.rows) - 1:
            stops.fail(line, f"the last row, {name!r}, looks like a total; delete it, or rename it if it is a stop")
        if (first := numbers.setdefault(key(name), row)) != row:
            stops.fail(line, f"duplicate name {name!r}: it is also on line {stops.rows[first][0] + 1}")
    return numbers


def _times(stops: Sheet) -> dict[str, Keywords]:
    cells: dict[str, list[tuple[int, str]]] = {
        name: stops.cells(name) for name in ("earliest", "latest", "service") if name in stops.columns
    }
    if "window" in stops.columns:
        if {"earliest", "latest"} & set(cells):
            stops.fail(stops.header[0], "give either window, or earliest and latest")
        halves = [
            (line, re.split(r"\s*(?:[-\u2013\u2014]|\bto\b)\s*", cell or "-")) for line, cell in stops.cells("window")
        ]
        for line in (line for line, parts in halves if len(parts) != 2):
            stops.fail(line, "a window must be two times with a dash between, such as 08:00-12:00")
        cells |= {
            name: [(line, parts[side]) for line, parts in halves] for side, name in enumerate(("earliest", "latest"))
        }
    times, kinds = dict[str, Keywords](), dict[bool | None, int]()
    for name, column in cells.items():
        read = [
            (line, *stops.time(line, cell, name)) if cell else (line, math.inf if name == "latest" else 0, None)
            for line, cell in column
        ]
        times[name] = [value for _, value, _ in read]
        kinds |= {is_clock: line for line, value, is_clock in read if name != "service" and 0 < value < math.inf}
    if len(kinds) > 1:
        stops.fail(
            kinds[False],
            "a window is a plain number here, but a clock time elsewhere; write it as a time such as 08:00",
        )
    arguments: dict[str, Keywords] = {"has_clock": True in kinds, "service": times.pop("service", None)}
    if times:
        arguments["windows"] = np.column_stack(
            [
                np.broadcast_to(times.get(name, blank), len(stops.rows))
                for name, blank in (("earliest", 0), ("latest", math.inf))
            ]
        )
    return arguments


def _matrix(sheet: Sheet, stops: Sheet, numbers: dict[str, int] | None) -> Floats:
    """Rows are origins and columns destinations, both matched by name. Other places in it are passed over."""
    if numbers is None:
        stops.fail(stops.header[0], "a matrix is matched by name, so the stops need a column `name`")
    if len(numbers) > MAX_MATRIX_PLACES:
        sheet.fail(
            None, f"a matrix for {len(numbers):,} places is over the limit of {MAX_MATRIX_PLACES:,}; use coordinates"
        )
    sheet.find_header(
        lambda cells: (
            sum(key(cell) in numbers for cell in cells[1:]) >= min(2, len(numbers) - 1, len(cells) - 1) > 0
            and sum(map(bool, cells)) > 1
        ),
        "there is no header row with the names of the stops",
    )
    first = min(place for _, cells in sheet.rows for place, cell in enumerate(cells) if cell)
    columns, rows = dict[int, int](), dict[int, Keywords]()
    labelled = [(columns, sheet.header[0], cell, place) for place, cell in enumerate(sheet.header[1]) if place > first]
    for found, line, name, value in [*labelled, *((rows, row[0], row[1][first], row) for row in sheet.rows)]:
        if key(name) in numbers and found.setdefault(numbers[key(name)], value) != value:
            sheet.fail(line, f"duplicate name {name!r}")
    for stop, (_, name) in enumerate(stops.cells("name")):
        if stop not in columns or stop not in rows:
            sheet.fail(sheet.header[0], f"the matrix has no {'column' if stop not in columns else 'row'} for {name!r}")
    matrix = np.zeros((len(numbers),) * 2)
    for origin, (line, cells) in rows.items():
        for stop, place in columns.items():
            if stop != origin:
                what = f"the leg to {sheet.header[1][place]} (inf for none)"
                value = matrix[origin, stop] = (
                    sheet.time(line, cells[place], what)[0]
                    if ":" in cells[place]
                    else sheet.number(line, cells[place], what)
                )
                if value < 0 or EXACT <= value < math.inf:
                    sheet.fail(line, f"{what} is {'negative' if value < 0 else 'too large'}: {cells[place]}")
    return matrix


def _fleet(sheet: Sheet, numbers: dict[str, int], depots: list[int]) -> list[VehicleType]:
    sheet.name_columns(_FLEET_COLUMNS, "there is no header with a column such as capacity or count")
    others, fleet = sheet.other_numbers(_FLEET_COLUMNS), []
    for row, (line, cells) in enumerate(sheet.rows):
        fields: dict[str, Keywords] = {"columns": {name: values[row] for name, values in others.items()}}
        for name, cell in (
            (name, cells[place]) for name, place in sheet.columns.items() if name in _FLEET_COLUMNS and cells[place]
        ):
            if name == "name":
                fields[name] = cell
            elif name == "open":
                fields[name] = sheet.mark(line, cell, name)
            elif name in ("start", "end"):
                fields[name] = numbers.get(key(cell))
                if fields[name] not in depots:
                    sheet.fail(line, f"{name} is {cell!r}, which is not marked as a depot among the stops")
            else:
                value = fields[name] = (
                    sheet.time(line, cell, name)[0] if name == "max_duration" else sheet.number(line, cell, name)
                )
                if value < 0 or (value >= EXACT and name not in _FLEET_LIMITS) or (name == "count" and value % 1):
                    sheet.fail(
                        line, f"{name} must be a {'whole ' * (name == 'count')}number from 0 to 2^53, not {show(value)}"
                    )
        fields["count"] = int(fields["count"]) if "count" in fields else None
        fleet.append(VehicleType(**fields))
    return fleet
