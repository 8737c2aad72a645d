"""From a planner's tables to the arguments of a problem, with an account of how they were understood."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.labels import Labels
from gpuvrp._formats.sheets import Sheet, key
from gpuvrp._formats.tables import books, fleets, matrices, places
from gpuvrp._formats.tables.choices import Choices
from gpuvrp._formats.tables.headings import FLEET_WORDS, STOP_WORDS
from gpuvrp._formats.tables.hours import Hours
from gpuvrp._formats.tables.loads import read_loads
from gpuvrp._formats.tables.table import Account, Table, columns_of
from gpuvrp._formats.tables.units import KM
from gpuvrp._formats.text import Layout, Text
from gpuvrp._formats.workbooks import Number
from gpuvrp._model.fleet import VehicleType

_PRIORITIES = {
    "low": 0,
    "normal": 1,
    "medium": 1,
    "standard": 1,
    "high": 10,
    "urgent": 100,
    "critical": 100,
    "no": 0,
    "yes": 1,
}


class Options(NamedTuple):
    """`others` are the fleet, matrix and durations that were given as files. `speed` is in distance per hour."""

    others: dict[str, Sheet | Text]
    speed: float | None
    has_capacity: bool
    choices: Choices
    depots: Sequence[object]


def parse(sheets: list[Sheet], options: Options) -> tuple[Layout, Sheet]:
    """Also gives the sheet of the stops."""
    reader = _Reader(sheets, options)
    arguments = reader.arguments()
    lines = reader.stops.columns[0].lines
    fields = ("coords", "demand", "pickup", "prize", "windows", "service", "setup", "release", "priority")
    return (arguments, dict.fromkeys(fields, lines)), reader.stops.sheet


class _Reader:
    def __init__(self, sheets: list[Sheet], options: Options) -> None:
        self.options, self.account, choices = options, Account(), options.choices
        columns, spare, found = books.stop_columns(sheets, choices, self.account)
        for role in [role for role in found if role in options.others or (role == "fleet" and options.has_capacity)]:
            self.account.lines.append(f"Not read: the sheet {found.pop(role).title!r}, since an option replaces it.")
        self.sources = {**found, **options.others}
        self.stops, self.fleet = Table(columns, STOP_WORDS, choices, Account()), None
        if isinstance(sheet := self.sources.get("fleet"), Sheet):
            lacking = "there is no header with a column such as capacity or count"
            self.fleet = Table(columns_of(sheet, FLEET_WORDS, choices, lacking), FLEET_WORDS, choices, Account())
            self.fleet.drop_totals()
            self.fleet.refuse_unused_times("shift", "shift_start", "max_duration")
        choices.check_found([*self.stops.columns, *(self.fleet.columns if self.fleet else [])])
        self.metric = places.metric_of(self.stops)
        if not spare:
            self.stops.drop_totals(
                lambda row: self.metric is not None and places.has_place(self.stops, self.metric, row)
            )
        self.stops.refuse_unused_times("window", "earliest", "service")
        if self.metric is None and not {"matrix", "durations"} & {*self.sources}:
            self.stops.fail("the stops need x and y, or latitude and longitude, or distances given with --matrix")
        self.ends: dict[str, Sequence[Keywords]] = {}
        self.depots, self.why = self._depots(spare)

    def _depots(self, spare: list[int]) -> tuple[list[int], str]:
        """Those that are given as points are added after the rows."""
        stops, fleet = self.stops, self.fleet
        given = [(each, places.point_in(each)) for each in self.options.depots]
        named = [
            str(each)
            for each, point in given
            if point is None or (isinstance(each, str) and places.rows_called(stops, each))
        ]
        points = [
            point[::-1] if self.metric == "great-circle" else point
            for each, point in given
            if point and each not in named
        ]
        ends = fleets.end_points(fleet, self.metric) if fleet else {}
        starts = [
            cell for role in ("start", "end") for column in (fleet.all(role) if fleet else []) for cell in column.sample
        ]
        rows, why = list[int](), "as --depot says"
        if named or not points:
            rows, why = places.depot_rows(stops, named, starts, bool(ends.get("start")), spare)
        if spare:
            kept = [row for row in range(len(stops)) if row < spare[0] or row in rows]
            stops.keep(kept)
            rows = [kept.index(row) for row in rows]
        if (points or ends) and self.metric is None:
            stops.fail("a depot can be given as a point only if the stops have coordinates")
        known = (
            {}
            if self.metric is None or not (points or ends)
            else dict(zip(map(tuple, places.coordinates(stops, self.metric)[rows].tolist()), rows))
        )
        added = [
            point
            for point in dict.fromkeys([*points, *(each for own in ends.values() for each in own)])
            if point and point not in known
        ]
        known |= {point: len(stops) + at for at, point in enumerate(added)}
        self.ends = {role: [point and known[point] for point in own] for role, own in ends.items()}
        if added:
            self._add(added)
        return [*rows, *(known[point] for point in added)], why if rows or points else "from the fleet's coordinates"

    def _add(self, points: list[fleets.Point]) -> None:
        stops, count = self.stops, len(self.stops)
        stops.keep([*range(count), *[-1] * len(points)])
        cells: dict[str, list[str]] = {
            axis: [Number(point[side]) for point in points] for side, axis in enumerate(places.AXES[self.metric or ""])
        }
        cells["name" if stops.get("name") else "id"] = [
            "Depot" + f" {at + 1}" * (len(points) > 1) for at in range(len(points))
        ]
        for at, column in enumerate(stops.columns):
            if column.meaning and column.meaning.field in cells:
                stops.columns[at] = replace(column, cells=[*column.cells[:count], *cells[column.meaning.field]])

    def arguments(self) -> dict[str, Keywords]:
        stops, fleet, speed, names = self.stops, self.fleet, self.options.speed, places.names_of(self.stops)
        arguments: dict[str, Keywords] = {"names": names, "depots": self.depots}
        if self.metric is not None:
            arguments |= {"coords": places.coordinates(stops, self.metric), "metric": self.metric}
            stops.account.warnings += [
                f"{stops.sheet.path}: {each}" for each in places.odd_places(arguments["coords"], self.metric, names)
            ]
        of_legs = Account()
        legs = [
            matrices.read_legs(self.sources[name], role, stops, of_legs)
            for name, role in (("matrix", "distance"), ("durations", "duration"))
            if name in self.sources
        ]
        arguments |= matrices.as_arguments(legs) if legs else {}
        unit = next(
            (each.unit for each in legs if "distance" in each.matrices), KM if self.metric == "great-circle" else None
        )
        if self.metric is None and "distance" not in arguments:
            arguments["distance"] = arguments["duration"]
            of_legs.lines.append("  There are no distances, so minutes of travel stand for them.")
        speeds = fleets.speeds_of(fleet, unit) if fleet else None
        if "duration" in arguments and speed is not None:
            of_legs.warnings.append("--speed is not used, because the travel times are given")
        speed = None if "duration" in arguments else speed or (None if speeds is None else float(np.nanmax(speeds)))
        has_minutes = speed is not None or "duration" in arguments
        hours = Hours(stops, fleet, self.depots, has_minutes or (self.metric == "great-circle" and not legs))
        loads = read_loads(stops, fleet, self.options.has_capacity)
        arguments |= {"demand": loads.demand, "pickup": loads.pickup, "windows": hours.windows} | self._rules(hours)
        arguments["fleet"] = [VehicleType()]
        if fleet is not None:
            given = (
                self.ends
                | self._locked(fleet)
                | (
                    {}
                    if loads.capacities is None
                    else {"capacity": [row if row[1:] else row[0] for row in loads.capacities.tolist()]}
                )
            )
            given |= (
                {"speed_factor": np.nan_to_num(speeds / speed, nan=1).tolist()} if speeds is not None and speed else {}
            )
            arguments["fleet"] = fleets.vehicle_types(fleet, stops, self.depots, hours, unit, given)
        elif column := stops.get("vehicle"):
            column.fail(None, f"{column.heading!r} locks stops to vehicles, so it needs a --fleet")
        is_timed = hours.windows is not None or any(
            each.shift
            or each.breaks
            or each.duration_cost
            or min(each.max_duration or math.inf, each.max_driving or math.inf) < math.inf
            for each in arguments["fleet"]
        )
        if not has_minutes and (hours.clocks.has_clock or (is_timed and self.metric == "great-circle" and not legs)):
            stops.fail("times are in minutes, so travel needs --speed (distance per hour) or a --durations matrix")
        label = stops.get("name") or stops.get("id")
        shown = [each for each in stops.columns if each is not label]
        labels = Labels(
            unit.symbol if unit else "",
            loads.units,
            1.0 if has_minutes else None,
            [(each.heading, each.cells) for each in shown],
            [each.heading for each in shown if each.meaning and each.meaning.field not in ("id", "ignore")],
        )
        own = {"stop": stops.own_numbers(), "vehicle": fleet.own_numbers() if fleet else {}}
        notes = {"labels": labels, "account": self._account(names, of_legs)}
        return arguments | {
            "speed": speed and speed / 60,
            "has_clock": hours.clocks.has_clock,
            "notes": notes,
            "own": own,
        }

    def _rules(self, hours: Hours) -> dict[str, Keywords]:
        stops, fields = self.stops, dict[str, Keywords]()
        for name in ("service", "setup"):
            for column in stops.all(name):
                fields[name] = hours.lengths(stops, column, 0)
        for column in stops.all("prize"):
            fields["prize"] = column.numbers(math.inf)
        for column in stops.all("release"):
            fields["release"] = np.where(np.isin(np.arange(len(stops)), self.depots), 0, hours.clocks.moments(column))
        for column in stops.all("priority"):
            cells = [Number(_PRIORITIES[key(cell)]) if key(cell) in _PRIORITIES else cell for cell in column.cells]
            if (
                column.is_numeric
                or all(isinstance(cell, Number) or not cell for cell in cells)
                or stops.is_chosen("priority")
            ):
                fields["priority"], stops.how[column.heading] = (
                    replace(column, cells=cells).amounts(0),
                    "higher is served first",
                )
            else:
                stops.assign(column, None)
        for column in stops.all("skills"):
            fields["skills"] = column.lists()
        for column in stops.all("group"):
            groups = dict[str, list[int]]()
            for row, cell in enumerate(column.cells):
                groups.setdefault(key(cell), []).append(row)
            fields["groups"] = [rows for name, rows in groups.items() if name]
        return fields

    def _locked(self, fleet: Table) -> dict[str, Sequence[Keywords]]:
        locked: list[list[int]] = [[] for _ in range(len(fleet))]
        for column in self.stops.all("vehicle"):
            for stop, cell in ((stop, cell) for stop, cell in enumerate(column.cells) if cell):
                if len(rows := places.rows_called(fleet, cell)) != 1:
                    column.fail(stop, f"{column.heading} is {cell!r}, which must be one row of the fleet")
                locked[rows[0]].append(stop)
        return {"locked": locked}

    def _account(self, names: list[str] | None, of_legs: Account) -> Account:
        stops, account, lines = self.stops, self.account, self.stops.columns[0].lines
        called = [
            (" ".join(names[row].split()) if names else f"row {row}")
            + f" (line {lines[row] + 1})" * (lines[row] != stops.sheet.header[0])
            for row in self.depots
        ]
        stops.account.lines.insert(0, f"  Depot: {', '.join(called[:10])}{', ...' * (len(called) > 10)}: {self.why}.")
        for table, what in ((stops, f"{len(stops) - len(self.depots):,} stops"), (self.fleet, "the fleet")):
            if table is not None:
                account.lines += [f"Read {table.sheet.path}: {what}.", *table.describe(), *table.account.lines]
                account.warnings += table.account.warnings
                account.doubts += table.account.doubts
        account.lines += of_legs.lines
        account.warnings += of_legs.warnings
        return account
