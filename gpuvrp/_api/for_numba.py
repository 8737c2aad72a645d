"""A tracker inside `numba.njit`. Importing this imports numba.

numba compiles a user's function once for all trackers: it only calls what `compiled_calls.py` has listed.
"""

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
    unbox,
)

from gpuvrp._api.compiled_calls import (
    ADD_UP,
    ADVANCE,
    FIND_MOVE,
    FIRST_MOVE,
    MOVE_COUNT,
    PER_MOVE,
    TABLES,
    UNDO,
    WORDS,
)
from gpuvrp._errors import InputError
from gpuvrp._foreign import Numba
from gpuvrp._moves.declarations import BY_NAME, checked_move
from gpuvrp._moves.for_numba import MoveType

_WORD = ir.IntType(64)
_BY_PLACE = types.Array(types.int32, 1, "C", readonly=True)
_NAMES, _NUMBERS = tuple(BY_NAME), tuple(move.number for move in BY_NAME.values())


class TrackerType(types.Type):
    def __init__(self) -> None:
        super().__init__("gpuvrp.Tracker")


TRACKER = TrackerType()


@register_model(TrackerType)
class _Model(models.StructModel):
    """Plain addresses, so that passing it on counts no references. The caller's own reference keeps it alive."""

    def __init__(self, manager: Numba, kind: Numba) -> None:
        members = [("table", types.CPointer(types.int64)), ("is_stop", types.CPointer(types.int8))]
        members += [(name, types.CPointer(types.int32)) for name in ("routes", "positions")]
        super().__init__(manager, kind, [*members, ("size", types.int64), ("owner", types.voidptr)])


for _member in ("table", "is_stop", "routes", "positions", "size"):
    make_attribute_wrapper(TrackerType, _member, f"_{_member}")


def _addresses(tracker: Numba) -> tuple[int, ...]:
    arrays = tracker._compiled.arrays()
    return *(array.ctypes.data for array in arrays), len(arrays[1])


def _call_python(context: Numba, api: Numba, module: str, function: str, *arguments: Numba) -> Numba:
    found = api.import_module(context.insert_const_string(api.module, module))
    result = api.call_method(found, function, arguments)
    api.decref(found)
    return result


@unbox(TrackerType)
def _unboxed(kind: Numba, tracker: Numba, c: Numba) -> Numba:
    made = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    numbers = _call_python(c.context, c.pyapi, __name__, "_addresses", tracker)
    with c.builder.if_then(cgutils.is_not_null(c.builder, numbers)):
        for at, name in enumerate(("table", "is_stop", "routes", "positions", "size")):
            value = c.pyapi.long_as_longlong(c.pyapi.tuple_getitem(numbers, at))
            setattr(made, name, value if name == "size" else c.builder.inttoptr(value, getattr(made, name).type))
        c.pyapi.decref(numbers)
    made.owner = c.builder.bitcast(tracker, made.owner.type)
    return NativeValue(made._getvalue(), is_error=cgutils.is_null(c.builder, numbers))


@box(TrackerType)
def _boxed(kind: Numba, value: Numba, c: Numba) -> Numba:
    tracker = c.builder.bitcast(cgutils.create_struct_proxy(kind)(c.context, c.builder, value).owner, c.pyapi.pyobj)
    c.pyapi.incref(tracker)
    return tracker


@intrinsic
def _call(_: Numba, function: Numba, tables: Numba, first: Numba, second: Numba, third: Numba) -> Numba:
    """Gives the first word as a real number, and then the first two as they are."""

    def emit(context: Numba, builder: Numba, signature: Numba, given: Numba) -> Numba:
        room = cgutils.alloca_once(builder, _WORD, size=WORDS)
        words = [builder.gep(room, [_WORD(at)]) for at in range(WORDS)]
        for word, value in zip(words, [*given[1:], _WORD(0), _WORD(0)]):
            builder.store(value, word)
        builder.call(builder.inttoptr(given[0], ir.FunctionType(ir.VoidType(), [room.type]).as_pointer()), [room])
        with builder.if_then(cgutils.is_not_null(builder, builder.load(words[-1])), likely=False):
            api = context.get_python_api(builder)
            state = api.gil_ensure()
            _call_python(context, api, "gpuvrp._api.compiled_calls", "raise_failure")
            api.gil_release(state)
            context.call_conv.return_exc(builder)
        one, other = builder.load(words[0]), builder.load(words[1])
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(one, ir.DoubleType()), one, other])

    return types.Tuple([types.float64, types.int64, types.int64])(*[types.int64] * 5), emit


@intrinsic
def _as_array(_: Numba, address: Numba, size: Numba) -> Numba:
    def emit(context: Numba, builder: Numba, signature: Numba, given: Numba) -> Numba:
        array, width = context.make_array(_BY_PLACE)(context, builder), context.get_constant(types.intp, 4)
        context.populate_array(array, data=given[0], shape=[given[1]], strides=[width], itemsize=width, meminfo=None)
        return array._getvalue()

    return _BY_PLACE(address, size), emit


@intrinsic
def _number_of_declared(_: Numba, move: Numba) -> Numba:
    return types.int64(move), lambda context, builder, signature, given: given[0]


def _number_of(move: Numba) -> int:
    raise NotImplementedError


@overload(_number_of, prefer_literal=True, strict=False)
def _(move: Numba) -> Numba:
    if isinstance(move, MoveType):
        return lambda move: _number_of_declared(move)
    if isinstance(move, types.StringLiteral) and move.literal_value in BY_NAME:
        number = checked_move(move.literal_value).number
        return lambda move: number
    if not isinstance(move, types.UnicodeType | types.StringLiteral):
        raise TypingError(f"a move is a name or a declared move, not {move}")

    def by_name(move):  # type: ignore[no-untyped-def]
        for at, name in enumerate(_NAMES):
            if name == move:
                return _NUMBERS[at]
        raise InputError("there is no move '" + move + "'")

    return by_name


@njit(inline="always")
def _scored(tracker: Numba, number: int, count: int, a: int, b: int, c: int) -> tuple[float, int, int]:
    """The delta, the key and the kind."""
    table, at = tracker._table, FIRST_MOVE
    while table[at] != number:
        if at == FIRST_MOVE + PER_MOVE * table[MOVE_COUNT]:
            _call(table[FIND_MOVE], 0, number, 0, 0)
        else:
            at += PER_MOVE
    if table[at + 3] != count:
        raise InputError("this move takes another number of stops")
    if not (min(a, b, c) >= 0 and max(a, b, c) < tracker._size):
        raise InputError("a stop is out of range")
    if not (tracker._is_stop[a] & tracker._is_stop[b] & tracker._is_stop[c]):
        raise InputError("a depot is no stop")
    delta, _, key = _call(table[at + 1], table[TABLES], a, b, c)
    return delta, key, table[at + 2]


def _stop_or(stop: Numba, other: Numba) -> int:
    raise NotImplementedError


@overload(_stop_or, inline="always", strict=False)
def _(stop: Numba, other: Numba) -> Numba:
    return (lambda stop, other: types.int64(stop)) if isinstance(stop, types.Integer) else lambda stop, other: other


def _count_of(*stops: Numba) -> int:
    given = [stop for stop in stops if not (stop is None or isinstance(stop, types.NoneType | types.Omitted))]
    for stop in (stop for stop in given if not isinstance(stop, types.Integer)):
        raise TypingError(f"a stop is a whole number, not {stop}")
    return len(given)


@overload_method(TrackerType, "delta", prefer_literal=True, strict=False)
def _(tracker: Numba, move: Numba, a: Numba, b: Numba = None, c: Numba = None) -> Numba:
    count = _count_of(a, b, c)

    def delta(tracker, move, a, b=None, c=None):  # type: ignore[no-untyped-def]
        second = _stop_or(b, types.int64(a))
        return _scored(tracker, _number_of(move), count, types.int64(a), second, _stop_or(c, second))[0]

    return delta


@overload_method(TrackerType, "make", prefer_literal=True, strict=False)
def _(tracker: Numba, move: Numba, a: Numba, b: Numba = None, c: Numba = None) -> Numba:
    count = _count_of(a, b, c)

    def make(tracker, move, a, b=None, c=None):  # type: ignore[no-untyped-def]
        second = _stop_or(b, types.int64(a))
        _, key, kind = _scored(tracker, _number_of(move), count, types.int64(a), second, _stop_or(c, second))
        if key < 0:
            raise InputError("there is no such move of these stops")
        _call(tracker._table[ADVANCE], tracker._table[TABLES], kind, key, 1)

    return make


@overload_method(TrackerType, "undo", strict=False)
def _(tracker: Numba, steps: Numba = 1) -> Numba:
    if not isinstance(steps, int | types.Integer | types.Omitted):
        raise TypingError(f"steps is a whole number, not {steps}")

    def undo(tracker, steps=1):  # type: ignore[no-untyped-def]
        if steps < 0 or _call(tracker._table[UNDO], tracker._table[TABLES], steps, 0, 0)[1] != steps:
            raise InputError("the tracker does not have so many steps to take back")

    return undo


@overload_attribute(TrackerType, "cost", strict=False)
def _(tracker: Numba) -> Numba:
    return lambda tracker: _call(tracker._table[ADD_UP], tracker._table[TABLES], 0, 0, 0)[0]


@overload_attribute(TrackerType, "feasible", strict=False)
def _(tracker: Numba) -> Numba:
    return lambda tracker: _call(tracker._table[ADD_UP], tracker._table[TABLES], 0, 0, 0)[2] & 1 == 1


@overload_attribute(TrackerType, "route_of", strict=False)
def _(tracker: Numba) -> Numba:
    return lambda tracker: _as_array(tracker._routes, tracker._size)


@overload_attribute(TrackerType, "position_of", strict=False)
def _(tracker: Numba) -> Numba:
    return lambda tracker: _as_array(tracker._positions, tracker._size)
