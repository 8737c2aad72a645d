"""When a search ends: after a time, after a number of iterations, or on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gpuvrp._clock import CompileClock


class Budget:
    def __init__(self, seconds: float, iterations: int | None, started: float, clock: CompileClock) -> None:
        self.seconds, self.iterations, self.clock = seconds, iterations, clock
        self.started, self.root = started, self
        self.parent: Budget | None = None
        self.done = 0
        # Time held back for what follows the search.
        self.reserve = 0.0
        self.interrupted = self.cancelled = False
        # Whether `seconds` is only the most that the search may take.
        self.may_end_early = False

    def count(self, iterations: int) -> None:
        self.done += iterations
        if self.parent is not None:
            self.parent.count(iterations)

    def overlook(self, seconds: float) -> None:
        """Take some time that has gone by as not spent."""
        self.started += seconds
        if self.parent is not None:
            self.parent.overlook(seconds)

    def elapsed(self) -> float:
        return time.perf_counter() - self.started - self.clock.seconds

    def seconds_left(self) -> float:
        return self.seconds - self.reserve - self.elapsed()

    def iterations_left(self, rate: float) -> int:
        """Without a number of iterations, those that the time will buy at so many a second."""
        return max(0, int(self.seconds_left() * rate) if self.iterations is None else self.iterations - self.done)

    def must_stop(self) -> bool:
        return self.root.interrupted or self.root.cancelled or self.seconds_left() <= 0

    def part(self, share: float, iterations: int | None = None) -> "Budget":
        """A share of what is left, for one phase, and at most `iterations`.

        With a number of iterations, only they are shared out, so that the clock never shapes the result.
        """
        seconds = self.seconds_left()
        if self.iterations is None:
            seconds *= share
        else:
            iterations = min(
                int(share * (self.iterations - self.done)), self.iterations if iterations is None else iterations
            )
        part = Budget(seconds, iterations, 0, self.clock)
        part.root, part.parent, part.started = self.root, self, time.perf_counter() - self.clock.seconds
        part.may_end_early = self.may_end_early
        return part

    def is_spent(self) -> bool:
        return self.must_stop() or (self.iterations is not None and self.done >= self.iterations)

    def share_used(self) -> float:
        by_count = 0.0 if self.iterations is None else self.done / max(self.iterations, 1)
        return min(1.0, max(by_count, self.elapsed() / max(self.seconds, 1e-9)))

    def watch(self, kernel: Callable[..., tuple[float, ...]], *arguments: float | np.ndarray) -> tuple[float, ...]:
        """Run a kernel whose last argument is a flag that halts it, and raise that flag when it is time to stop."""
        halt, results = np.zeros(1, dtype=np.int64), []
        worker = threading.Thread(target=lambda: results.append(kernel(*arguments, halt)))
        worker.start()
        try:
            while worker.is_alive() and not self.must_stop():
                worker.join(0.01)
        finally:
            halt[0] = 1
            worker.join()
        return results[0]

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one, or one during a compile, raises as usual.

        SIGTERM counts too where it has Ctrl-C's handler, as it has in the command.
        """

        def request_stop(*_: object) -> None:
            if self.interrupted or self.clock.is_compiling:
                raise KeyboardInterrupt
            self.interrupted = True

        signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        caught = [each for each in signals if signal.getsignal(each) is signal.default_int_handler]
        for each in caught:
            signal.signal(each, request_stop)
        try:
            yield
        finally:
            for each in caught:
                signal.signal(each, signal.default_int_handler)
