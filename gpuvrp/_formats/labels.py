"""A problem's units, and the user's own columns, for the plans that people read."""

from collections.abc import Sequence
from typing import NamedTuple

from gpuvrp._model.data import ProblemData


class Labels(NamedTuple):
    distance: str = ""
    loads: Sequence[str] = ()
    # The minutes in a unit of time, if that is known.
    minutes: float | None = None
    # Each column's heading and its cell for each place; and the headings of those that the problem was made from.
    columns: Sequence[tuple[str, Sequence[str]]] = ()
    understood: Sequence[str] = ()
    # That of the column with the orders' ids.
    id_heading: str = ""


def labels_of(problem: ProblemData) -> Labels:
    on_earth = problem.metric == "great-circle" and "distance" not in problem.leg_columns
    return problem.notes.get("labels") or Labels("km" * on_earth, minutes=1.0 if problem.has_clock else None)


def with_unit(heading: str, unit: str) -> str:
    return f"{heading} ({unit})" if unit.strip("/") else heading
