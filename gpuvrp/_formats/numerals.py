"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands set apart."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import islice

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ANY_AMBIGUOUS = re.compile(r"\.\d{3}(?!\d)")
# decimal mark -> a number that is written with it
_FORMS = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, group in (".,", ",.")
}
# The numbers of a file that are asked which mark it uses.
_TELLING = 50_000


class Numerals:
    """Reads the numbers of one file. `words` gives all its cells, which may show which decimal mark it uses."""

    def __init__(self, words: Callable[[], Iterable[str]], decimal: str | None) -> None:
        self._words, self._decimal = words, decimal
        # Whether 1.200 is in doubt too, as in a file whose semicolons hint at a decimal comma.
        self.doubts_points = False
        self._has_comma: bool | None = None

    def _marked(self) -> Iterable[str]:
        return (word for word in self._words() if len(word) < 40 and ("," in word or "." in word))

    @cached_property
    def _shown(self) -> set[str]:
        """The decimal marks of the numbers that can be read in one way only."""
        fits = (
            [mark for mark, form in _FORMS.items() if form.fullmatch(word)] for word in islice(self._marked(), _TELLING)
        )
        return {marks[0] for marks in fits if len(marks) == 1}

    def may_group_by_points(self, content: str) -> bool:
        if self._has_comma is None:
            self._has_comma = re.search(r"\d,\d", content) is not None
        return self._decimal == "," or (self._has_comma and "," in self._shown)

    def reads_points_plainly(self, cells: str) -> bool:
        """Whether every point in these cells, which are set apart by spaces, is a decimal one."""
        if self._decimal or "." not in cells:
            return self._decimal != "," or "." not in cells
        return not _ANY_AMBIGUOUS.search(cells) or self._shown == {"."} or not (self._shown or self.doubts_points)

    def read(self, word: str, what: str = "a number") -> float:
        """Raises ValueError, with the cause."""
        if word.lower().lstrip("+") in ("inf", "infinity", "∞"):
            return math.inf
        word = word if word.isascii() else unicodedata.normalize("NFKC", word).replace("\u2212", "-")
        word = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", word)  # As accountants write negatives.
        marks = [self._decimal] if self._decimal else [".", ","]
        if not self._decimal and _AMBIGUOUS.fullmatch(word):
            marks = list(self._shown) if "," in word or "," in self._shown or self.doubts_points else ["."]
            if len(marks) != 1:
                options = "--decimal comma or --decimal point"
                raise ValueError(f"{word} is ambiguous: it may have decimals or thousands; say which with {options}")
        for mark in marks:
            if len(word) < 400 and _FORMS[mark].fullmatch(word) and re.match(r"\D*\d", word.lower().partition("e")[0]):
                return float(re.sub(rf"[^-+\deE{mark}]", "", word).replace(",", "."))
        raise ValueError(f"expected {what}, but found {word[:40]!r}")
