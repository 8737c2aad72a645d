"""The sweepers and trackers of each back end. A GPU is named as `cuda:0`."""

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.cpu.sweeper import CpuSweeper
from gpuvrp._backends.cpu.tracked import CpuTracked
from gpuvrp._backends.cuda.precision import NarrowestSweeper
from gpuvrp._backends.cuda.tracked import CudaTracked
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._codegen.slots import Slots
from gpuvrp._errors import BackendError
from gpuvrp._model.checks import Floats


def sweeper(backend: str, slots: Slots, penalties: Floats, threads: int, loader: KernelLoader) -> Sweeper:
    """On the CPU, it is the `loader` that decides between the two compilers."""
    if backend == "jax":
        from gpuvrp._backends.jax.sweeper import JaxSweeper

        return JaxSweeper(slots, penalties, loader.clock)
    if backend.startswith("cuda"):
        return NarrowestSweeper(slots, penalties, backend, loader.clock)
    return CpuSweeper(slots, penalties, threads, loader)


def tracked(
    backend: str, slots: Slots, logs: list[TrackerLog], penalties: Floats, threads: int, loader: KernelLoader
) -> Tracked:
    if backend == "jax":
        raise BackendError("the jax back end has no tracker; use the cpu or cuda back end, or gpuvrp.jax.PureEvaluator")
    if backend.startswith("cuda"):
        return CudaTracked(slots, logs, penalties, backend, loader.clock)
    return CpuTracked(slots, logs, penalties, threads, loader)
