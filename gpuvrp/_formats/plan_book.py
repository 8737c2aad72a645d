"""A plan as a workbook: a summary, a sheet for each driver, and the stops that are not served."""

import io
import math
import re
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats.itineraries import Entry, Itinerary, itineraries, shows_lateness, window_text
from gpuvrp._formats.labels import labels_of, with_unit
from gpuvrp._formats.plan_tables import BOOK_VERSION, own_heading
from gpuvrp._formats.sheets import column_name
from gpuvrp._formats.workbooks import Number
from gpuvrp._model.data import ProblemData
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.solution import plan_of

_STYLES: dict[str, dict[str, Loose]] = {
    "text": {"num_format": "@", "text_wrap": True, "align": "left"},
    "over numbers": {"num_format": "@", "text_wrap": True},
    "number": {"num_format": "General"},
    "decimal": {"num_format": "#,##0.0"},
    "money": {"num_format": "#,##0.00"},
    "share": {"num_format": "0%"},
    "clock": {"num_format": "hh:mm"},
    "span": {"num_format": "[h]:mm"},
}
_SHADES: dict[str, dict[str, Loose]] = {
    "": {},
    "header": {"bold": True, "bg_color": "#1F3A5F", "font_color": "#FFFFFF"},
    "depot": {"bg_color": "#E8EDF3"},
    "break": {"bg_color": "#FFF3D6", "italic": True},
    "total": {"bold": True},
    "late": {"bg_color": "#FDE2E1", "font_color": "#A61B1B"},
}
# Of a column, in characters.
_WIDEST = 45
# Excel's limits.
_LONGEST_TEXT, _MOST_ROWS, _MOST_COLUMNS = 32_767, 1_048_576, 16_384
# A value, or a value and its style.
Cell = str | float | tuple[float | None, str] | None


def check_texts(path: object, problem: ProblemData) -> None:
    own = [(heading, [heading, *cells]) for heading, cells in labels_of(problem).columns]
    for what, texts in (("a name", problem.names or ()), ("a vehicle", [each.name for each in problem.fleet]), *own):
        if len(longest := max(texts, key=len, default="")) > _LONGEST_TEXT:
            cause = (
                f"{longest[:30]!r}... ({what[:40]}) is longer than the {_LONGEST_TEXT:,} characters of Excel's cells"
            )
            raise InputError(f"{path}: {cause}; shorten it, or write a .csv")


def dumps(result: Findings) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        _Writer(book, result).write()
    return file.getvalue()


def _is_text(cell: Cell) -> TypeGuard[str]:
    return isinstance(cell, str) and not isinstance(cell, Number)


def _in_two_lines(heading: str) -> list[str]:
    cuts = [[heading[:at], heading[at + 1 :]] for at, letter in enumerate(heading[:300]) if letter == " "]
    return min(cuts, key=lambda lines: max(map(len, lines)), default=[heading])


class _Writer:
    def __init__(self, book: Loose, result: Findings) -> None:
        self.book, self.result, self.plan = book, result, plan_of(result.solution)
        self.problem, self.labels, self.titles = (
            self.plan.problem,
            labels_of(self.plan.problem),
            {"summary", "unserved", "history", "changes"},
        )
        common = {"align": "center", "valign": "top", "bottom": 1, "bottom_color": "#D0D5DB"}
        self.formats = {
            (style, shade): book.add_format(common | own | more)
            for style, own in _STYLES.items()
            for shade, more in _SHADES.items()
        }
        units = [*self.labels.loads, *[""] * self.problem.dimensions][: self.problem.dimensions]
        self.units = [unit or str(at + 1) * (len(units) > 1) for at, unit in enumerate(units)]
        self._caveats: list[Cell] = ["Note", " ".join(result.caveats)] if result.caveats else []
        # A driver needs the address sooner than the coordinates.
        self.own = sorted(self.labels.columns, key=lambda column: column[0] in self.labels.understood)
        self.early = sum(name not in self.labels.understood for name, _ in self.own)

    def write(self) -> None:
        routes, summary = list(itineraries(self.plan)), self.book.add_worksheet("Summary")
        self._has_late = shows_lateness(self.problem, routes)
        header = self._header()
        for route in routes:
            sheet, order = self.book.add_worksheet(self._title(route.vehicle)), iter(range(1, route.stops + 1))
            rows = [
                (
                    self._row(entry, next(order) if entry.kind == "stop" else None),
                    "late" if entry.late else {"stop": "", "break": "break"}.get(entry.kind, "depot"),
                )
                for entry in route.entries
            ]
            above: list[list[Cell]] = [["Vehicle", route.vehicle], ["Type", route.type], self._caveats]
            self._table(sheet, above, header, rows)
            # The user's columns that the plan has taken up would only make the print smaller.
            sheet.print_area(0, 0, len(above) + len(rows), len(header) - 2 - (len(self.own) - self.early))
        nowhere = Entry("stop", None, math.nan, math.nan, math.nan, math.nan, np.full(len(self.units), math.nan))
        rows = [
            ([*self._row(nowhere._replace(place=each.stop), None), each.reason], "") for each in self.result.unserved
        ]
        self._table(self.book.add_worksheet("Unserved"), [], [*header, "Reason"], rows)
        if self.result.changes:
            lines: list[tuple[Sequence[Cell], str]] = [(line.split(": ", 1), "") for line in self.result.changes]
            self._table(self.book.add_worksheet("Changes"), [], ["Driver", "What has changed"], lines)
        self._summary(summary, routes)

    def _title(self, name: str) -> str:
        """Within Excel's rules for the name of a sheet."""
        stem = title = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", name)[:27].strip("' ") or "Vehicle"
        for number in range(2, len(self.titles) + 3):
            if title.lower() not in self.titles:
                break
            title = f"{stem[:24]} {number}"
        self.titles.add(title.lower())
        return title

    def _header(self) -> list[str]:
        ours = [
            "Window",
            "Arrival",
            "Start",
            "Departure",
            *[with_unit("Late", "min" * bool(self.labels.minutes))] * self._has_late,
        ]
        ours += [with_unit("Load after", unit) for unit in self.units]
        ours += [*["Amount"] * (self.plan.amounts is not None), with_unit("Distance so far", self.labels.distance)]
        own = [own_heading(name, [*map(column_name, ours), "order", "stop_no"]) for name, _ in self.own]
        return ["Order", "Kind", "Name", *own[: self.early], *ours, *own[self.early :], "Stop no."]

    def _time(self, time: float, style: str = "clock") -> Cell:
        return (
            (time, "decimal")
            if self.labels.minutes is None
            else (round(time * self.labels.minutes * 60, 0) / 86400, style)
        )

    def _row(self, entry: Entry, order: int | None) -> list[Cell]:
        place, problem = entry.place, self.problem
        own = ["" if place is None else cells[place] for _, cells in self.own]
        name = "Break" if place is None else problem.names[place] if problem.names else str(place)
        times = map(self._time, (entry.arrival, entry.arrival + entry.waiting, entry.departure))
        ours: list[Cell] = [
            "" if place is None else window_text(problem, place),
            *times,
            *[(entry.late * (self.labels.minutes or 1) or None, "decimal")] * self._has_late,
            *(round(float(load), 6) for load in entry.load),
        ]
        ours += [*[entry.amount] * (self.plan.amounts is not None), (entry.distance, "decimal")]
        return [order, entry.kind, name, *own[: self.early], *ours, *own[self.early :], place]

    def _summary(self, sheet: Loose, routes: list[Itinerary]) -> None:
        result, distance = self.result, with_unit("Distance", self.labels.distance)
        header = [
            "Vehicle",
            "Stops",
            distance,
            "Leaves",
            "Ends",
            "Duration" if self.labels.minutes is None else "Hours",
        ]
        header += [
            heading
            for unit in self.units
            for heading in (with_unit("Peak load", unit), with_unit("Utilisation", unit * (len(self.units) > 1)))
        ]
        rows: list[tuple[list[Cell], str]] = []
        for route, cost in zip(routes, result.route_costs):
            first, last = route.entries[0], route.entries[-1]
            row: list[Cell] = [
                route.vehicle,
                route.stops,
                (last.distance, "decimal"),
                self._time(first.arrival),
                self._time(last.departure),
                self._time(route.duration, "span"),
            ]
            for load, share in zip(route.peak, route.utilisation):
                row += [round(float(load), 6), (share, "share")]
            rows.append(([*row, (cost, "money")], ""))
        total: list[Cell] = [
            "Total",
            sum(route.stops for route in routes),
            (sum(route.entries[-1].distance for route in routes), "decimal"),
            None,
            None,
        ]
        total += [
            self._time(sum(route.duration for route in routes), "span"),
            *[None] * (2 * len(self.units)),
            (sum(result.route_costs), "money"),
        ]
        above: list[list[Cell]] = [
            ["Status", result.status],
            ["Cost", (result.cost, "money")],
            ["Unserved stops", len(result.unserved)],
        ]
        self._table(
            sheet,
            [*above, ["gpuvrp plan format", BOOK_VERSION if self._has_late or result.changes else 1], self._caveats],
            [*header, "Cost"],
            [*rows, (total, "total")],
        )

    def _table(
        self,
        sheet: Loose,
        above: Sequence[Sequence[Cell]],
        header: Sequence[str],
        rows: Sequence[tuple[Sequence[Cell], str]],
    ) -> None:
        if len(above) + 1 + len(rows) > _MOST_ROWS or len(header) > _MOST_COLUMNS:
            size = f"{len(rows):,} rows and {len(header):,} columns"
            raise InputError(
                f"the sheet {sheet.name!r} would have {size}, which is more than Excel holds; write a .csv"
            )
        widths = [0] * len(header)
        numeric = {column for cells, _ in rows for column, cell in enumerate(cells) if not _is_text(cell)}
        for line, (cells, shade) in enumerate([*((row, "total") for row in above), (header, "header"), *rows]):
            height = 1
            for column, cell in enumerate(cells):
                value, style = cell if isinstance(cell, tuple) else (cell, "number")
                if _is_text(value):
                    style = "over numbers" if shade == "header" and column in numeric else "text"
                    # Never a formula or a link, whatever it looks like.
                    sheet.write_string(line, column, value[:_LONGEST_TEXT], self.formats[style, shade])
                    parts = _in_two_lines(value) if shade == "header" else value.splitlines()
                    height = max(height, sum(1 + len(part) // _WIDEST for part in parts))
                    widths[column] = max([widths[column], *map(len, parts)])
                elif value is None or not math.isfinite(float(value)):
                    sheet.write_blank(line, column, None, self.formats["text", shade])
                else:
                    sheet.write_number(line, column, float(value), self.formats[style, shade])
            # Not every program fits a row to its text.
            if height > 1:
                sheet.set_row(line, 15 * min(height, 20))
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(max(width + 3, 9), _WIDEST))
        sheet.freeze_panes(len(above) + 1, 0)
        sheet.repeat_rows(len(above))
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
