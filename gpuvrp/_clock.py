"""Keeping count of the time spent compiling, which time limits leave out."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager


class CompileClock:
    """With `announce`, the first compile is logged at the level INFO, which the command shows. Else it is DEBUG."""

    def __init__(self, announce: bool = False) -> None:
        self.seconds, self.is_compiling = 0.0, False
        self._level: int | None = logging.INFO if announce else logging.DEBUG

    @contextmanager
    def compiling(self, announce: bool = True) -> Iterator[None]:
        if announce and self._level is not None:
            message = (
                "Compiling kernels for this kind of problem. Later runs reuse them, and no time limit counts this."
            )
            logging.getLogger("gpuvrp").log(self._level, message)
            self._level = None
        start, self.is_compiling = time.perf_counter(), True
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start
            self.is_compiling = False
