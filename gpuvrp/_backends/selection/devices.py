"""Whether a GPU is used: it must pass a check against the CPU, and under `auto` it must have been measured to pay."""

import hashlib
import importlib.util
import os
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path

from gpuvrp import _extras
from gpuvrp._backends import cache
from gpuvrp._backends.cpu import native
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.program import Program
from gpuvrp._errors import BackendError, InputError

NAMES = ("auto", "cpu", "numba", "cuda", "jax")
# For smaller jobs than these, `auto` does not even look for a GPU: loading CuPy takes about as long as the whole job.
LEAST_STOPS = 500
LEAST_SECONDS = 3.0
LEAST_ITERATIONS = 500_000
LEAST_JOBS = 16
# Gives how a back end differs from the CPU on a small case, if it does.
Check = Callable[[str, CompileClock], str | None]
_MISMATCHES: dict[tuple[object, str, Check], str | None] = {}
_DECIDING = threading.RLock()


def warn_of(error: object) -> None:
    warnings.warn(f"the CPU is used, because {error}", RuntimeWarning, stacklevel=2)


def checked_name(backend: object) -> str:
    name, colon, gpu = str(backend).partition(":")
    if not isinstance(backend, str) or name not in NAMES or (colon and not (name == "cuda" and gpu.isdecimal())):
        raise InputError(f"backend must be one of {', '.join(NAMES)}, or a GPU such as cuda:1, not {backend!r}")
    if backend == "jax":
        _extras.load("jax", "jax", "the jax back end")
    return backend


def mismatch(backend: str, check: Check, clock: CompileClock) -> str | None:
    """Each check is run once per process and GPU, and no time limit counts it."""
    key = cuda.load_cupy(), backend, check
    with _DECIDING:
        if key not in _MISMATCHES:
            with clock.compiling(announce=False), cuda.guarded():
                _MISMATCHES[key] = check(backend, CompileClock())
    return _MISMATCHES[key]


def resolve(backend: str, check: Check, clock: CompileClock) -> str:
    """`cuda` as a numbered GPU, or as `cpu` if that computes wrongly. Other names stay."""
    if not backend.startswith("cuda"):
        return backend
    backend = f"cuda:{cuda.gpu_number(backend)}"
    if fault := mismatch(backend, check, clock):
        warn_of(f"the GPU failed its check: {fault}")
    return "cpu" if fault else backend


def kind_of(program: Program) -> tuple[object, ...]:
    """What decides how a GPU compares: the rules, how the objective is scored, and the size to a factor of two."""
    problem, classes = program.problem, program.classes
    scoring = len(classes.terms), len(classes.matrix), len(classes.replays), problem.rounding, [*problem.leg_columns]
    return [rule.name for rule in program.rules], scoring, problem.size.bit_length()


def may_have_gpu() -> bool:
    is_installed = sys.modules["cupy"] is not None if "cupy" in sys.modules else importlib.util.find_spec("cupy")
    return bool(is_installed) and os.environ.get("CUDA_VISIBLE_DEVICES") not in ("", "-1")


def measured(work: object, check: Check, wins: Callable[[str], bool], clock: CompileClock) -> str:
    """What `auto` means for some `work`. The first time, `wins` measures a GPU against the CPU.

    The answer is kept under a key that needs no CuPy, so that a GPU which does not pay costs nothing afterwards.
    """
    if not may_have_gpu():
        return "cpu"
    gpus = sorted(
        path.read_text(errors="replace")[:80] for path in Path("/proc/driver/nvidia/gpus").glob("*/information")
    )
    key = repr((work, gpus, os.environ.get("CUDA_VISIBLE_DEVICES"), native.processor()[0]))
    name = f"auto-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    with _DECIDING:
        try:
            if (known := cache.read(name)) == b"cpu" or (backend := resolve("cuda", check, clock)) == "cpu":
                return "cpu"
            if known is None:
                with clock.compiling(announce=False), cuda.guarded():
                    known = b"cuda" if wins(backend) else b"cpu"
                cache.write(name, known, f"# For {key}, auto takes {known.decode()}.\n")
        except cuda.NoGpu:
            return "cpu"
        except BackendError as error:
            warn_of(error)
            return "cpu"
    return backend if known == b"cuda" else "cpu"


def forget() -> None:
    """Have `auto` measure again."""
    for path in cache.directory().glob("auto-*"):
        path.unlink(missing_ok=True)
