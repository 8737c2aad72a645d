"""A table of text cells, from a delimited file, a workbook or a data frame."""

import csv
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._formats.numerals import Numerals
from gpuvrp._formats.source import Source
from gpuvrp._formats.text import Text, read_bytes
from gpuvrp._formats.workbooks import Number, frame_rows, is_workbook, sheets_of

_DELIMITERS = ",;\t|"
# A header is sought in this many rows that are not empty.
_TITLE_ROWS = 30
_REMARK = re.compile(
    r"#|//|(notes?|source|exported|generated|printed|page|created|end of|report)\b|[-=_*]{3,}", re.IGNORECASE
)

Row = tuple[int, list[str]]


def key(text: str) -> str:
    """A name, as it is compared: whatever its case, spacing and Unicode form."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).casefold().split())


def column_name(cell: str) -> str:
    """A heading as a Python name, without a unit in brackets."""
    return re.sub(r"\W+", "_", re.sub(r"[(\[].*?[)\]]", "", key(cell[:300]))).strip("_")


class Sheet(Source):
    """`rows` are (line from 0, cells), without the empty ones. `title` is its name in a workbook."""

    def __init__(self, path: str, rows: Iterable[Row], decimal: str | None = None, title: str = "") -> None:
        self.path, self.title, self.rows = path, title, [row for row in rows if any(row[1])]
        cells = [row[1] for row in self.rows]
        self.numerals = Numerals(lambda: (cell for cell in chain.from_iterable(cells) if type(cell) is str), decimal)
        self.columns: dict[str, int] = {}
        self.header: Row = self.rows[0] if self.rows else (0, [])
        self.above: list[Row] = []
        self.remarks: list[Row] = []
        # Whether its file ends in mid-line.
        self.may_be_cut = False

    def find_header(self, score: Callable[[list[str]], float], lacking: str, has_corner: bool = False) -> None:
        """The header is the first row that scores highest. A matrix may end its header with a blank corner."""
        scores = [score(cells) for _, cells in self.rows[:_TITLE_ROWS]]
        if not any(scores):
            self.fail(self.header[0], lacking)
        at = scores.index(max(scores))
        self.above, self.header, rows = self.rows[:at], self.rows[at], self.rows[at + 1 :]
        headings, self.rows = self.header[1], []
        width = max(place for place, cell in enumerate(headings) if cell) + 1
        width += has_corner and bool(headings[0]) and len(headings) > width
        for row in rows:
            line, cells = row
            if len(cells) == width > 1 and cells[1] and cells != headings:
                self.rows.append(row)
            elif width > 1 and not any(cells[1:]) and _REMARK.match(cells[0]):
                self.remarks.append(row)
            elif cells != headings:
                if len(cells) != width and (self.title or len(cells) < width):
                    self._fill_up(row, width, is_last=row is rows[-1])
                elif len(cells) > width and any(cells[width:]):
                    self.fail(line, f"the row has {len(cells)} cells, but the header has {width}")
                self.rows.append(row)
        if not self.rows:
            self.fail(self.header[0], "there are no rows under the header")

    def _fill_up(self, row: Row, width: int, is_last: bool) -> None:
        """Some programs leave out empty cells at the end of a row. But so does a file that was cut short."""
        if is_last and self.may_be_cut:
            self.fail(row[0], f"the row has {len(row[1])} cells, but the header has {width}")
        row[1].extend([""] * (width - len(row[1])))

    def name_columns(self, known: Mapping[str, Sequence[str]], lacking: str) -> None:
        """`known` maps each column to its other spellings. Of two with one meaning, the first counts."""
        spellings = {spelling: name for name, others in known.items() for spelling in (name, *others)}
        self.find_header(lambda cells: len({*map(column_name, cells)} & {*spellings}), lacking)
        for place, cell in enumerate(self.header[1]):
            if name := spellings.get(column_name(cell)):
                self.columns.setdefault(name, place)

    def cells(self, column: str) -> list[tuple[int, str]]:
        return [(line, cells[self.columns[column]]) for line, cells in self.rows]

    def number(self, line: int, cell: str, what: str) -> float:
        try:
            return float(cell) if isinstance(cell, Number) else self.numerals.read(cell, f"a number for {what}")
        except ValueError as error:
            self.fail(line, str(error))


def load_sheets(source: Loose, role: str, decimal: str | None = None, text: Text | None = None) -> list[Sheet]:
    """Those that are not empty, of which there is at least one."""
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):
        sheets = [Sheet(f"the {role} frame", enumerate(frame_rows(source)), decimal)]
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"{role} must be a path or a data frame, not {type(source).__name__}")
    elif text is None and is_workbook(data := read_bytes(source)):
        book = sheets_of(str(source), data)
        sheets = [
            Sheet(str(source) + f" [{name}]" * (len(book) > 1), enumerate(rows), decimal, name)
            for name, rows in book.items()
        ]
    else:
        text = text or Text(source, data)
        rows, delimiter = _delimited(text)
        sheets = [Sheet(text.path, rows, decimal)]
        sheets[0].numerals.doubts_points = delimiter == ";"
        sheets[0].may_be_cut = not text.content.endswith("\n")
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise InputError(
            f"{source if isinstance(source, str | os.PathLike) else f'the {role} frame'}: the table is empty"
        )
    return sheets


def _delimited(text: Text) -> tuple[list[Row], str]:
    opening = [text.lines[line][:10_000] for line in text.filled[:50]]
    stated = re.fullmatch(r'"?sep=(.)"?', opening[0].strip(" "), re.IGNORECASE)

    def fitness(delimiter: str) -> tuple[int, bool]:
        """How many rows agree with a line of headings on their number of cells; commas may also be decimal."""
        rows = csv.reader((line + "\n" for line in opening), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        widths = [len(cells) for cells in rows]
        return max(widths[at:].count(width) * (width > 1) for at, width in enumerate(widths)), delimiter != ","

    line = 0
    try:
        delimiter = stated[1] if stated else max(_DELIMITERS, key=fitness)
        if not stated and '"' not in text.content:
            return _unquoted(text, delimiter), delimiter
        lines = [line + "\n" for line in text.lines]
        lines[text.filled[0]] = "\n" if stated else lines[text.filled[0]]
        # An open quotation mark swallows this last line.
        reader, rows = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=delimiter != "\t"), []
        for cells in reader:
            if reader.line_num > len(lines) > line:
                text.fail(line, "a quotation mark is never closed; is the file cut short?")
            rows.append((line, list(map(str.strip, cells))))
            line = reader.line_num
    except csv.Error as error:
        text.fail(line, str(error))
    return rows, delimiter


def _unquoted(text: Text, delimiter: str) -> list[Row]:
    """As the csv module would read them, in half the time."""
    rows = [(line, text.lines[line].split(delimiter)) for line in text.filled]
    if text.content.isascii() and not any(space in text.content for space in " \t\v\f".replace(delimiter, "")):
        return rows
    return [(line, [*map(str.strip, cells)]) for line, cells in rows]
