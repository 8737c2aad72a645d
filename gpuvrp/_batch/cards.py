"""Running jobs on the cards of this machine. One process owns the cards, and the jobs' own work runs on all cores."""

import multiprocessing
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from gpuvrp._backends.cuda_venue import CudaVenue
from gpuvrp._backends.teams import Charter, Orders, Report, Venue
from gpuvrp._batch.workers import Done, Job, Outcomes, end_with_parent, on_runners
from gpuvrp._clock import CompileClock
from gpuvrp._errors import BackendError
from gpuvrp._foreign import Keywords
from gpuvrp._search.devices import HOSTING

# Jobs on one card at once: fewer leave it idle while they start and end, and more leave each fewer blocks.
JOBS_PER_CARD = 64
# How often a job in another process is asked whether its round should end, in seconds.
_ASK_EVERY = 0.02


class _Seat(CudaVenue):
    """A job holds one of the cores from its start until it is on the card, so that starts do not slow each other."""

    def __init__(self, backend: str, jobs: int, cores: threading.Semaphore) -> None:
        self.clock, self._cores, self._has_core = CompileClock(), cores, False
        super().__init__(backend, self.clock, jobs)

    @contextmanager
    def taken(self) -> Iterator[None]:
        self._has_core = self._cores.acquire()
        try:
            yield
        finally:
            self._leave_core()
            self.dismiss()

    def _leave_core(self) -> None:
        if self._has_core:
            self._has_core = False
            self._cores.release()

    def gather(self, charter: Charter) -> int:
        blocks = super().gather(charter)
        self._leave_core()
        return blocks

    def serve(self, line: Connection, job: object) -> Keywords:
        """Have another process run a job, and be the venue of its search."""
        line.send(job)
        while True:
            kind, content = line.recv()
            if kind == "done":
                return _or_raise(content)
            if kind != "stop":
                try:
                    line.send(self.gather(content) if kind == "gather" else self.run(content, line.poll))
                except BackendError as error:
                    line.send(error)


class _Remote:
    """The venue of a job in a process that does not own the card."""

    def __init__(self, line: Connection, jobs: int) -> None:
        self._line, self.jobs = line, jobs

    def gather(self, charter: Charter) -> int:
        self._line.send(("gather", charter))
        return _or_raise(self._line.recv())

    def run(self, orders: Orders, stop: Callable[[], bool]) -> Report:
        self._line.send(("run", orders))
        while not self._line.poll(_ASK_EVERY):
            if stop():
                self._line.send(("stop", None))
                break
        return _or_raise(self._line.recv())


def _or_raise(answer: Keywords) -> Keywords:
    if isinstance(answer, Exception):
        raise answer
    return answer


def _hosted(venue: Venue, function: Callable[[Job], Done], job: Job) -> Done:
    HOSTING.venue = venue
    return function(job)


def _work(function: Callable[[Job], Done], lines: list[Connection], jobs: int) -> None:
    """A process with a thread for each line."""

    def work(line: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                job = line.recv()
                try:
                    answer: Done | Exception = _hosted(_Remote(line, jobs), function, job)
                except Exception as error:
                    answer = error
                line.send(("done", answer))

    end_with_parent()
    for line in lines:
        threading.Thread(target=work, args=(line,)).start()


def on_cards(
    function: Callable[[Job], Done], jobs: Sequence[Job], cards: Sequence[str], workers: int, isolated: bool
) -> Outcomes[Done]:
    """`isolated` jobs are read, started and checked in so many processes, and others on threads."""
    each = min(JOBS_PER_CARD, -(-len(jobs) // len(cards)))
    count, cores, context = (
        min(len(jobs), each * len(cards)),
        threading.Semaphore(workers),
        multiprocessing.get_context("spawn"),
    )
    pipes = [context.Pipe() for _ in range(count if isolated else 0)]
    processes = [
        context.Process(target=_work, args=(function, [far for _, far in pipes[first::workers]], each), daemon=True)
        for first in range(min(workers, len(pipes)))
    ]
    for process in processes:
        process.start()
    for _, far in pipes:
        far.close()

    @contextmanager
    def runner(worker: int) -> Iterator[Callable[[Job], Done]]:
        seat = _Seat(cards[worker % len(cards)], each, cores)

        def run(job: Job) -> Done:
            with seat.taken():
                if not (isolated and processes[worker % workers].is_alive()):
                    return _hosted(seat, function, job)
                try:
                    return seat.serve(pipes[worker][0], job)
                except (EOFError, ConnectionError):
                    processes[worker % workers].join(1)
                    raise BackendError("the worker died while it ran this job") from None

        yield run

    try:
        yield from on_runners(jobs, count, runner)
    finally:
        for process in processes:
            process.kill()
