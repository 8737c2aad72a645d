"""The CPU: host memory, a pool of threads, and numba kernels that are compiled on first use."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuvrp._backends import cache as cache_files
from gpuvrp._backends.cache import Link
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._codegen import render_python
from gpuvrp._codegen.routine import Module
from gpuvrp._codegen.structs import ALIGNMENT

_LINKS: dict[Hashable, tuple[Link, dict[str, Any]]] = {}
_LOADED: dict[tuple[str, str, str], Any] = {}
_COMPILING: dict[tuple[str, str, str], subprocess.Popen[bytes]] = {}
_COMPILE = """
import sys
sys.path.insert(0, sys.argv[1])
from gpuvrp._backends.cpu import CompileClock, Kernels
for file, name in zip(sys.argv[3::2], sys.argv[4::2]):
    Kernels.common(sys.argv[2], CompileClock()).get(file, name)
"""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class HostMemory:
    real: type = np.float64

    def allocate(self, size: int) -> np.ndarray:
        block = np.empty(size + ALIGNMENT, dtype=np.uint8)
        return block[-block.ctypes.data % ALIGNMENT :][:size]

    def address(self, array: np.ndarray) -> int:
        return array.ctypes.data

    def write(self, array: np.ndarray, data: np.ndarray) -> None:
        array[:] = data

    def read(self, array: np.ndarray) -> np.ndarray:
        return array.copy()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process too, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="gpuvrp")


def run_all(threads: int, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Kernels release the interpreter's lock, so plain threads run them side by side."""
    calls = list(calls)
    if threads == 1 or len(calls) == 1:
        return [function(*arguments) for arguments in calls]
    futures = [_pool(threads, os.getpid()).submit(function, *arguments) for arguments in calls]
    try:
        return [future.result() for future in futures]
    finally:
        # Kernels hold raw pointers: even after Ctrl-C, none may outlive the arrays of its caller.
        for future in futures:
            if not future.cancel():
                future.exception()


class Kernels:
    """The kernels of cpu_fallback, linked with one generated module.

    Generating takes longer than solving a small problem does, so a module is made once for each `key`.
    """

    def __init__(self, key: Hashable, generate: Callable[[], Module], clock: CompileClock) -> None:
        key = key, cache_files.fingerprint()
        if key not in _LINKS:
            module = generate()
            _LINKS[key] = Link(render_python.for_numba(module)), module.constants
        (self._link, self.constants), self._clock = _LINKS[key], clock

    @classmethod
    def common(cls, struct: str, clock: CompileClock) -> "Kernels":
        """The kernels that do not depend on the objective."""
        return cls(struct, lambda: Module(struct), clock)

    @classmethod
    def compile_ahead(cls, struct: str, kernels: Iterable[tuple[str, str]]) -> None:
        """Have another core compile common kernels, given by file and name. If that fails, `get` compiles as usual."""
        link = cls.common(struct, CompileClock())._link
        keys = [(link.name, *kernel) for kernel in kernels]
        keys = [key for key in keys if not (key in _LOADED or key in _COMPILING or link.is_compiled(*key[1:]))]
        is_python = Path(sys.executable or "").name.startswith("python")  # Not a program that embeds Python.
        if keys and cores() > 1 and is_python:
            words = [word for key in keys for word in key[1:]]
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _COMPILE, str(Path(__file__).parents[2]), struct, *words],
                    env=os.environ | {"GPUVRP_CACHE": str(cache_files.directory())},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                _COMPILING.update(dict.fromkeys(keys, helper))
                atexit.register(helper.kill)

    def get(self, file: str, name: str) -> Any:
        """A kernel or hook, compiled for the types in its annotations."""
        key = self._link.name, file, name
        if key not in _LOADED:
            if key in _COMPILING:
                with self._clock.compiling():
                    _COMPILING[key].wait()
            try:
                _LOADED[key] = self._load(file, name)
            except (pickle.UnpicklingError, EOFError):  # A file cut short, as by a power failure.
                self._link.forget_compiled()
                _LOADED[key] = self._load(file, name)
        return _LOADED[key]

    def _load(self, file: str, name: str) -> Any:
        import numba

        with nullcontext() if self._link.is_compiled(file, name) else self._clock.compiling():
            function = getattr(self._link.module(file), name)
            if hasattr(function, "py_func"):
                types = {int: numba.int64, float: numba.float64, bool: numba.boolean}
                annotations = function.py_func.__annotations__
                function.compile(
                    tuple(
                        types.get(kind) or kind.__metadata__[0]
                        for name, kind in annotations.items()
                        if name != "return"
                    )
                )
        return function
