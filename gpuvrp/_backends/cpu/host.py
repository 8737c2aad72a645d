"""The CPU: host memory, and a pool of threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np

from gpuvrp._translator.layout import ALIGNMENT

Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class HostMemory:
    real: type = np.float64
    most_entries = 2**63

    def __init__(self, keeps_lengths: bool = False) -> None:
        self.keeps_lengths = keeps_lengths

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


def run_all(
    threads: int,
    function: Callable[..., Result],
    calls: Sequence[tuple[object, ...]],
    stop: Callable[[], None] = lambda: None,
) -> list[Result]:
    """Kernels release the interpreter's lock, so plain threads run them side by side. `stop` asks long calls to end."""
    if len(calls) == 1:
        return [function(*calls[0])]
    if threads == 1:
        return [function(*arguments) for arguments in calls]
    futures = [_pool(threads, os.getpid()).submit(function, *arguments) for arguments in calls]
    try:
        return [future.result() for future in futures]
    finally:
        stop()
        # Kernels hold raw pointers: even after Ctrl-C, none may outlive the arrays of its caller.
        for future in futures:
            if not future.cancel():
                future.exception()
