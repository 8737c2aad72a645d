"""A declared move inside `numba.njit`, where it is its `number`. Importing this imports numba."""

from numba import types
from numba.core.imputils import lower_constant
from numba.extending import NativeValue, models, register_model, unbox

from gpuvrp._foreign import Numba


class MoveType(types.Type):
    def __init__(self) -> None:
        super().__init__("gpuvrp.move")


MOVE = MoveType()


@register_model(MoveType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Numba, kind: Numba) -> None:
        super().__init__(manager, kind, manager.lookup(types.int64).get_value_type())


@lower_constant(MoveType)
def _constant(context: Numba, builder: Numba, kind: Numba, move: Numba) -> Numba:
    return context.get_constant(types.int64, move.number)


@unbox(MoveType)
def _unboxed(kind: Numba, move: Numba, context: Numba) -> Numba:
    number = context.pyapi.object_getattr_string(move, "number")
    value = context.pyapi.long_as_longlong(number)
    context.pyapi.decref(number)
    return NativeValue(value)
