"""A sheet as columns, each of which is given to a field or left as the user's own."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

from gpuvrp._formats.sheets import Sheet, column_name, key
from gpuvrp._formats.tables import times
from gpuvrp._formats.tables.choices import IGNORE, Choices, flag
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.headings import Dictionary, Meaning, words_of
from gpuvrp._formats.tables.units import DISTANCES, LOADS, SPEEDS, TIMES
from gpuvrp._formats.tables.words import BOOKKEEPING, OF_ORDERS

DEPOT_WORDS = "depot|depots|dépôt|deposito|depósito|warehouse|hub|dc|base|yard|garage|plant"
DEPOT_WORDS += "|almacen|almacén|lager|distribution cent(er|re)"
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|totaal|totales|suma)( .{0,20})?:?|.{1,20} total:?")
_MOMENTS = ("earliest", "latest", "release", "shift_start", "shift_end", "break_from", "break_to")
# Fields that may have several columns, and those of which only the best is taken without a word.
_SEVERAL = (
    "demand",
    "pickup",
    "capacity",
    "window",
    "earliest",
    "latest",
    "break",
    "break_window",
    "break_from",
    "break_to",
    "skills",
    "status",
    "active",
    "cancelled",
)
_PLACES = ("x", "y", "latitude", "longitude", "coordinates")
_LABELS = ("name", "id", "type", "date")


@dataclass
class Account:
    """What a reading tells its user.

    A question stops the command. So does a doubt, unless an objective may be what reads the column; and a question
    `if_unserved`, where stops may be left out. In Python, all of them are warnings.
    """

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    if_unserved: list[str] = field(default_factory=list)

    def add(self, other: "Account") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).extend(entries)


def _is_units(cells: list[str]) -> bool:
    """Of the row under the header. Each cell is a unit, or is in brackets."""
    known = {
        *LOADS,
        *TIMES,
        *DISTANCES,
        *SPEEDS,
        "deg",
        "degrees",
        "°",
        "hh:mm",
        "text",
        "eur",
        "usd",
        "€",
        "$",
        "-",
        "",
    }
    return all(key(cell) in known or re.fullmatch(r"[(\[]\D*3?[)\]]", cell) for cell in cells)


def columns_of(sheet: Sheet, dictionary: Dictionary, choices: Choices, lacking: str) -> list[Column]:
    def score(cells: list[str]) -> float:
        """Titles may hold a known word too, and rows of data hold numbers."""
        filled = [cell for cell in cells[:300] if cell]
        named = {each for headings in choices.fields.values() for each in map(key, headings)}
        known = {(meaning.field, meaning.unit) for cell in filled if (meaning := dictionary.meaning(cell))} | (
            named & {*map(key, filled)}
        )
        return len(known) and len(known) + 0.1 * (len(filled) > 1) - 0.9 * any(
            re.fullmatch(r"[-\d.,:]+", cell) for cell in filled
        )

    sheet.find_header(score, lacking)
    headings = [" ".join(cell.split()) for cell in sheet.header[1]]
    if len(sheet.rows) > 1 and _is_units(units := sheet.rows[0][1]):
        headings = [f"{heading} ({unit.strip('()[]')})" if unit else heading for heading, unit in zip(headings, units)]
        del sheet.rows[0]
    lines, rows = [line for line, _ in sheet.rows], [cells for _, cells in sheet.rows]
    return [Column(heading, sheet, lines, cells) for heading, cells in zip(headings, zip(*rows)) if heading]


class Table:
    def __init__(self, columns: list[Column], dictionary: Dictionary, choices: Choices, account: Account) -> None:
        self.sheet, self.account, self.choices, self._dictionary = columns[0].sheet, account, choices, dictionary
        self.columns = [self._understood(column) for column in columns]
        # Per heading, how it was read, for the account.
        self.how: dict[str, str] = {}
        # Whether every load is picked up, as the headings of the coordinates may say.
        self.collects = False
        self._settle()

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def fail(self, cause: str) -> NoReturn:
        self.sheet.fail(self.sheet.header[0], cause)

    def all(self, name: str) -> list[Column]:
        return [each for each in self.columns if each.meaning and each.meaning.field == name]

    def get(self, name: str) -> Column | None:
        return next(iter(self.all(name)), None)

    def is_chosen(self, name: str) -> bool:
        return name in self.choices.fields

    def assign(self, column: Column, name: str | None) -> None:
        meaning = name and (column.meaning or Meaning("", 0, "", 0, True, ()))._replace(field=name)
        self.columns[self.columns.index(column)] = replace(column, meaning=meaning or None)

    def keep(self, rows: Sequence[int]) -> None:
        self.columns = [column.take(rows) for column in self.columns]

    def _understood(self, column: Column) -> Column:
        meaning, chosen = (
            self._dictionary.meaning(column.heading),
            self.choices.field_of(column.heading, self._dictionary),
        )
        if chosen:
            return replace(column, meaning=Meaning(chosen, -1, "", meaning.number if meaning else 0, True, ()))
        if meaning and meaning.field in ("start", "end") and column.mostly(times.LIKE_TIME):
            meaning = meaning._replace(field=f"shift_{meaning.field}")
        if meaning and meaning.field == "shift" and column.is_numeric and "hours" in meaning.words:
            meaning = meaning._replace(field="max_duration", is_sure=True)
        if meaning and meaning.field == "pickup" and column.sample:
            is_load = column.is_numeric and not column.words & {"time", "location", "point", "site", "place", "node"}
            meaning = meaning if is_load else None
        if meaning and meaning.field == "service" and not any(re.search(r"\d", cell) for cell in column.sample or "0"):
            meaning = None
        if meaning and meaning.field == "date" and is_day_of_ordering(column):
            meaning = None
        if meaning and meaning.field == "count" and _is_numbering(column, meaning):
            meaning = meaning._replace(field="id", rank=meaning.rank + 300, is_sure=True)
        if meaning and meaning.field == "break" and column.mostly(times.LIKE_WINDOW):
            meaning = meaning._replace(field="break_window")
        if (
            meaning
            and meaning.field in ("date", "name")
            and (column.mostly(times.LIKE_WINDOW) or column.mostly(times.LIKE_TIME))
        ):
            meaning = None
        if (
            meaning is None
            and "window" in self._dictionary.fields
            and "time" in words_of(column.heading)[0]
            and column.mostly(times.LIKE_WINDOW)
        ):
            meaning = Meaning("window", 300, "", 0, True, ())
        return replace(
            column, meaning=meaning if meaning and (meaning.is_sure or fits(column, meaning.field)) else None
        )

    def _settle(self) -> None:
        """Of the columns that mean one thing, those that the user has named win, and else the best spelling."""
        for name in self._dictionary.fields:
            rivals = sorted(self.all(name), key=lambda each: each.meaning.rank if each.meaning else 0)
            named = [each for each in rivals if each.meaning and each.meaning.rank < 0]
            if named or self.choices.fields.get(name) == []:
                losers, fate = rivals[len(named) :], IGNORE
            elif name in _LABELS or len(rivals) < 2:
                losers, fate = rivals[1:], None
            else:
                losers, fate = (
                    [each for each in rivals[1:] if not each.sample or list(each.cells) == list(rivals[0].cells)],
                    IGNORE,
                )
                rest = [each for each in rivals if each not in losers]
                if name not in _SEVERAL and rest[1:] and rest[1].meaning and not rest[1].meaning.is_sure:
                    losers, fate = rivals[1:], None
                elif name not in _SEVERAL and rest[1:]:
                    both = f"the columns {rest[0].heading!r} and {rest[1].heading!r} both give {name}"
                    as_pickup = f", or if that is a pickup, pass {flag(f'pickup_{name}', rest[0])}"
                    is_axis = name in ("latitude", "longitude", "x", "y", "coordinates")
                    self.fail(f"{both}; say which with {flag(name, rest[0])}{as_pickup * is_axis}")
            for column in losers:
                self.assign(column, fate)
        taken = {column.meaning.field for column in self.columns if column.meaning} | {*self.choices.fields}
        for column in (
            each for each in self.columns if each.meaning is None and not self._dictionary.meaning(each.heading)
        ):
            if close := self._dictionary.misspelt(column_name(column.heading), taken):
                meant = self._dictionary.meaning(close)
                ways = f"correct it, or pass {flag(meant.field if meant else close, column)} or {flag(IGNORE, column)}"
                self.fail(f"the column {column.heading!r} looks like a misspelling of {close!r}; {ways}")

    def refuse_unused_times(self, *fields: str) -> None:
        """`fields` are those for a window, its start, and a length of time."""
        for column in (each for each in self.columns if each.meaning is None):
            outside, inside = words_of(column.heading)
            words = {*outside, *inside}
            is_window, is_moment = column.mostly(times.LIKE_WINDOW, 0.3), column.mostly(times.LIKE_TIME, 0.3)
            has_unit = "time" in words or {*inside} & {*TIMES} - {"m"} or {*outside[-1:]} & {*TIMES} - {"m", "s", "h"}
            is_length = column.is_numeric and bool(has_unit)
            if (is_window or is_moment or is_length) and not words & BOOKKEEPING and not is_day_of_ordering(column):
                likely = fields[0 if is_window else 1 if is_moment else 2]
                ways = f"{flag(likely, column)}, or another field, or {flag(IGNORE, column)}"
                self.doubt(
                    column,
                    f"the column {column.heading!r} holds times, which would go unused; say what they are with {ways}",
                )

    def doubt(self, column: Column, cause: str) -> None:
        """Only numbers can be meant for an objective."""
        if column.for_objective() is None:
            column.fail(None, cause)
        self.account.doubts.append(f"{column.sheet.path}:{column.sheet.header[0] + 1}: {cause}")

    def ask(self, column: Column, cause: str, always: bool = False) -> None:
        is_doubt = not always and column.for_objective() is not None
        where = f"{column.sheet.path}:{column.sheet.header[0] + 1}"
        (self.account.doubts if is_doubt else self.account.questions).append(f"{where}: {cause}")

    def drop_totals(self, is_real: Callable[[int], bool] = lambda row: False) -> None:
        """A row is a total if it says so, unless it `is_real`; or if it is last, holds a sum, and is blank where every
        other row has its label or its place. Arithmetic alone drops no row.
        """
        labels = [
            each for each in self.columns if each is self.columns[0] or (each.meaning and each.meaning.field in _LABELS)
        ]
        totals = {row for each in labels for row in _rows_saying_total(each.cells) if not is_real(row)}
        last = len(self) - 1
        if last > 1 and not any(each.cells[last] for each in labels if each.meaning and each.meaning.field in _LABELS):
            numbers = [found[1] for each in self.columns if each.cells[last] and (found := each.for_objective())]
            are_sums = [abs(values[:-1].sum() - values[-1]) < 1e-6 * values[-1] for values in numbers]
            marks = [*labels, *(each for name in _PLACES for each in self.all(name))]
            if any(are_sums) and any(not each.cells[last] and all(each.cells[1:last]) for each in marks):
                totals.add(last)
            elif len(are_sums) > 1 and all(are_sums) and last not in totals:
                cause = f"{lines_of(self.columns[0], [last])} is the sum of those above"
                self.ask(self.columns[0], f"{cause}; delete it if it is a total, and else give the rows names", True)
        totals -= {row for row in totals & {last} if is_real(row)}
        if totals:
            self.account.lines.append(f"  Passed over as totals: {lines_of(self.columns[0], sorted(totals))}.")
            self.keep([row for row in range(len(self)) if row not in totals])
            if not len(self):
                self.fail("there are no rows but totals under the header")

    def describe(self) -> list[str]:
        used = [each for each in self.columns if each.meaning and each.meaning.field != IGNORE]
        entries = [
            f"{each.meaning.field.replace('_', ' ')} = {each.heading!r}"
            + f" ({self.how.get(each.heading)})" * (each.heading in self.how)
            for each in used
            if each.meaning
        ]
        others = [repr(each.heading) for each in self.columns if each not in used]
        lines = [f"  Columns: {', '.join(entries)}."]
        lines += [
            f"  Not used for planning: {', '.join(others[:20])}"
            + f" and {len(others) - 20} more" * (len(others) > 20)
            + "."
        ] * bool(others)
        remarks = [str(line + 1) for line, _ in self.sheet.remarks]
        return lines + [f"  Passed over as remarks: line {', '.join(remarks[:10])}."] * bool(remarks)

    def own_numbers(self) -> dict[str, object]:
        """The columns that an objective can read."""
        others = (each for each in self.columns if not each.meaning or column_name(each.heading) != each.meaning.field)
        found = [
            each.for_objective()
            for each in others
            if not each.meaning or each.meaning.field not in ("latitude", "longitude")
        ]
        counts = Counter(each[0] for each in found if each)
        return dict(each for each in found if each and counts[each[0]] == 1)


def is_day_of_ordering(column: Column) -> bool:
    """As `order date`, which is not the day of the delivery."""
    return bool(
        column.words & (OF_ORDERS - {"delivery"}) and column.words & {"date", "day", "fecha", "datum"}
    ) and not (column.words & {"delivery", "due", "service", "planned", "requested"})


def _is_numbering(column: Column, meaning: Meaning) -> bool:
    """Whether a heading such as `vehicle number` or `no.` numbers the vehicles, and does not count them."""
    if meaning.is_sure or not column.words & {"number", "no"} or column.words & {"of", "vehicles", "trucks", "vans"}:
        return False
    runs = (
        column.is_numeric
        and len(column.cells) > 1
        and [*column.cells] == [str(at + 1) for at in range(len(column.cells))]
    )
    return runs or bool(column.words & {"vehicle", "truck", "van"}) or not column.is_numeric


def _rows_saying_total(cells: Sequence[str]) -> list[int]:
    if not re.search("tota|sum|gesamt", "\n".join(cells).lower()):
        return []
    return [row for row, cell in enumerate(cells) if _TOTAL.fullmatch(key(cell))]


def fits(column: Column, name: str) -> bool:
    if name in _MOMENTS:
        return column.mostly(times.LIKE_TIME) or (column.is_numeric and not column.is_marks)
    if name in ("window", "shift"):
        return column.mostly(times.LIKE_RANGE)
    if name == "type":
        return any(re.fullmatch(f"{DEPOT_WORDS}|start|origin|home", key(cell)) for cell in {*column.cells})
    if name == "skills":
        return not column.is_numeric and not column.is_marks and all(len(cell) < 40 for cell in column.sample)
    checks = {"coordinates": column.holds_points, "date": column.mostly(times.LIKE_DATE), "returns": column.is_marks}
    return checks.get(name, column.is_numeric or (name in ("service", "setup") and column.mostly(times.LIKE_TIME)))


def lines_of(column: Column, rows: Sequence[int]) -> str:
    return (
        f"line{'s' * (len(rows) > 1)} "
        + ", ".join(str(column.lines[row] + 1) for row in rows[:10])
        + ", ..." * (len(rows) > 10)
    )
