"""The sweepers and trackers of each back end. A GPU is named as `cuda:0`."""

from gpuvrp._backends.cpu.sweeper import CpuSweeper
from gpuvrp._backends.cpu.tracked import CpuTracked
from gpuvrp._backends.cuda.precision import NarrowestSweeper
from gpuvrp._backends.cuda.tracked import CudaTracked
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._errors import BackendError
from gpuvrp._model.checks import Floats


def sweeper(backend: str, slots: Slots, penalties: Floats, threads: int, clock: CompileClock) -> Sweeper:
    if backend == "jax":
        from gpuvrp._backends.jax.sweeper import JaxSweeper

        return JaxSweeper(slots, penalties, clock)
    if backend == "cpu":
        return CpuSweeper(slots, penalties, threads, clock)
    return NarrowestSweeper(slots, penalties, backend, clock)


def tracked(
    backend: str, slots: Slots, logs: list[TrackerLog], penalties: Floats, threads: int, clock: CompileClock
) -> Tracked:
    if backend == "jax":
        raise BackendError("the jax back end has no tracker; use the cpu or cuda back end, or gpuvrp.jax.PureEvaluator")
    if backend != "cpu":
        return CudaTracked(slots, logs, penalties, backend, clock)
    return CpuTracked(slots, logs, penalties, threads, clock)
