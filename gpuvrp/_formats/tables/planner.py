"""From a planner's tables to the arguments of a problem, with an account of how they were understood."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.labels import Labels
from gpuvrp._formats.sheets import Sheet, key
from gpuvrp._formats.tables import books, depots, fleets, matrices, pairs, places, rows, survey, teams, traffic
from gpuvrp._formats.tables.choices import IGNORE, Choices, flag
from gpuvrp._formats.tables.columns import BLANKS, Column
from gpuvrp._formats.tables.headings import FLEET_WORDS, STOP_WORDS
from gpuvrp._formats.tables.hours import Hours
from gpuvrp._formats.tables.loads import Loads, read_loads
from gpuvrp._formats.tables.table import Account, Table, columns_of
from gpuvrp._formats.tables.units import KM, TIMES, Unit
from gpuvrp._formats.tables.words import RANKS, plain
from gpuvrp._formats.text import Layout, Text
from gpuvrp._formats.workbooks import Number
from gpuvrp._model.checks import Floats
from gpuvrp._model.fleet import VehicleType
from gpuvrp._roads.roads import Roads

_ROLES = {"matrix": "distance", "durations": "duration"}


class Options(NamedTuple):
    """`others` are the fleet, traffic, matrix and durations that were given as files. `speed` is in distance per hour.

    `by_profile` has more matrices and durations. A reading that `keeps_past` has the orders that are done, and a place
    for each vehicle whose position is known.
    """

    others: dict[str, Sheet | Text]
    speed: float | None
    has_capacity: bool
    choices: Choices
    depots: Sequence[object]
    rows: Sequence[str] = ()
    by_profile: Mapping[tuple[str, str], Sheet | Text] = {}
    roads: Mapping[str | None, Roads] = {}
    keeps_past: bool = False


def parse(sheets: list[Sheet], options: Options) -> tuple[Layout, Sheet]:
    """Also gives the sheet of the stops."""
    reader = _Reader(sheets, options)
    arguments = reader.arguments()
    lines = reader.stops.columns[0].lines
    fields = (
        "coords",
        "demand",
        "pickup",
        "prize",
        "windows",
        "service",
        "setup",
        "release",
        "priority",
        "late_cost",
        "max_late",
    )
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
            survey.recognise(self.fleet, is_fleet=True)
            self.fleet.refuse_unused_times("shift", "shift_start", "max_duration")
        stops, fleet = self.stops, self.fleet
        choices.check_found([*stops.columns, *(fleet.columns if fleet else [])])
        legs = [self.sources[name] for name in ("matrix", "durations") if name in self.sources]
        legs += options.by_profile.values()
        self.labels = matrices.labels_in(legs[0]) if legs else {}
        pairs.recognise(stops, bool(self.labels))
        self.metric = places.metric_of(stops)
        if not spare:
            stops.drop_totals(lambda row: self.metric is not None and places.has_place(stops, self.metric, row))
        survey.recognise(stops, is_fleet=False)
        if fleet:
            survey.match_skills(stops, fleet)
        spare = self._leave_rows_out(spare)
        stops.refuse_unused_times("window", "earliest", "service")
        if self.metric is None and not legs:
            stops.fail("the stops need x and y, or latitude and longitude, or distances given with --matrix")
        if self.metric == "euclidean" and not legs:
            places.ask_of_degrees(stops)
        self.ends: dict[str, Sequence[Keywords]] = {}
        self.depots, self.why = self._depots(spare)
        self.positions = self._positions(fleet) if fleet else []
        self.pairs = pairs.add_pickup_rows(
            stops, self.depots, matrices.place_column(stops, self.labels) if legs else None
        )

    def _leave_rows_out(self, spare: list[int]) -> list[int]:
        """Gives the new numbers of the `spare` rows, which have no order. A vehicle that is out of service stays."""
        stops, fleet = self.stops, self.fleet
        chosen, *of_fleet = rows.ruled_out(self.options.rows, [stops, *([fleet] if fleet else [])])
        self.idle = of_fleet[0] | rows.off_rows(fleet, is_fleet=True) if fleet else set()
        if fleet:
            rows.refuse_all_out(fleet, self.idle)
            rows.note_left_out(fleet, self.idle, "as not in service")
        named = {
            row for each in self.options.depots if isinstance(each, str) for row in places.rows_called(stops, each)
        }
        reasons = {"by --rows": chosen, "as cancelled": rows.off_rows(stops, False), "as done": rows.done_rows(stops)}
        self.has_past = bool(reasons["as done"] or stops.get("done"))
        reasons["as done"] = set() if self.options.keeps_past else reasons["as done"]
        out = set[int]().union(*reasons.values())
        if not (out := out - {*spare} - named - (depots.stated_rows(stops) if out else set())):
            return spare
        rows.refuse_all_out(stops, out, len(spare) or len(named | depots.stated_rows(stops)))
        for why, own in reasons.items():
            rows.note_left_out(stops, own & out, why)
        stops.keep([row for row in range(len(stops)) if row not in out])
        return [row - len(out) for row in spare]

    def _depots(self, spare: list[int]) -> tuple[list[int], str]:
        """Those that are given as points are added after the rows."""
        stops, fleet = self.stops, self.fleet
        given = [(each, places.point_in(each)) for each in self.options.depots]
        self._add_from_matrix(spare)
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
        stated = pairs.stated_depot(stops, places.AXES[self.metric]) if self.metric and not given else None
        points += [stated] if stated else []
        starts = [
            cell for role in ("start", "end") for column in (fleet.all(role) if fleet else []) for cell in column.sample
        ]
        found, why = list[int](), "from its columns" if stated else "as --depot says"
        if named or not points:
            found, why = depots.depot_rows(stops, named, starts, bool(ends.get("start")), spare)
        if spare:
            kept = [row for row in range(len(stops)) if row < spare[0] or row in found]
            stops.keep(kept)
            found = [kept.index(row) for row in found]
        if (points or ends) and self.metric is None:
            stops.fail("a depot can be given as a point only if the stops have coordinates")
        known = (
            {}
            if self.metric is None or not (points or ends)
            else dict(zip(map(tuple, places.coordinates(stops, self.metric)[found].tolist()), found))
        )
        added = [
            point
            for point in dict.fromkeys([*points, *(each for own in ends.values() for each in own)])
            if point and point not in known
        ]
        known |= {point: len(stops) + at for at, point in enumerate(added)}
        self.ends = {role: [point and known[point] for point in own] for role, own in ends.items()}
        if added:
            self._add(added, ["Depot" + f" {at + 1}" * (len(added) > 1) for at in range(len(added))])
        return [*found, *(known[point] for point in added)], why if found or points else "from the fleet's coordinates"

    def _positions(self, fleet: Table) -> list[int | None]:
        """For each vehicle, the row at which it is. One that is given by its coordinates gets a new row."""
        stops, found = self.stops, list[int | None]([None] * len(fleet))
        points, column = fleets.end_points(fleet, self.metric, ["at"]).get("at", [None] * len(fleet)), fleet.get("at")
        for row, cell in enumerate(column.cells if column else []):
            point = places.point_in(cell) if self.metric and not places.rows_called(stops, cell) else None
            points[row] = points[row] or (point and (point[::-1] if self.metric == "great-circle" else point))
        self.has_past |= any(points) or bool(column and column.sample)
        for row, name in enumerate(fleets.names_of(fleet) if self.options.keeps_past else []):
            if point := points[row]:
                found[row] = len(stops)
                self._add([point], [f"Position of {name or f'vehicle {row + 1}'}"])
            elif column and key(cell := column.cells[row]) not in BLANKS:
                if len(own := places.rows_called(stops, cell)) != 1:
                    column.fail(
                        row, f"{column.heading} is {cell!r}, which must be the name or id of one stop, or LAT,LON"
                    )
                found[row] = own[0]
        return found

    def _add_from_matrix(self, spare: list[int]) -> None:
        """A depot that only the matrix has gets a row: one that is asked for, or else one named like a depot."""
        stops, fleet = self.stops, self.fleet
        if self.metric or spare or not self.labels or (column := matrices.place_column(stops, self.labels)) is None:
            return
        starts = [
            cell for role in ("start", "end") for each in (fleet.all(role) if fleet else []) for cell in each.sample
        ]
        asked = [key(each) for each in (*self.options.depots, *starts) if isinstance(each, str)]
        others = self.labels.keys() - {*map(key, column.cells)}
        like = [] if asked or depots.stated_rows(stops) else [each for each in others if depots.is_named_so(each)]
        added = [self.labels[each] for each in dict.fromkeys([*asked, *sorted(like)]) if each in others]
        added = [each for each in added if not places.rows_called(stops, each)]
        headings, count = {each.heading for each in (column, *stops.all("name"), *stops.all("id"))}, len(stops)
        stops.keep([*range(count), *[-1] * len(added)])
        for at, each in enumerate(stops.columns):
            if each.heading in headings:
                stops.columns[at] = replace(each, cells=[*each.cells[:count], *added])

    def _add(self, points: list[fleets.Point], names: list[str]) -> None:
        stops, count = self.stops, len(self.stops)
        stops.keep([*range(count), *[-1] * len(points)])
        cells: dict[str, list[str]] = {
            axis: [Number(point[side]) for point in points] for side, axis in enumerate(places.AXES[self.metric or ""])
        }
        cells["name" if stops.get("name") else "id"] = names
        for at, column in enumerate(stops.columns):
            if column.meaning and column.meaning.field in cells:
                stops.columns[at] = replace(column, cells=[*column.cells[:count], *cells[column.meaning.field]])

    def arguments(self) -> dict[str, Keywords]:
        stops, fleet, speed = self.stops, self.fleet, self.options.speed
        is_pickup = pairs.pickup_rows(stops, self.depots)
        linked = self.pairs or pairs.linked_rows(stops, is_pickup)
        names = places.names_of(stops, [pickup for pickup, _ in linked])
        arguments: dict[str, Keywords] = {"names": names, "depots": self.depots}
        if self.metric is not None:
            arguments |= {"coords": places.coordinates(stops, self.metric), "metric": self.metric}
            stops.account.warnings += [
                f"{stops.sheet.path}: {each}" for each in places.odd_places(arguments["coords"], self.metric, names)
            ]
        of_legs = Account()
        named = fleets.profiles_of(fleet) or [fleets.CAR] * len(fleet or "1")
        by_profile = self._legs(arguments, named, of_legs)
        legs = [each for own in by_profile.values() for each in own]
        arguments |= matrices.as_arguments(by_profile, named, (fleet or stops).sheet) if legs else {}
        unit = next(
            (each.unit for each in legs if "distance" in each.matrices), KM if self.metric == "great-circle" else None
        )
        if self.metric is None and "distance" not in arguments:
            arguments["distance"] = arguments["duration"]
            of_legs.lines.append("  There are no distances, so minutes of travel stand for them.")
        speeds, profiles = fleets.speeds_of(fleet, unit) if fleet else None, named
        has_profiles = bool(fleets.profiles_of(fleet) or by_profile.keys() - {None})
        if fleet and speeds is not None and "duration" in arguments:
            column = fleet.all("speed")[0]
            if arguments.get("distance") is arguments["duration"] or "distance" not in arguments:
                cause = f"{column.heading!r} cannot be used, since the legs have times but no distances"
                fleet.ask(column, f"{cause}; give those too, or pass {flag(IGNORE, column)}", always=True)
            else:
                profiles, has_profiles = matrices.at_speeds(arguments, speeds, named), True
                fleet.how[column.heading] = "at most, beside the times"
        if "duration" in arguments and speed is not None:
            of_legs.warnings.append("--speed is not used, because the travel times are given")
        speed = None if "duration" in arguments else speed or (None if speeds is None else float(np.nanmax(speeds)))
        has_minutes = speed is not None or "duration" in arguments
        hours = Hours(stops, fleet, self.depots, has_minutes or (self.metric == "great-circle" and not legs))
        loads = self._without_depots(read_loads(stops, fleet, self.options.has_capacity))
        loads, arguments["pairs"] = pairs.with_pickups(loads, is_pickup, linked, len(stops))
        arguments |= {"demand": loads.demand, "pickup": loads.pickup, "windows": hours.windows} | self._rules(hours)
        arguments["fleet"] = [VehicleType(profile=profiles[0] if has_profiles else None)]
        arguments |= teams.teams_of(stops, {*self.depots, *(pickup for pickup, _ in self.pairs)})
        if isinstance(sheet := self.sources.get("traffic"), Sheet):
            arguments["traffic"] = self._traffic(
                sheet, hours, (speed, unit), dict(zip(profiles, named)), has_profiles, of_legs
            )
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
            given |= {"at": self.positions} | ({"profile": profiles} if has_profiles else {})
            types = fleets.vehicle_types(fleet, stops, self.depots, hours, unit, given)
            arguments["fleet"] = [
                replace(each, count=0) if row in self.idle else each for row, each in enumerate(types)
            ]
            survey.ask_of_fleet(fleet, stops)
        elif locks := stops.get("vehicle"):
            locks.fail(None, f"{locks.heading!r} locks stops to vehicles, so it needs a --fleet")
        is_timed = (
            hours.windows is not None
            or "traffic" in arguments
            or any(
                each.shift
                or each.breaks
                or each.duration_cost
                or min(each.max_duration or math.inf, each.max_driving or math.inf) < math.inf
                for each in arguments["fleet"]
            )
        )
        if not has_minutes and (hours.clocks.has_clock or (is_timed and self.metric == "great-circle" and not legs)):
            stops.fail("times are in minutes, so travel needs --speed (distance per hour) or a --durations matrix")
        survey.ask_of_stops(stops, fleet, self.depots)
        label, ids = stops.get("name") or stops.get("id"), stops.get("id")
        shown = [each for each in stops.columns if each is not label]
        labels = Labels(
            unit.symbol if unit else "",
            loads.units,
            1.0 if has_minutes else None,
            [(each.heading, each.cells) for each in shown],
            [
                each.heading
                for each in shown
                if each.meaning and each.meaning.field not in ("id", "ignore", "place", "pickup_name")
            ],
            ids.heading if ids else "",
        )
        own = {"stop": stops.own_numbers(), "vehicle": fleet.own_numbers() if fleet else {}}
        notes: dict[str, Keywords] = {"labels": labels, "account": self._account(names, of_legs)}
        notes["plates"] = [cell for each in (fleet.all("id") if fleet else []) for cell in each.cells]
        notes["ids"] = places.ids_of(stops, [pickup for pickup, _ in linked])
        if self.options.roads:
            roads = self.options.roads
            notes["roads"] = {
                own if has_profiles else None: roads.get(name, roads.get(None)) for own, name in zip(profiles, named)
            }
        if self.has_past:
            has_marks = self.options.keeps_past and (stops.get("done") or rows.done_rows(stops))
            notes |= {"has_past": True} | ({"done": rows.done_rows(stops) - {*self.depots}} if has_marks else {})
        return arguments | {
            "speed": speed and speed / 60,
            "has_clock": hours.clocks.has_clock,
            "notes": notes,
            "own": own,
            "days": hours.days,
        }

    def _legs(
        self, arguments: dict[str, Keywords], profiles: list[str], account: Account
    ) -> dict[str | None, list[matrices.Legs]]:
        """By profile, or under None for all."""
        found, stops = dict[str | None, list[matrices.Legs]](), self.stops
        if self.options.roads and self.metric != "great-circle":
            stops.fail("--roads needs the latitude and longitude of the stops")
        names = arguments["names"] or [f"stop {row}" for row in range(len(stops))]
        for profile, roads in self.options.roads.items():
            if profile is not None or {*profiles} - {*self.options.roads}:
                found[profile] = [matrices.on_roads(roads, arguments["coords"], names, self.depots, account)]
        sources = {(None, name): self.sources[name] for name in _ROLES if name in self.sources} | {
            **self.options.by_profile
        }
        for (profile, name), source in sources.items():
            found.setdefault(profile, []).append(matrices.read_legs(source, _ROLES[name], stops, account))
        others = [name for name in dict.fromkeys(profiles) if name != fleets.CAR and name not in found]
        if others and None in self.options.roads and len({*profiles}) > 1:
            account.warnings.append(
                f"the profile {others[0]} has no roads of its own; give them with --roads {others[0]}=..."
            )
        return found

    def _traffic(
        self,
        sheet: Sheet,
        hours: Hours,
        speed: tuple[float | None, Unit | None],
        profiles: dict[str, str],
        has_profiles: bool,
        account: Account,
    ) -> traffic.Traffic:
        """`profiles` gives the name in the tables of each that the fleet has."""
        found = traffic.read_traffic(sheet, hours.day_count, hours.clocks.has_clock, speed, account)
        for name in (name for name in found if name is not None and name not in profiles.values()):
            sheet.fail(None, f"there is traffic for the profile {name!r}, which no vehicle has")
        for name in (name for name in dict.fromkeys(profiles.values()) if name not in found and None not in found):
            whose = f"the profile {name!r}" if name else "vehicles without a profile"
            account.warnings.append(f"{sheet.path}: there is no traffic for {whose}, so free speed is used")
        return {own if has_profiles else None: found.get(name, found.get(None, [])) for own, name in profiles.items()}

    def _without_depots(self, loads: Loads) -> Loads:
        """A depot has no load and no service of its own."""
        stops = self.stops
        for name, values in (("demand", loads.demand), ("pickup", loads.pickup), ("service", None)):
            for column in stops.all(name):
                if own := [row for row in self.depots if re.search("[1-9]", column.cells[row])]:
                    where = f"{stops.sheet.path}:{column.lines[own[0]] + 1}"
                    stops.account.warnings.append(f"{where}: the depot's {column.heading} is not used")
            if values is not None:
                values[self.depots] = 0
        return loads

    def _rules(self, hours: Hours) -> dict[str, Keywords]:
        stops, fields = self.stops, dict[str, Keywords]()
        for name in ("service", "setup"):
            for column in stops.all(name):
                fields[name] = hours.lengths(stops, column, 0)
        for column in stops.all("max_late"):
            fields["max_late"] = hours.lengths(stops, column, math.inf)
        for column in stops.all("late_cost"):
            per, limits = column.unit(TIMES), fields.get("max_late", np.full(len(stops), math.inf))
            costs = column.amounts(math.nan) / (per.size if per else 1)
            fields["late_cost"] = np.where(np.isnan(costs) & np.isfinite(limits), 0, costs)
            stops.how[column.heading] = (
                f"per {per.symbol if per else 'min' if hours.clocks.has_clock else 'unit of time'}"
            )
        for column in stops.all("prize"):
            fields["prize"] = column.numbers(math.inf)
        for column in stops.all("release"):
            fields["release"] = np.where(np.isin(np.arange(len(stops)), self.depots), 0, hours.clocks.moments(column))
        for column in stops.all("priority"):
            if (ranks := self._priorities(column)) is not None:
                fields["priority"] = ranks
        if stops.get("skills"):
            fields["skills"] = fleets.skills_of(stops, self.fleet)
        for column in stops.all("group"):
            groups = dict[str, list[int]]()
            for row, cell in enumerate(column.cells):
                groups.setdefault(key(cell), []).append(row)
            fields["groups"] = [members for name, members in groups.items() if name]
        return fields

    def _priorities(self, column: Column) -> Floats | None:
        stops, cells = self.stops, {cell for row, cell in enumerate(column.cells) if cell and row not in self.depots}
        ranks: dict[str, float] = {cell: RANKS[plain(cell)] for cell in cells if plain(cell) in RANKS}
        stops.how[column.heading] = "higher is served first"
        if cells and column.is_marks:
            return np.array(column.marks(), dtype=float)
        if cells and all(re.fullmatch(r"p\d|[a-e]", plain(cell)) for cell in cells):
            ranks = {cell: 10.0**at for at, cell in enumerate(sorted(cells, key=plain, reverse=True))}
            stops.how[column.heading] = f"{min(cells, key=plain)} is served first"
        if column.is_numeric or len(ranks) == len(cells) or stops.is_chosen("priority"):
            written = [Number(ranks[cell]) if cell in ranks else cell if cell in cells else "" for cell in column.cells]
            return replace(column, cells=written).amounts(0)
        survey.ask_of_ranks(stops, column)
        stops.assign(column, IGNORE)
        return None

    def _locked(self, fleet: Table) -> dict[str, Sequence[Keywords]]:
        """A stop that names one row is locked to it. One that names several, as by their type, is allowed on those."""
        locked, barred = ([list[int]() for _ in range(len(fleet))] for _ in range(2))
        for column in self.stops.all("vehicle"):
            known = {cell: places.rows_called(fleet, cell) for cell in {*column.cells} if key(cell) not in BLANKS}
            for stop, cell in ((stop, cell) for stop, cell in enumerate(column.cells) if cell in known):
                if not (own := known[cell]):
                    column.fail(stop, f"{column.heading} is {cell!r}, which is no name or plate of the fleet")
                for row in own if len(own) == 1 else {*range(len(fleet))} - {*own}:
                    (locked if len(own) == 1 else barred)[row].append(stop)
        return {
            "locked": locked,
            "allowed": [sorted({*range(len(self.stops))} - {*each}) if each else None for each in barred],
        }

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
                account.lines += [f"Read {table.sheet.path}: {what}.", *table.describe()]
                account.add(table.account)
        account.add(of_legs)
        return account
