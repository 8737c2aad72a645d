"""The operators, functions and look-up tables that an objective may use."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.trace import Refusal, Trace, describe, is_number
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats

OPERATORS: dict[type, tuple[str, Callable[..., PythonValue]]] = {
    ast.Add: ("add", operator.add),
    ast.Sub: ("sub", operator.sub),
    ast.Mult: ("mul", operator.mul),
    ast.Div: ("div", operator.truediv),
    ast.FloorDiv: ("floordiv", operator.floordiv),
    ast.Mod: ("mod", operator.mod),
    ast.Pow: ("pow", operator.pow),
}
COMPARISONS: dict[type, Callable[..., PythonValue]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
# Graph operations on one real number, named as in C.
UNARY = ("sqrt", "exp", "log", "log2", "log10", "log1p", "expm1", "floor", "ceil", "trunc")
UNARY += ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")  # type: ignore[assignment]
# Functions that are run once, while the objective is read, because they only arrange what they are given.
STRUCTURAL = (len, range, enumerate, zip, reversed, tuple, list)


def power(trace: Trace, base: PythonValue, exponent: PythonValue) -> Value:
    """Squares and cubes are multiplied out, which is exact on integers and vectorises."""
    if is_number(exponent) and exponent in (2, 3):
        return reduce(operator.mul, [trace.real(base)] * int(exponent))
    return trace.graph.apply("pow", trace.real(base), trace.real(exponent))


def compare(trace: Trace, test: ast.cmpop, left: PythonValue, right: PythonValue) -> Value:
    if isinstance(test, ast.In | ast.NotIn):
        if isinstance(right, Value | str) or not hasattr(right, "__iter__"):
            raise Refusal("`in` needs a tuple, list or set of numbers on its right")
        found = reduce(operator.or_, [trace.real(left).equals(trace.real(item)) for item in right], trace.truth(False))
        return found if isinstance(test, ast.In) else ~found
    if isinstance(test, ast.Is | ast.IsNot):
        raise Refusal("`is` cannot compare numbers; use == or !=")
    left, right = trace.real(left), trace.real(right)
    if isinstance(test, ast.Eq | ast.NotEq):
        return left.equals(right) if isinstance(test, ast.Eq) else ~left.equals(right)
    return COMPARISONS[type(test)](left, right)


def _operation(name: str) -> Callable[..., Value]:
    return lambda trace, number: trace.graph.apply(name, trace.real(number))


def _fold(name: str) -> Callable[..., Value]:
    def folded(trace: Trace, *items: PythonValue) -> Value:
        numbers = map(trace.real, items[0] if len(items) == 1 else items)
        return reduce(lambda left, right: trace.graph.apply(name, left, right), numbers)

    return folded


def _log(trace: Trace, number: PythonValue, base: PythonValue = None) -> Value:
    natural = trace.graph.apply("log", trace.real(number))
    return natural if base is None else natural / _log(trace, base)


def _hypot(trace: Trace, *sides: PythonValue) -> Value:
    return trace.graph.apply("sqrt", reduce(operator.add, [power(trace, side, 2) for side in sides]))


def _round(trace: Trace, number: PythonValue, digits: int = 0) -> Value:
    scale = trace.real(10**digits) if digits else 1
    return trace.graph.apply("rint", trace.real(number) * scale) / scale


FUNCTIONS: dict[PythonValue, Callable[..., PythonValue]] = {
    **{getattr(module, name): _operation(name) for name in UNARY for module in (math, np)},
    **dict.fromkeys((abs, math.fabs, np.abs), _operation("abs")),
    **dict.fromkeys((min, np.minimum), _fold("min")),
    **dict.fromkeys((max, np.maximum), _fold("max")),
    **dict.fromkeys((pow, math.pow), power),
    **dict.fromkeys((math.hypot, np.hypot), _hypot),
    math.log: _log,
    math.atan2: lambda trace, rise, run: trace.graph.apply("atan2", trace.real(rise), trace.real(run)),
    math.radians: lambda trace, angle: trace.real(angle) * (math.pi / 180),
    math.degrees: lambda trace, angle: trace.real(angle) * (180 / math.pi),
    math.isinf: lambda trace, number: trace.graph.apply("abs", trace.real(number)).equals(math.inf),
    math.isfinite: lambda trace, number: trace.graph.apply("abs", trace.real(number)) < math.inf,
    round: _round,
    int: _operation("trunc"),
    float: Trace.real,
    bool: Trace.truth,
    sum: lambda trace, items, start=0: reduce(operator.add, map(trace.real, items), trace.real(start)),
    any: lambda trace, items: reduce(operator.or_, map(trace.truth, items), trace.truth(False)),
    all: lambda trace, items: reduce(operator.and_, map(trace.truth, items), trace.truth(True)),
}


@dataclass(frozen=True, eq=False)
class TableRow:
    """A table with some of its indices given."""

    table: Floats
    indices: tuple[Value, ...]
    description = "a row of a table"


def look_up(trace: Trace, source: PythonValue, index: PythonValue) -> PythonValue:
    """`source[index]`, where the index depends on the route."""
    if isinstance(source, Mapping):
        return _look_up_key(trace, source, index)
    if isinstance(source, list | tuple) and any(isinstance(item, Value) for item in source):
        return _look_up_key(trace, dict(enumerate(source)), index)
    if not isinstance(source, TableRow):
        try:
            source = TableRow(np.asarray(source, dtype=np.float64), ())
        except (TypeError, ValueError):
            raise Refusal(f"{describe(source)} is not a table; use a rectangular list or array of numbers") from None
    indices = (*source.indices, *map(trace.real, index if isinstance(index, tuple) else [index]))
    if len(indices) > source.table.ndim or not source.table.size:
        raise Refusal(f"a table of shape {source.table.shape} cannot take these indices")
    if len(indices) < source.table.ndim:
        return TableRow(source.table, indices)
    return trace.lookup(source.table, list(indices))


def _look_up_key(trace: Trace, source: Mapping[PythonValue, PythonValue], key: PythonValue) -> Value:
    if not source or not all(map(is_number, source)):
        raise Refusal("a dict that is indexed along the route needs numbers as keys")
    (_, first), *others = source.items()
    found = trace.real(first)
    for candidate, value in others:
        found = trace.graph.select(trace.real(key).equals(trace.real(candidate)), trace.real(value), found)
    return found
