"""The warp's search on a CUDA device: where its arrays lie, how it is compiled, and its launches."""

from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cuda.device import OPTIONS, Device
from gpuvrp._backends.memory.struct_array import StructArray, element
from gpuvrp._codegen.lanes import Lanes
from gpuvrp._codegen.render_cuda import Generated, generate
from gpuvrp._structs import NARROW, WARP
from gpuvrp._translator.language import Held

# The most shared memory of a warp. With more, few would be resident, and the cache serves them better.
_MOST_SHARED = 32 * 1024
# The warps of a launch, for each multiprocessor: keeping it busy against short launches. Wide ones are slower.
_WARPS, _WIDE_WARPS = 128, 16
# A multiprocessor's registers. A warp with little shared memory takes fewer, since they then limit occupancy.
_REGISTERS, _LITTLE_SHARED = 65536, 11 * 1024
_C_TYPES = {"int32": "int", "float32": "float", "float64": "double"}


class WarpCode(NamedTuple):
    generated: Generated
    options: tuple[str, ...]
    # The bytes of a warp's arrays. One of the two is 0.
    shared: int
    scratch: int


def warp_code(lanes: Lanes, real: type) -> WarpCode:
    """float32 takes the card's quick arithmetic, which the check in full precision covers. float64 is as the CPU's."""
    members, lines, size = [], [], 0
    for field, entries in lanes.sizes().items():
        kind = element(field, real)
        if isinstance(field, Held):
            members.append(f"    {_C_TYPES[kind.name]} {field.name}[{entries // WARP}];")
            lines.append(f"    warp.{field.name} = registers.{field.name};")
        else:
            lines.append(f"    warp.{field.name} = reinterpret_cast<decltype(warp.{field.name})>(bytes + {size});")
            size += -(-entries * kind.itemsize // 16) * 16
    scratch = size * (size > _MOST_SHARED)
    heading = (
        "template <class W>\n__device__ __forceinline__ void lay_out(W& warp, Registers& registers, char* bytes) {"
    )
    text = [f"constexpr int SCRATCH_BYTES = {scratch};", "struct Registers {", *members, "};", heading, *lines, "}\n"]
    module = lanes.module(real is np.float32)
    registers = (
        168 if real is np.float64 or lanes.replays or lanes.nodes > NARROW else 128 if size > _LITTLE_SHARED else 96
    )
    module.constants["MOST_THREADS"] = _REGISTERS // registers // (4 * WARP) * 4 * WARP
    generated = generate(module, real, rounds_exactly=False)
    options = ["--std=c++17", "-DQUICK_ARITHMETIC"] if real is np.float32 else [*OPTIONS]
    # A root that is a little low would lose a whole unit where lengths are rounded down, or gain one where up.
    if real is np.float32 and lanes.program.problem.rounding in ("none", "nearest"):
        options += ["--prec-sqrt=false", "--prec-div=false"]
    generated = generated._replace(constants=generated.constants + "\n".join(text))
    return WarpCode(generated, tuple(options), size - scratch, scratch)


class CudaWarps:
    """One compiled kernel."""

    def __init__(self, device: Device, lanes: Lanes, real: type, rows: int) -> None:
        self._device, self._code = device, warp_code(lanes, real)
        self._module = device.compile("warp.cu", self._code.generated, self._code.options)
        each = _WARPS if lanes.nodes <= 2 * NARROW and not self._code.scratch else _WIDE_WARPS
        self._rows, self._step = rows, min(rows, each * device.properties["multiProcessorCount"])
        self._scratch = device.allocate(max(1, self._step * self._code.scratch))

    def __call__(self, runs: StructArray, tier: int, share: float) -> None:
        for first in range(0, self._rows, self._step):
            arguments = runs.bytes, self._scratch, np.int32(first), np.int32(tier), float(share)
            blocks = min(self._step, self._rows - first)
            self._device.launch(self._module, "advance", blocks, 1, *arguments, threads=WARP, shared=self._code.shared)
