"""A table of vehicles."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.sheets import column_name, key
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.hours import Hours, Window
from gpuvrp._formats.tables.places import AXES, rows_called
from gpuvrp._formats.tables.survey import equipment, skill_name
from gpuvrp._formats.tables.table import Table
from gpuvrp._formats.tables.units import DISTANCES, SPEEDS, Unit, factor
from gpuvrp._model.checks import Floats
from gpuvrp._model.fleet import VehicleType

CAR = "car"
Point = tuple[float, float]


def end_points(
    fleet: Table, metric: str | None, roles: Sequence[str] = ("start", "end")
) -> dict[str, list[Point | None]]:
    """Where each vehicle starts and ends, if the table has coordinates for that."""
    found = dict[str, list[Point | None]]()
    for role in roles:
        for own, axes in AXES.items():
            columns = [column for axis in axes for column in fleet.all(f"{role}_{axis}")]
            if columns and (len(columns) < 2 or own != metric):
                fleet.fail(
                    f"the {role} of a vehicle needs both {' and '.join(axes)}, and the stops must have those too"
                )
            if columns:
                points = np.column_stack([column.numbers(math.nan) for column in columns])
                for row in np.flatnonzero(np.isnan(points).sum(axis=1) == 1)[:1]:
                    columns[0].fail(row, f"the {role} has only one of its coordinates")
                found[role] = [None if math.isnan(first) else (first, second) for first, second in points.tolist()]
    return found


def profiles_of(fleet: Table | None) -> list[str] | None:
    column = fleet and fleet.get("profile")
    return [key(cell) or CAR for cell in column.cells] if column else None


def speeds_of(fleet: Table, distance: Unit | None) -> Floats | None:
    """In the problem's distance per hour. NaN where none is given."""
    if (column := fleet.get("speed")) is None or not column.sample:
        return None
    values = column.amounts(math.nan, SPEEDS, distance)
    for row in np.flatnonzero(values == 0)[:1]:
        column.fail(row, f"{column.heading} must be above 0")
    return values


def vehicle_types(
    fleet: Table,
    stops: Table,
    depots: Sequence[int],
    hours: Hours,
    distance: Unit | None,
    given: dict[str, Sequence[Keywords]],
) -> list[VehicleType]:
    """`given` holds the fields that are known already, a value for each row. None is the default."""
    fields = dict(given)
    for name, read in (
        ("fixed_cost", Column.costs),
        ("distance_cost", lambda column: column.costs() / factor(column.unit(DISTANCES), distance)),
        ("hour_cost", lambda column: column.costs() / 60),
        ("max_distance", lambda column: column.amounts(math.inf, DISTANCES, distance)),
        ("max_duration", lambda column: hours.lengths(fleet, column, math.inf, is_long=True)),
        ("max_driving", lambda column: hours.lengths(fleet, column, math.inf, is_long=True)),
        ("max_stops", lambda column: column.amounts(math.inf, is_whole=True)),
        ("reloads", lambda column: column.amounts(math.nan, is_whole=True)),
        ("trips", lambda column: np.maximum(column.amounts(math.nan, is_whole=True) - 1, 0)),
        ("reload_time", lambda column: hours.lengths(fleet, column, 0)),
    ):
        for column in fleet.all(name):
            values = [None if math.isnan(value) else value for value in read(column).tolist()]
            fields[{"hour_cost": "duration_cost", "trips": "reloads"}.get(name, name)] = values
    if fleet.get("skills"):
        fields["skills"] = skills_of(fleet, stops)
    for column in (*fleet.all("open"), *fleet.all("returns")):
        fields["open"] = (
            column.marks("open")
            if column in fleet.all("open")
            else [bool(cell) and not mark for cell, mark in zip(column.cells, column.marks())]
        )
    for role in ("start", "end"):
        for column in fleet.all(role):
            rows = [
                next((row for row in rows_called(stops, cell) if row in depots), None) if cell else None
                for cell in column.cells
            ]
            known = fields.get(role, [None] * len(fleet))
            for at in (at for at, cell in enumerate(column.cells) if cell and rows[at] is None and known[at] is None):
                column.fail(at, f"{role} is {column.cells[at]!r}, which is not marked as a depot among the stops")
            fields[role] = [row if own is None else own for row, own in zip(rows, known)]
    for column in fleet.all("since"):
        fields["since"] = [
            time if cell else None for time, cell in zip(hours.clocks.moments(column).tolist(), column.cells)
        ]
    if hours.shifts:
        fields["shift"] = [own[0] if own else None for own in hours.shifts]
    fields |= {
        "breaks": hours.breaks(),
        "name": _told_apart(names_of(fleet), fields.get("shift")),
        "count": _counts(fleet),
    }
    return [
        VehicleType(**{name: values[row] for name, values in fields.items() if values[row] is not None})
        for row in range(len(fleet))
    ]


def skills_of(table: Table, other: Table | None) -> list[tuple[str, ...]]:
    """A column of yes and no is one skill. If each table has one such column, they are the same skill."""
    marked = [[each for each in own.all("skills") if each.sample and each.is_marks] for own in (table, other) if own]
    shared = min(skill_name(own[0]) for own in marked) if [*map(len, marked)] == [1, 1] else ""
    columns = [
        [(shared or skill_name(each),) * mark for mark in each.marks()] if each in marked[0] else each.lists()
        for each in table.all("skills")
    ]
    skills = [sum(row, ()) for row in zip(*columns)]
    return [tuple(map(equipment, own)) for own in skills] if any(marked) else skills


def names_of(fleet: Table) -> list[str]:
    """A plate or id comes first, where a row has both."""
    columns = [each.cells for each in (*fleet.all("id"), *fleet.all("name"))]
    return [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*columns)] if columns else [""] * len(fleet)


def _told_apart(names: list[str], shifts: Sequence[Window | None] | None) -> list[str]:
    """Rows of one vehicle get the start of their shift, by which a saved plan finds its row."""
    counts = Counter(names)
    return [
        f"{name} (from {int(shift[0]) // 60:02}:{int(shift[0]) % 60:02})"
        if name and shift and counts[name] > 1
        else name
        for name, shift in zip(names, shifts or [None] * len(names))
    ]


def _counts(fleet: Table) -> list[int | None]:
    """A row with no count is one vehicle if it has a plate or id, and else a type of which there is no end."""
    column, ids, name = fleet.get("count"), fleet.get("id"), fleet.get("name")
    given = column.amounts(math.inf, is_whole=True).tolist() if column else [math.inf] * len(fleet)
    counts, is_type = list[int | None](), name is None or bool(re.search("type|model|tipo", column_name(name.heading)))
    for row, count in enumerate(given):
        # A number that is a size, as in "7.5t truck", is no plate.
        has_number = (
            not is_type
            and name is not None
            and re.search(r"\d", re.sub(r"[\d.,]+\s*(t|kg|m3|ton\w*|ft)\b", "", name.cells[row], flags=re.IGNORECASE))
        )
        is_one = not (column and column.cells[row]) and ((ids and ids.cells[row]) or has_number)
        counts.append(int(count) if count < math.inf else 1 if is_one else None)
    names = names_of(fleet)
    if (
        column
        and column.meaning
        and not column.meaning.is_sure
        and given[1:]
        and given == [*range(1, len(given) + 1)]
        and (ids or given[2:])
    ):
        ways = f"pass {flag('count', column)} if they count vehicles, or {flag(IGNORE, column)}"
        fleet.ask(column, f"the numbers in {column.heading!r} run 1, 2, 3, so they may number the rows; {ways}", True)
    told = [
        f"{'any number of' if count is None else count} {'x ' * (count is not None)}{names[row] or 'vehicles'}"
        for row, count in enumerate(counts)
    ]
    fleet.account.lines.append(f"  Vehicles: {', '.join(told[:12])}" + ", ..." * (len(told) > 12) + ".")
    return counts
