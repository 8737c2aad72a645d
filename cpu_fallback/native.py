"""C-like building blocks for numba: structs of raw pointers, and arithmetic without branches.

NumPy arrays bring reference counts, shapes and negative-index checks into every call. A kernel here takes one pointer
to a struct, laid out as in CUDA, which keeps calls cheap, loops vectorisable and compile times short.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import types
from numba.core.typing import templates
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_INT, _LONG, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_STORED = {"int": _INT, "long": _LONG, "double": _DOUBLE, "real": _DOUBLE}
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """A function that the host calls."""
    return numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def hook(function: Callable[[int, int, int, float], float]) -> Any:
    """A function that separately compiled kernels reach through its address: see `call`."""
    return numba.cfunc("float64(int64, int64, int64, float64)", cache=True, **_OPTIONS)(function)


def _internal(function: Function, **options: bool) -> Function:
    # As an overload it is compiled once per set of types; a dispatcher would compile again for each literal argument.
    def typed(*arguments: Any) -> Any:
        return function

    overload(function, jit_options=_OPTIONS | {"no_cpython_wrapper": True} | options, strict=False)(typed)
    return function


def inline(function: Function) -> Function:
    """A function that only kernels call, and that is merged into them."""
    return _internal(function, forceinline=True)


def routine(function: Function) -> Function:
    """A function that only kernels call."""
    return _internal(function)


def _seen_as(kind: str) -> Any:
    """Every integer is 64 bits once loaded, so no function is compiled for two widths."""
    return types.int64 if kind in ("int", "long") else types.float64


def _load(builder: Any, address: Any, *, invariant: bool = False) -> Any:
    value = builder.load(address)
    if invariant:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.sext(value, _LONG) if value.type == _INT else value


def _store(context: Any, builder: Any, address: Any, kind: str, value: Any, given: Any) -> None:
    value = context.cast(builder, value, given, _seen_as(kind))
    builder.store(builder.trunc(value, _INT) if kind == "int" else value, address)


class Pointer(types.Type):
    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(f"{__name__}.{kind}*")


class Struct(types.Type):
    def __init__(self, fields: tuple[tuple[str, str], ...]) -> None:
        self.fields = dict(fields)
        super().__init__(f"{__name__}.struct")

    def kind(self, name: str) -> str:
        return self.fields[name].removeprefix("var ")

    def address(self, builder: Any, struct: Any, name: str) -> Any:
        return builder.gep(struct, [_INT(0), _INT(list(self.fields).index(name))], inbounds=True)


def _stored(kind: str) -> Any:
    return _STORED[kind[:-1]].as_pointer() if kind.endswith("*") else _STORED[kind]


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: Pointer) -> None:
        super().__init__(manager, pointer, _stored(f"{pointer.kind}*"))


@register_model(Struct)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: Struct) -> None:
        members = [_stored(struct.kind(name)) for name in struct.fields]
        super().__init__(manager, struct, ir.LiteralStructType(members).as_pointer())


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Any:
        kind = struct.kind(name)
        return Pointer(kind[:-1]) if kind.endswith("*") else _seen_as(kind)


@lower_getattr_generic(Struct)
def _get_field(context: Any, builder: Any, struct: Struct, value: Any, name: str) -> Any:
    return _load(builder, struct.address(builder, value, name), invariant=not struct.fields[name].startswith("var "))


@lower_setattr_generic(Struct)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    assert struct.fields[name].startswith("var "), f"{name} is not declared as changing"
    _store(context, builder, struct.address(builder, values[0], name), struct.kind(name), values[1], given)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], Pointer) and isinstance(arguments[1], types.Integer):
            return _seen_as(arguments[0].kind)(arguments[0], types.int64)


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], Pointer) and isinstance(arguments[1], types.Integer):
            return types.none(arguments[0], types.int64, _seen_as(arguments[0].kind))


@lower_builtin(operator.getitem, Pointer, types.int64)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _load(builder, builder.gep(values[0], [values[1]], inbounds=True))


@lower_builtin(operator.setitem, Pointer, types.int64, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = builder.gep(values[0], [values[1]], inbounds=True)
    _store(context, builder, address, signature.args[0].kind, values[2], signature.args[2])
    return context.get_dummy_value()


def _cast_from_address(target: Any) -> Any:
    @intrinsic
    def at(typing: Any, address: Any) -> Any:
        return target(types.int64), lambda context, builder, _, values: builder.inttoptr(
            values[0], context.get_value_type(target)
        )

    return at


def struct(**fields: str) -> Any:
    """A function from an address to the struct with these fields."""
    return _cast_from_address(Struct(tuple(fields.items())))


reals = _cast_from_address(Pointer("real"))
longs = _cast_from_address(Pointer("long"))


@intrinsic
def call(typing: Any, address: Any, struct: Any, first: Any, second: Any, number: Any) -> Any:
    """Call the `hook` at an address."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], ir.FunctionType(_DOUBLE, [_LONG, _LONG, _LONG, _DOUBLE]).as_pointer())
        return builder.call(function, [builder.ptrtoint(values[1], _LONG), *values[2:]])

    return types.float64(types.int64, struct, types.int64, types.int64, types.float64), code


@intrinsic
def unaliased(typing: Any, pointer: Any) -> Any:
    """Promise that the calling function's last argument, `pointer`, overlaps nothing else that it touches."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.args[-1].add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(pointer), code


def _common(*given: Any) -> Any:
    if all(isinstance(each, types.Boolean) for each in given):
        return types.boolean
    return types.float64 if any(isinstance(each, types.Float) for each in given) else types.int64


@intrinsic
def select(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    kind = _common(yes, no)
    return kind(types.boolean, kind, kind), lambda context, builder, _, values: builder.select(*values)


def _extreme(comparison: str) -> Any:
    # A compare and a select is one instruction; llvm.maxnum takes three, to treat NaN in a way that we do not need.
    @intrinsic
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        kind = _common(first, second)

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
            return builder.select(compare(comparison, *values), *values)

        return kind(kind, kind), code

    return extreme


def _unary(result: Any, argument: Any, build: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def function(typing: Any, value: Any) -> Any:
        return result(argument), lambda context, builder, _, values: build(builder, values[0])

    return function


def _llvm(name: str) -> Any:
    def build(builder: Any, value: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic(f"llvm.{name}", [_DOUBLE]), [value])

    return _unary(types.float64, types.float64, build)


def _mix(builder: Any, value: Any) -> Any:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        value = builder.mul(builder.xor(value, builder.lshr(value, _LONG(shift))), _LONG(factor))
    return builder.lshr(value, _LONG(11))


maximum, minimum = _extreme(">"), _extreme("<")
sqrt, fabs, floor, ceil, trunc, rint = map(_llvm, ("sqrt", "fabs", "floor", "ceil", "trunc", "rint"))
negate = _unary(types.boolean, types.boolean, lambda builder, value: builder.not_(value))
to_real = _unary(types.float64, types.int64, lambda builder, value: builder.sitofp(value, _DOUBLE))
# By way of 32 bits, for which processors before AVX-512 have a vector instruction.
to_index = _unary(types.int64, types.float64, lambda builder, value: builder.sext(builder.fptosi(value, _INT), _LONG))
bit_length = _unary(
    types.int64, types.int64, lambda builder, value: builder.sub(_LONG(64), builder.ctlz(value, ir.IntType(1)(0)))
)
# 53 well-mixed bits of a counter: the finaliser of SplitMix64 (Steele, Lea and Flood 2014).
mix = _unary(types.int64, types.int64, _mix)
wrapping_step = _unary(types.int64, types.int64, lambda builder, value: builder.add(value, _LONG(0x9E3779B97F4A7C15)))
