"""The windows, shifts and breaks of the tables, on one clock that may run past midnight."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuvrp._foreign import Keywords
from gpuvrp._formats.tables.choices import flag
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.days import Days
from gpuvrp._formats.tables.table import Table, lines_of
from gpuvrp._formats.tables.times import DAY, Clocks, Written, written_windows
from gpuvrp._model.checks import Floats
from gpuvrp._model.fleet import Break

Window = tuple[float, float]
# Each day is a copy of the fleet.
_MOST_DAYS = 62


class _Series(NamedTuple):
    """One column of windows, or two of their ends; and what each row has there."""

    columns: tuple[Column, Column]
    rows: list[list[Written]]


def _series(table: Table | None, whole: str, first: str, last: str) -> list[_Series]:
    if table is None:
        return []
    found = [_Series((column, column), written_windows(column)) for column in table.all(whole)]
    starts, ends = (
        {(each.meaning.number or 1) if each.meaning else 1: each for each in table.all(name)} for name in (first, last)
    )
    for name, columns in ((first, starts), (last, ends)):
        if len(columns) < len(rivals := table.all(name)):
            both = f"the columns {rivals[0].heading!r} and {rivals[1].heading!r} both give {name}"
            table.fail(f"{both}; say which with {flag(name, rivals[0])}")
    if found and (starts or ends) and whole != "break_window":
        table.fail(f"give either {whole}, or {first} and {last}; --column {whole}= leaves that one out")
    for number in sorted({*starts, *ends}):
        opens, closes = starts.get(number), ends.get(number)
        cells = [[""] * len(table) if each is None else each.cells for each in (opens, closes)]
        known = {pair: [pair] if any(pair) else [] for pair in zip(*cells)}
        found.append(_Series((opens or ends[number], closes or starts[number]), [known[pair] for pair in zip(*cells)]))
    return found


class Hours:
    def __init__(self, stops: Table, fleet: Table | None, depots: list[int], is_real: bool) -> None:
        self._stops, self._fleet = stops, fleet
        windows, shifts = (
            _series(stops, "window", "earliest", "latest"),
            _series(fleet, "shift", "shift_start", "shift_end"),
        )
        self._breaks = _series(fleet, "break_window", "break_from", "break_to")
        written = [
            (column, [pair[end] for pair in dict.fromkeys(pair for row in each.rows for pair in row)])
            for each in (*windows, *shifts, *self._breaks)
            for end, column in enumerate(each.columns)
        ]
        dates = [column for column in stops.all("date") if windows and len({*column.cells} - {""}) > 1]
        for column in (column for column in stops.all("date") if column not in dates):
            stops.assign(column, None)
        written += [
            (column, list(column.cells))
            for column in (*stops.all("release"), *dates, *(fleet.all("since") if fleet else ()))
        ]
        self.clocks = Clocks(written, is_real)
        if self.clocks.may_be_seconds:
            stops.account.warnings.append(
                f"{stops.sheet.path}: as minutes, the times span over a week; "
                "if they are seconds, put (s) after the heading of each column of times"
            )
        for table in filter(None, (stops, fleet)):
            table.how |= {column.heading: self.clocks.how(column) for column, _ in written if column in table.columns}
        self.shifts = [self._read(shifts, row) for row in range(len(fleet or ()))] if shifts else None
        for row in (row for row, own in enumerate(self.shifts or ()) if len(own) > 1):
            shifts[0].columns[0].fail(row, "a vehicle has one shift; give each shift a row of its own")
        # From when to when anything can happen, if that is known.
        spans = [window for depot in depots for window in self._read(windows, depot)]
        spans = (
            spans
            if any(closes < math.inf for _, closes in spans)
            else [each for own in self.shifts or () for each in own]
        )
        self._day = (min(opens for opens, _ in spans), max(closes for _, closes in spans)) if spans else (0, math.inf)
        self.shifts = self.shifts and [self._in_day(own)[:1] for own in self.shifts]
        self.days: Days | None = None
        is_shift_dated = any(self.clocks.day_of(cell) is not None for each in shifts for cell in each.columns[0].sample)
        self.windows = self._windows(windows, dates, depots, not is_shift_dated) if windows else None

    def _read(self, series: list[_Series], row: int) -> list[Window]:
        found = []
        for each in series:
            for written in each.rows[row]:
                opens, closes = self.clocks.window(each.columns, written)
                if closes < opens and (
                    not self.clocks.has_clock or self.clocks.day_of(written[1]) is not None or opens - closes > DAY
                ):
                    each.columns[1].fail(row, f"{written[1]} closes the window before it opens")
                found += [(opens, closes + DAY * (closes < opens))] if (opens, closes) != (0, math.inf) else []
        return found

    def _in_day(self, windows: list[Window]) -> list[Window]:
        """In a night, the small hours are those of the next day."""
        begins, ends = self._day
        if not DAY < ends < math.inf or not self.clocks.has_clock:
            return windows
        both = [(opens + shift, closes + shift) for opens, closes in windows for shift in (0, DAY)[: 1 + (opens < DAY)]]
        return [(opens, closes) for opens, closes in both if closes > begins and opens < ends] or windows

    def _windows(self, series: list[_Series], dates: list[Column], depots: list[int], may_repeat: bool) -> Keywords:
        known, windows, crossing = dict[tuple[int, ...], list[Window]](), [], []
        is_dated = any(
            self.clocks.day_of(cell) is not None for each in series for column in each.columns for cell in column.sample
        )
        for row, written in enumerate(zip(*(map(id, each.rows) for each in series))):
            if written not in known:
                own = self._read(series, row)
                if (
                    self.clocks.has_clock
                    and not is_dated
                    and any(opens < DAY < closes < math.inf for opens, closes in own)
                ):
                    crossing.append(row)
                known[written] = own if is_dated or dates else self._in_day(own)
            windows.append(known[written])
        for depot in depots:
            windows[depot] = self._read(series, depot)
        if crossing and self._day[1] <= DAY:
            series[0].columns[1].fail(
                crossing[0], "this window closes before it opens; past midnight, no vehicle is out"
            )
        if crossing:
            self._stops.account.lines.append(
                f"  Past midnight: the windows of {lines_of(series[0].columns[0], crossing)}."
            )
        for column in dates:
            days = self.clocks.moments(column)
            windows = [
                [(day + opens, day + closes) for opens, closes in own or [(0, DAY)]] if cell else own
                for own, day, cell in zip(windows, days, column.cells)
            ]
        if may_repeat and (dates or (is_dated and self._day[1] < math.inf)):
            self._repeat_daily(windows, series, depots)
        if max(map(len, windows)) > 1:
            return windows
        return np.array([own[0] if own else (0, math.inf) for own in windows], dtype=np.float64)

    def _repeat_daily(self, windows: list[list[Window]], series: list[_Series], depots: list[int]) -> None:
        """If some windows open after the first working day, the hours of vehicles and depots hold on each day."""
        own = {depot: self._read(series, depot) for depot in depots}
        written = (cell for each in series for depot in depots for pair in each.rows[depot] for cell in pair)
        spans = {window for row, each in enumerate(windows) if row not in own for window in each}
        first_end = self._day[1] if self._day[1] < math.inf else DAY
        if any(self.clocks.day_of(cell) is not None for cell in written) or all(
            opens < max(first_end, DAY) for opens, _ in spans
        ):
            return
        overnight = max(first_end - DAY, 0)
        ranges = {
            (max(opens - overnight, 0) // DAY, (opens + 1 if closes == math.inf else closes - 1) // DAY)
            for opens, closes in spans
        }
        days = sorted(
            {
                day
                for first, last in ranges
                for day in range(int(first), int(max(first, min(last, first + _MOST_DAYS))) + 1)
            }
        )
        if len(days) > _MOST_DAYS:
            self._stops.fail(f"the orders are for over {_MOST_DAYS} days; plan some of them with --rows HEADING=DATE")
        hours = {depot: each[0] if each else (0, math.inf) for depot, each in own.items()}
        self.days = Days({day: self.clocks.date_of(day) for day in days}, hours)
        for depot in depots:
            windows[depot] = []
        self._stops.account.lines.append(f"  Days: {len(days)}. Each vehicle can make a route on each.")

    @property
    def day_count(self) -> int:
        """On how many dates anything can happen."""
        ends = [self._day[1], *(end for own in self.shifts or () for _, end in own)]
        ends += (
            []
            if self.windows is None
            else [np.max(own[-1]) if isinstance(own, list) else own[1] for own in self.windows if len(own)]
        )
        return 1 + int(max([0, *(end - 1 for end in ends if end < math.inf)]) // DAY)

    def lengths(self, table: Table, column: Column, blank: float, is_long: bool = False) -> Floats:
        values, table.how[column.heading] = self.clocks.lengths(column, blank, is_long)
        return values

    def breaks(self) -> list[list[Break]]:
        """A break with a length is taken whole between its two times. Without one, it lasts from one to the other."""
        fleet = self._fleet
        assert fleet is not None
        lengths = [self.lengths(fleet, column, 0) for column in fleet.all("break")]
        after = [self.lengths(fleet, column, 0, is_long=True) for column in fleet.all("break_after")]
        found, optional = [], [column.marks() for column in fleet.all("break_if_working")]
        for row in range(len(fleet)):
            windows = [self._in_day(read) for each in self._breaks if (read := self._read([each], row))]
            own_lengths, own = [float(each[row]) for each in lengths if each[row]], list[Break]()
            if after and after[0][row]:
                if not own_lengths:
                    fleet.all("break_after")[0].fail(row, "a break after driving needs a length, in a column `break`")
                own.append(Break(own_lengths[-1], after_driving=float(after[0][row])))
                own_lengths = own_lengths[: max(len(windows), len(own_lengths) - 1)]
            if own_lengths and len(own_lengths) != len(windows):
                fleet.all("break")[0].fail(
                    row, "a break needs its hours: add the column `break window`, or `break after` for so much driving"
                )
            for length, spans in zip(own_lengths, windows):
                own.append(Break(length, [(opens, max(opens, closes - length)) for opens, closes in spans]))
            for opens, closes in [] if own_lengths else (span for spans in windows for span in spans):
                if closes == math.inf:
                    self._breaks[0].columns[0].fail(row, "a break needs an end, or a length in a column `break`")
                own.append(Break(closes - opens, (opens, opens)))
            is_optional = any(marks[row] for marks in optional)
            found.append([replace(each, if_working=is_optional and each.windows is not None) for each in own])
        return found
