"""Proving from the data that float32 evaluates an objective exactly, which it does on integers below 2^24."""

import math
from typing import NamedTuple

import numpy as np

from gpuvrp._codegen.routine import Builder
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._model.checks import Floats

_EXACT_IN_FLOAT32 = 2.0**24
# By rounding, what kernels/common/numbers.py gets exactly right.
_LONGEST_LEG = {"nearest": 2**22, "down": 2**15}
# Operations that keep integers whole, by what they do to a bound on the magnitude.
_SUMS, _CHOICES = ("add", "sub"), ("min", "max", "select", "neg", "abs", "floor", "ceil", "trunc", "rint")


class _TooWide(Exception):
    pass


class Size(NamedTuple):
    """A bound on the magnitude of a value: `fixed`, plus `state` times the largest magnitude of the state."""

    fixed: float
    state: float = 0


def _largest(values: Floats) -> Size:
    """Infinity is as exact in float32 as in float64, so it does not count."""
    finite = np.asarray(values)[np.isfinite(values)]
    if (finite != np.floor(finite)).any():
        raise _TooWide
    return Size(float(np.abs(finite).max(initial=0)))


def fits_float32(builder: Builder, legs: int, penalties: Floats | None) -> bool:
    """For routes of up to `legs` legs. With `penalties`, deltas with the excesses penalised must be exact too."""
    return largest_in_float32(builder, legs, penalties) is not None


def largest_in_float32(builder: Builder, legs: int, penalties: Floats | None) -> float | None:
    """A bound on the magnitude of a route's cost, with its excesses if they have weights. None if it does not fit."""
    program = builder.program
    problem, classes = program.problem, program.classes
    finals: dict[int, Size] = {}

    def leaf(node: Value) -> Size | None:
        match node.operation:
            case "origin" | "stop":
                return _largest(program.columns.with_nowhere(node.name))
            case "vehicle":
                return _largest(program.columns.of("vehicle", node.name))
            case "constant":
                return _largest(np.array([program.trace.constants[node.whole]]))
            case "literal":
                return _largest(np.array([node.literal]))
            case "lookup" if node.name == "changing":
                raise _TooWide
            case "lookup":
                return _largest(program.trace.tables[node.whole])
            case "state":
                return finals.get(node.whole, Size(0, 1))
            case "final":
                return finals[node.whole]
            case "distance":
                return longest
        return None

    def size(value: Value) -> Size:
        sizes: dict[Value, Size] = {}
        for node in program.graph.walk([value]):
            parts = [sizes[operand] for operand in node.operands]
            if found := leaf(node):
                sizes[node] = found
            elif node.type is Type.BOOL:
                sizes[node] = Size(0)
            elif node.operation in _SUMS:
                sizes[node] = Size(*map(sum, zip(*parts)))
            elif node.operation in _CHOICES:
                sizes[node] = Size(*map(max, zip(*parts)))
            elif node.operation == "mul" and not (parts[0].state and parts[1].state):
                left, right = parts
                sizes[node] = Size(left.fixed * right.fixed, left.fixed * right.state + left.state * right.fixed)
            else:
                raise _TooWide
            if sizes[node].fixed >= _EXACT_IN_FLOAT32 or sizes[node].state > 1:
                raise _TooWide
        return sizes[value]

    try:
        if "distance" in problem.leg_columns:
            longest = size(program.distance)
        elif (problem.metric, len(problem.axes)) == ("euclidean", 2) and problem.rounding in _LONGEST_LEG:
            assert problem.coords is not None
            longest = Size(math.hypot(*np.ptp(problem.coords, axis=0)) + 1)
            if _largest(problem.coords).fixed >= _EXACT_IN_FLOAT32 or longest.fixed >= _LONGEST_LEG[problem.rounding]:
                return None
        else:
            return None
        pending = dict.fromkeys(classes.of)
        while pending:
            # The earliest variable, with all that it depends on and that has no bound yet, grows by a fixed amount
            # per leg at most. A bound also covers its summaries, which are differences of two such values.
            group = _unbounded_closure(builder, next(iter(pending)), finals)
            members = [program.variables[number] for number in group]
            growth = max(size(member.step).fixed for member in members)
            bound = max(size(member.initial).fixed for member in members) + legs * growth
            if 2 * bound >= _EXACT_IN_FLOAT32:
                return None
            for number in group:
                finals[number] = Size(bound)
                del pending[number]
        cost, *overs = (size(result).fixed for result in program.results)
        factors = (
            [0.0] * len(overs) if penalties is None else [_largest(np.array([penalty])).fixed for penalty in penalties]
        )
        largest = cost + float(np.dot(factors, overs))
        return largest if max(problem.size, 2 * largest) < _EXACT_IN_FLOAT32 else None
    except _TooWide:
        return None


def _unbounded_closure(builder: Builder, first: int, bounded: dict[int, Size]) -> set[int]:
    group, variables = {first}, builder.program.variables
    while (
        fresh := set(builder.graph.variables([variables[number].step for number in group], "state"))
        - group
        - set(bounded)
    ):
        group |= fresh
    return group
