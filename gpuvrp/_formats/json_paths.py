"""Reading a JSON document strictly. Each value knows the path to it, for messages."""

import difflib
import json
import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NoReturn

import numpy as np

from gpuvrp._foreign import Loose
from gpuvrp._formats.source import Source
from gpuvrp._formats.text import MAX_MATRIX_PLACES, Text
from gpuvrp._model.checks import EXACT, Floats


class _Repeated(dict[str, Loose]):
    """An object that gives one key twice. The first counts."""

    key: str


def _object(pairs: list[tuple[str, Loose]]) -> dict[str, Loose]:
    if len(found := dict(pairs)) == len(pairs):
        return found
    repeated, seen = _Repeated(reversed(pairs)), set[str]()
    repeated.key = next(key for key, _ in pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]
    return repeated


def _as_json(value: Loose) -> Loose:
    if type(value) in (int, float, str):
        return value
    if isinstance(value, dict):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(value) if {*map(type, value)} <= {int, float} else list(map(_as_json, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class Node:
    """`warnings` are shared by the whole document. Each is kept once, under its cause."""

    def __init__(self, text: Source, value: Loose, path: str = "", warnings: dict[str, str] | None = None) -> None:
        self.text, self.value, self.path, self.warnings = text, value, path, {} if warnings is None else warnings

    @classmethod
    def root(cls, text: Text) -> "Node":
        try:
            return cls(text, json.loads(text.content, object_pairs_hook=_object))
        except json.JSONDecodeError as error:
            text.fail(error.lineno - 1, f"this is not JSON: {error.msg} (column {error.colno})")
        except (RecursionError, ValueError):
            text.fail(None, "this JSON nests too deeply, or has a number that is too long")

    @classmethod
    def of(cls, document: dict[str, Loose]) -> "Node":
        """A copy of a document that is in memory, with NumPy's numbers and tuples as JSON would have them."""
        source = Source()
        source.path = "the request"
        try:
            return cls(source, _as_json(document))
        except RecursionError:
            source.fail(None, "it nests too deeply")

    def fail(self, cause: str) -> NoReturn:
        self.text.fail(None, f"{self.path or 'the document'}: {cause}")

    def warn(self, cause: str, kind: str = "") -> None:
        self.warnings.setdefault(kind + cause, f"{self.text.path}: {self.path or 'the document'}: {cause}")

    def _expected(self, what: str) -> NoReturn:
        self.fail(f"expected {what}, but found {json.dumps(self.value, default=repr)[:40]}")

    def with_keys(self, known: Collection[str] | None = None) -> "Node":
        """Itself, if it is an object. Any other key gets a warning."""
        if not isinstance(self.value, dict):
            self._expected("an object")
        if isinstance(self.value, _Repeated):
            self[self.value.key].warn("this key is given twice, and only the first is used", self.value.key)
        for key in (key for key in self.value if known is not None and key not in known):
            close = difflib.get_close_matches(key, list(known or ()), n=1, cutoff=0.75)
            self[key].warn(
                "this key is unknown, and is not used" + (f"; did you mean {close[0]}?" if close else ""), key
            )
        return self

    def __contains__(self, key: str) -> bool:
        return self.value.get(key) is not None

    def __getitem__(self, key: str) -> "Node":
        child = Node(self.text, self.value.get(key), f"{self.path}.{key}".lstrip("."), self.warnings)
        if key not in self.value:
            child.fail("this key is missing")
        return child

    def get(self, key: str, default: Loose) -> "Node":
        return self[key] if key in self else Node(self.text, default, f"{self.path}.{key}".lstrip("."), self.warnings)

    def __iter__(self) -> Iterator["Node"]:
        if not isinstance(self.value, list):
            self._expected("a list")
        return (Node(self.text, value, f"{self.path}[{at}]", self.warnings) for at, value in enumerate(self.value))

    def number(self, least: float = 0, most: float = EXACT - 1) -> float:
        if type(self.value) not in (int, float) or not least <= self.value <= most:
            self._expected(f"a number from {least:g} " + (f"to {most:g}" if most < EXACT - 1 else "up"))
        return self.value

    def whole(self, most: float = EXACT - 1) -> int:
        if self.number(0, most) % 1:
            self._expected("a whole number")
        return int(self.value)

    def string(self) -> str:
        if not isinstance(self.value, str):
            self._expected("text")
        return self.value

    def matrix(self, null: float | None = None, least: float = 0) -> Floats:
        """`null` stands for an entry that is null; None refuses one. Entries from `least` to 0 count as 0."""
        if isinstance(self.value, np.ndarray):  # From a road server.
            return self.value
        rows = list(self)
        if not 0 < len(rows) <= MAX_MATRIX_PLACES:
            self.fail(f"a matrix must have 1 to {MAX_MATRIX_PLACES:,} rows")
        if all(type(row) is list and len(row) == len(rows) and {*map(type, row)} <= {int, float} for row in self.value):
            with suppress(OverflowError):
                if (matrix := np.array(self.value, dtype=np.float64)).min() >= 0 and matrix.max() < EXACT:
                    return matrix
        for row in rows:
            if not isinstance(row.value, list) or len(row.value) != len(rows):
                row.fail(f"the matrix has {len(rows)} rows, but this row has {len(list(row))} entries")
            if (
                {*map(type, row.value)} - {int, float}
                or not 0 <= min(row.value) <= max(row.value) < EXACT
                or math.isnan(sum(row.value))
            ):
                row.value[:] = [
                    null if entry.value is None and null is not None else entry.number(least) for entry in row
                ]
        return np.maximum(np.array(self.value, dtype=np.float64), 0)
