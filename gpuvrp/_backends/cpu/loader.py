"""The kernels of the CPU for one generated module: from this process, from the cache, or compiled now."""

import hashlib
import json
import threading
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from gpuvrp._backends import cache as files
from gpuvrp._backends.cpu import native, with_numba
from gpuvrp._backends.cpu.host import HostMemory
from gpuvrp._clock import CompileClock
from gpuvrp._codegen import render_kernel
from gpuvrp._codegen.routine import Module
from gpuvrp._errors import BackendError
from gpuvrp._structs import Common
from gpuvrp._translator.signatures import Parameter, Signature
from gpuvrp._translator.sources import FOLDERS, shipped
from gpuvrp._translator.tree import Untranslatable

# The modules of gpuvrp whose text shapes compiled code, besides the kernels themselves.
_SOURCES = ("_translator/*.py", "_backends/cpu/native.py", "_backends/cpu/loader.py")
_UNROLLED = (
    "cpu_fallback.evaluate.near_sweep.sweep_near",
    "cpu_fallback.evaluate.best_moves.update_best_moves",
    "kernels.evaluate.direct.score_move",
    "kernels.batch.descent.work",
    "cpu_fallback.batch.loops.score_tours",
)
_COMPILING = threading.RLock()
# Takes each struct by its address, runs without the interpreter's lock, and gives its results.
Kernel = Callable[..., tuple[float, ...]]


def bound(kernel: Kernel, *arguments: float) -> Callable[[], tuple[float, ...]]:
    """As `functools.partial`, but quicker where the kernel can pack its arguments once."""
    return kernel.bound(*arguments) if hasattr(kernel, "bound") else partial(kernel, *arguments)


class Library(NamedTuple):
    kernels: Mapping[str, Kernel]
    constants: dict[str, int]


_LIBRARIES: dict[Hashable, Library] = {}
# Why gpuvrp's own machine code cannot be used in this process, once that has shown.
_FAULTS: list[str] = []


class KernelLoader:
    """For the back end `numba`, numba compiles, and for `cpu`, llvmlite does.

    Any other back end leaves the choice open: it is llvmlite for as long as that works, and then numba.
    """

    def __init__(self, backend: str, clock: CompileClock) -> None:
        self._wanted, self.clock = backend, clock
        self.memory = HostMemory(keeps_lengths=backend == "numba" and with_numba.checks_bounds())

    @property
    def backend(self) -> str:
        """`cpu` or `numba`."""
        return "numba" if self._wanted == "numba" or (_FAULTS and self._wanted != "cpu") else "cpu"

    def library(
        self,
        entries: tuple[str, ...],
        key: Hashable = None,
        generate: Callable[[], Module] = lambda: Module(Common),
        lanes: int = 1,
    ) -> Library:
        """Kernels that are compiled together. `entries` are their full names, and the last word of each is its key.

        Generating takes longer than solving a small problem does, so a process does it once for each `key`. With
        several `lanes`, the kernels decide as a warp of that many would.
        """
        known = self.backend, self.memory.keeps_lengths, entries, key, lanes
        if known not in _LIBRARIES:
            module = generate()
            text = render_kernel.render(
                module, {"LANES": lanes, "ON_GPU": False, "VECTOR_BYTES": native.vector_bytes()}
            )
            _LIBRARIES[known] = Library(self.kernels(text, entries), module.constants)
        return _LIBRARIES[known]

    def fixed_kernel(self, entry: str) -> Kernel:
        """One that does not depend on the objective."""
        (kernel,) = self.library((entry,)).kernels.values()
        return kernel

    def kernels(self, text: str, entries: Sequence[str]) -> Mapping[str, Kernel]:
        """With `text` as the generated module."""
        if self.backend == "cpu":
            try:
                return self._compiled_by("cpu", text, entries)
            except (Untranslatable, MemoryError):
                raise
            except Exception as error:
                self._give_up_on_llvmlite(error)
        return self._compiled_by("numba", text, entries)

    def _give_up_on_llvmlite(self, error: Exception) -> None:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
        fault = f"gpuvrp cannot build or load its own machine code here ({cause})"
        if self._wanted == "cpu":
            raise BackendError(f"{fault}; use the numba or auto back end") from error
        with _COMPILING:
            if not _FAULTS:
                _FAULTS.append(fault)
                warnings.warn(f"numba is used, because {fault}", RuntimeWarning, stacklevel=2)

    def _compiled_by(self, backend: str, text: str, entries: Sequence[str]) -> Mapping[str, Kernel]:
        checks = self.memory.keeps_lengths
        name = hashlib.sha256(_fingerprint() + repr((backend, checks, entries, text)).encode()).hexdigest()[:32]
        stored = files.read(name)
        # Even loading takes numba some tenths of a second, which no time limit should count.
        counted = stored is None or backend == "numba"
        with self.clock.compiling(announce=stored is None) if counted else nullcontext(), _COMPILING:
            stored = stored or files.read(name) or _build(name, backend, checks, text, entries)
            header, _, code = stored.partition(b"\n")
            signatures = {
                entry: Signature([Parameter(*each) for each in parameters], results)
                for entry, (parameters, results) in json.loads(header).items()
            }
            if backend == "cpu":
                return native.loaded(code, signatures)
            return with_numba.loaded(name, code.decode(), signatures)


@cache
def _fingerprint() -> bytes:
    paths = [path for folder in FOLDERS for path in sorted(shipped(folder).rglob("*.py"))]
    paths += [path for pattern in _SOURCES for path in sorted(Path(__file__).parents[2].glob(pattern))]
    return hashlib.sha256(b"\0".join([native.identity().encode(), *(path.read_bytes() for path in paths)])).digest()


def _build(name: str, backend: str, checks: bool, text: str, entries: Sequence[str]) -> bytes:
    """A line of signatures, and then machine code or the text for numba."""
    from gpuvrp._translator import llvm, numba
    from gpuvrp._translator.modules import Translation

    translation = Translation(text, llvm.TARGET)
    functions = translation.entries(entries)
    if backend == "cpu":
        code = native.compiled(llvm.render(translation.functions, functions), entries[0] in _UNROLLED)
    else:
        code = numba.render(translation.functions, functions, checks).encode()
    stored = json.dumps({function.name: Signature.of(function) for function in functions}).encode() + b"\n" + code
    files.write(name, stored, text)
    return stored


def working_compiler() -> str:
    """`cpu`, or `numba` if gpuvrp's own machine code fails. Asking before a batch starts keeps that to one warning."""
    loader = KernelLoader("auto", CompileClock())
    loader.fixed_kernel("cpu_fallback.search.clusters.link_up")
    return loader.backend
