"""Compiling a printed module with numba, or loading what numba has cached for it."""

import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numba

from gpuvrp._foreign import Numba
from gpuvrp._translator.sources import HOST

# Real numbers divide as on every other device, and no kernel allocates.
_OPTIONS = {"error_model": "numpy", "boundscheck": False, "no_cfunc_wrapper": True, "_nrt": False}


class _Callee:
    """A kernel that other kernels call. It is compiled when numba first asks its type, so a warm start never does."""

    def __init__(self, function: Callable[..., object], signature: Numba, inlined: bool) -> None:
        self._function, self._signature, self._inlined = function, signature, inlined

    @cached_property
    def _compiled(self) -> Numba:
        options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": self._inlined}
        return numba.njit(self._signature, **options)(self._function)

    @property
    def _numba_type_(self) -> Numba:
        return numba.typeof(self._compiled)


def kernel(signature: Numba, inlined: bool = False) -> Callable[[Callable[..., object]], _Callee]:
    return lambda function: _Callee(function, signature, inlined)


def load(name: str, text: str, path: Path | None) -> dict[str, Callable[..., tuple[float, ...]]]:
    """The module's entries, by name. numba keeps their code beside the file at `path`, which holds the text."""
    # numba finds the module of cached code by its name.
    sys.modules[name] = module = HOST.run(name, compile(text, str(path or name), "exec"))
    return {
        entry: numba.njit(arguments, nogil=True, cache=path is not None, **_OPTIONS)(function)
        for entry, (function, arguments) in module.ENTRIES.items()
    }
