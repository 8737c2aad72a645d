"""The sweepers and trackers of each back end. A GPU is named as `cuda:0`."""

import numpy as np

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.cpu.sweeper import CpuSweeper
from gpuvrp._backends.cpu.tracked import CpuTracked
from gpuvrp._backends.cuda.device import Device
from gpuvrp._backends.cuda.precision import NarrowestSweeper
from gpuvrp._backends.cuda.tracked import CudaTracked
from gpuvrp._backends.evaluate.shared_tables import SharedTables
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._codegen.slots import Slots
from gpuvrp._errors import BackendError
from gpuvrp._model.checks import Floats
from gpuvrp._model.routes import Routes


def sweeper(backend: str, slots: Slots, penalties: Floats, threads: int, loader: KernelLoader) -> Sweeper:
    """On the CPU, it is the `loader` that decides between the two compilers."""
    if backend == "jax":
        from gpuvrp._backends.jax.sweeper import JaxSweeper

        return JaxSweeper(slots, penalties, loader.clock)
    if backend.startswith("cuda"):
        return NarrowestSweeper(slots, penalties, backend, loader.clock)
    return CpuSweeper(slots, penalties, threads, loader)


def shared_tables(backend: str, slots: Slots, loader: KernelLoader) -> SharedTables:
    """For trackers."""
    if backend == "jax":
        raise BackendError("the jax back end has no tracker; use the cpu or cuda back end, or gpuvrp.jax.PureEvaluator")
    return SharedTables(
        slots, Device(backend, np.float64, loader.clock) if backend.startswith("cuda") else loader.memory
    )


def tracked(
    shared: SharedTables, solutions: list[Routes], penalties: Floats, threads: int, loader: KernelLoader
) -> Tracked:
    if isinstance(shared.memory, Device):
        return CudaTracked(shared, solutions, penalties)
    return CpuTracked(shared, solutions, penalties, threads, loader)
