"""The kernels of the CPU for one generated module: from this process, from the cache, or compiled now."""

import hashlib
import json
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gpuvrp._backends import cache as files
from gpuvrp._backends.cpu import native
from gpuvrp._backends.cpu.native import Kernel, Parameter, Signature
from gpuvrp._clock import CompileClock
from gpuvrp._codegen import render_kernel
from gpuvrp._codegen.routine import Module
from gpuvrp._codegen.structs import Common
from gpuvrp._translator.folders import FOLDERS, shipped

# The modules of gpuvrp whose text shapes compiled code, besides the kernels themselves.
_SOURCES = ("_translator/*.py", "_codegen/structs.py", "_moves/*.py", "_backends/cpu/*.py")
_UNROLLED = ("cpu_fallback.evaluate.near_sweep.sweep_near", "cpu_fallback.evaluate.best_moves.update_best_moves")
_COMPILING = threading.Lock()


class Library(NamedTuple):
    kernels: dict[str, Kernel]
    constants: dict[str, int]


_LIBRARIES: dict[Hashable, Library] = {}


def library(
    entries: tuple[str, ...],
    clock: CompileClock,
    key: Hashable = None,
    generate: Callable[[], Module] = lambda: Module(Common),
    lanes: int = 1,
) -> Library:
    """Kernels that are compiled together. `entries` are their full names, and the last word of each is its key.

    Generating takes longer than solving a small problem does, so a process does it once for each `key`. With several
    `lanes`, the kernels decide as a warp of that many would.
    """
    key = entries, key, lanes
    if key not in _LIBRARIES:
        module = generate()
        text = render_kernel.render(module, {"LANES": lanes, "VECTOR_BYTES": native.vector_bytes()})
        name = hashlib.sha256(_fingerprint() + repr(entries).encode() + text.encode()).hexdigest()[:32]
        stored = files.read(name)
        if stored is None:
            with clock.compiling(), _COMPILING:
                stored = files.read(name) or _build(name, text, entries)
        header, _, code = stored.partition(b"\n")
        signatures = {
            entry: Signature(symbol, [Parameter(*each) for each in parameters], results)
            for entry, (symbol, parameters, results) in json.loads(header).items()
        }
        _LIBRARIES[key] = Library(native.loaded(code, signatures), module.constants)
    return _LIBRARIES[key]


def fixed_kernel(entry: str, clock: CompileClock) -> Kernel:
    """One that does not depend on the objective."""
    (kernel,) = library((entry,), clock).kernels.values()
    return kernel


@cache
def _fingerprint() -> bytes:
    paths = [path for folder in FOLDERS for path in sorted(shipped(folder).rglob("*.py"))]
    paths += [path for pattern in _SOURCES for path in sorted(Path(__file__).parents[2].glob(pattern))]
    return hashlib.sha256(
        b"\0".join(
            [
                native.identity().encode(),
                *(path.read_bytes() for path in paths),
            ]
        )
    ).digest()


def _build(name: str, text: str, entries: Sequence[str]) -> bytes:
    from gpuvrp._translator import llvm
    from gpuvrp._translator.modules import Translation

    translation = Translation(text, llvm.TARGET)
    functions = translation.entries(entries)
    header = json.dumps({function.name: llvm.signature(function) for function in functions})
    stored = (
        header.encode()
        + b"\n"
        + native.compiled(llvm.render(translation.functions, functions), entries[0] in _UNROLLED)
    )
    files.write(name, stored, text)
    return stored
