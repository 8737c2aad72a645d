"""The functions that take a whole sequence: Python's own, and their like in NumPy and the standard library."""

import itertools
import math
import operator
import statistics
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from gpuvrp._compiler.bags import Bag, Part, is_open, on_route
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.sequences import Sequences
from gpuvrp._compiler.tables import TableRow
from gpuvrp._compiler.trace import Refusal
from gpuvrp._foreign import PythonValue

_UNSET = object()


def _sum(reader: Sequences, items: PythonValue, start: PythonValue = _UNSET) -> Value:
    trace = reader.trace
    if not is_open(items):
        return reduce(operator.add, map(trace.real, reader.items(items)), trace.real(0 if start is _UNSET else start))
    return reader.fold("sum", "add", reader.parts(items), None if start is _UNSET else trace.real(start))


def _extreme(
    name: str, reader: Sequences, *given: PythonValue, default: PythonValue = _UNSET, initial: PythonValue = _UNSET
) -> PythonValue:
    parts = reader.parts(given[0] if len(given) == 1 else given)
    parts += [] if initial is _UNSET else [Part(reader.trace.truth(True), initial)]
    found = reader.fold(name, name, parts)
    if default is _UNSET or any(part.guard.literal for part in parts):
        return found
    return reader.trace.either(reader.any_of("count", parts, lambda _: reader.trace.truth(True)), found, default)


def _of_array(rule: Callable[..., PythonValue]) -> Callable[..., PythonValue]:
    """NumPy takes a single number as it takes a sequence."""
    return lambda reader, a, **options: a if isinstance(a, Value) else rule(reader, a, **options)


def _any(reader: Sequences, items: PythonValue) -> Value:
    return reader.any_of("any", reader.parts(items), reader.trace.truth)


def _all(reader: Sequences, items: PythonValue) -> Value:
    return ~reader.any_of("all", reader.parts(items), lambda item: ~reader.trace.truth(item))


def _length(reader: Sequences, items: PythonValue) -> PythonValue:
    if isinstance(items, tuple | TableRow):
        return len(items) if isinstance(items, tuple) else items.shape[0]
    return reader.length(items) if is_open(items) else len(reader.items(items))


def _mean(reader: Sequences, items: PythonValue) -> Value:
    return _sum(reader, items) / reader.trace.real(_length(reader, items))


def _variance(reader: Sequences, items: PythonValue, ddof: int = 0) -> Value:
    mean, real = _mean(reader, items), reader.trace.real
    squares = reader.mapped(lambda item: (real(item) - mean) * (real(item) - mean), items)
    return _sum(reader, squares) / (real(_length(reader, items)) - real(ddof))


def _deviation(reader: Sequences, items: PythonValue, ddof: int = 0) -> Value:
    return reader.trace.graph.apply("sqrt", _variance(reader, items, ddof))


def _running(
    reader: Sequences, items: PythonValue, first: Value, step: Callable[[Value, Value], Value], kind: str
) -> Bag:
    bag = reader.scanned(items, first, lambda total, item: (step(total, reader.trace.real(item)),) * 2)
    bag.kind = kind
    return bag


def _cumsum(reader: Sequences, items: PythonValue, kind: str = "array") -> Bag:
    return _running(reader, items, reader.trace.graph.literal(0), operator.add, kind)


def _product(reader: Sequences, items: PythonValue) -> Value:
    one = reader.trace.graph.literal(1)
    return reader.fold("product", "last", reader.parts(_running(reader, items, one, operator.mul, "list")), one)


def _enumerate(reader: Sequences, iterable: PythonValue, start: PythonValue = 0) -> PythonValue:
    if not is_open(iterable):
        return reader.bag((start + number, item) for number, item in enumerate(reader.items(iterable)))
    return reader.scanned(iterable, reader.trace.real(start), lambda count, item: (count + 1, (count, item)))


def zipped(reader: Sequences, *sequences: PythonValue, strict: bool = False) -> Bag:
    if not any(map(is_open, sequences)):
        return reader.bag(zip(*map(reader.items, sequences), strict=strict))
    if len(sequences) == 2 and getattr(sequences[1], "tail_of", None) is sequences[0]:
        return reader.pairs(sequences[0])
    columns, bag = [reader.parts(each) if is_open(each) else [] for each in sequences], reader.bag()
    if len({tuple((part.guard, part.loop is None) for part in column) for column in columns}) > 1:
        raise Refusal("these do not have their items at the same legs; work with both in one loop over the route")
    for row in zip(*columns):
        bag.later.append(row[0]._replace(value=tuple(part.value for part in row)))
    return bag


def _dot(reader: Sequences, first: PythonValue, second: PythonValue) -> Value:
    real = reader.trace.real
    return _sum(reader, reader.mapped(lambda pair: real(pair[0]) * real(pair[1]), zipped(reader, first, second)))


def _differences(reader: Sequences, items: PythonValue) -> Bag:
    return reader.mapped(lambda pair: reader.trace.real(pair[1]) - pair[0], reader.pairs(items), "array")


def _copy(kind: str, reader: Sequences, items: PythonValue = (), dtype: object = float) -> PythonValue:
    if dtype not in (float, np.float64):
        raise TypeError
    if kind == "array" and isinstance(items, Value):
        return items
    return reader.mapped(lambda item: item, items, kind)


def _tuple(reader: Sequences, items: PythonValue = ()) -> PythonValue:
    return _copy("list", reader, items) if is_open(items) else tuple(reader.items(items))


def _in_order(reader: Sequences, items: PythonValue, **_: object) -> PythonValue:
    raise Refusal("what lies along the route cannot be put in another order; use min and max, or keep running values")


def _reversed(reader: Sequences, items: PythonValue) -> PythonValue:
    return _in_order(reader, items) if is_open(items) else reader.bag(reader.items(items)[::-1])


def _range(reader: Sequences, *bounds: PythonValue) -> PythonValue:
    assert on_route(bounds)
    raise Refusal("a range cannot depend on the route; write `for position, leg in enumerate(route)`")


# A function, and the same with the reader as a first argument.
REDUCTIONS: dict[object, Callable[..., PythonValue]] = {
    **dict.fromkeys((sum, math.fsum), _sum),
    **dict.fromkeys((np.min, np.amin), _of_array(partial(_extreme, "min"))),
    **dict.fromkeys((np.max, np.amax), _of_array(partial(_extreme, "max"))),
    **dict.fromkeys((any, np.any), _any),
    **dict.fromkeys((all, np.all), _all),
    **dict.fromkeys((len, np.size), _length),
    **dict.fromkeys((np.mean, np.average, statistics.mean, statistics.fmean), _mean),
    **dict.fromkeys((np.var, statistics.pvariance), _variance),
    **dict.fromkeys((np.std, statistics.pstdev), _deviation),
    **dict.fromkeys((math.prod, np.prod), _product),
    **dict.fromkeys((np.array, np.asarray, np.fromiter), partial(_copy, "array")),
    **dict.fromkeys((set, frozenset), partial(_copy, "set")),
    **dict.fromkeys((sorted, np.sort, np.median, statistics.median), _in_order),
    min: partial(_extreme, "min"),
    max: partial(_extreme, "max"),
    list: partial(_copy, "list"),
    tuple: _tuple,
    enumerate: _enumerate,
    zip: zipped,
    reversed: _reversed,
    range: _range,
    itertools.pairwise: lambda reader, items: reader.pairs(items),
    itertools.accumulate: lambda reader, items: _cumsum(reader, items, "list"),
    np.sum: _of_array(_sum),
    np.cumsum: _cumsum,
    np.diff: _differences,
    np.dot: _dot,
    np.copy: partial(_copy, "array"),
    np.linalg.norm: lambda reader, items: reader.trace.graph.apply("sqrt", _dot(reader, items, items)),
    np.count_nonzero: lambda reader, items: _sum(reader, reader.mapped(reader.trace.truth, items)),
    np.unique: lambda reader, items: reader.mapped(lambda item: item, _copy("set", reader, items), "array"),
}
