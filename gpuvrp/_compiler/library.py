"""The operators and the functions of numbers that an objective may use."""

import ast
import bisect
import math
import operator
import statistics
import sys
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.trace import Refusal, Trace, is_number
from gpuvrp._foreign import PythonValue

OPERATORS: dict[type, tuple[str, Callable[..., PythonValue]]] = {
    ast.Add: ("add", operator.add),
    ast.Sub: ("sub", operator.sub),
    ast.Mult: ("mul", operator.mul),
    ast.Div: ("div", operator.truediv),
    ast.FloorDiv: ("floordiv", operator.floordiv),
    ast.Mod: ("mod", operator.mod),
    ast.Pow: ("pow", operator.pow),
    ast.BitAnd: ("and", operator.and_),
    ast.BitOr: ("or", operator.or_),
    ast.BitXor: ("xor", operator.xor),
    ast.LShift: ("shift", operator.lshift),
    ast.RShift: ("shift", operator.rshift),
    ast.MatMult: ("matmul", operator.matmul),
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
UNARY = "sqrt exp log log2 log10 log1p expm1 floor ceil trunc sin cos tan asin acos atan sinh cosh tanh".split()  # noqa: SIM905
UNARY += ["asinh", "acosh", "atanh", "cbrt"]
# Those that NumPy lacks, with their names in scipy.special.
SPECIAL = {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln"}
# Up to this many breakpoints are compared one by one, and more are bisected.
_FEW = 8


def power(trace: Trace, base: PythonValue, exponent: PythonValue) -> Value:
    """Squares and cubes are multiplied out, which is exact on integers and vectorises."""
    if is_number(exponent) and exponent in (2, 3):
        return reduce(operator.mul, [trace.real(base)] * int(exponent))
    return trace.graph.apply("pow", trace.real(base), trace.real(exponent))


def _operation(name: str) -> Callable[..., Value]:
    return lambda trace, *numbers: trace.graph.apply(name, *map(trace.real, numbers))


def _log(trace: Trace, number: PythonValue, base: PythonValue = None) -> Value:
    natural = trace.graph.apply("log", trace.real(number))
    return natural if base is None else natural / _log(trace, base)


def _hypot(trace: Trace, *sides: PythonValue) -> Value:
    return trace.graph.apply("sqrt", reduce(operator.add, [power(trace, side, 2) for side in sides]))


def _product_error(first: Value, second: Value) -> Value:
    """What rounding takes off a product, exactly (Dekker 1971)."""
    halves = []
    for factor in (first, second):
        high = (spread := factor * (2**27 + 1)) - (spread - factor)
        halves.append((high, factor - high))
    (high, low), (other_high, other_low) = halves
    return high * other_high - first * second + high * other_low + low * other_high + low * other_low


def _round(trace: Trace, number: PythonValue, ndigits: int | None = None, *, as_numpy: bool = False) -> Value:
    """Python rounds the number that is stored: 2.675 lies just below the tie. NumPy rounds its product with 100."""
    graph, digits = trace.graph, operator.index(ndigits or 0)
    if not digits:
        return graph.apply("rint", trace.real(number))
    scale, number = trace.real(10 ** abs(digits)), trace.real(number)
    scaled = number * scale if digits > 0 else number / scale
    whole = graph.apply("rint", scaled)
    if not as_numpy:
        error = _product_error(number, scale) if digits > 0 else number - scaled * scale - _product_error(scaled, scale)
        is_false_tie = graph.apply("abs", scaled - whole).equals(0.5) & ~error.equals(0)
        whole = graph.select(is_false_tie, scaled + graph.select(error > 0, 0.5, -0.5), whole)
    return whole / scale if digits > 0 else whole * scale


def _clip(
    trace: Trace, a: PythonValue, a_min: PythonValue = None, a_max: PythonValue = None, **bounds: PythonValue
) -> Value:
    low, high, value = bounds.pop("min", a_min), bounds.pop("max", a_max), trace.real(a)
    if bounds:
        raise TypeError
    value = value if low is None else value.max(trace.real(low))
    return value if high is None else value.min(trace.real(high))


def _sorted_numbers(given: PythonValue) -> np.ndarray:
    try:
        points = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise Refusal("the breakpoints must be fixed numbers; put what varies in the other argument") from None
    if points.ndim != 1 or any(after < before for before, after in pairwise(points)):
        raise Refusal("the breakpoints must be in rising order; sort them first")
    return points


def _searchsorted(trace: Trace, a: PythonValue, v: PythonValue, side: str = "left") -> Value:
    points, value, graph = _sorted_numbers(a), trace.real(v), trace.graph
    is_passed = {"left": operator.lt, "right": operator.le}[side]
    count = graph.literal(0)
    if len(points) <= _FEW:
        return sum((trace.real(is_passed(trace.real(point), value)) for point in points), count)
    steps = len(points).bit_length()
    padded = np.append(points, np.full(2**steps - len(points), points[-1]))
    for step in (2**power for power in reversed(range(steps))):
        count += graph.select(is_passed(trace.lookup(padded, [count + (step - 1)], trusted=True), value), step, 0)
    return count.min(trace.real(len(points)))


def _interp(
    trace: Trace, x: PythonValue, xp: PythonValue, fp: PythonValue, left: PythonValue = None, right: PythonValue = None
) -> Value:
    points, heights, value = _sorted_numbers(xp), np.array(fp, dtype=np.float64), trace.real(x)
    widths = np.diff(points)
    slopes = np.append(np.divide(np.diff(heights), widths, out=np.zeros(len(widths)), where=widths > 0), 0)
    piece = [(_searchsorted(trace, points, value, "right") - 1).max(0)]
    slope, start, height = (trace.lookup(table, piece, trusted=True) for table in (slopes, points, heights))
    inside = slope * (value.min(trace.real(points[-1])) - start) + height
    inside = trace.graph.select(value < trace.real(points[0]), trace.real(heights[0] if left is None else left), inside)
    return inside if right is None else trace.graph.select(value > trace.real(points[-1]), trace.real(right), inside)


def _sign(trace: Trace, number: PythonValue) -> Value:
    number = trace.real(number)
    return trace.real(number > 0) - trace.real(number < 0)


def _is_close(trace: Trace, a: PythonValue, b: PythonValue, *, rel_tol: float = 1e-9, abs_tol: float = 0) -> Value:
    a, b, size = trace.real(a), trace.real(b), partial(trace.graph.apply, "abs")
    return a.equals(b) | (size(a - b) <= (trace.real(rel_tol) * size(a).max(size(b))).max(trace.real(abs_tol)))


def _normal_cdf(trace: Trace, x: PythonValue, mean: PythonValue = 0, deviation: PythonValue = 1) -> Value:
    return trace.graph.apply("erfc", (trace.real(mean) - trace.real(x)) / (trace.real(deviation) * math.sqrt(2))) * 0.5


def _normal_pdf(trace: Trace, x: PythonValue, mean: PythonValue = 0, deviation: PythonValue = 1) -> Value:
    scaled = (trace.real(x) - trace.real(mean)) / trace.real(deviation)
    return trace.graph.apply("exp", scaled * scaled * -0.5) / (trace.real(deviation) * math.sqrt(2 * math.pi))


def learn_scipy() -> None:
    """Add SciPy's functions of numbers, if the user has imported them."""
    if special := sys.modules.get("scipy.special"):
        FUNCTIONS.update({getattr(special, theirs): _operation(name) for name, theirs in SPECIAL.items()})
        FUNCTIONS[special.ndtr] = _normal_cdf
        FUNCTIONS[special.expit] = lambda trace, x: trace.real(1) / (_operation("exp")(trace, -trace.real(x)) + 1)


def _same(*functions: object, rule: Callable[..., PythonValue]) -> dict[object, Callable[..., PythonValue]]:
    return dict.fromkeys(functions, rule)


# A function, and the same on the graph with the trace as a first argument.
FUNCTIONS: dict[object, Callable[..., PythonValue]] = {
    **{getattr(module, name): _operation(name) for name in UNARY for module in (math, np)},
    **_same(abs, math.fabs, np.abs, np.fabs, rule=_operation("abs")),
    **_same(np.minimum, np.fmin, rule=_operation("min")),
    **_same(np.maximum, np.fmax, rule=_operation("max")),
    **_same(np.add, operator.add, rule=_operation("add")),
    **_same(np.subtract, operator.sub, rule=_operation("sub")),
    **_same(np.multiply, operator.mul, rule=_operation("mul")),
    **_same(np.divide, operator.truediv, rule=_operation("div")),
    **_same(math.atan2, np.arctan2, rule=_operation("atan2")),
    **_same(int, np.int64, np.int32, np.fix, rule=_operation("trunc")),
    **_same(float, np.float64, rule=Trace.real),
    **_same(pow, math.pow, np.power, np.float_power, rule=power),
    **_same(math.hypot, np.hypot, rule=_hypot),
    **_same(math.radians, np.radians, np.deg2rad, rule=lambda trace, angle: trace.real(angle) * (math.pi / 180)),
    **_same(math.degrees, np.degrees, np.rad2deg, rule=lambda trace, angle: trace.real(angle) * (180 / math.pi)),
    **_same(math.isinf, np.isinf, rule=lambda trace, number: _operation("abs")(trace, number).equals(math.inf)),
    **_same(math.isfinite, np.isfinite, rule=lambda trace, number: _operation("abs")(trace, number) < math.inf),
    **_same(math.isnan, np.isnan, rule=lambda trace, number: ~(real := trace.real(number)).equals(real)),
    **_same(np.round, np.around, rule=lambda trace, a, decimals=0: _round(trace, a, decimals, as_numpy=True)),
    **_same(math.exp2, np.exp2, rule=lambda trace, exponent: power(trace, 2, exponent)),
    **_same(bisect.bisect_right, rule=lambda trace, a, x: _searchsorted(trace, a, x, "right")),
    **_same(bisect.bisect_left, np.searchsorted, rule=_searchsorted),
    **{getattr(math, name): _operation(name) for name in SPECIAL},
    statistics.NormalDist.cdf: lambda trace, normal, x: _normal_cdf(trace, x, normal.mean, normal.stdev),
    statistics.NormalDist.pdf: lambda trace, normal, x: _normal_pdf(trace, x, normal.mean, normal.stdev),
    math.log: _log,
    math.dist: lambda trace, p, q: _hypot(trace, *(trace.real(a) - trace.real(b) for a, b in zip(p, q, strict=True))),
    math.isclose: _is_close,
    round: _round,
    bool: Trace.truth,
    divmod: lambda trace, *numbers: tuple(_operation(name)(trace, *numbers) for name in ("floordiv", "mod")),
    np.rint: _operation("rint"),
    np.negative: _operation("neg"),
    np.floor_divide: _operation("floordiv"),
    np.mod: _operation("mod"),
    np.square: lambda trace, number: power(trace, number, 2),
    np.sign: _sign,
    np.heaviside: lambda trace, x, at_zero: trace.either(
        trace.real(x).equals(0), at_zero, trace.real(trace.real(x) > 0)
    ),
    np.clip: _clip,
    np.where: lambda trace, condition, yes, no: trace.either(trace.truth(condition), yes, no),
    np.interp: _interp,
    np.digitize: lambda trace, x, bins, right=False: _searchsorted(trace, bins, x, "left" if right else "right"),
    np.polyval: lambda trace, p, x: reduce(lambda total, term: total * trace.real(x) + term, map(trace.real, p)),
    np.logical_and: lambda trace, one, other: trace.truth(one) & trace.truth(other),
    np.logical_or: lambda trace, one, other: trace.truth(one) | trace.truth(other),
    np.logical_not: lambda trace, one: ~trace.truth(one),
}
# The positions of the arguments that are whole tables, where the others go item by item over an array.
TABLE_ARGUMENTS: dict[object, tuple[int, ...]] = {
    np.interp: (1, 2),
    np.searchsorted: (0,),
    np.digitize: (1,),
    np.polyval: (0,),
}
