"""Layouts that are plain columns of numbers: Solomon's, Li and Lim's, Cordeau's, and that of the TSPTW files."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._formats.text import MAX_MATRIX_PLACES, Layout, Text
from gpuvrp._model.checks import Floats, show
from gpuvrp._model.fleet import VehicleType


def _numbered_rows(text: Text, rows: Sequence[int], width: int, first: int = 0) -> Floats:
    """A table of places whose first column counts up from `first`, without that column."""
    table = text.table(rows, "the places", width)
    for row in np.flatnonzero(table[:, 0] != first + np.arange(len(rows)))[:1]:
        text.fail(rows[row], f"expected place number {first + row}, but found {show(table[row, 0])}")
    return table[:, 1:]


def parse_solomon(text: Text) -> Layout:
    words = [text.lines[line].split() for line in text.filled[:20]]
    heading = next((at for at, line in enumerate(words) if line[0].upper().rstrip(":,") == "VEHICLE"), 0)
    numeric = [line for line in text.filled[heading:] if not text.lines[line].lstrip()[0].isalpha()]
    if len(numeric) < 2:
        text.fail(text.filled[-1], "the file ends before its customers; is it cut short?")
    ((_, capacity),) = text.table(numeric[:1], "vehicle number and capacity", 2)
    if capacity < 0:
        text.fail(numeric[0], "the capacity is negative")
    count = text.count(numeric[0], text.lines[numeric[0]].split()[0], "the number of vehicles")
    rows = [line for line in text.filled if line >= numeric[1]]
    table = _numbered_rows(text, rows, 7)
    arguments = {"coords": table[:, :2], "demand": table[:, 2], "windows": table[:, 3:5], "service": table[:, 5]}
    name = " ".join(words[heading - 1]) if heading else text.stem
    fleet = [VehicleType(count=count, capacity=capacity)]
    return arguments | {"fleet": fleet, "name": name}, dict.fromkeys(arguments, rows)


def _after_title(text: Text) -> list[int]:
    first = next((at for at, line in enumerate(text.filled) if text.lines[line].lstrip()[0].isdigit()), 0)
    return text.filled[first:]


def parse_li_lim(text: Text) -> Layout:
    head, *rows = _after_title(text)
    text.table([head], "vehicles, capacity and speed", 3)
    count, capacity, _ = text.lines[head].split()
    table = _numbered_rows(text, rows, 9)
    loads, pickups, deliveries = table[:, 2], table[:, 6], table[:, 7]
    pairs = []
    for stop in range(1, len(rows)):
        other = pickups[stop] + deliveries[stop]
        back = pickups if deliveries[stop] else deliveries
        if pickups[stop] * deliveries[stop] or other not in range(1, len(rows)) or back[int(other)] != stop:
            text.fail(
                rows[stop], f"stop {stop} must name a pickup or a delivery that names it back; is the file cut short?"
            )
        if loads[int(other)] != -loads[stop] or (deliveries[stop] and loads[stop] < 0):
            text.fail(rows[stop], f"stop {stop} must pick up what stop {show(other)} delivers, or the reverse")
        pairs += [(stop, int(other), loads[stop])] if deliveries[stop] else []
    arguments = {"coords": table[:, :2], "windows": table[:, 3:5], "service": table[:, 5]}
    fleet = [VehicleType(count=text.count(head, count, "the number of vehicles"), capacity=text.number(head, capacity))]
    return arguments | {"pairs": pairs, "fleet": fleet, "name": text.stem}, dict.fromkeys(arguments, rows)


def parse_cordeau(text: Text) -> Layout:
    head, *rest = _after_title(text)
    text.table([head], "type, vehicles, stops and depots", 4)
    kind, count, stops, depots = (text.count(head, word, "a number of the header") for word in text.lines[head].split())
    if kind not in (2, 6):
        text.fail(head, f"type {kind} is not supported; only the multi-depot types 2 and 6 are")
    if len(rest) != stops + 2 * depots or not depots:
        text.fail(
            head, f"{stops} stops and {depots} depots need {stops + 2 * depots} more lines, but there are {len(rest)}"
        )
    limits, rows, places = text.table(rest[:depots], "duration and capacity", 2), rest[depots:], []
    for number, line in enumerate(rows, 1):
        values = text.numbers([line])
        if len(values) < 5 + 2 * (kind == 6) or values[0] != number:
            text.fail(
                line, f"expected place {number} with x, y, service and demand{', and its window last' * (kind == 6)}"
            )
        places.append([*values[1:5], *(values[-2:] if kind == 6 else (0, np.inf))])
    table = np.array(places)
    arguments = {"coords": table[:, :2], "service": table[:, 2], "demand": table[:, 3], "windows": table[:, 4:]}
    fleet = [
        VehicleType(count=count, capacity=capacity, max_duration=duration or None, start=stops + depot)
        for depot, (duration, capacity) in enumerate(limits)
    ]
    more = {"fleet": fleet, "depots": list(range(stops, stops + depots)), "name": text.stem}
    return arguments | more, dict.fromkeys(arguments, rows)


def parse_tsptw(text: Text) -> Layout:
    head, *rest = (line for line in _after_title(text) if not text.lines[line].lstrip().startswith("#"))
    size = text.count(head, text.lines[head].strip(), "the number of places", MAX_MATRIX_PLACES)
    if len(rest) != 2 * size or not size:
        text.fail(
            head, f"{size} places need {size} rows of the matrix and {size} windows, but {len(rest)} lines follow"
        )
    arguments = {
        "distance": text.table(rest[:size], "the matrix", size),
        "windows": text.table(rest[size:], "windows", 2),
    }
    return arguments | {"fleet": [VehicleType(count=1)], "name": text.stem}, {
        "distance": rest[:size],
        "windows": rest[size:],
    }
