"""The host's view of the structs, which are declared beside their kernels; and of a few functions there."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from gpuvrp._foreign import Operand
from gpuvrp._translator.language import Struct
from gpuvrp._translator.sources import HOST

_MODULES = (
    "kernels.common.structs",
    "kernels.tracker.structs",
    "kernels.evaluate.structs",
    "kernels.search.structs",
    "kernels.batch.structs",
    "kernels.gpu_search.structs",
    "kernels.warp.structs",
    "cpu_fallback.search.structs",
    "cpu_fallback.exact.structs",
)

if TYPE_CHECKING:
    from cpu_fallback.exact.structs import *  # noqa: F403
    from cpu_fallback.search.structs import *  # noqa: F403
    from kernels.batch.structs import *  # noqa: F403
    from kernels.common.structs import *  # noqa: F403
    from kernels.evaluate.structs import *  # noqa: F403
    from kernels.gpu_search.structs import *  # noqa: F403
    from kernels.search.structs import *  # noqa: F403
    from kernels.tracker.structs import *  # noqa: F403
    from kernels.warp.structs import *  # noqa: F403
else:
    for _module in _MODULES:
        for _name, _value in vars(HOST.module(_module)).items():
            if isinstance(_value, type) and issubclass(_value, Struct) and _value.__module__ == _module:
                _value.__module__ = __name__  # Where pickle can find it.
            if _name[0].isupper():
                globals()[_name] = _value

keys: Operand = HOST.module("kernels.common.keys")
room_for: Callable[[int, int], int] = HOST.module("kernels.warp.room").room_for
