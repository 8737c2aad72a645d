"""Running a function on many jobs: on threads, on processes, on the cards of this machine, or on a Dask cluster."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from gpuvrp import _extras
from gpuvrp._backends import cuda
from gpuvrp._backends.cuda_annealer import SHARING
from gpuvrp._errors import BackendError, InputError

# (the job's number, what it returned or the error that ended it), in the order in which jobs end
Outcomes = Iterator[tuple[int, Any]]
# Solves that run at once on one card and share its launches: fewer leave it idle between rounds, more dilute each.
_JOBS_PER_CARD = 32
_CONNECT_SECONDS = 10


def _on_threads(jobs: Sequence[Any], count: int, runner: Callable[[int], Any]) -> Outcomes:
    """`runner` gives each thread a context, whose value runs one job."""
    waiting, ended = queue.SimpleQueue[int](), queue.SimpleQueue[tuple[int, Any]]()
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


def on_threads(function: Callable[[Any], Any], jobs: Sequence[Any], count: int) -> Outcomes:
    @contextmanager
    def runner(worker: int) -> Iterator[Any]:
        yield function

    return _on_threads(jobs, count, runner)


def on_cards(function: Callable[[Any], Any], jobs: Sequence[Any]) -> Outcomes:
    runtime = cuda.load_cupy().cuda.runtime
    cards = runtime.getDeviceCount()
    per_card = min(_JOBS_PER_CARD, -(-len(jobs) // cards))

    @contextmanager
    def runner(worker: int) -> Iterator[Any]:
        def run(job: Any) -> Any:
            runtime.setDevice(worker % cards)
            SHARING.jobs = per_card
            return function(job)

        yield run

    return _on_threads(jobs, cards * per_card, runner)


def _end_with_parent() -> None:
    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_processes(function: Callable[[Any], Any], jobs: Sequence[Any], count: int) -> Outcomes:
    """Each process is a pool of its own, because a pool that loses one process fails the jobs of all."""

    def new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent)

    @contextmanager
    def runner(worker: int) -> Iterator[Any]:
        pools = [new_pool()]

        def run(job: Any) -> Any:
            try:
                return pools[0].submit(function, job).result()
            except BrokenProcessPool:
                pools[0] = new_pool()
                raise BackendError("the worker died while it ran this job") from None

        yield run
        pools[0].shutdown()

    try:
        yield from _on_threads(jobs, count, runner)
    finally:
        for child in multiprocessing.active_children():
            child.kill()


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client, from one or from a scheduler's address."""
    distributed = _extras.load("distributed", "cluster", "running on a cluster")
    if not isinstance(client, str):
        if not isinstance(client, distributed.Client):
            raise InputError(
                f"client must be a dask.distributed.Client or a scheduler's address, not {type(client).__name__}"
            )
        yield client
        return
    try:
        connection = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"cannot reach a Dask scheduler at {client}: {error}") from None
    with connection:
        yield connection


def on_cluster(function: Callable[[Any], Any], jobs: Sequence[Any], client: Any) -> Outcomes:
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
