"""The search of a GPU, run on the CPU with the same moves. It is far slower than the CPU's own search."""

import math
from collections.abc import Callable

import numpy as np

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.search.gpu_search import (
    POSITION,
    RESULT,
    BlockStructs,
    DeviceRunner,
    GpuSearchData,
    RoundReport,
    parameter_array,
)
from gpuvrp._codegen.links import Links
from gpuvrp._structs import WARP, RoundParameters

_ENTRIES = (
    *(f"cpu_fallback.search.gpu_steps.{name}" for name in ("work", "begin_round", "report_all")),
    *(f"kernels.gpu_search.steps.{name}" for name in ("commit", "conclude")),
    "kernels.gpu_search.rounds.init_block",
)


class CpuRunner(DeviceRunner):
    jobs = 1

    def __init__(self, links: Links, blocks: int, loader: KernelLoader) -> None:
        self._blocks, self._memory = blocks, loader.memory
        self._kernels = loader.library(_ENTRIES, links.signature, links.module, WARP).kernels

    def load(self, data: GpuSearchData) -> int:
        self._structs = structs = BlockStructs(self._memory, data, self._blocks, math.inf)
        for whole, _, _, block in structs.addresses.tolist():
            self._kernels["init_block"](whole, block)
        return structs.blocks

    def run(self, parameters: RoundParameters, stop: Callable[[], bool]) -> RoundReport:
        structs, blocks = self._structs, self._structs.addresses.tolist()
        kernels, (whole, shared, *_), steps = self._kernels, blocks[0], 0
        kernels["begin_round"](whole, shared, parameter_array([parameters]))
        while steps < parameters.steps and not stop():
            for addresses in blocks:
                kernels["work"](*addresses)
            for *_, block in blocks:
                kernels["commit"](whole, shared, block)
            kernels["conclude"](whole, shared)
            steps += 1
        results, positions = np.empty(1, RESULT), np.empty((2, structs.stops), POSITION)
        kernels["report_all"](whole, shared, results, *positions)
        return RoundReport.of(steps, results[0], positions)
