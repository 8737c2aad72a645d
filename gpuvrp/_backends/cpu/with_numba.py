"""Kernels that numba compiles: keeping their printed text where numba can cache beside it, and calling them."""

import contextlib
import os
from collections.abc import Callable

import numpy as np

from gpuvrp._backends import cache
from gpuvrp._translator.signatures import Signature, address_of
from gpuvrp._translator.sources import HOST


def checks_bounds() -> bool:
    """By numba's own switch."""
    return os.environ.get("NUMBA_BOUNDSCHECK", "") not in ("", "0")


class _Kernel:
    def __init__(self, function: Callable[..., tuple[float, ...]], signature: Signature) -> None:
        self._function, self._parameters = function, signature.parameters

    def __call__(self, *arguments: float | np.ndarray) -> tuple[float, ...]:
        words = list[object]()
        for parameter, given in zip(self._parameters, arguments, strict=True):
            if parameter.element is None:
                words.append(given)
            else:
                words += [
                    address_of(parameter, given),
                    *(np.shape(given) if parameter.dimensions else [np.size(given)]),
                ]
        return self._function(*words)


def loaded(name: str, text: str, signatures: dict[str, Signature]) -> dict[str, _Kernel]:
    """Compiles the entries of a printed module, unless numba has them in its cache."""
    load, module = HOST.module("cpu_fallback.numba.loader").load, f"gpuvrp_numba_{name}"
    path = cache.kept(f"numba/{module}.py", text.encode())
    try:
        functions = load(module, text, path)
    except Exception:
        if path is None:
            raise
        # numba's files have no checksum, so any error may mean that they are damaged or cannot be written.
        for damaged in path.parent.glob(f"__pycache__/{module}.*"):
            with contextlib.suppress(OSError):
                damaged.unlink()
        functions = load(module, text, None)
    return {entry: _Kernel(functions[entry], signature) for entry, signature in signatures.items()}
