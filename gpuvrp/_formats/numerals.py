"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands set apart."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# decimal mark -> a number that is written with it
_FORMS = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, group in (".,", ",.")
}


class Numerals:
    """Reads the numbers of one file. `words` gives all its cells, which may show which decimal mark it uses."""

    def __init__(self, words: Callable[[], Iterable[str]], decimal: str | None) -> None:
        self._words, self._decimal = words, decimal
        self._has_comma: bool | None = None

    @cached_property
    def _shown(self) -> set[str]:
        """The decimal marks of the numbers that can be read in one way only."""
        fits = (
            [mark for mark, form in _FORMS.items() if form.fullmatch(word)] for word in self._words() if len(word) < 40
        )
        return {marks[0] for marks in fits if len(marks) == 1}

    def may_group_by_points(self, content: str) -> bool:
        if self._has_comma is None:
            self._has_comma = re.search(r"\d,\d", content) is not None
        return self._decimal == "," or (self._has_comma and "," in self._shown)

    def read(self, word: str, what: str = "a number") -> float:
        """Raises ValueError, with the cause."""
        if word.lower().lstrip("+") in ("inf", "infinity", "∞"):
            return math.inf
        marks = [self._decimal] if self._decimal else [".", ","]
        if not self._decimal and _AMBIGUOUS.fullmatch(word):
            marks = list(self._shown) if "," in word or "," in self._shown else ["."]
            if len(marks) != 1:
                options = "--decimal comma or --decimal point"
                raise ValueError(f"{word} is ambiguous: it may have decimals or thousands; say which with {options}")
        for mark in marks:
            if len(word) < 400 and _FORMS[mark].fullmatch(word) and re.match(r"\D*\d", word.lower().partition("e")[0]):
                return float(re.sub(rf"[^-+\deE{mark}]", "", word).replace(",", "."))
        raise ValueError(f"expected {what}, but found {word[:40]!r}")
