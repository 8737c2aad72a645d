"""The sweepers and trackers of each back end. A card is named as `cuda:0`."""

from gpuvrp._backends.cpu_sweeper import CpuSweeper
from gpuvrp._backends.cpu_tracked import CpuTracked
from gpuvrp._backends.cuda_lanes import NarrowestSweeper
from gpuvrp._backends.cuda_tracked import CudaTracked
from gpuvrp._backends.ledger import Ledger
from gpuvrp._backends.sweeper import Sweeper
from gpuvrp._backends.tracked import Tracked
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._errors import BackendError
from gpuvrp._model.checks import Floats


def sweeper(backend: str, slots: Slots, weights: Floats, threads: int, clock: CompileClock) -> Sweeper:
    if backend == "jax":
        from gpuvrp._backends.jax_sweeper import JaxSweeper

        return JaxSweeper(slots, weights, clock)
    if backend == "cpu":
        return CpuSweeper(slots, weights, threads, clock)
    return NarrowestSweeper(slots, weights, backend, clock)


def tracked(
    backend: str, slots: Slots, ledgers: list[Ledger], weights: Floats, threads: int, clock: CompileClock
) -> Tracked:
    if backend == "jax":
        raise BackendError("the jax back end has no tracker; use the cpu or cuda back end, or gpuvrp.jax.PureEvaluator")
    if backend != "cpu":
        return CudaTracked(slots, ledgers, weights, backend, clock)
    return CpuTracked(slots, ledgers, weights, threads, clock)
