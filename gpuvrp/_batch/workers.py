"""Running a function on many jobs: on threads, on processes, or on a Dask cluster."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

from gpuvrp._errors import BackendError
from gpuvrp._foreign import DaskClient
from gpuvrp._search.parallel.cluster import connected

Job = TypeVar("Job")
Done = TypeVar("Done")
# (the job's number, what it returned or the error that ended it), in the order in which jobs end
Outcomes = Generator[tuple[int, Done | Exception], None, None]


def on_runners(
    jobs: Sequence[Job], count: int, runner: Callable[[int], AbstractContextManager[Callable[[Job], Done]]]
) -> Outcomes[Done]:
    """`runner` gives each thread a context, whose value runs one job."""
    waiting, ended = queue.SimpleQueue[int](), queue.SimpleQueue[tuple[int, Done | Exception]]()
    for number in range(len(jobs)):
        waiting.put(number)
    abandoned = threading.Event()

    def work(worker: int) -> None:
        with runner(worker) as run:
            while not abandoned.is_set():
                try:
                    number = waiting.get_nowait()
                except queue.Empty:
                    return
                try:
                    ended.put((number, run(jobs[number])))
                except Exception as error:
                    ended.put((number, error))

    for worker in range(min(count, len(jobs))):
        threading.Thread(target=work, args=(worker,), daemon=True).start()
    try:
        yield from (ended.get() for _ in jobs)
    finally:
        abandoned.set()


def on_threads(function: Callable[[Job], Done], jobs: Sequence[Job], count: int) -> Outcomes[Done]:
    @contextmanager
    def runner(worker: int) -> Iterator[Callable[[Job], Done]]:
        yield function

    return on_runners(jobs, count, runner)


def end_with_parent() -> None:
    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    # These may be sent to the whole process group. The parent then ends its workers.
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_processes(function: Callable[[Job], Done], jobs: Sequence[Job], count: int) -> Outcomes[Done]:
    """Each process is a pool of its own, because a pool that loses one process fails the jobs of all."""

    def new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), end_with_parent)

    @contextmanager
    def runner(worker: int) -> Iterator[Callable[[Job], Done]]:
        pools = [new_pool()]

        def run(job: Job) -> Done:
            try:
                return pools[0].submit(function, job).result()
            except BrokenProcessPool:
                pools[0] = new_pool()
                raise BackendError("the worker died while it ran this job") from None

        yield run
        pools[0].shutdown()

    try:
        yield from on_runners(jobs, count, runner)
    finally:
        for child in multiprocessing.active_children():
            child.kill()


def on_cluster(function: Callable[[Job], Done], jobs: Sequence[Job], client: DaskClient) -> Outcomes[Done]:
    """Dask runs the job of a worker that dies again on another, a few times over."""
    with connected(client) as connection:
        import distributed

        futures = {connection.submit(function, job, pure=False): number for number, job in enumerate(jobs)}
        try:
            for future in distributed.as_completed(list(futures), loop=connection.loop):
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                yield futures.pop(future), outcome
        finally:
            if futures:
                connection.cancel(list(futures))
