"""Which rows are planned: not those that are cancelled, done or out of service, nor those that --rows rules out."""

import re
from collections.abc import Sequence

from gpuvrp._errors import InputError
from gpuvrp._formats.sheets import key
from gpuvrp._formats.tables import words
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import BLANKS, Column
from gpuvrp._formats.tables.table import Table, lines_of
from gpuvrp._formats.tables.words import plain


def ruled_out(conditions: Sequence[str], tables: Sequence[Table]) -> list[set[int]]:
    """Per table. Each condition is HEADING=CELL,CELL or HEADING!=CELL,CELL. A row with a blank there always stays."""
    out: list[set[int]] = [set() for _ in tables]
    for condition in conditions:
        if not (parts := re.fullmatch(r"(.+?)(!?=)(.+)", str(condition), re.DOTALL)):
            raise InputError(f"--rows takes HEADING=CELL or HEADING!=CELL, not {condition!r}")
        wanted, matches = {key(parts[3]), *map(key, parts[3].split(","))}, 0
        for table, rows in zip(tables, out):
            for column in [each for each in table.columns if key(each.heading) == key(parts[1])]:
                if wanted & {*map(key, {*column.cells})}:
                    keeps, matches = parts[2] == "=", matches + 1
                    rows |= {row for row, cell in enumerate(column.cells) if cell and (key(cell) in wanted) != keeps}
                    if column.meaning is None or column.meaning.field in ("status", "active", "cancelled", "done"):
                        table.assign(column, IGNORE)
                elif parts[2] == "!=":
                    matches += 1
        if not matches:
            tables[0].fail(f"--rows {condition} matches no cell; check the heading {parts[1]!r} and the spelling")
    return out


def _with_state(column: Column, states: frozenset[str]) -> set[int]:
    return {row for row, cell in enumerate(column.cells) if plain(cell) in states}


def _marked(table: Table, field: str, mark: bool = True) -> set[int]:
    marks = [(each.cells, each.marks()) for each in table.all(field)]
    return {row for cells, own in marks for row, cell in enumerate(cells) if cell and own[row] == mark}


def done_rows(stops: Table) -> set[int]:
    return _marked(stops, "done").union(*(_with_state(each, words.DONE) for each in stops.all("status")))


def off_rows(table: Table, is_fleet: bool) -> set[int]:
    """The orders that are cancelled, or the vehicles that are out of service."""
    rows, off = (
        _marked(table, "cancelled") | _marked(table, "active", False),
        words.OUT_OF_SERVICE if is_fleet else words.CANCELLED,
    )
    known = off | (words.IN_SERVICE if is_fleet else words.OPEN | words.DONE) | {"depot"}
    for column in table.all("status"):
        rows |= _with_state(column, off)
        if odd := [
            cell for cell in dict.fromkeys(column.cells) if plain(cell) not in known and key(cell) not in BLANKS
        ]:
            planned = ",".join(
                cell for cell in dict.fromkeys(column.cells) if cell and plain(cell) not in off | words.DONE
            )
            ways = (
                f'say which to plan, as with --rows "{column.heading}={planned[:200]}", or pass {flag(IGNORE, column)}'
            )
            table.ask(
                column, f"the column {column.heading!r} has the state {odd[0][:40]!r}, which is not known; {ways}"
            )
    return rows


def note_left_out(table: Table, rows: set[int], why: str) -> None:
    if rows:
        count = f"{len(rows):,} row{'s' * (len(rows) > 1)}"
        table.account.lines.append(f"  Left out {why}: {count} ({lines_of(table.columns[0], sorted(rows))}).")


def refuse_all_out(table: Table, rows: set[int], spare: int = 0) -> None:
    """`spare` rows may be depots."""
    if rows and len(rows) >= len(table) - spare:
        column = next((each for field in ("status", "done", "cancelled", "active") for each in table.all(field)), None)
        way = f"; {flag(IGNORE, column)} plans them all" if column else ""
        table.fail(f"no row is left to plan{f' by the column {column.heading!r}' if column else ''}{way}")
