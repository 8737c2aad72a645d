"""The evaluation graph: expressions held in flat parallel arrays, each distinct one stored once."""

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np


class Type(Enum):
    REAL = "real"
    INDEX = "index"
    BOOL = "bool"
    TUPLE = "tuple"


# Leaves of an objective. `constant` is a number of the user's, passed at run time; `literal` is compiled in.
# `state` is a variable at the top of the loop body, and `final` the same variable after the loop.
LEG_LEAVES = frozenset({"origin", "stop", "distance"})
_PREDICATES = frozenset({"lt", "le", "eq", "and", "or", "not"})
_UFUNCS = {"absolute": "abs", "arccos": "acos", "arcsin": "asin", "maximum": "max", "minimum": "min"}
_FOLDS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "not": operator.not_,
}
# operation -> (the operand that changes nothing, the operand that decides the result)
_NEUTRAL_AND_ABSORBING: dict[str, tuple[float, float]] = {
    "add": (0, -math.inf),
    "mul": (1, 0),
    "max": (-math.inf, math.inf),
    "min": (math.inf, -math.inf),
    "and": (True, False),
    "or": (False, True),
}


class Graph:
    """Node i is `operations[i]` on the earlier nodes `operands[i]`, has `types[i]`, and carries `details[i]`."""

    def __init__(self) -> None:
        self.operations: list[str] = []
        self.operands: list[tuple[int, ...]] = []
        self.types: list[Type] = []
        self.details: list[Hashable] = []
        # The kinds of leaf under each node, and `parameter` if it reads one.
        self.reads: list[frozenset[str]] = []
        # Names for generated code and pictures.
        self.labels: dict[int, str] = {}
        self._numbers: dict[Hashable, int] = {}

    def node(self, operation: str, *operands: "Value", type: Type = Type.REAL, detail: Hashable = None) -> "Value":
        numbers = tuple(operand.number for operand in operands)
        key = operation, numbers, type, detail
        if key not in self._numbers:
            self._numbers[key] = len(self.operations)
            self.operations.append(operation)
            self.operands.append(numbers)
            self.types.append(type)
            self.details.append(detail)
            reads = frozenset().union(*(self.reads[number] for number in numbers)) or frozenset({operation})
            is_changing = operation == "lookup" and isinstance(detail, tuple) and detail[0] == "changing"
            self.reads.append(reads | {"parameter"} if is_changing else reads)
        return Value(self, self._numbers[key])

    def literal(self, number: float, type: Type = Type.REAL) -> "Value":
        cast = {Type.REAL: float, Type.INDEX: int, Type.BOOL: bool}[type]
        return self.node("literal", type=type, detail=cast(number))

    def apply(self, operation: str, *given: "Value | float") -> "Value":
        """A computed node, simplified where a literal makes that trivial. Plain numbers become literals."""
        if operation == "select":
            assert isinstance(given[0], Value)
            return self.select(given[0], given[1], given[2])
        kind = next(operand.type for operand in given if isinstance(operand, Value))
        operands = [operand if isinstance(operand, Value) else self.literal(operand, kind) for operand in given]
        result = Type.BOOL if operation in _PREDICATES else kind
        known = [operand.literal for operand in operands]
        if operation in _FOLDS and None not in known:
            return self.literal(_FOLDS[operation](*known), result)
        if operation in _NEUTRAL_AND_ABSORBING:
            neutral, absorbing = _NEUTRAL_AND_ABSORBING[operation]
            for this, other in (operands, operands[::-1]):
                if this.literal == neutral or (this == other and operation not in ("add", "mul")):
                    return other
                if this.literal == absorbing:
                    return this
                if this.operation == "not" and this.operands == [other] and operation in ("and", "or"):
                    return self.literal(absorbing, Type.BOOL)
        if (operation, known[-1]) in (("sub", 0), ("div", 1)):
            return operands[0]
        if operation in ("neg", "not") and operands[0].operation == operation:
            return operands[0].operands[0]
        if kind is Type.INDEX and operation in ("add", "sub") and known[1] is not None:
            (inner, *offsets), step = (
                operands[0].operands or [operands[0]],
                known[1] if operation == "add" else -known[1],
            )
            if operands[0].operation in ("add", "sub") and (offset := offsets[0].literal) is not None:
                return inner + (step + (offset if operands[0].operation == "add" else -offset))
            if operation == "sub":
                return operands[0] + step
        if operation == "add" and operands[1].operation == "neg":
            return operands[0] - operands[1].operands[0]
        return self.node(operation, *operands, type=result)

    def select(self, condition: "Value", when_true: "Value | float", when_false: "Value | float") -> "Value":
        kind = next((side.type for side in (when_true, when_false) if isinstance(side, Value)), Type.REAL)
        yes, no = (side if isinstance(side, Value) else self.literal(side, kind) for side in (when_true, when_false))
        if condition.literal is not None:
            return yes if condition.literal else no
        return yes if yes == no else self.node("select", condition, yes, no, type=kind)

    def walk(self, roots: Iterable["Value"]) -> list["Value"]:
        """The nodes under `roots`, operands first, in an order that depends on nothing but the expressions."""
        seen, order = set[int](), []
        stack = [(root.number, False) for root in reversed(list(roots))]
        while stack:
            number, expanded = stack.pop()
            if expanded:
                order.append(Value(self, number))
            elif number not in seen:
                seen.add(number)
                stack.append((number, True))
                stack += [(operand, False) for operand in reversed(self.operands[number])]
        return order

    def rewrite(
        self, roots: Iterable["Value"], rule: Callable[["Value", list["Value"]], "Value | None"]
    ) -> list["Value"]:
        """`roots` rebuilt from the leaves up. `rule` sees each node with its new operands and may replace it."""
        roots, new = list(roots), dict[int, Value]()
        for old in self.walk(roots):
            operands = [new[number] for number in self.operands[old.number]]
            value = rule(old, operands)
            if value is None and (not operands or old.detail is not None):
                value = self.node(old.operation, *operands, type=old.type, detail=old.detail)
            new[old.number] = value or self.apply(old.operation, *operands)
        return [new[root.number] for root in roots]

    def columns(self, roots: Iterable["Value"], *leaves: str) -> list[str]:
        """The names of the columns that these kinds of leaf read under `roots`."""
        return list(dict.fromkeys(node.name for node in self.walk(roots) if node.operation in leaves))

    def variables(self, roots: Iterable["Value"], leaf: str) -> list[int]:
        """The numbers of the variables whose `state` or `final` value is read under `roots`."""
        return list(dict.fromkeys(node.whole for node in self.walk(roots) if node.operation == leaf))


def _binary(operation: str, swapped: bool = False) -> Callable[["Value", "Value | float"], "Value"]:
    def method(self: "Value", other: "Value | float") -> "Value":
        return self.graph.apply(operation, *((other, self) if swapped else (self, other)))

    return method


@dataclass(frozen=True)
class Value:
    """A handle on one node. Operators and NumPy ufuncs build more nodes; `==` compares handles."""

    graph: Graph
    number: int

    @property
    def operation(self) -> str:
        return self.graph.operations[self.number]

    @property
    def operands(self) -> list["Value"]:
        return [Value(self.graph, number) for number in self.graph.operands[self.number]]

    @property
    def type(self) -> Type:
        return self.graph.types[self.number]

    @property
    def detail(self) -> Hashable:
        return self.graph.details[self.number]

    @property
    def name(self) -> str:
        """The text in its detail: the name of a column, an argument, an array or a routine."""
        detail = self.graph.details[self.number]
        name = detail[0] if isinstance(detail, tuple) else detail
        assert isinstance(name, str)
        return name

    @property
    def whole(self) -> int:
        """The number in its detail: that of a variable, a constant, a table or a field."""
        detail = self.graph.details[self.number]
        whole = detail[-1] if isinstance(detail, tuple) else detail
        assert isinstance(whole, int)
        return whole

    @property
    def reads(self) -> frozenset[str]:
        return self.graph.reads[self.number]

    @property
    def literal(self) -> float | None:
        return self.detail if self.operation == "literal" and isinstance(self.detail, int | float) else None

    def named(self, label: str) -> "Value":
        self.graph.labels.setdefault(self.number, label)
        return self

    def to_index(self) -> "Value":
        return self.graph.node("to_index", self, type=Type.INDEX, detail="cast")

    __add__, __radd__ = _binary("add"), _binary("add", swapped=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swapped=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", swapped=True)
    __truediv__ = _binary("div")
    __lt__, __gt__ = _binary("lt"), _binary("lt", swapped=True)
    __le__, __ge__ = _binary("le"), _binary("le", swapped=True)
    __and__, __or__ = _binary("and"), _binary("or")
    equals, max, min = _binary("eq"), _binary("max"), _binary("min")

    def __neg__(self) -> "Value":
        return self.graph.apply("neg", self)

    def __invert__(self) -> "Value":
        return self.graph.apply("not", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: "Value | float") -> "Value":
        return self.graph.apply(_UFUNCS.get(ufunc.__name__, ufunc.__name__), *operands)
