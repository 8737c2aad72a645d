"""Times of day, as people write them. They are read together, since each may show what another means."""

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpuvrp._formats.tables.columns import BLANKS, Column
from gpuvrp._formats.tables.units import TIMES, Unit
from gpuvrp._formats.workbooks import Number
from gpuvrp._model.checks import Floats

DAY = 1440
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:/\d\d?/|\.\d\d?\.|-\d\d?-)(?:\d{4}|\d\d)"
_DATE += rf"|\d\d?[- ](?:{_MONTHS.replace(' ', '|')})[a-z]*[- ]\d{{2,4}}"
_HALF = r"\s*[ap]\.?\s?m\b\.?"
_CLOCK = rf"\d{{1,3}}(?:[:h][0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?:{_HALF}|\s*(?:h|hrs|uhr)\b)?"
_CLOCK += rf"|(?:\.?[0-5]\d)?{_HALF}|\s?(?:h|uhr)\b)|noon|midday|midnight"
_MOMENT = rf"(?:(?:{_DATE})(?:,?\s+|t))?(?:{_CLOCK})(?:z|(?<=:\d\d:\d\d)[-+]\d\d:00(?!:))?"
_ANY = re.compile(rf"{_MOMENT}|{_DATE}|\d+(?:\.\d+)?", re.IGNORECASE)
_DASH = r"\s*(?:[-\u2013\u2014~]|\.\.|to|until|till|bis|a)\s*"
LIKE_TIME, LIKE_DATE = re.compile(rf"{_MOMENT}", re.IGNORECASE), re.compile(rf"(?:{_DATE})(?: 00:00)?", re.IGNORECASE)
LIKE_WINDOW = re.compile(
    rf"(?:(?:(?:{_MOMENT}|\d+){_DASH}|(?:before|after|by|from|until) )(?:{_MOMENT})|0\d{{3}}{_DASH}\d{{4}})(?:\W.*)?",
    re.IGNORECASE | re.DOTALL,
)
LIKE_RANGE = re.compile(
    rf"(?:(?:{_MOMENT}|[\d.]+){_DASH}|(?:before|after|by|from|until) )(?:{_MOMENT}|[\d.]+)(?:\W.*)?",
    re.IGNORECASE | re.DOTALL,
)
_ALWAYS = BLANKS | {"any", "anytime", "any time", "all day", "open", "flexible", "inf", "24/7"}
# A window's two ends as they were written. An empty one is open.
Written = tuple[str, str]


class Reading(NamedTuple):
    """How plain numbers are read."""

    words: str
    is_clock: bool


_PLAIN, _MINUTES = Reading("plain numbers, in the unit of the travel times", False), Reading("minutes", False)
_HOURS, _DIGITS = (
    Reading("hours of the day, so that 8 is 08:00", True),
    Reading("clock times, so that 0930 is 09:30", True),
)
_POINTED, _DAYS = (
    Reading("clock times, so that 9.30 is 09:30", True),
    Reading("fractions of a day, so that 0.5 is 12:00", True),
)


def written_windows(column: Column) -> list[list[Written]]:
    known = dict[str, list[Written]]()
    for row, cell in enumerate(column.cells):
        if cell not in known:
            if (found := _ranges(cell)) is None:
                column.fail(row, f"{column.heading}: expected a window such as 08:00-12:00, but found {cell[:40]!r}")
            known[cell] = found
    return [known[cell] for cell in column.cells]


def _ranges(cell: str) -> list[Written] | None:
    if (text := cell.lower().strip("[]() ")) in _ALWAYS:
        return []
    if len(text) > 2000:
        return None
    text = re.sub(
        r"^(\d+),(\d+)(\s*-\s*\d+(?:,\d+)?)$|^(\d+\s*-\s*\d+,\d+)$", lambda found: found[0].replace(",", "."), text
    )
    tokens = iter(_ANY.findall(text))
    shape = re.sub(
        _DASH, "-", re.sub(r"\b(and|or|y|und)\b|[;,|/&+\n]", ";", _ANY.sub("#", text).replace("between # and #", "#-#"))
    )
    ranges = []
    for part in filter(None, (part.replace(" ", "") for part in shape.split(";"))):
        if part in ("#-#", "from#-#"):
            ranges.append((next(tokens), next(tokens)))
        elif part in ("-#", "before#", "by#", "<#"):
            ranges.append(("", next(tokens)))
        elif part in ("#-", "-fter#", "from#", ">#"):
            ranges.append((next(tokens), ""))
        else:
            return None
    return ranges


class Clocks:
    """Turns what was written into minutes after the first midnight."""

    def __init__(self, written: Sequence[tuple[Column, Sequence[str]]], is_real: bool) -> None:
        """Each column comes with its times, a row's at its index. Unless they are `real`, numbers have no unit."""
        self._is_real, bare, dates, has_clock = is_real, dict[str, float](), dict[str, Column](), False
        self._values = dict[Column, dict[str, float]]()
        for column, cells in written:
            own = self._values.setdefault(column, {})
            for cell in dict.fromkeys(cells):
                if cell.lower() in _ALWAYS:
                    continue
                if LIKE_TIME.fullmatch(cell) or LIKE_DATE.fullmatch(cell):
                    has_clock = True
                    dates |= {date[0].lower(): column} if (date := re.match(_DATE, cell, re.IGNORECASE)) else {}
                else:
                    own[cell] = _number(column, cell)
                    bare |= {} if _unit(column) else {cell: own[cell]}
        ordinals, self.reading = _ordinals(dates), self._reading(bare, has_clock)
        self._first_date = min(ordinals.values(), default=1)
        self._days = {text: day - self._first_date for text, day in ordinals.items()}
        self.has_bare = any(0 < value < math.inf for value in bare.values())
        # Minutes would be more than a week.
        self.may_be_seconds = self.reading is _MINUTES and any(7 * DAY < value < math.inf for value in bare.values())
        self._first_day = math.floor(min((value for value in bare.values() if 1000 < value < math.inf), default=0))
        in_hours = any(own and (unit := _unit(column)) and unit.size == 60 for column, own in self._values.items())
        self.has_clock = has_clock or in_hours or (self.has_bare and self.reading.is_clock)
        if has_clock and self.has_bare and not self.reading.is_clock:
            column, cell = next(
                (each, cell) for each, own in self._values.items() for cell in own if 0 < bare.get(cell, 0) < math.inf
            )
            column.fail(
                _row_of(column, cell),
                f"{cell} is a plain number here, but times elsewhere are on a clock; write it as 08:00",
            )

    def _reading(self, bare: dict[str, float], has_clock: bool) -> Reading:
        texts = [cell for cell, value in bare.items() if 0 < value < math.inf]
        values = np.array([bare[cell] for cell in texts])
        are_digits = ((values % 100 < 60) & (values <= 2400) & (values % 1 == 0)).all()
        if are_digits and any(re.fullmatch(r"0\d{3}", cell) for cell in texts):
            return _DIGITS
        if not texts or not (self._is_real or has_clock):
            return _PLAIN
        if (values % 1).any() and (
            values.max() <= 1.5 or (values.min() > 30_000 and values.max() < 70_000 and np.ptp(values) < 40)
        ):
            return _DAYS
        if values.max() <= 24:
            is_pointed = all(
                re.fullmatch(r"\d+([.,](00|10|15|20|30|40|45))?", cell) and not isinstance(cell, Number)
                for cell in texts
            )
            return _POINTED if is_pointed and (values % 1).any() else _HOURS
        is_round = are_digits and values.min() >= 100 and np.isin(values % 100, (0, 15, 30, 45, 59)).all()
        return _DIGITS if is_round and (has_clock or values.max() > DAY or (values % 15).any()) else _MINUTES

    def how(self, column: Column) -> str:
        if not any(0 < value < math.inf for value in self._values[column].values()):
            return "clock times"
        return f"in {unit.symbol}" if (unit := _unit(column)) else f"read as {self.reading.words}"

    def day_of(self, cell: str) -> int | None:
        return self._days[date[0].lower()] if (date := re.match(_DATE, cell, re.IGNORECASE)) else None

    def date_of(self, day: int) -> str:
        return datetime.date.fromordinal(self._first_date + day).isoformat()

    def minutes(self, column: Column, cell: str, is_end: bool) -> float:
        if cell.lower() in _ALWAYS:
            return math.inf if is_end else 0.0
        if (value := self._values[column].get(cell)) is not None:
            return value * unit.size if (unit := _unit(column)) else self._of_number(value)
        day, text = self.day_of(cell) or 0, re.sub(rf"^(?:{_DATE})(?:,?\s+|t)?", "", cell.lower())
        if not text or text in ("noon", "midday", "midnight"):
            return DAY * day + (DAY * is_end if text in ("", "midnight") else DAY / 2)
        clock = re.match(r"(\d{1,2}?(?=\d\d\s*[ap])|\d+)[:h.]?(\d\d)?(?::([\d.]+))?\s*([ap]?)", text)
        assert clock is not None
        if clock[4] and int(clock[1]) > 12 + 11 * (clock[4] == "p"):
            column.fail(_row_of(column, cell), f"{column.heading}: {cell} is no time of day")
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        return DAY * day + 60 * hours + int(clock[2] or 0) + float(clock[3] or 0) / 60

    def _of_number(self, value: float) -> float:
        if not self.reading.is_clock or not 0 < value < math.inf:
            return value
        if self.reading is _DAYS:
            return round((value - self._first_day) * DAY, 1)
        digits = round(value * 100) if self.reading is _POINTED else value
        return value * 60 if self.reading is _HOURS else digits // 100 * 60 + digits % 100

    def window(self, columns: tuple[Column, Column], written: Written) -> tuple[float, float]:
        """It ends before it starts only if it runs past midnight, or is a slip."""
        opens, closes = (
            self.minutes(column, cell, bool(end)) for end, (column, cell) in enumerate(zip(columns, written))
        )
        has_half = [bool(re.search(_HALF, cell, re.IGNORECASE)) for cell in written]
        if (
            has_half == [False, True]
            and written[0]
            and opens < 720
            and opens + 720 < closes
            and not written[0].startswith("0")
        ):
            opens += 720  # As in 1:00-3:00pm.
        elif (
            self.has_clock
            and not has_half[1]
            and 60 <= closes < opens < 780
            and not written[1].startswith("0")
            and closes + 720 > opens
        ):
            closes += 720  # As in 9-5.
        return opens, closes

    def moments(self, column: Column) -> Floats:
        known = {cell: self.minutes(column, cell, False) for cell in {*column.cells}}
        return np.array([known[cell] for cell in column.cells])

    def lengths(self, column: Column, blank: float, is_long: bool = False) -> tuple[Floats, str]:
        """In minutes; and how they were read. What `is_long`, as a working day is, is seldom a few minutes."""
        values, unit = column.amounts(blank, TIMES, TIMES["min"]), column.unit(TIMES)
        given = values[(values > 0) & (values < math.inf)]
        if unit or not column.is_numeric or not len(given) or not (self.has_clock or self._is_real):
            return (
                values,
                f"in {unit.symbol}" if unit else "in minutes" if self.has_clock or self._is_real else "no unit",
            )
        if self.has_bare and self.reading is _DAYS and given.max() < (1 if is_long else 0.2):
            return np.round(values * DAY, 1), "read as fractions of a day"
        in_hours = self.has_bare and self.reading is _HOURS and (given % 1).any() and given.max() <= 4
        return (
            (values * 60, "read as hours")
            if in_hours or (is_long and self.has_clock and given.max() <= 24)
            else (values, "read as minutes")
        )


def _unit(column: Column) -> Unit | None:
    """That of a heading such as `opens (h)`. In `opening hours` and `hh:mm` there is none."""
    found = re.search(r"(?:[(\[]\s*|_)(\w+)\s*[)\]]?$", column.heading.lower())
    return TIMES.get(found[1]) if found and not (found[0].startswith("_") and found[1] == "hours") else None


def _row_of(column: Column, text: str) -> int:
    return next((row for row, cell in enumerate(column.cells) if text.lower() in cell.lower()), 0)


def _number(column: Column, cell: str) -> float:
    with suppress(ValueError):
        return float(cell) if isinstance(cell, Number) or cell.isdecimal() else column.sheet.numerals.read(cell)
    return column.sheet.number(column.lines[_row_of(column, cell)], cell, f"{column.heading}, or a time such as 08:30")


def _ordinals(dates: dict[str, Column]) -> dict[str, int]:
    """The number of each date. Day and month are told apart by which way keeps the dates close."""

    def after_first(days: dict[str, int]) -> list[int]:
        return [day - min(days.values()) for day in days.values()]

    options = []
    for is_day_first in (True, False):
        with suppress(ValueError):
            options.append({text: _ordinal(text, is_day_first) for text in dates})
    options.sort(key=lambda days: max(after_first(days), default=0))
    if not options or (after_first(options[0]) != after_first(options[-1]) and max(after_first(options[0])) > 14):
        text, column = [*dates.items()][-1]
        column.fail(
            _row_of(column, text), f"the dates, such as {text}, cannot be told for sure; write them as 2026-03-31"
        )
    return options[0]


def _ordinal(text: str, is_day_first: bool) -> int:
    first, second, third = re.split(r"[-/. ]", text)
    month = _MONTHS.index(second[:3]) // 4 + 1 if second.isalpha() else int(second)
    if len(first) == 4:
        return datetime.date(int(first), month, int(third)).toordinal()
    day, month = (int(first), month) if is_day_first or second.isalpha() else (month, int(first))
    return datetime.date(int(third) + 2000 * (len(third) == 2), month, day).toordinal()
