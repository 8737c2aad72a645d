"""Running jobs on the GPUs of this machine. One process owns the GPUs, and the jobs' own work runs on all cores."""

import multiprocessing
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from gpuvrp._backends.cuda.runner import CudaRunner
from gpuvrp._backends.search.gpu_search import DeviceRunner, GpuSearchData, RoundReport
from gpuvrp._batch.workers import Done, Job, Outcomes, end_with_parent, on_runners
from gpuvrp._clock import CompileClock
from gpuvrp._errors import BackendError
from gpuvrp._foreign import Keywords
from gpuvrp._structs import RoundParameters

# Jobs on one GPU at once: fewer leave it idle while they start and end, and more leave each fewer blocks.
JOBS_PER_GPU = 64
# How often a job in another process is asked whether its round should end, in seconds.
_ASK_EVERY = 0.02


class _JobRunner(CudaRunner):
    """A job holds one of the cores from its start until it is on the GPU, so that starts do not slow each other."""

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
            self.release()

    def _leave_core(self) -> None:
        if self._has_core:
            self._has_core = False
            self._cores.release()

    def load(self, data: GpuSearchData) -> int:
        blocks = super().load(data)
        self._leave_core()
        return blocks

    def serve(self, line: Connection, job: object) -> Keywords:
        """Have another process run a job, and run its search on the GPU."""
        line.send(job)
        while True:
            kind, content = line.recv()
            if kind == "done":
                return _or_raise(content)
            if kind != "stop":
                try:
                    line.send(self.load(content) if kind == "load" else self.run(content, line.poll))
                except BackendError as error:
                    line.send(error)


class _Remote(DeviceRunner):
    """The runner of a job in a process that does not own the GPU."""

    def __init__(self, line: Connection, jobs: int) -> None:
        self._line, self.jobs = line, jobs

    def load(self, data: GpuSearchData) -> int:
        self._line.send(("load", data))
        return _or_raise(self._line.recv())

    def run(self, parameters: RoundParameters, stop: Callable[[], bool]) -> RoundReport:
        self._line.send(("run", parameters))
        while not self._line.poll(_ASK_EVERY):
            if stop():
                self._line.send(("stop", None))
                break
        return _or_raise(self._line.recv())


def _or_raise(answer: Keywords) -> Keywords:
    if isinstance(answer, Exception):
        raise answer
    return answer


def _work(function: Callable[[Job, DeviceRunner], Done], lines: list[Connection], jobs: int) -> None:
    """A process with a thread for each line."""

    def work(line: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                job = line.recv()
                try:
                    answer: Done | Exception = function(job, _Remote(line, jobs))
                except Exception as error:
                    answer = error
                line.send(("done", answer))

    end_with_parent()
    for line in lines:
        threading.Thread(target=work, args=(line,)).start()


def on_gpus(
    function: Callable[[Job, DeviceRunner], Done],
    jobs: Sequence[Job],
    gpus: Sequence[str],
    workers: int,
    isolated: bool,
) -> Outcomes[Done]:
    """`isolated` jobs are read, started and checked in so many processes, and others on threads."""
    each = min(JOBS_PER_GPU, -(-len(jobs) // len(gpus)))
    count, cores, context = (
        min(len(jobs), each * len(gpus)),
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
        job_runner = _JobRunner(gpus[worker % len(gpus)], each, cores)

        def run(job: Job) -> Done:
            with job_runner.taken():
                if not (isolated and processes[worker % workers].is_alive()):
                    return function(job, job_runner)
                try:
                    return job_runner.serve(pipes[worker][0], job)
                except (EOFError, ConnectionError):
                    processes[worker % workers].join(1)
                    raise BackendError("the worker died while it ran this job") from None

        yield run

    try:
        yield from on_runners(jobs, count, runner)
    finally:
        for process in processes:
            process.kill()
