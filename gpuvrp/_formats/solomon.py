"""The layout of Solomon (1987)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuvrp._formats.text import Text
from gpuvrp._model.checks import Floats, show
from gpuvrp._model.fleet import VehicleType


def numbered_rows(text: Text, rows: Sequence[int], width: int, first: int = 0) -> Floats:
    """A table of places whose first column counts up from `first`, without that column."""
    table = text.table(rows, "the places", width)
    for row in np.flatnonzero(table[:, 0] != first + np.arange(len(rows)))[:1]:
        text.fail(rows[row], f"expected place number {first + row}, but found {show(table[row, 0])}")
    return table[:, 1:]


def parse(text: Text) -> tuple[dict[str, Any], dict[str, Sequence[int]]]:
    words = [text.lines[line].split() for line in text.filled[:20]]
    heading = next(position for position, line in enumerate(words) if line[0].upper().rstrip(":") == "VEHICLE")
    numeric = [line for line in text.filled[heading:] if not text.lines[line].lstrip()[0].isalpha()]
    if len(numeric) < 2:
        text.fail(text.filled[-1], "the file ends before its customers; is it cut short?")
    ((_, capacity),) = text.table(numeric[:1], "vehicle number and capacity", 2)
    if capacity < 0:
        text.fail(numeric[0], "the capacity is negative")
    count = text.count(numeric[0], text.lines[numeric[0]].split()[0], "the number of vehicles")
    rows = [line for line in text.filled if line >= numeric[1]]
    table = numbered_rows(text, rows, 7)
    arguments = {"coords": table[:, :2], "demand": table[:, 2], "windows": table[:, 3:5], "service": table[:, 5]}
    name = " ".join(words[heading - 1]) if heading else text.stem
    fleet = [VehicleType(count=count, capacity=capacity)]
    return arguments | {"fleet": fleet, "name": name}, dict.fromkeys(arguments, rows)
