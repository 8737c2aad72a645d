"""Many jobs share one GPU, with a warp for each of their searches.

Each job is a thread that runs `solve` as usual, up to where it would anneal. Once all of them wait there, the pool
searches for all at once. So whatever `solve` builds around the annealing works here too.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple

from gpuvrp._backends.batch.engine import WarpEngine
from gpuvrp._backends.selection import devices
from gpuvrp._budget import Budget
from gpuvrp._errors import BackendError
from gpuvrp._search.warps.problems import Found, Instance, search_all

# A larger problem does better with the many warps of a search of its own.
MOST_STOPS = 2000


class Declined(Exception):
    """The job must be run in another way. Its argument, if it has one, is a failure of the GPU."""


class _Request(NamedTuple):
    instance: Instance
    seconds: float
    is_first: bool  # of its job
    answer: Future[tuple[Found, float]]


class WarpPool:
    """So many `members` take jobs, and each must `leave` once there are no more."""

    def __init__(self, engine: WarpEngine, members: int) -> None:
        self._engine, self._members, self._waiting = engine, members, list[_Request]()
        self._changed, self._turn, self.closed = threading.Condition(), threading.Lock(), threading.Event()
        self._served = set[Hashable]()
        threading.Thread(target=self._serve, daemon=True).start()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Python runs one thread at a time. Jobs take turns at that, so that none spends its time limit on others."""
        with self._turn:
            yield

    def leave(self) -> None:
        with self._changed:
            self._members -= 1
            self._changed.notify()

    def search(self, instance: Instance, budget: Budget) -> Found:
        """For a job whose turn it is. Only the search itself counts towards its time."""
        if len(instance.stops) > MOST_STOPS or not instance.problem.profiles.counts.any():
            raise Declined
        began = time.perf_counter()
        request = _Request(instance, max(0.0, budget.seconds_left()), not budget.root.done, Future())
        with self._changed:
            self._waiting.append(request)
            self._changed.notify()
        self._turn.release()
        try:
            found, seconds = request.answer.result()
        finally:
            self._turn.acquire()
        budget.overlook(time.perf_counter() - began - seconds)
        budget.count(found.iterations)
        return found

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: len(self._waiting) == self._members)
                requests, self._waiting = self._waiting, []
            if not requests:
                return
            kinds = defaultdict[Hashable, list[_Request]](list)
            for request in requests:
                kinds[request.instance.kind].append(request)
            for alike in kinds.values():
                try:
                    self._answer(alike)
                except Exception as error:
                    failure = Declined(error) if isinstance(error, BackendError) else error
                    for request in (request for request in alike if not request.answer.done()):
                        request.answer.set_exception(failure)

    def _answer(self, requests: list[_Request]) -> None:
        """Kinds take their turns on the GPU, so one with few jobs would leave most of it idle."""
        kind = requests[0].instance.kind
        if len(requests) >= devices.LEAST_JOBS or not all(each.is_first for each in requests):
            self._served.add(kind)
        if self.closed.is_set() or kind not in self._served:
            raise Declined
        with self._engine.guarded():
            step = max(1, int(self._engine.free_bytes() / max(each.instance.size for each in requests)))
            for part in (requests[first : first + step] for first in range(0, len(requests), step)):
                instances, seconds = [each.instance for each in part], min(each.seconds for each in part)
                outcomes, spent = search_all(self._engine, instances, seconds, self.closed.is_set)
                for request, outcome in zip(part, outcomes):
                    if isinstance(outcome, Found):
                        request.answer.set_result((outcome, spent))
                    else:
                        request.answer.set_exception(outcome)
