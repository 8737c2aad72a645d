"""Teams on the CPU, where they make the moves that they would on a GPU. It is far slower than the CPU's own search."""

import math
from collections.abc import Callable

import numpy as np

from gpuvrp._backends.cpu import loader
from gpuvrp._backends.cpu.host import HostMemory
from gpuvrp._backends.cuda.device import WARP
from gpuvrp._backends.search.gpu_search import BlockStructs, GpuSearchData, RoundParameters, RoundReport
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.structs import KEPT_WIDTH

_ENTRIES = (
    *(f"cpu_fallback.search.gpu_steps.{name}" for name in ("work", "report_all")),
    *(f"kernels.gpu_search.steps.{name}" for name in ("commit", "conclude")),
    *(f"kernels.gpu_search.rounds.{name}" for name in ("init_block", "start_round")),
)


class CpuRunner:
    jobs = 1

    def __init__(self, links: Links, blocks: int, clock: CompileClock) -> None:
        self._blocks = blocks
        self._kernels = loader.library(_ENTRIES, clock, links.signature, links.module, WARP).kernels

    def load(self, data: GpuSearchData) -> int:
        self._structs = structs = BlockStructs(HostMemory(), data, self._blocks, math.inf)
        for whole, _, _, block in structs.addresses.tolist():
            self._kernels["init_block"](whole, block)
        return structs.blocks

    def run(self, parameters: RoundParameters, stop: Callable[[], bool]) -> RoundReport:
        structs, blocks = self._structs, self._structs.addresses.tolist()
        kernels, (whole, shared, *_), steps = self._kernels, blocks[0], 0
        kernels["start_round"](whole, shared, np.array(parameters, dtype=float), 0)
        while steps < parameters.steps and not stop():
            for addresses in blocks:
                kernels["work"](*addresses)
            for *_, block in blocks:
                kernels["commit"](whole, shared, block)
            kernels["conclude"](whole, shared)
            steps += 1
        numbers, places = np.empty(2), np.empty(2 * KEPT_WIDTH * structs.stops, dtype=np.int32)
        kernels["report_all"](whole, shared, numbers, places)
        return RoundReport.of(steps, numbers, places)
