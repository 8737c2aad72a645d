"""A table of text cells, from a delimited file, a workbook or a data frame."""

import csv
import datetime
import difflib
import io
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Mapping, Sequence

from gpuvrp import _extras
from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats.numerals import Numerals
from gpuvrp._formats.source import Source
from gpuvrp._formats.text import MAX_BYTES, Text, read_bytes

_DELIMITERS = ",;\t|"
_CLOCK = re.compile(r"(\d{1,3})(?:[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE)
# A header is sought in this many rows that are not empty.
_TITLE_ROWS = 20

Row = tuple[int, list[str]]


class Number(str):
    """A cell that a workbook or a data frame holds as a number, so that its decimal point is never in doubt."""


def key(text: str) -> str:
    """A name, as it is compared: whatever its case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def column_name(cell: str) -> str:
    """A heading as a Python name, without a unit in brackets."""
    return re.sub(r"\W+", "_", re.sub(r"[(\[].*?[)\]]", "", key(cell))).strip("_")


class Sheet(Source):
    """`rows` are (line from 0, cells), without the empty ones."""

    def __init__(self, source: Loose, role: str, decimal: str | None = None, text: Text | None = None) -> None:
        if isinstance(source, str | os.PathLike):
            self.path = str(source)
            data = b"" if text else read_bytes(source)
            rows = self._workbook(data) if is_workbook(data) else self._delimited(text or Text(source, data))
        elif hasattr(source, "columns") and hasattr(source, "to_numpy"):
            self.path, rows = f"the {role} frame", _frame(source)
        else:
            raise InputError(f"{role} must be a path or a data frame, not {type(source).__name__}")
        self.rows = [(line, cells) for line, cells in rows if any(cells)]
        if not self.rows:
            self.fail(None, "the table is empty")
        self._numerals = Numerals(
            lambda: (cell for _, cells in self.rows for cell in cells if type(cell) is str), decimal
        )
        self.columns: dict[str, int] = {}
        self.header: Row = self.rows[0]

    def _delimited(self, text: Text) -> list[Row]:
        opening = [text.lines[line][:10_000] for line in text.filled[:50]]
        stated = re.fullmatch(r'"?sep=(.)"?', opening[0].strip(" "), re.IGNORECASE)

        def fitness(delimiter: str) -> tuple[int, int]:
            """How many lines agree with a line of headings on their number of cells; commas may also be decimal."""
            widths = [len(cells) for line in opening for cells in csv.reader([line], delimiter=delimiter)]
            agreeing = max(widths[at:].count(width) * (width > 1) for at, width in enumerate(widths))
            return agreeing, delimiter != ","

        delimiter = stated[1] if stated else max(_DELIMITERS, key=fitness)
        lines = ["\n" if (stated and at == text.filled[0]) else line + "\n" for at, line in enumerate(text.lines)]
        reader, rows, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), [], 0
        try:
            for cells in reader:
                if reader.line_num == len(lines) > line + 1:
                    self.fail(line, "a quotation mark is never closed; is the file cut short?")
                rows.append((line, [cell.strip() for cell in cells]))
                line = reader.line_num
        except csv.Error as error:
            self.fail(line, str(error))
        return rows

    def _workbook(self, data: bytes) -> list[Row]:
        openpyxl = _extras.load("openpyxl", "xlsx", f"{self.path}: reading a workbook")
        try:
            if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to over {MAX_BYTES >> 30} GiB")
            with warnings.catch_warnings(action="ignore"):
                sheet, formulas = (
                    openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets[0]
                    for only in (True, False)
                )
                sheet.reset_dimensions()
                formulas.reset_dimensions()
                # A formula that was never calculated has no value, and must not pass for a blank.
                rows = [
                    [_cell(b if a is None else a) for a, b in zip(*pair)] for pair in zip(sheet.values, formulas.values)
                ]
        except Exception as error:  # A damaged archive can fail in any of several libraries.
            self.fail(None, f"this is not a readable .xlsx workbook ({error})")
        width = max(map(len, rows), default=0)
        return [(line, cells + [""] * (width - len(cells))) for line, cells in enumerate(rows)]

    def find_header(self, is_header: Callable[[list[str]], bool], lacking: str) -> None:
        """Drop any title above the header, and check that each row is as wide as it."""
        at = next((at for at, (_, cells) in enumerate(self.rows[:_TITLE_ROWS]) if is_header(cells)), None)
        if at is None:
            self.fail(self.rows[0][0], lacking)
        self.header, self.rows = self.rows[at], self.rows[at + 1 :]
        width = max(place for place, cell in enumerate(self.header[1]) if cell) + 1
        self.rows = [row for row in self.rows if row[1] != self.header[1]]
        for line, cells in self.rows:
            if len(cells) < width or any(cells[width:]):
                self.fail(line, f"the row has {len(cells)} cells, but the header has {width}")
        if not self.rows:
            self.fail(self.header[0], "there are no rows under the header")

    def name_columns(self, known: Mapping[str, Sequence[str]], lacking: str) -> None:
        """`known` maps each column to its other spellings. Loose other column keeps its own name."""
        spellings = {spelling: name for name, others in known.items() for spelling in (name, *others)}

        def is_header(cells: list[str]) -> bool:
            widest = max(sum(map(bool, row)) for _, row in self.rows[:_TITLE_ROWS])
            return any(column_name(cell) in spellings for cell in cells) and sum(map(bool, cells)) >= min(2, widest)

        self.find_header(is_header, lacking)
        line, cells = self.header
        for place, cell in enumerate(cells):
            name = spellings.get(column_name(cell), column_name(cell))
            if name in self.columns:
                self.fail(line, f"the columns {cells[self.columns[name]]!r} and {cell!r} both give {name}")
            if name:
                self.columns[name] = place
        for name in (name for name in self.columns if name not in known):
            options = [
                spelling for spelling, meant in spellings.items() if meant not in self.columns and len(spelling) > 3
            ]
            scrambled = [option for option in options if sorted(option) == sorted(name)]
            for close in (scrambled or difflib.get_close_matches(name, options, cutoff=0.8))[:1]:
                self.fail(
                    line,
                    f"the column {cells[self.columns[name]]!r} looks like a misspelling of {close!r}; "
                    "correct it, or give it a name less like that",
                )

    def cells(self, column: str) -> list[tuple[int, str]]:
        return [(line, cells[self.columns[column]]) for line, cells in self.rows]

    def number(self, line: int, cell: str, what: str) -> float:
        try:
            return float(cell) if isinstance(cell, Number) else self._numerals.read(cell, f"a number for {what}")
        except ValueError as error:
            self.fail(line, str(error))

    def numbers(self, column: str, blank: Loose = None) -> list[Loose]:
        """`blank` stands for an empty cell; None refuses one."""
        return [
            blank if not cell and blank is not None else self.number(line, cell, column)
            for line, cell in self.cells(column)
        ]

    def time(self, line: int, cell: str, what: str) -> tuple[float, bool]:
        """A number, or a clock time as minutes after midnight; and whether it was a clock time."""
        clock = None if isinstance(cell, Number) else _CLOCK.fullmatch(cell)
        if not clock or not (clock[2] or clock[4]):
            return self.number(line, cell, f"{what}, or a time such as 08:30"), False
        hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
        return 60 * hours + int(clock[2] or 0) + float(clock[3] or 0) / 60, True

    def mark(self, line: int, cell: str, what: str) -> bool:
        if key(cell) in ("", "0", "0.0", "no", "n", "false", "falso", "-"):
            return False
        if key(cell) not in ("1", "1.0", "yes", "y", "true", "x", "sí", "si", "verdadero", what):
            self.fail(line, f"expected yes or no for {what}, but found {cell[:40]!r}")
        return True

    def other_numbers(self, known: Loose) -> dict[str, list[float]]:
        """The columns that are not known and hold only numbers. A blank among them is 0."""
        found = {}
        for name in (name for name in self.columns if name not in known and name.isidentifier()):
            if all(re.fullmatch(r"[-+]?[\d.,' ]*(?:[eE][-+]?\d+)?", cell) for _, cell in self.cells(name)):
                try:
                    values = self.numbers(name, blank=0.0)
                except InputError as error:
                    if "ambiguous" in str(error):
                        raise
                    continue
                if any(cell for _, cell in self.cells(name)) and max(map(abs, values)) < 2**53:
                    found[name] = values
        return found


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def _cell(value: Loose) -> str:
    if isinstance(value, datetime.time):
        return value.isoformat("seconds")
    if isinstance(value, datetime.timedelta) and value == value:
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if value is None or str(value) in ("<NA>", "NaT"):
        return ""
    if hasattr(value, "is_integer") or type(value) is int:
        return "" if value != value else Number(int(value) if float(value).is_integer() else float(value))
    return str(value).strip()


def _frame(frame: Loose) -> list[Row]:
    """An index that is more than a row count becomes the first column."""
    index: Loose = getattr(frame, "index", None)
    labelled = index is not None and (index.name is not None or index.dtype.kind not in "iu")
    rows = [list(frame.columns), *(frame.itertuples(index=False) if index is not None else frame.rows())]
    labels = [[index.name], *([label] for label in index)] if labelled else [[]] * len(rows)
    return [(line, list(map(_cell, [*label, *row]))) for line, (label, row) in enumerate(zip(labels, rows))]
