"""When a search ends: after a time, after a number of iterations, or on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gpuvrp._backends.compiling import CompileClock


class Budget:
    def __init__(self, seconds: float, iterations: int | None, started: float, clock: CompileClock) -> None:
        self.seconds, self.iterations, self.clock = seconds, iterations, clock
        self._started = started
        self.done = 0
        # Time held back for what follows the search.
        self.reserve = 0.0
        self.interrupted = self.cancelled = False

    def elapsed(self) -> float:
        return time.perf_counter() - self._started - self.clock.seconds

    def seconds_left(self) -> float:
        return self.seconds - self.reserve - self.elapsed()

    def must_stop(self) -> bool:
        return self.interrupted or self.cancelled or self.seconds_left() <= 0

    def is_spent(self) -> bool:
        return self.must_stop() or (self.iterations is not None and self.done >= self.iterations)

    def share_used(self) -> float:
        by_count = 0.0 if self.iterations is None else self.done / max(self.iterations, 1)
        return min(1.0, max(by_count, self.elapsed() / max(self.seconds, 1e-9)))

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one, or one during a compile, raises as usual."""

        def request_stop(*_: object) -> None:
            if self.interrupted or self.clock.is_compiling:
                raise KeyboardInterrupt
            self.interrupted = True

        if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
