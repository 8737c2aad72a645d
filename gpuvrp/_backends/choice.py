"""Picking a back end: by name, or by what the machine has and how large the job is."""

import importlib.util
import sys
import warnings

from gpuvrp import _extras
from gpuvrp._backends import cuda
from gpuvrp._backends.cpu_sweeper import CpuSweeper
from gpuvrp._backends.cpu_tracked import CpuTracked
from gpuvrp._backends.cuda_lanes import NarrowestSweeper
from gpuvrp._backends.cuda_tracked import CudaTracked
from gpuvrp._backends.ledger import Ledger
from gpuvrp._backends.sweeper import Sweeper
from gpuvrp._backends.tracked import Tracked
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._errors import BackendError, InputError
from gpuvrp._model.checks import Floats

NAMES = ("auto", "cpu", "cuda", "jax")
# The least stops for which "auto" takes a GPU. One block is far slower than one core, so a card wins only when the
# job gives it thousands of warps: slots for a sweep, hundreds of regions for a search. Not yet tuned on hardware.
STOPS_FOR_SWEEPS, STOPS_FOR_SEARCH = 2_000, 50_000
_MISMATCHES: dict[tuple[object, int], str | None] = {}


def resolve(backend: str, large: bool, clock: CompileClock) -> str:
    """The back end that will run."""
    if backend not in NAMES:
        raise InputError(f"backend must be one of {', '.join(NAMES)}, not {backend!r}")
    if backend == "jax":
        _extras.load("jax", "jax", "the jax back end")
    if backend in ("cpu", "jax"):
        return backend
    if backend == "auto" and not (large and has_gpu()):
        return "cpu"
    try:
        mismatch = device_mismatch(clock)
    except BackendError as error:
        if backend == "cuda":
            raise
        mismatch = str(error)
    if mismatch:
        warnings.warn(f"the GPU failed its check, so the CPU is used: {mismatch}", RuntimeWarning, stacklevel=3)
    return "cpu" if mismatch else "cuda"


def has_gpu() -> bool:
    try:
        return bool(("cupy" in sys.modules or importlib.util.find_spec("cupy")) and cuda.load_cupy())
    except BackendError:
        return False


def device_mismatch(clock: CompileClock) -> str | None:
    """How the current device differs from the CPU on a small case, which is run once per process."""
    from gpuvrp._backends.self_check import mismatch

    cupy = cuda.load_cupy()
    key = cupy, cupy.cuda.runtime.getDevice()
    if key not in _MISMATCHES:
        _MISMATCHES[key] = mismatch(clock)
    return _MISMATCHES[key]


def sweeper(backend: str, slots: Slots, weights: Floats, threads: int, clock: CompileClock) -> Sweeper:
    if backend == "jax":
        from gpuvrp._backends.jax_sweeper import JaxSweeper

        return JaxSweeper(slots, weights, clock)
    return NarrowestSweeper(slots, weights, clock) if backend == "cuda" else CpuSweeper(slots, weights, threads, clock)


def tracked(
    backend: str, slots: Slots, ledgers: list[Ledger], weights: Floats, threads: int, clock: CompileClock
) -> Tracked:
    if backend == "jax":
        raise BackendError("the jax back end has no tracker; use the cpu or cuda back end, or gpuvrp.jax.PureEvaluator")
    if backend == "cuda":
        return CudaTracked(slots, ledgers, weights, clock)
    return CpuTracked(slots, ledgers, weights, threads, clock)
