"""What printed kernels need and numba lacks: structs laid out by the host, and a few operations of the language."""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from gpuvrp._foreign import Numba

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
_Typed = tuple[Numba, Callable[..., Numba]]


class Struct(types.Type):
    """The address of a struct or a record. `members` gives each one's offset and type.

    A member of the type `Struct` is a part, which lies within. One of the type `Records` is the address of an array.
    The name of any member followed by `__address` is a pointer to it.
    """

    def __init__(self, name: str, size: int, members: dict[str, tuple[int, Numba]]) -> None:
        self.size, self.members = size, members
        super().__init__(f"{name}[{size}: {' '.join(members)}]")


class Records(types.Type):
    def __init__(self, record: Struct) -> None:
        self.record = record
        super().__init__(f"{record.name}*")


@register_model(Struct)
@register_model(Records)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Numba, kind: Numba) -> None:
        super().__init__(manager, kind, _BYTE.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Numba:
        member, is_address, _ = name.partition("__address")
        return types.CPointer(struct.members[member][1]) if is_address else struct.members[member][1]


def _pointer(context: Numba, builder: Numba, struct: Struct, address: Numba, name: str) -> Numba:
    offset, kind = struct.members[name]
    place = builder.gep(address, [_WORD(offset)], inbounds=True)
    return place if isinstance(kind, Struct) else builder.bitcast(place, context.get_data_type(kind).as_pointer())


@lower_getattr_generic(Struct)
def _read(context: Numba, builder: Numba, struct: Struct, address: Numba, name: str) -> Numba:
    member, is_address, _ = name.partition("__address")
    pointer, kind = _pointer(context, builder, struct, address, member), struct.members[member][1]
    if is_address or isinstance(kind, Struct):
        return pointer
    if not isinstance(kind, types.CPointer | Records):
        return context.unpack_value(builder, kind, pointer)
    # No kernel changes where an array is.
    array = builder.load(pointer)
    array.set_metadata("invariant.load", builder.module.add_metadata([]))
    return array


@lower_setattr_generic(Struct)
def _write(context: Numba, builder: Numba, signature: Numba, arguments: Sequence[Numba], name: str) -> None:
    (struct, given), kind = signature.args, signature.args[0].members[name][1]
    value = context.cast(builder, arguments[1], given, kind)
    context.pack_value(builder, kind, value, _pointer(context, builder, struct, arguments[0], name))


@intrinsic
def at_address(_: Numba, kind: Numba, address: Numba) -> _Typed:
    """A struct or an array, from the number that the host has for it."""
    return kind.instance_type(kind, types.uint64), lambda context, builder, signature, given: builder.inttoptr(
        given[1], context.get_value_type(signature.return_type)
    )


@intrinsic
def record_at(_: Numba, records: Records, index: Numba) -> _Typed:
    return records.record(records, types.int64), lambda context, builder, signature, given: builder.gep(
        given[0], [builder.mul(given[1], _WORD(records.record.size))], inbounds=True
    )


@intrinsic(prefer_literal=True)
def checked(_: Numba, index: Numba, length: Numba, where: Numba) -> _Typed:
    """The index, if it is within the length. numba's own check would let a negative one wrap around."""

    def emit(context: Numba, builder: Numba, signature: Numba, given: Sequence[Numba]) -> Numba:
        with builder.if_then(builder.icmp_unsigned(">=", given[0], given[1]), likely=False):
            context.call_conv.return_user_exc(
                builder, IndexError, (f"an index of {where.literal_value} is out of bounds",)
            )
        return given[0]

    return types.int64(types.int64, types.int64, where), emit


def _common(first: Numba, second: Numba) -> Numba:
    """Whole numbers of different widths meet in 64 bits. The printer has made all others alike."""
    first, second = types.unliteral(first), types.unliteral(second)
    return first if first == second else types.int64


def _beyond(builder: Numba, kind: Numba, sign: str, first: Numba, second: Numba) -> Numba:
    whole = builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned
    compare = builder.fcmp_ordered if isinstance(kind, types.Float) else whole
    return builder.select(compare(sign, second, first), second, first)


def _extreme(sign: str) -> Numba:
    """Python's `max` or `min`. numba's treat NaN differently."""

    def extreme(_: Numba, first: Numba, second: Numba) -> _Typed:
        kind = _common(first, second)
        return kind(kind, kind), lambda context, builder, signature, given: _beyond(builder, kind, sign, *given)

    return intrinsic(extreme)


def _fetch(sign: str) -> Numba:
    """One thread owns each struct, so these need not be atomic."""

    def fetch(_: Numba, array: Numba, index: Numba, amount: Numba) -> _Typed:
        def emit(context: Numba, builder: Numba, signature: Numba, given: Sequence[Numba]) -> Numba:
            old = builder.load(place := builder.gep(given[0], [given[1]]))
            new = builder.add(old, given[2]) if sign == "+" else _beyond(builder, array.dtype, sign, old, given[2])
            builder.store(new, place)
            return old

        return array.dtype(array, types.int64, array.dtype), emit

    return intrinsic(fetch)


larger, smaller = _extreme(">"), _extreme("<")
fetch_add, fetch_max, fetch_min = _fetch("+"), _fetch(">"), _fetch("<")


@intrinsic
def select(_: Numba, condition: Numba, yes: Numba, no: Numba) -> _Typed:
    kind = _common(yes, no)
    return kind(types.boolean, kind, kind), lambda context, builder, signature, given: builder.select(*given)


@intrinsic
def read_afresh(_: Numba, array: Numba, index: Numba) -> _Typed:
    return array.dtype(array, types.int64), lambda context, builder, signature, given: builder.load_atomic(
        builder.gep(given[0], [given[1]]), "monotonic", array.dtype.bitwidth // 8
    )


@intrinsic
def bit_length(_: Numba, value: Numba) -> _Typed:
    return types.int64(types.int64), lambda context, builder, signature, given: builder.sub(
        _WORD(64), builder.ctlz(given[0], ir.IntType(1)(0))
    )


@intrinsic
def float_bits(_: Numba, value: Numba) -> _Typed:
    return types.int64(types.float64), lambda context, builder, signature, given: builder.bitcast(given[0], _WORD)
