"""A column of cells that knows where each came from, and reading it as numbers, lengths of time, marks or lists."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._formats.sheets import Sheet, column_name, key
from gpuvrp._formats.tables.headings import KINDS, Meaning, words_of
from gpuvrp._formats.tables.units import LOADS, MINUTE, TIMES, Unit, factor
from gpuvrp._model.checks import EXACT, Floats

BLANKS = frozenset(("", "-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null"))
# These may stand for a number that nobody knows, which is not the same as none.
_UNKNOWN = {"n/a", "na", "null"}
_NO, _YES = (
    {"0", "0.0", "no", "n", "false", "falso", "nein", "non", "falsch", "faux", "não", "nao", "nee"},
    {"1", "1.0", "yes", "y", "true", "x"},
)
_YES |= {"sí", "si", "verdadero", "ja", "oui", "wahr", "vrai", "\u2713", "\u2714", "sim"}
_WITH_UNIT = re.compile(r"[$€£]?\s*([-+]?[\d.,' ]*\d)\s*([^\W\d][\w/]*|[$€£°]|)\.?")
_POINT = re.compile(r"[(\[]?\s*[-+]?\d+\.\d+\s*[,; ]\s*[-+]?\d+\.\d+\s*[)\]]?")
_SPAN = re.compile(
    r"(\d{1,4})\s*(?::|h(?:rs?|ours?)?\s*)([0-5]?\d)(?::([0-5]\d(?:\.\d+)?)|\s*m(?:ins?)?)?", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    sheet: Sheet
    lines: Sequence[int]
    cells: Sequence[str]
    meaning: Meaning | None = None

    def fail(self, row: int | None, cause: str) -> NoReturn:
        self.sheet.fail(self.sheet.header[0] if row is None else self.lines[row], cause)

    def take(self, rows: Sequence[int]) -> "Column":
        """Row -1 is a blank."""
        lines, cells = [*self.lines, self.sheet.header[0]], [*self.cells, ""]
        return replace(self, lines=[lines[row] for row in rows], cells=[cells[row] for row in rows])

    @cached_property
    def sample(self) -> list[str]:
        """Some of the cells that are not blank."""
        cells = self.cells[:: 1 + len(self.cells) // 500]
        return [cell for cell in cells if cell.lower() not in BLANKS] or [
            cell for cell in self.cells if cell.lower() not in BLANKS
        ][:50]

    @cached_property
    def word_list(self) -> list[str]:
        """Of its heading, outside brackets."""
        return words_of(self.heading)[0]

    @cached_property
    def words(self) -> set[str]:
        return {*self.word_list}

    @property
    def holds_points(self) -> bool:
        return self.mostly(_POINT)

    def mostly(self, pattern: re.Pattern[str], share: float = 0.5) -> bool:
        return sum(bool(pattern.fullmatch(cell[:200])) for cell in self.sample) > share * len(self.sample)

    @property
    def is_numeric(self) -> bool:
        return self.mostly(_WITH_UNIT)

    def unit(self, units: Mapping[str, Unit]) -> Unit | None:
        """That of the heading, or else of the first cell that has one."""
        outside, inside = words_of(self.heading)
        in_cells = (
            found[2].lower().replace("³", "3") for cell in self.sample if (found := _WITH_UNIT.fullmatch(cell[:200]))
        )
        return next(
            (units[word] for word in (*inside, *reversed(outside), *in_cells) if word in units and word != "to"), None
        )

    @property
    def load_kind(self) -> str | None:
        if unit := self.unit(LOADS):
            return unit.kind
        words = {word for part in words_of(self.heading) for word in part}
        return next((kind for kind, names in KINDS.items() if words & {*names.split()}), None)

    def numbers(
        self, blank: float | None = None, units: Mapping[str, Unit] | None = None, wanted: Unit | None = None
    ) -> Floats:
        """`blank` stands for an empty cell; None refuses one. With `units`, they are converted to the one `wanted`."""
        own = self.unit(units) if units else None
        values = self._plain(blank)
        if values is None:
            known = dict[tuple[type, str], float]()
            for row, cell in enumerate(self.cells):
                if (type(cell), cell) not in known:
                    known[type(cell), cell] = self._number(row, cell, blank, units or {}, own)
            values = np.array([known[type(cell), cell] for cell in self.cells])
        scale = factor(own, wanted)
        return values if scale == 1 else np.round(values * scale, 12)

    def _plain(self, blank: float | None) -> Floats | None:
        """The quick way, for cells that Python reads as their writer meant."""
        joined = " ".join(self.cells)
        is_odd = joined.encode(errors="replace").translate(None, b"0123456789-+.eE ")
        if is_odd or not self.sheet.numerals.reads_points_plainly(joined):
            return None
        try:
            cells = self.cells if blank is None or all(self.cells) else [cell or blank for cell in self.cells]
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    def _number(self, row: int, cell: str, blank: float | None, units: Mapping[str, Unit], own: Unit | None) -> float:
        if blank is not None and (
            cell.lower() in BLANKS - _UNKNOWN or (blank == np.inf and cell.lower() in ("unlimited", "any"))
        ):
            return blank
        if units is TIMES and (span := _SPAN.fullmatch(cell)):
            return (60 * int(span[1]) + int(span[2]) + float(span[3] or 0) / 60) / (own or MINUTE).size
        cell, scale = cell.removeprefix("'") if type(cell) is str else cell, 1.0
        if type(cell) is str and (found := _WITH_UNIT.fullmatch(cell[:200])):
            unit = units.get(found[2].lower().replace("³", "3"))
            if (unit and own and unit.kind == own.kind) or found[2].lower() in (
                "",
                "$",
                "€",
                "£",
                "°",
                "eur",
                "usd",
                "gbp",
            ):
                cell, scale = found[1], factor(unit, own)
        return scale * self.sheet.number(self.lines[row], cell, self.heading)

    def costs(self) -> Floats:
        """Finite amounts, with NaN for a blank."""
        return np.where(np.isnan(self.numbers(np.nan)), np.nan, self.amounts(0))

    def amounts(
        self, blank: float, units: Mapping[str, Unit] | None = None, wanted: Unit | None = None, is_whole: bool = False
    ) -> Floats:
        """Numbers that are not negative."""
        values = self.numbers(blank, units, wanted)
        is_bad = (
            (values < 0)
            | ((values >= EXACT) & (blank < EXACT))
            | (is_whole & (values != np.floor(values)) & ~np.isnan(values))
        )
        for row in np.flatnonzero(is_bad)[:1]:
            self.fail(
                row, f"{self.heading} must be a {'whole ' * is_whole}number from 0 to 2^53, not {self.cells[row]}"
            )
        return values

    def marks(self, word: str = "") -> list[bool]:
        known = {cell: key(cell) in _YES or key(cell) == word != "" for cell in {*self.cells}}
        for cell in (cell for cell, is_yes in known.items() if not is_yes and key(cell) not in _NO | BLANKS):
            self.fail(self.cells.index(cell), f"expected yes or no for {self.heading}, but found {cell[:40]!r}")
        return [known[cell] for cell in self.cells]

    @property
    def is_marks(self) -> bool:
        return all(key(cell) in _YES | _NO for cell in self.sample)

    def lists(self) -> list[tuple[str, ...]]:
        known = {
            cell: tuple({*map(key, re.split(r"[,;|/+&\n]|\band\b", cell.strip("[].")))} - BLANKS)
            for cell in {*self.cells}
        }
        return [() if key(cell) in BLANKS else known[cell] for cell in self.cells]

    def for_objective(self) -> tuple[str, Floats] | None:
        """Its name and numbers, if it holds nothing else. A blank among them is 0."""
        name, joined = column_name(self.heading), "\n".join(self.cells)
        if not name.isidentifier() or not joined.strip() or re.search(r"[^-+\d.,' eE\n]", joined):
            return None
        try:
            values = self.numbers(0.0)
        except InputError:
            return None
        return (name, values) if np.abs(values).max() < EXACT else None
