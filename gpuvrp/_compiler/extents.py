"""Which values of a graph can be infinite or NaN, judged from the problem's data.

Summaries subtract and multiply what Python would only have added, and make NaN of such values.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuvrp._compiler import linear, numeric
from gpuvrp._compiler.columns import PLACE_LEAVES, VEHICLE_LEAF, ColumnStore
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.trace import Trace

# Stands for any size that is finite.
_LARGE = 1e100
RISING = "floor ceil trunc rint atan tanh sinh exp expm1 sqrt log log2 log10 log1p erf asinh acosh cbrt".split()  # noqa: SIM905
_LEAVES = (*PLACE_LEAVES, VEHICLE_LEAF)


class Extent(NamedTuple):
    low: float
    high: float
    nan: bool = False

    @property
    def is_finite(self) -> bool:
        return self.is_capped and self.low > -math.inf

    @property
    def is_capped(self) -> bool:
        """Whether it is never NaN or plus infinity."""
        return self.high < math.inf and not self.nan


_FINITE, _ANYTHING = Extent(-_LARGE, _LARGE), Extent(-math.inf, math.inf, True)


def _of(values: np.ndarray) -> Extent:
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return Extent(0, 0, True) if math.isnan(low) else Extent(float(low), float(high), bool(np.isnan(values).any()))


def _spanning(*parts: Extent) -> Extent:
    return Extent(min(each.low for each in parts), max(each.high for each in parts), any(each.nan for each in parts))


class Extents:
    """With no problem, every column is taken to be finite."""

    def __init__(self, trace: Trace, store: ColumnStore | None) -> None:
        self._trace, self._store = trace, store
        self._fixed: dict[Value, Extent] = {}
        self.update()

    def assume_finite(self, value: Value) -> None:
        self._fixed[value] = _FINITE

    def update(self) -> None:
        """Widen what the variables can be until their steps stay within that."""
        variables = self._trace.variables
        steps = [_regrouped(variable.step) for variable in variables]
        self._states, self._finals = dict[int, Extent](), dict[int, Extent]()
        while True:
            self._known = dict(self._fixed)
            finals = {number: _widened(self(step)) for number, step in enumerate(steps)}
            states = {
                number: _spanning(
                    finals[number], _widened(self(variables[number].initial)), self._states.get(number, finals[number])
                )
                for number in finals
            }
            finals = {number: _spanning(extent, self._finals.get(number, extent)) for number, extent in finals.items()}
            if (states, finals) == (self._states, self._finals):
                return
            self._states, self._finals = states, finals

    def __call__(self, value: Value) -> Extent:
        for node in [] if value in self._known else self._trace.graph.walk([value]):
            if node not in self._known:
                extent = self._of_node(node, [self._known[operand] for operand in node.operands])
                if not node.reads & {"state", "final"}:
                    self._fixed[node] = extent = (
                        extent if extent.is_finite or not node.operands else self._exactly(node) or extent
                    )
                self._known[node] = extent
        return self._known[value]

    def _exactly(self, node: Value) -> Extent | None:
        """For what depends on one stop alone. An `if` may well leave out the rows that are not finite."""
        store, leaves = self._store, node.reads - {"constant", "literal"}
        if store is None or store.problem.varies or len(leaves) > 1 or not leaves <= {*_LEAVES}:
            return None
        return _of(numeric.evaluate(self._trace, [node], lambda leaf: store.of(leaf.operation, leaf.name))[0])

    def _of_node(self, node: Value, parts: list[Extent]) -> Extent:
        name, trace = node.operation, self._trace
        if node.type is Type.BOOL:
            return Extent(0, 1)
        if name in ("literal", "constant"):
            return _of(np.array(trace.constants[node.whole] if node.literal is None else node.literal))
        if self._store is not None and self._store.problem.varies and (name in _LEAVES or name == "lookup"):
            if name != "lookup" and node.name.rpartition(".")[2] in ("latest", "prize", "capacity"):
                return Extent(-_LARGE, math.inf)
            is_given = name == "lookup" and any(
                trace.tables[node.whole] is x for x in self._store.problem.leg_columns.values()
            )
            if is_given or (name != "lookup" and np.isfinite(self._store.of(name, node.name)).all()):
                return _FINITE
        if name in _LEAVES:
            return _FINITE if self._store is None else _of(self._store.of(name, node.name))
        if name in ("state", "final"):
            return (self._states if name == "state" else self._finals).get(node.whole, Extent(1, 1))
        if name == "lookup" and node.name == "changing":
            return _FINITE
        if name in ("distance", "lookup"):
            return Extent(0, _LARGE) if name == "distance" else _of(trace.tables[node.whole])
        if name == "select":
            return _spanning(*parts[1:])
        found = _computed(name, parts, len(set(node.operands)) == 1)
        return found._replace(nan=found.nan or any(part.nan for part in parts))


def _computed(name: str, parts: list[Extent], is_square: bool) -> Extent:
    first, last = parts[0], parts[-1]
    are_finite = all(math.isfinite(end) for part in parts for end in part[:2])
    if name == "abs" or (name == "mul" and is_square):
        return Extent(0, _LARGE if are_finite else math.inf)
    if name in ("max", "min"):
        pick = max if name == "max" else min
        return Extent(pick(first.low, last.low), pick(first.high, last.high))
    if name in ("div", "floordiv", "mod") and last.low <= 0 <= last.high:
        return _ANYTHING
    if name == "mul" and any(one.low <= 0 <= one.high and not other.is_finite for one, other in (parts, parts[::-1])):
        return _ANYTHING
    if name in ("add", "sub", "mul", "div", "neg", "erfc", "atanh", *RISING):
        ends = [np.array(part[:2]).reshape(shape) for part, shape in zip(parts, ((2, 1), (2,)))]
        with np.errstate(all="ignore"):
            found = _of(numeric.function_of(name)(*ends))
        if found.nan:
            return _ANYTHING
        is_pole = name.startswith("log") or name == "atanh"
        return Extent(*np.clip(found[:2], -_LARGE, _LARGE).tolist()) if are_finite and not is_pole else found
    if name in ("gamma", "lgamma") and first.low <= 0:
        return _ANYTHING
    if name == "pow":
        is_safe = first.low > 0 or (last.low >= 0 and (first.low >= 0 or (last.low == last.high and last.low % 1 == 0)))
        return _ANYTHING if not (is_safe and are_finite) else Extent(0, _LARGE) if first.low >= 0 else _FINITE
    return _FINITE if are_finite and not (name in ("asin", "acos") and max(-first.low, first.high) > 1) else _ANYTHING


def _widened(extent: Extent) -> Extent:
    """To one of a few, so that widening ends."""
    low = next(bound for bound in (1, 0, -_LARGE) if extent.low >= bound or bound < 0)
    high = math.inf if extent.high == math.inf else _LARGE
    return Extent(-math.inf if extent.low == -math.inf else low, high, extent.nan)


def _regrouped(step: Value) -> Value:
    """An affine step as a sum, in which a condition stands right beside the term that it guards."""
    try:
        form, graph = linear.affine(step), step.graph
    except linear.NotLinear:
        return step
    terms = (
        factor if number is None else factor * graph.node("state", detail=number) for number, factor in form.items()
    )
    return sum(terms, graph.literal(0))
