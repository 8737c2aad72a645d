"""A plan as a table with a row per visit: writing the CSV, and reading it or a workbook back."""

import csv
import io
from collections.abc import Iterable, Sequence

from gpuvrp._foreign import Loose
from gpuvrp._formats import sol
from gpuvrp._formats.identities import Gone, Identities, SavedPlace, saved_vehicles
from gpuvrp._formats.itineraries import itineraries, shows_lateness, window_text
from gpuvrp._formats.labels import labels_of
from gpuvrp._formats.sheets import Sheet, column_name, key
from gpuvrp._formats.workbooks import Number
from gpuvrp._model.checks import show, tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.solution import plan_of
from gpuvrp._rules.windows import show_time

# Of the CSV. Version 2 has rows for breaks and unserved stops, and more columns after `format`. Version 3 has `late`.
VERSION = 3
# Of the workbook. Version 2 has the column Late, and the sheet Changes. A file that an earlier one can hold has that.
BOOK_VERSION = 2
_COLUMNS = (
    "route",
    "vehicle",
    "vehicle_type",
    "sequence",
    "stop",
    "name",
    "distance",
    "arrival",
    "waiting",
    "departure",
    "load",
)
_ADDED = ("kind", "window", "reason")
_READ = ("route", "name", "stop", "vehicle", "vehicle_type", "amount", "format", "kind")
_TIMES = ("arrival", "waiting", "departure")
# Its line, its place, and its cells by column.
_Visit = tuple[int, Loose, dict[str, str]]


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe keeps it text."""
    is_number = isinstance(cell, Number) or cell.removeprefix("-").replace(".", "", 1).isdecimal()
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number else cell


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """With a byte-order mark if it holds more than ASCII, without which Excel would garble the names."""
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(rows)
    return "\ufeff" * (not file.getvalue().isascii()) + file.getvalue()


def own_heading(heading: str, taken: Iterable[str]) -> str:
    return f"your {heading}" if column_name(heading) in {*taken, *_READ} else heading


def dumps(result: Findings) -> str:
    plan = plan_of(result.solution)
    problem, is_split, own = plan.problem, plan.amounts is not None, labels_of(plan.problem).columns
    routes = list(itineraries(plan))
    added = [*_ADDED, *["late"] * (has_late := shows_lateness(problem, routes))]
    is_first_version = not (
        own or has_late or result.unserved or {"reloads", "breaks", "open_start"} & {*problem.declared}
    )
    header = [*_COLUMNS, *["amount"] * is_split, "format"]
    rows: list[Sequence[object]] = [
        header
        if is_first_version
        else [*header, *added, *(as_text(own_heading(name, [*header, *added])) for name, _ in own)]
    ]

    def ending(kind: str, place: int | None, reason: str = "", late: float = 0) -> list[object]:
        if is_first_version:
            return [1]
        return [
            VERSION if has_late else 2,
            kind,
            "" if place is None else window_text(problem, place),
            reason,
            *[show(round(late, 6))] * has_late,
            *("" if place is None else as_text(cells[place]) for _, cells in own),
        ]

    def name(place: int | None) -> str:
        return as_text(problem.names[place]) if problem.names and place is not None else ""

    vehicles = saved_vehicles(problem, [route.type for route in routes])
    for number, route in enumerate(routes, 1):
        for sequence, entry in enumerate(route.entries):
            row = [
                number,
                as_text(vehicles[number - 1]),
                route.type,
                sequence,
                entry.place,
                name(entry.place),
                show(entry.distance),
            ]
            row += [show_time(problem, entry.arrival), show(entry.waiting), show_time(problem, entry.departure)]
            row += [" ".join(show(round(load, 9)) for load in entry.load), *[tidy(entry.amount or 0)] * is_split]
            rows.append([*row, *ending(entry.kind, entry.place, late=entry.late)])
    for each in result.unserved:
        rows.append(
            [
                *[""] * 4,
                each.stop,
                name(each.stop),
                *[""] * (5 + is_split),
                *ending("unserved", each.stop, as_text(each.reason)),
            ]
        )
    return as_csv(rows)


def parse(sheets: list[Sheet], problem: ProblemData) -> list[sol.Row]:
    """The order of the rows counts, and not their numbers."""
    of_vehicles = [
        sheet
        for sheet in sheets
        if sheet.title
        and key(sheet.rows[0][1][0]) == "vehicle"
        and key(sheet.rows[1 % len(sheet.rows)][1][0]) == "type"
    ]
    known = Identities(problem)
    versions = [(line, "".join(cells[1:])) for line, cells in sheets[0].rows if key(cells[0]) == "gpuvrp plan format"]
    for line, version in (each for each in versions if each[1] not in map(str, range(1, BOOK_VERSION + 1))):
        sheets[0].fail(line, f"this is format version {version}, which needs a newer gpuvrp")
    if of_vehicles or versions:
        rows = [_of_vehicle(each, known) for each in of_vehicles]
        return [row for row in rows if row.stops]
    sheet, lacking = sheets[0], "expected lines `Route #k: stops`, or a table with the columns route and name"
    sheet.name_columns(dict.fromkeys((*_READ, *_TIMES), ()), lacking)
    if "route" not in sheet.columns or not {"name", "stop"} & set(sheet.columns):
        sheet.fail(sheet.header[0], lacking)
    routes: dict[str, list[_Visit]] = {}
    for visit in _visits(sheet, known):
        if visit[2]["route"] or key(visit[2].get("kind", "")) != "unserved":
            routes.setdefault(key(visit[2]["route"]), []).append(visit)
    # A row that was moved to another route may still name its old vehicle, so the depot's row says which it is.
    firsts = [next((each for each in visits if each[1] in problem.depots), visits[0]) for visits in routes.values()]
    return [_row(sheet, problem, visits, _type(known, first[2])) for visits, first in zip(routes.values(), firsts)]


def _of_vehicle(sheet: Sheet, known: Identities) -> sol.Row:
    vehicle, number = ([*cells, ""][1] for _, cells in sheet.rows[:2])
    lacking = "there is no header with the columns Kind and Name"
    sheet.name_columns(
        {"name": (), "stop": ("stop_no",), "kind": (), "amount": (), "start": (), "departure": ()}, lacking
    )
    if "name" not in sheet.columns:
        sheet.fail(sheet.header[0], lacking)
    return _row(sheet, known.problem, _visits(sheet, known), _type(known, {"vehicle": vehicle, "vehicle_type": number}))


def _visits(sheet: Sheet, known: Identities) -> list[_Visit]:
    heading, visits = key(labels_of(known.problem).id_heading), []
    # The plan has the column of ids under the heading that the orders have.
    headings = [key(cell) for cell in sheet.header[1]]
    ids = [headings.index(each) for each in (f"your {heading}", heading) if heading and each in headings]
    ids = [place for place in ids if place not in sheet.columns.values() and (place or not sheet.title)][:1]
    for line, cells in sheet.rows:
        row = {name: cells[place] for name, place in sheet.columns.items()}
        if row.get("format", "").removesuffix(".0") not in ("", *map(str, range(1, VERSION + 1))):
            sheet.fail(line, f"this is format version {row['format']}, which needs a newer gpuvrp")
        if key(row.get("kind", "")) != "break":
            visits.append((line, _place(known, row, "".join(cells[place] for place in ids)), row))
    return visits


def _place(known: Identities, row: dict[str, str], order: str) -> int | str | None:
    """A planner edits the names, so they count before the numbers. On streets, several stops can share one."""
    name, number = row.get("name", ""), row.get("stop") or row.get("name", "")
    if known.has_names and (name or order):
        found = known.stop(SavedPlace(name, order + " (pickup)" * (bool(order) and "(pickup)" in name)))
        return None if isinstance(found, Gone) and key(row.get("kind", "")) in ("start", "end") else found
    return (
        int(number)
        if number.isdecimal() and len(number) < 19
        else known.stop(SavedPlace(number))
        if known.problem.names
        else number
    )


def _type(known: Identities, row: dict[str, str]) -> int | Gone | None:
    number = int(row["vehicle_type"][:18]) if row.get("vehicle_type", "").isdecimal() else None
    return known.vehicle_type(row.get("vehicle", ""), number)


def _times(problem: ProblemData, rows: list[dict[str, str]]) -> list[tuple[float, float]] | None:
    """None unless all are as they were written."""

    def time(cell: str) -> float:
        if ":" not in cell:
            return float(cell)
        return (
            sum(float(part) / 60**at for at, part in enumerate(cell.split(":")))
            * 60
            / (labels_of(problem).minutes or 1)
        )

    try:
        starts = [
            time(row["start"]) if "start" in row else time(row["arrival"]) + float(row["waiting"]) for row in rows
        ]
        return list(zip([time(row["departure"]) for row in rows], starts[1:]))
    except (KeyError, ValueError):
        return None


def _row(sheet: Sheet, problem: ProblemData, visits: list[_Visit], kind: int | Gone | None) -> sol.Row:
    """A row that says that it is the start or the end is that wherever it stands."""
    ends, times = [], _times(problem, [cells for _, _, cells in visits])
    for role, at in (("start", 0), ("end", -1)):
        marked = [each for each in visits if key(each[2].get("kind", "")) == role]
        unmarked = [each for each in visits[at:][:1] if not each[2].get("kind")]
        depot = next((each for each in (*marked, *unmarked) if each[1] in (*problem.depots, None)), None)
        ends.append(None if depot is None else depot[1])
        visits = [each for each in visits if each is not depot]
    amounts = (
        [sheet.number(line, cells["amount"], "amount") for line, _, cells in visits]
        if "amount" in sheet.columns
        else None
    )
    return sol.Row(
        visits[0][0] if visits else None,
        [stop for _, stop, _ in visits],
        kind,
        (ends[0], ends[1]),
        amounts,
        times if times and len(times) == len(visits) + 1 else None,
    )
