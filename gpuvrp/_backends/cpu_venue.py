"""Teams on the CPU, where they make the moves that they would on a card. It is far slower than the CPU's own search."""

import math
from collections.abc import Callable

import numpy as np

from gpuvrp._backends import cpu_kernels
from gpuvrp._backends.cpu import HostMemory
from gpuvrp._backends.cuda import WARP
from gpuvrp._backends.teams import Charter, Crew, Orders, Report
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.structs import KEPT_WIDTH

_ENTRIES = (
    *(f"cpu_fallback.teamwork.{name}" for name in ("work", "report_all")),
    *(f"kernels.teamwork.{name}" for name in ("commit", "conclude")),
    *(f"kernels.briefing.{name}" for name in ("enlist", "brief")),
)


class CpuVenue:
    jobs = 1

    def __init__(self, links: Links, blocks: int, clock: CompileClock) -> None:
        self._blocks = blocks
        self._kernels = cpu_kernels.library(_ENTRIES, clock, links.signature, links.module, WARP).kernels

    def gather(self, charter: Charter) -> int:
        self._crew = crew = Crew(HostMemory(), charter, self._blocks, math.inf)
        for whole, _, _, loan in crew.addresses.tolist():
            self._kernels["enlist"](whole, loan)
        return crew.blocks

    def run(self, orders: Orders, stop: Callable[[], bool]) -> Report:
        crew, blocks = self._crew, self._crew.addresses.tolist()
        kernels, (whole, team, *_), steps = self._kernels, blocks[0], 0
        kernels["brief"](whole, team, np.array(orders, dtype=float), 0)
        while steps < orders.steps and not stop():
            for block in blocks:
                kernels["work"](*block)
            for *_, loan in blocks:
                kernels["commit"](whole, team, loan)
            kernels["conclude"](whole, team)
            steps += 1
        numbers, places = np.empty(2), np.empty(2 * KEPT_WIDTH * crew.stops, dtype=np.int32)
        kernels["report_all"](whole, team, numbers, places)
        return Report.of(steps, numbers, places)
