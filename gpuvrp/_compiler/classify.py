"""Classing each state variable by how a run of stops can be summarised for it.

A variable is classed together with those it depends on, and apart from those that depend on it. So a replayed
variable never slows another.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from gpuvrp._compiler import linear
from gpuvrp._compiler.extents import Extent
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.trace import Trace


class Class(Enum):
    ADDITIVE = "additive"
    AFFINE = "affine"
    MAX_PLUS = "max-plus linear"
    REPLAYED = "replayed"


class Row(NamedTuple):
    """A row or column of a step's matrix: sign x variable, in the algebra of an affine or max-plus class."""

    algebra: Class
    variable: int
    sign: int = 1


# column -> entry; None is the column of the constant term.
Entries = dict[Row | None, Value]


@dataclass
class Classes:
    """The classes of the variables that the cost and limits need."""

    of: dict[int, Class] = field(default_factory=dict)
    # The variables whose final value is read, in order of evaluation.
    outputs: list[int] = field(default_factory=list)
    # What each leg adds to an additive variable.
    terms: dict[int, Value] = field(default_factory=dict)
    # The matrix of one step, less the rows of additive variables, and the row that yields each variable.
    matrix: dict[Row, Entries] = field(default_factory=dict)
    row_of: dict[int, Row] = field(default_factory=dict)
    # loop -> the variables that are replayed together
    replays: dict[int, list[int]] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)


def classify(trace: Trace, results: list[Value], extents: Callable[[Value], Extent]) -> Classes:
    graph, variables = trace.graph, trace.variables
    outputs, needed = set(graph.variables(results, "final")), set[int]()
    while fresh := set(_closure(trace, outputs)) - needed:
        needed |= fresh
        outputs |= set(graph.variables([variables[number].initial for number in fresh], "final"))

    in_order = sorted(needed, key=lambda number: (trace.loops.index(variables[number].loop), number))
    classes = Classes(outputs=[number for number in in_order if number in outputs])
    terms = {number: term for number in sorted(needed) if (term := term_of(trace, number)) is not None}
    terms = {number: term for number, term in terms.items() if extents(variables[number].initial).is_finite}
    for number in in_order:
        if number in terms:
            classes.of[number], rows = Class.ADDITIVE, {}
        else:
            obstacles = []
            for row in (Row(Class.AFFINE, number), Row(Class.MAX_PLUS, number), Row(Class.MAX_PLUS, number, -1)):
                try:
                    rows = _rows(trace, row, terms, extents)
                except _Blocked as blocked:
                    obstacles.append(blocked)
                else:
                    classes.of[number], classes.row_of[number] = row.algebra, row
                    break
            else:
                classes.of[number], rows = Class.REPLAYED, {}
                classes.reasons[number] = _reason(trace, number, obstacles)
        if number in outputs:
            classes.matrix |= rows
    summed = outputs | {column.variable for entries in classes.matrix.values() for column in entries if column}
    classes.terms = {number: term for number, term in terms.items() if number in summed}
    for number in _closure(trace, {number for number in outputs if classes.of[number] is Class.REPLAYED}):
        classes.replays.setdefault(variables[number].loop, []).append(number)
    return classes


@dataclass
class _Blocked(Exception):
    variable: int
    obstacle: linear.NotLinear


def _closure(trace: Trace, numbers: set[int]) -> list[int]:
    found = set(numbers)
    while fresh := set(trace.graph.variables([trace.variables[number].step for number in found], "state")) - found:
        found |= fresh
    return sorted(found)


def term_of(trace: Trace, number: int) -> Value | None:
    """What each leg adds to a variable, if that is all that its step does."""
    try:
        form = linear.affine(trace.variables[number].step)
    except linear.NotLinear:
        return None
    if set(form) - {None} == {number} and form[number].literal == 1:
        return form.get(None, trace.graph.literal(0))
    return None


def _rows(
    trace: Trace, first: Row, additive: dict[int, Value], extents: Callable[[Value], Extent]
) -> dict[Row, Entries]:
    """The matrix rows of a variable and of all it depends on, in one algebra."""
    rows, pending = dict[Row, Entries](), [first]
    while pending:
        row = pending.pop()
        if row in rows or row.variable in additive:
            continue
        step, algebra = trace.variables[row.variable].step, row.algebra
        try:
            if algebra is Class.AFFINE:
                rows[row] = {None if key is None else Row(algebra, key): x for key, x in linear.affine(step).items()}
            else:
                rows[row] = {
                    Row(algebra, *key[0]) if key else None: x for key, x in linear.max_plus(step, row.sign).items()
                }
            initial = trace.variables[row.variable].initial
            for entry in (initial if row.sign > 0 else -initial, *rows[row].values()):
                if not (extents(entry).is_finite if algebra is Class.AFFINE else extents(entry).is_capped):
                    raise linear.NotLinear(step, "may meet infinity or NaN")
        except linear.NotLinear as obstacle:
            raise _Blocked(row.variable, obstacle) from None
        pending += [column for column in rows[row] if column]
    return rows


def _without_factor(node: Value, operands: list[Value]) -> Value | None:
    running = [each for each in operands if "state" in each.reads]
    return running[0] if node.operation in ("mul", "div") and len(running) == 1 else None


def _reason(trace: Trace, number: int, obstacles: list[_Blocked]) -> str:
    """Why neither algebra fits. A maximum is no obstacle in itself, so then the other algebra's is the telling one."""
    blocked = obstacles[0]
    if blocked.obstacle.node.operation in ("max", "min", "abs"):
        sign = -1 if blocked.obstacle.node.operation == "min" else 1
        blocked = obstacles[1 + (sign < 0)]
        try:  # A product is to blame only if all would be well without it.
            linear.max_plus(trace.graph.rewrite([trace.variables[blocked.variable].step], _without_factor)[0], sign)
        except linear.NotLinear as deeper:
            if blocked.obstacle.node.operation in ("mul", "div"):
                blocked = _Blocked(blocked.variable, linear.NotLinear(blocked.obstacle.node, deeper.cause))
    subject = (
        "its step" if blocked.variable == number else f"it depends on {trace.variables[blocked.variable].name}, which"
    )
    line = trace.lines.get(blocked.obstacle.node.number)
    return f"{subject} {blocked.obstacle.cause}" + (f" ({line})" if line else "")
