"""The columns that put stops on one vehicle, and in an order."""

import math
import re
from collections.abc import Collection

from gpuvrp._formats.sheets import key
from gpuvrp._formats.tables.choices import IGNORE, flag
from gpuvrp._formats.tables.columns import BLANKS, Column
from gpuvrp._formats.tables.table import Table


def _by_label(cells: Collection[str], skipped: Collection[int]) -> list[list[int]]:
    rows = dict[str, list[int]]()
    for row, cell in enumerate(cells):
        if key(cell) not in BLANKS and row not in skipped:
            rows.setdefault(key(cell), []).append(row)
    return [own for own in rows.values() if own[1:]]


def _in_order(lists: list[list[int]], column: Column, steps: list[float]) -> list[list[int]]:
    """A row with no step is in no order."""
    ordered = [sorted((row for row in rows if not math.isnan(steps[row])), key=steps.__getitem__) for rows in lists]
    for rows in ordered:
        for one, other in zip(rows, rows[1:]):  # noqa: RUF007
            if steps[one] == steps[other]:
                column.fail(other, f"two stops of one sequence have the {column.heading} {column.cells[other]}")
    return ordered


def teams_of(stops: Table, skipped: Collection[int]) -> dict[str, list[list[int]]]:
    """`skipped` rows are depots, and pickups that share the row of their drop."""
    labels, sequence, step = (stops.get(name) for name in ("together", "sequence", "step"))
    found = {"together": _by_label(labels.cells, skipped)} if labels else {}
    if labels and labels.is_marks and labels.sample and not labels.is_numeric:
        found["together"] = [[row for row, mark in enumerate(labels.marks()) if mark and row not in skipped]]
    if step and (sequence or labels):
        teams = _by_label(sequence.cells, skipped) if sequence else found["together"]
        return (
            found
            | {"sequences": _in_order(teams, step, step.numbers(math.nan).tolist())}
            | ({"together": [*found.get("together", []), *teams]})
        )
    if step:
        stops.assign(step, None)
    if sequence is None or not sequence.sample:
        return found
    numbered = [re.fullmatch(r"(.*[^\d\s.:/_-]|\d+(?=[:/_-]))[\s.:/_-]*(\d+)", cell) for cell in sequence.cells]
    lists = _by_label(sequence.cells, skipped)
    if sequence.for_objective() and labels:
        return found | {"sequences": _in_order(found["together"], sequence, sequence.numbers(math.nan).tolist())}
    if not lists and any(numbered):
        stops.how[sequence.heading] = "a name, and a step in it"
        lists = _by_label([each[1] if each else "" for each in numbered], skipped)
        return found | {
            "sequences": _in_order(lists, sequence, [float(each[2]) if each else math.nan for each in numbered])
        }
    is_full = sum(bool(cell) for cell in sequence.cells) >= len(sequence.cells) - len(skipped)
    if sequence.for_objective() and not stops.is_chosen("sequence") and (is_full or not lists):
        if not is_full:
            ways = f"name each sequence in a column `together` beside it, or pass {flag(IGNORE, sequence)}"
            stops.ask(sequence, f"the column {sequence.heading!r} may put stops in an order; {ways}")
        stops.assign(sequence, None)
        return found
    stops.how[sequence.heading] = "each in the order of its rows"
    return found | {"sequences": lists}
