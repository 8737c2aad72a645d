"""How the host calls a kernel on the CPU. Signatures are cached with the code, so a warm start translates nothing."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from gpuvrp._translator.language import Scalar
from gpuvrp._translator.tree import Function, Pointer, Several, Type

# Those of the struct module. Any other number, and the address of a struct, is a "q".
_CODES: dict[Type, str] = {Scalar.FLOAT32: "f", Scalar.FLOAT64: "d", Scalar.UINT64: "Q"}
_RESULT_CODES = _CODES | {Scalar.BOOL: "?", Scalar.INT8: "b", Scalar.INT32: "i"}


class Parameter(NamedTuple):
    """An array has an `element`: NumPy's name of a number, or the members of a record. It may bring its sizes along."""

    code: str
    element: str | None = None
    dimensions: int = 0


class Signature(NamedTuple):
    parameters: Sequence[Parameter]
    results: str

    @classmethod
    def of(cls, function: Function) -> Self:
        results = function.result.items if isinstance(function.result, Several) else filter(None, [function.result])
        codes = "".join(_RESULT_CODES.get(kind, "q") for kind in results)
        return cls([_parameter(kind) for kind in function.parameters.values()], codes)


def _parameter(kind: Type) -> Parameter:
    if not isinstance(kind, Pointer):
        return Parameter(_CODES.get(kind, "q"))
    element = kind.element
    name = element.value if isinstance(element, Scalar) else ",".join(member.name for member in element.members)
    return Parameter("Q", name, kind.dimensions)


def symbol(name: str) -> str:
    """What the host calls a kernel by."""
    return f"gpuvrp_{name}"


def address_of(parameter: Parameter, array: object) -> int:
    """Kernels check nothing, so an array that is not as declared must never reach one."""
    assert isinstance(array, np.ndarray) and array.flags.c_contiguous and parameter.dimensions in (0, array.ndim)
    assert ",".join(array.dtype.names) == parameter.element if array.dtype.names else array.dtype == parameter.element
    return array.ctypes.data
