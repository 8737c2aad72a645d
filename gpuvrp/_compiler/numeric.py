"""Evaluating nodes of a graph on the host, for whole arrays at once."""

from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.library import SPECIAL
from gpuvrp._compiler.trace import Trace

_NUMPY_NAMES = {"sub": "subtract", "mul": "multiply", "div": "divide", "floordiv": "floor_divide", "pow": "power"}
_NUMPY_NAMES |= {"neg": "negative", "max": "maximum", "min": "minimum", "lt": "less", "le": "less_equal", "eq": "equal"}
_NUMPY_NAMES |= {"and": "logical_and", "or": "logical_or", "not": "logical_not", "select": "where"}


def evaluate(trace: Trace, roots: Sequence[Value], leaf: Callable[[Value], np.ndarray]) -> list[np.ndarray]:
    """`leaf` gives the columns and the variables."""
    found: dict[Value, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for node in trace.graph.walk(roots):
            operands = [found[operand] for operand in node.operands]
            if node.operation in ("literal", "constant"):
                number = trace.constants[node.whole] if node.literal is None else node.literal
                found[node] = np.array(number, dtype=bool if node.type is Type.BOOL else float)
            elif node.operation == "lookup":
                table = trace.tables[node.whole]
                found[node] = table[tuple(map(within, operands, table.shape))]
            elif operands:
                found[node] = function_of(node.operation)(*operands)
            else:
                found[node] = leaf(node)
    return [found[root] for root in roots]


def function_of(operation: str) -> Callable[..., np.ndarray]:
    if operation in SPECIAL:
        from scipy import special

        return getattr(special, SPECIAL[operation])
    return getattr(np, _NUMPY_NAMES.get(operation, operation))


def within(given: np.ndarray, size: int) -> np.ndarray:
    """An index within a table, as generated code keeps it."""
    return np.nan_to_num(np.where(given < 0, given + size, given)).clip(0, size - 1).astype(np.int64)
