"""The syntax of VRPLIB and TSPLIB files: keys, and sections of rows, in any order."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvrp._formats.text import Text
from gpuvrp._model.checks import Floats, show

_HEADING = re.compile(r"\s*([A-Za-z][A-Za-z0-9_ ]*?)\s*(?:[:=]\s*(.*?))?\s*$")
_INFINITY = re.compile(r"\s*(inf|infinity|nan)\b", re.IGNORECASE)


class Section(NamedTuple):
    line: int
    rows: list[int]


class Sections:
    def __init__(self, text: Text, keys: Sequence[str], sections: Sequence[str]) -> None:
        self.text = text
        self.keys: dict[str, tuple[int, str]] = {}
        self.sections: dict[str, Section] = {}
        rows: list[int] | None = None
        for position, line in enumerate(text.filled):
            content = text.lines[line].lstrip()
            if rows is not None and (not content[0].isalpha() or _INFINITY.match(content)) and content[0] != "#":
                rows.append(line)
                continue
            heading = _HEADING.match(content[:500])
            name = heading[1].upper().replace(" ", "_") if heading else ""
            started = bool(self.keys or self.sections)
            if name == "EOF":
                if position + 1 < len(text.filled):
                    text.fail(text.filled[position + 1], "there is more after EOF; a file holds one problem")
            elif (name in self.keys and name != "COMMENT") or name in self.sections:
                text.fail(line, f"{name} is given twice")
            elif heading and name in sections and not heading[2]:
                self.sections[name] = Section(line, rows := [])
            elif heading and name in keys and heading[2] is not None:
                self.keys[name], rows = (line, heading[2]), None
            elif heading and (
                name.endswith("_SECTION") or (heading[2] is not None and (started or heading[1].isupper()))
            ):
                close = difflib.get_close_matches(name, [*keys, *sections], n=1, cutoff=0.85)
                hint = (
                    f"; did you mean {close[0]}?" if close else ", and is not skipped because it may change the problem"
                )
                text.fail(line, f"{name} is not supported{hint}")
            elif started and content[0] != "#":  # Anything before the first key is a title.
                text.fail(line, f"expected a key, a section or a row of numbers, but found {content.strip()[:40]!r}")

    def word(self, key: str, known: Sequence[str], default: str) -> str:
        if key not in self.keys:
            return default
        line, value = self.keys[key]
        word = (value.strip('"').split() or [""])[0].upper()
        if word not in known:
            self.text.fail(line, f"{key} {value} is not supported; the choices are {', '.join(known)}")
        return word

    def amounts(self, key: str) -> list[float] | None:
        if key not in self.keys:
            return None
        line, value = self.keys[key]
        amounts = [self.text.number(line, word, f"a number for {key}") for word in value.split() or [""]]
        if min(amounts) < 0:
            self.text.fail(line, f"{key} is negative")
        return amounts

    def amount(self, key: str) -> float | None:
        amounts = self.amounts(key)
        if amounts and len(amounts) > 1:
            self.text.fail(self.keys[key][0], f"{key} must be one number")
        return amounts[0] if amounts else None

    def count(self, key: str) -> int | None:
        return self.text.count(*self.keys[key], key) if key in self.keys else None

    def table(self, name: str, size: int, counted_by: str, widths: Sequence[int] = ()) -> tuple[Floats, list[int]]:
        """A section with a row for each of the numbers 1 to `size`: its values in that order, and their lines."""
        line, rows = self.sections[name]
        table = self.text.table(rows, name)
        if len(rows) != size:
            self.text.fail(line, f"{name} has {len(rows)} rows, but {counted_by} is {size}")
        if table.shape[1] < 2 or (widths and table.shape[1] - 1 not in widths):
            self.text.fail(rows[0], f"a row of {name} needs a number and {' or '.join(map(str, widths or [1]))} values")
        order = self.order(name, table[:, 0], rows)
        return table[order, 1:], np.array(rows)[order].tolist()

    def order(self, name: str, numbers: Floats, rows: Sequence[int]) -> np.ndarray:
        """The order that sorts rows by their numbers, which must run from 1 without a gap."""
        order = np.argsort(numbers, kind="stable")
        if not np.array_equal(numbers[order], np.arange(1, len(rows) + 1)):
            bad = (numbers < 1) | (numbers > len(rows)) | (numbers != np.floor(numbers))
            bad[order[1:]] |= numbers[order[1:]] == numbers[order[:-1]]
            row = int(np.argmax(bad))
            self.text.fail(
                rows[row], f"{name} has the number {show(numbers[row])}, but each of 1 to {len(rows)} must come once"
            )
        return order
