"""Lowering generated routines straight to LLVM instructions, inside the numba kernel that calls them.

A generated routine has no Python branch, so running it once on symbolic values yields its instructions. That takes
milliseconds, where numba's own type inference takes about half a second per routine.
"""

import math
import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing import templates
from numba.extending import lower_builtin

from .native import DOUBLE, FLOAT, INT, LONG, Function, Struct, as_real, load, store

_BIT = ir.IntType(1)
_TYPES = {"real": types.float64, "index": types.int64, "bool": types.boolean}
# numba's target context, the builder of the function being lowered, and the type in which it computes real numbers.
_LOWERING: ContextVar[tuple[Any, Any, Any]] = ContextVar("lowering")


def _builder() -> Any:
    return _LOWERING.get()[1]


def _real() -> Any:
    return _LOWERING.get()[2]


def _raw(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value.raw
    return (_BIT if isinstance(value, bool) else LONG if isinstance(value, int) else _real())(value)


def _arithmetic(real: str, whole: str, swapped: bool = False) -> Callable[[Any, Any], "Symbol"]:
    def method(this: Any, other: Any) -> "Symbol":
        left, right = (_raw(other), this.raw) if swapped else (this.raw, _raw(other))
        return Symbol(getattr(_builder(), real if left.type == _real() else whole)(left, right))

    return method


def _comparison(sign: str) -> Callable[[Any, Any], Any]:
    def method(left: Any, right: Any) -> "Symbol":
        compare = _builder().fcmp_ordered if _raw(left).type == _real() else _builder().icmp_signed
        return Symbol(compare(sign, _raw(left), _raw(right)))

    return method


class Symbol:
    """A number in the function being lowered."""

    def __init__(self, raw: Any) -> None:
        self.raw = as_real(_builder(), raw, _real())

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", swapped=True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swapped=True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", swapped=True)
    __and__, __or__, __xor__ = _arithmetic("", "and_"), _arithmetic("", "or_"), _arithmetic("", "xor")
    __lt__, __le__, __gt__, __ge__, __eq__ = map(_comparison, ("<", "<=", ">", ">=", "=="))

    def __neg__(self) -> "Symbol":
        return Symbol(_builder().fneg(self.raw) if self.raw.type == _real() else _builder().neg(self.raw))


class _Array:
    def __init__(self, raw: Any) -> None:
        self._raw = raw

    def __getitem__(self, at: Any) -> Symbol:
        return Symbol(load(_builder(), _builder().gep(self._raw, [_raw(at)], inbounds=True)))

    def __setitem__(self, at: Any, value: Any) -> None:
        store(_builder(), _builder().gep(self._raw, [_raw(at)], inbounds=True), _raw(value))


class _Fields:
    def __init__(self, struct: Struct, raw: Any) -> None:
        self._struct, self._raw = struct, raw

    def __getattr__(self, name: str) -> Any:
        value = self._struct.read(_builder(), self._raw, name)
        return _Array(value) if self._struct.kind(name).endswith("*") else Symbol(value)


def _argument(raw: Any) -> Any:
    return _Array(raw) if isinstance(raw.type, ir.PointerType) else Symbol(raw)


def routine(*results: str, narrow: bool = False) -> Callable[[Function], Function]:
    """Make a function of a struct and numbers callable from kernels. `results` are the types that it returns.

    A `narrow` one, with all that it calls, computes in float32, and returns no real number.
    """
    returned = [_TYPES[name] for name in results]
    result = types.none if not results else returned[0] if len(results) == 1 else types.Tuple(returned)

    def register(function: Function) -> Function:
        class Typing(templates.AbstractTemplate):
            key = staticmethod(function)

            def generic(self, arguments: Any, keywords: Any) -> Any:
                return result(*map(types.unliteral, arguments))

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            token = _LOWERING.set((context, builder, FLOAT if narrow else DOUBLE))
            try:
                made = function(_Fields(signature.args[0], values[0]), *map(_argument, values[1:]))
                if len(results) > 1:
                    return context.make_tuple(builder, result, list(map(_raw, made)))
                return _raw(made) if results else context.get_dummy_value()
            finally:
                _LOWERING.reset(token)

        templates.infer_global(function, types.Function(Typing))
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return register


def while_loop(
    condition: Callable[..., Any], body: Callable[..., tuple], first: tuple, vectors: tuple[int, int] | None = None
) -> list[Symbol]:
    """`vectors` asks the vectoriser for that many vectors at once, of that many lanes."""
    builder = _builder()
    entry, top, inside, after = builder.block, *map(builder.append_basic_block, ("top", "inside", "after"))
    builder.branch(top)
    builder.position_at_end(top)
    carried = [Symbol(builder.phi(_raw(value).type)) for value in first]
    builder.cbranch(_raw(condition(*carried)), inside, after)
    builder.position_at_end(inside)
    for variable, value, following in zip(carried, first, body(*carried)):
        variable.raw.add_incoming(_raw(value), entry)
        variable.raw.add_incoming(_raw(following), builder.block)
    back = builder.branch(top)
    if vectors:
        names = "llvm.loop.interleave.count", "llvm.loop.vectorize.width"
        hints = [builder.module.add_metadata([name, INT(count)]) for name, count in zip(names, vectors)]
        loop = builder.module.add_metadata([f"{builder.function.name} {top.name}", *hints])
        loop.operands = (loop, *hints)  # LLVM knows a loop by a node that refers to itself.
        back.set_metadata("llvm.loop", loop)
    builder.position_at_end(after)
    return carried


def select(condition: Any, yes: Any, no: Any) -> Symbol:
    return Symbol(_builder().select(_raw(condition), _raw(yes), _raw(no)))


# A compare and a select is one instruction; llvm.maxnum takes three, to treat NaN in a way that we do not need.
def maximum(first: Any, second: Any) -> Symbol:
    return select(_comparison(">")(first, second), first, second)


def minimum(first: Any, second: Any) -> Symbol:
    return select(_comparison("<")(first, second), first, second)


def logical_not(value: Any) -> Symbol:
    return Symbol(_builder().not_(_raw(value)))


def to_real(value: Any) -> Symbol:
    return Symbol(_builder().sitofp(_raw(value), _real()))


def to_index(value: Any) -> Symbol:
    """By way of 32 bits, for which processors before AVX-512 have a vector instruction."""
    return Symbol(_builder().sext(_builder().fptosi(_raw(value), INT), LONG))


def bit_length(value: Any) -> Symbol:
    return 64 - Symbol(_builder().ctlz(_raw(value), _BIT(0)))


def call(name: str, *arguments: Any) -> Symbol:
    """A function of real numbers: an instruction where there is one, and otherwise as numba computes it."""
    context, builder, real = _LOWERING.get()
    values = list(map(_raw, arguments))
    if name in ("sqrt", "fabs", "floor", "ceil", "trunc", "rint"):
        return Symbol(builder.call(builder.module.declare_intrinsic(f"llvm.{name}", [real]), values))
    function = getattr(math, name, None) or getattr(operator, name)
    values = [as_real(builder, value, DOUBLE) for value in values]
    return Symbol(context.get_function(function, types.float64(*[types.float64] * len(values)))(builder, values))
