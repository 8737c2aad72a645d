"""The types of operations on numbers, and the conversions between them."""

import ast
import math
import operator
import struct
from collections.abc import Callable

from gpuvrp._translator.language import Scalar
from gpuvrp._translator.tree import REALS, Effect, Node, Pointer, Several, Target, Type, Untranslatable

_WIDTH = {scalar: width for width, scalar in enumerate(Scalar)}
_BITS = {Scalar.INT8: 8, Scalar.INT32: 32, Scalar.INT64: 64, Scalar.UINT64: 64}
_BITWISE = ("&", "|", "^")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
OPERATORS: dict[type, tuple[str, Callable[..., object]]] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.Div: ("/", operator.truediv),
    ast.FloorDiv: ("//", operator.floordiv),
    ast.Mod: ("%", operator.mod),
    ast.LShift: ("<<", operator.lshift),
    ast.RShift: (">>", operator.rshift),
    ast.BitAnd: ("&", operator.and_),
    ast.BitOr: ("|", operator.or_),
    ast.BitXor: ("^", operator.xor),
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}


def in_any_order(*operands: Node) -> None:
    """C++ evaluates operands in any order, so one that writes may have none beside it that could notice."""
    writers = sum(Effect.WRITES in operand.effects for operand in operands)
    if writers and sum(bool(operand.effects & (Effect.READS | Effect.WRITES)) for operand in operands) > 1:
        raise Untranslatable("the order of evaluation matters here; give the call that writes a line of its own")


def _held_as(number: float, kind: Scalar) -> float:
    if kind is Scalar.BOOL:
        return bool(number)
    try:
        if kind in REALS:
            return struct.unpack("=f", struct.pack("=f", number))[0] if kind is Scalar.FLOAT32 else float(number)
        whole, bits = int(number), _BITS[kind]
    except (OverflowError, ValueError):
        if kind is Scalar.FLOAT32:
            return math.inf if number > 0 else -math.inf
    else:
        if -(2 ** (bits - 1)) <= whole < 2 ** (bits - (kind is not Scalar.UINT64)):
            return whole % 2**bits if kind is Scalar.UINT64 else whole
    raise Untranslatable(f"{number} does not fit {kind.value}")


class Arithmetic:
    def __init__(self, target: Target) -> None:
        self.target = target

    def constant(self, value: object) -> Node:
        kind = None
        if isinstance(value, bool):
            kind = Scalar.BOOL
        elif isinstance(value, int):
            kind = self.target.whole if abs(value) < 2**31 else Scalar.INT64
        elif isinstance(value, float):
            kind = Scalar.FLOAT64
        return Node("constant", kind, detail=value)

    def cast(self, value: Node, kind: Scalar) -> Node:
        kind = self.target.real if kind is Scalar.REAL else kind
        self.common(value)
        if value.operation == "constant":
            assert isinstance(value.detail, int | float)
            return Node("literal", kind, detail=_held_as(value.detail, kind))
        if kind is Scalar.BOOL and value.type is not kind:
            return self.binary("!=", value, self.constant(0))
        return value if value.type is kind else Node("cast", kind, value)

    def loaded(self, value: Node) -> Node:
        """A number from memory, in a type that arithmetic has."""
        return self.cast(value, self.target.whole) if value.type in (Scalar.INT8, Scalar.INT32) else value

    def stored(self, value: Node) -> Node:
        """The inverse of `loaded`."""
        return value.operands[0] if value.operation == "cast" else value

    def convert(self, value: Node, kind: Type) -> Node:
        """As an assignment does it, which may round a real number and may not cut a whole one."""
        if isinstance(kind, Scalar):
            held = self.target.whole if kind in (Scalar.INT8, Scalar.INT32) else kind
            if kind not in REALS and _WIDTH[self.common(value)] > _WIDTH[held]:
                raise Untranslatable(f"this would cut {self.common(value).value} down to {kind.value}")
            return self.cast(value, kind)
        if isinstance(kind, Several) and value.operation == "tuple" and len(value.operands) == len(kind.items):
            in_any_order(*value.operands)
            return Node("tuple", kind, *map(self.convert, value.operands, kind.items))
        is_alike = isinstance(kind, Pointer) and isinstance(value.type, Pointer)
        if value.type != kind and not (is_alike and value.type._replace(owner=None) == kind):  # type: ignore[union-attr]
            raise Untranslatable(f"expected {kind}, not {value.type}")
        return value

    def common(self, *operands: Node) -> Scalar:
        """The type in which operands meet. A constant does not widen a float32."""
        kinds = [operand.type for operand in operands if isinstance(operand.type, Scalar)]
        if len(kinds) < len(operands):
            raise Untranslatable("expected a number")
        varying = [kind for kind, operand in zip(kinds, operands) if operand.operation != "constant"]
        return max(varying if Scalar.FLOAT32 in varying else kinds, key=_WIDTH.__getitem__)

    def alike(self, *operands: Node, least: Scalar = Scalar.BOOL) -> list[Node]:
        kind = max(self.common(*operands), least, key=_WIDTH.__getitem__)
        return [self.cast(operand, kind) for operand in operands]

    def as_reals(self, *operands: Node) -> list[Node]:
        return self.alike(*operands, least=Scalar.FLOAT32 if self.common(*operands) in REALS else Scalar.FLOAT64)

    def binary(self, sign: str, left: Node, right: Node) -> Node:
        in_any_order(left, right)
        if sign == "/":
            left, right = self.as_reals(left, right)
        else:
            left, right = self.alike(left, right, least=Scalar.BOOL if sign in _BITWISE else self.target.whole)
        if left.type in REALS and sign not in ("+", "-", "*", "/", *COMPARISONS):
            raise Untranslatable(f"{sign} takes whole numbers")
        divisor = right.detail if right.operation == "literal" and sign in ("//", "%") else None
        if divisor == 0:
            raise Untranslatable("division by zero")
        if isinstance(divisor, int) and divisor > 0 and divisor.bit_count() == 1:
            sign, number = (">>", divisor.bit_length() - 1) if sign == "//" else ("&", divisor - 1)
            right = Node("literal", right.type, detail=number)
        return Node("binary", Scalar.BOOL if sign in COMPARISONS else left.type, left, right, detail=sign)

    def truth(self, value: Node) -> Node:
        return self.constant(bool(value.detail)) if value.operation == "constant" else self.cast(value, Scalar.BOOL)

    def lazy(self, condition: Node, yes: Node, no: Node) -> Node:
        """`yes if condition else no`."""
        if isinstance(yes.type, Pointer):
            kind = yes.type._replace(owner=None)
            return Node("either", kind, condition, yes, self.convert(no, kind))
        yes, no = self.alike(yes, no)
        return Node("either", yes.type, condition, yes, no)
