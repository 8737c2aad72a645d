"""Picking a back end by name."""

from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu_sweeper import CpuSweeper
from gpuvrp._backends.sweeper import Sweeper
from gpuvrp._codegen.slots import Slots
from gpuvrp._model.checks import Floats


def for_search(backend, problem, budget):
    return "cpu"


def sweeper(backend: str, slots: Slots, weights: Floats, threads: int, clock: CompileClock) -> Sweeper:
    return CpuSweeper(slots, weights, threads, clock)
