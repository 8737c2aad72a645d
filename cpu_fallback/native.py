"""C-like building blocks for numba: structs of raw pointers.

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

INT, LONG, FLOAT, DOUBLE = ir.IntType(32), ir.IntType(64), ir.FloatType(), ir.DoubleType()
_STORED = {"int": INT, "long": LONG, "float": FLOAT, "double": DOUBLE, "real": DOUBLE}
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
    """Every number is 64 bits once loaded, so no function is compiled for two widths."""
    return types.int64 if kind in ("int", "long") else types.float64


def as_real(builder: Any, value: Any, kind: Any) -> Any:
    """A real number in another width. Anything else is left as it is."""
    if value.type == kind or value.type not in (FLOAT, DOUBLE):
        return value
    return (builder.fptrunc if kind == FLOAT else builder.fpext)(value, kind)


def load(builder: Any, address: Any, *, invariant: bool = False) -> Any:
    value = builder.load(address)
    if invariant:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.sext(value, LONG) if value.type == INT else as_real(builder, value, DOUBLE)


def store(builder: Any, address: Any, value: Any) -> None:
    kind = address.type.pointee
    builder.store(builder.trunc(value, INT) if kind == INT else as_real(builder, value, kind), address)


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
        return builder.gep(struct, [INT(0), INT(list(self.fields).index(name))], inbounds=True)

    def read(self, builder: Any, struct: Any, name: str) -> Any:
        return load(builder, self.address(builder, struct, name), invariant=not self.fields[name].startswith("var "))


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
    return struct.read(builder, value, name)


@lower_setattr_generic(Struct)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    assert struct.fields[name].startswith("var "), f"{name} is not declared as changing"
    value = context.cast(builder, values[1], given, _seen_as(struct.kind(name)))
    store(builder, struct.address(builder, values[0], name), value)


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
    return load(builder, builder.gep(values[0], [values[1]], inbounds=True))


@lower_builtin(operator.setitem, Pointer, types.int64, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    store(builder, builder.gep(values[0], [values[1]], inbounds=True), values[2])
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
floats = _cast_from_address(Pointer("float"))
longs = _cast_from_address(Pointer("long"))


@intrinsic
def call(typing: Any, address: Any, struct: Any, first: Any, second: Any, number: Any) -> Any:
    """Call the `hook` at an address."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], ir.FunctionType(DOUBLE, [LONG, LONG, LONG, DOUBLE]).as_pointer())
        return builder.call(function, [builder.ptrtoint(values[1], LONG), *values[2:]])

    return types.float64(types.int64, struct, types.int64, types.int64, types.float64), code


@intrinsic
def unaliased(typing: Any, pointer: Any) -> Any:
    """Promise that the calling function's last argument, `pointer`, overlaps nothing else that it touches."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.args[-1].add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(pointer), code


@intrinsic
def mix(typing: Any, counter: Any) -> Any:
    """53 random bits for a counter, by SplitMix64 (Steele, Lea and Flood 2014)."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.mul(values[0], LONG(0x9E3779B97F4A7C15))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            value = builder.mul(builder.xor(value, builder.lshr(value, LONG(shift))), LONG(factor))
        return builder.lshr(value, LONG(11))

    return types.int64(types.int64), code


@intrinsic
def select(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, marked as unpredictable so that it stays free of a branch."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(types.boolean, yes, yes), code


def _extreme(comparison: str) -> Any:
    # numba's min and max compile a function of their own for each use.
    @intrinsic
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        real = isinstance(first, types.Float) or isinstance(second, types.Float)
        kind = types.float64 if real else types.int64

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select((builder.fcmp_ordered if real else builder.icmp_signed)(comparison, *values), *values)

        return kind(kind, kind), code

    return extreme


larger, smaller = _extreme(">"), _extreme("<")
