"""Which rows of the stops are depots. An order is never one because of where it stands."""

import re
from collections.abc import Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._formats.sheets import key
from gpuvrp._formats.tables.columns import Column
from gpuvrp._formats.tables.headings import AT_BOTH_ENDS
from gpuvrp._formats.tables.places import rows_called
from gpuvrp._formats.tables.table import DEPOT_WORDS, Table
from gpuvrp._formats.tables.units import LOADS
from gpuvrp._formats.tables.words import OF_CUSTOMERS, OF_ORDERS

_HOMES = "home|start|origin|hq|headquarters|office|factory|terminal|cd"


def _rows_with(column: Column, pattern: re.Pattern[str]) -> list[int]:
    cells = column.cells if re.search(DEPOT_WORDS, "\n".join(column.cells).lower()) else ()
    return [row for row, cell in enumerate(cells) if pattern.search(cell)]


def _is_order(stops: Table, row: int, is_empty: np.ndarray, has_loads: bool) -> bool:
    """Whether a row that has no load still looks like the orders around it."""
    labels = [*stops.all("name"), *stops.all("id")]
    if any(re.search(rf"\b({DEPOT_WORDS}|{_HOMES})\b|^\D?0+$|^$", key(each.cells[row])) for each in labels):
        return False
    numbered = [each for each in stops.all("id") if each.words & OF_ORDERS]
    shapes = [[re.sub(r"\d+", "0", cell) for cell in (each.cells[row], *each.cells[:50])] for each in numbered]
    if any(own.count(own[0]) > 2 for own in shapes) or any(stops.get(f"pickup_{axis}") for axis in AT_BOTH_ENDS):
        return True
    if has_loads and is_empty.sum() == 1:
        return False
    # A depot has no service, and its hours are blank or differ from those of the stops.
    works = [each.cells[row].strip("0:.,") != "" for each in stops.all("service") if each.sample]
    times = [each for name in ("window", "earliest", "latest") for each in stops.all(name) if each.sample]
    if works or has_loads:
        return any(works)
    if times:
        return any(each.cells[row] for each in times) and not _has_widest_hours(times, row)
    return any(each.words & OF_CUSTOMERS for each in labels) or bool(numbered)


def _has_widest_hours(columns: list[Column], row: int) -> bool:
    def numbers(at: int) -> list[tuple[float, ...]]:
        found = (re.findall(r"\d+(?:[:.]\d+)?", each.cells[at]) for each in columns)
        return [tuple(map(float, re.split("[:.]", time))) for times in found for time in times]

    own, others = numbers(row), [time for at in range(len(columns[0].cells))[:500] if at != row for time in numbers(at)]
    return (
        bool(own)
        and max(own) >= max(others, default=())
        and (len(own) < 2 or min(own) <= min(others, default=min(own)))
    )


def is_named_so(text: str) -> bool:
    return bool(re.fullmatch(rf"(main |central )?({DEPOT_WORDS})[ _-]?\w?\d*", key(text)))


def stated_rows(stops: Table) -> set[int]:
    """Those that say by their name, their kind or a mark that they are depots."""
    columns = [each for field in ("name", "id", "type", "kind") for each in stops.all(field)]
    rows = {row for each in columns for row in _rows_with(each, re.compile("")) if is_named_so(each.cells[row])}
    return rows | {row for each in stops.all("depot") for row, mark in enumerate(each.marks("depot")) if mark}


def depot_rows(
    stops: Table, named: Sequence[str], starts: Sequence[str], has_others: bool, spare: Sequence[int]
) -> tuple[list[int], str]:
    """And how they were known. `named` are the user's, `starts` the fleet's, and `spare` rows have no order."""
    if named:
        for text in (text for text in named if len(rows_called(stops, text)) != 1):
            raise InputError(f"{stops.sheet.path}: --depot {text} must be the name or id of one row, or LAT,LON")
        return [rows_called(stops, text)[0] for text in named], "as --depot says"
    if (column := stops.get("depot")) and any(marks := column.marks("depot")):
        return np.flatnonzero(marks).tolist(), f"marked in {column.heading!r}"
    for column in (*stops.all("type"), *stops.all("kind")):
        kinds = {cell: bool(re.fullmatch(f"{DEPOT_WORDS}|start|origin|home", key(cell))) for cell in {*column.cells}}
        kinds = {cell: key(cell) == "depot" for cell in kinds} if "depot" in map(key, kinds) else kinds
        if rows := [row for row, cell in enumerate(column.cells) if kinds[cell]]:
            return rows, f"marked in {column.heading!r}"
    if rows := sorted({row for text in starts for row in rows_called(stops, text)[:1]}):
        return rows, "as the fleet says"
    loads = [each.numbers(0, LOADS) for each in (*stops.all("demand"), *stops.all("pickup"))]
    is_empty, has_loads = ~np.any([np.zeros(len(stops)), *loads], axis=0), bool(np.any(loads))
    # Customers may be called warehouses too, so such a name counts only if the first row cannot be the depot.
    is_first_likely = is_empty[0] and not has_others and not spare and not _is_order(stops, 0, is_empty, has_loads)
    words = "depot|dépôt|dep[oó]sito" if is_first_likely else DEPOT_WORDS
    labels, pattern = [*stops.all("name"), *stops.all("id")], re.compile(rf"\b({words})\b", re.IGNORECASE)
    rows = [row for row in sorted(set().union(*(_rows_with(each, pattern) for each in labels))) if is_empty[row]]
    exact = [
        row
        for row in rows
        if any(re.fullmatch(rf"(main |central )?({words})", key(each.cells[row])) for each in labels)
    ]
    if is_first_likely and (has_loads or 0 in rows or not exact):
        if others := [row for row in rows if row][:3]:
            called = ", ".join(labels[0].cells[row] for row in others)
            stops.account.warnings.append(
                f"{stops.sheet.path}: only the first row is a depot; if {called} is one, say so with --depot"
            )
        if not has_loads and 0 not in rows and labels and not re.search(DEPOT_WORDS, key(labels[0].cells[0])):
            first = f"the first row, {labels[0].cells[0]}, is taken for the depot"
            stops.account.warnings.append(f"{stops.sheet.path}: {first}; if it is a stop, give one with --depot")
        return [0], "the first row"
    if rows or has_others:
        return exact or rows, "by its name"
    if len(rows := [*spare] or np.flatnonzero(is_empty).tolist()) == 1 and (
        spare or (has_loads and not _is_order(stops, rows[0], is_empty, has_loads))
    ):
        return rows, "the only row without an order"
    stops.fail("no row can be told to be the depot; name it with --depot NAME, or add it with --depot LAT,LON")
