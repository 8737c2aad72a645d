"""The regions of one large instance, annealed on the workers of a Dask cluster."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from gpuvrp import _extras
from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._backends.search.annealer import Outcome
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._compiler import shipping
from gpuvrp._compiler.costing import Costing
from gpuvrp._errors import BackendError, InputError
from gpuvrp._foreign import DaskClient
from gpuvrp._search.context import searched
from gpuvrp._search.subproblems import SubproblemBuilder

# On a worker: the annealers of the latest solves.
_ANNEALERS: dict[str, CpuAnnealer] = {}
_KEPT = 4
_CONNECT_SECONDS, _WAIT_FOR_WORKERS = 10, 60


@contextmanager
def connected(client: DaskClient) -> Iterator[DaskClient]:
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


def _improve(token: str, setting: bytes, work: bytes) -> tuple[list[Outcome], float]:
    """Gives the seconds spent compiling as well."""
    clock = CompileClock()
    if token not in _ANNEALERS:
        problem, costing, has_sites, common, backend = pickle.loads(setting)
        _ANNEALERS[token] = CpuAnnealer(
            Links(shipping.unpack(costing).program(problem), has_sites), common, 1, KernelLoader(backend, clock)
        )
        for old in list(_ANNEALERS)[:-_KEPT]:
            del _ANNEALERS[old]
    annealer = _ANNEALERS[token]
    items, copies, iterations, settle, seconds = pickle.loads(work)
    return annealer.improve(
        items, copies, iterations, settle, Budget(seconds, 0, time.perf_counter(), CompileClock())
    ), clock.seconds


class ClusterImprover:
    def __init__(self, client: DaskClient, costing: Costing, builder: SubproblemBuilder, backend: str) -> None:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except TimeoutError:
            raise BackendError(f"the Dask cluster has had no worker for {_WAIT_FOR_WORKERS} s") from None
        self._client, self._token = client, uuid.uuid4().hex
        # As a task and not as scattered data, so that the scheduler can make it again if its worker dies.
        self._setting = client.submit(
            bytes,
            pickle.dumps(
                (builder.problem, shipping.pack(searched(costing)), builder.links.has_sites, builder.common, backend)
            ),
            pure=False,
        )

    @property
    def width(self) -> int:
        """Workers may join and leave while a search runs."""
        return max(1, sum(self._client.nthreads().values()))

    @property
    def wave(self) -> int:
        return 4 * self.width

    def improve(
        self, items: Sequence[StructValues], copies: int, iterations: Sequence[int], settle: bool, budget: Budget
    ) -> list[Outcome]:
        groups = np.array_split(np.arange(len(items)), min(self.width, len(items)))
        # Copies would only take turns on a worker's one thread.
        tasks = [
            ([items[at] for at in group], 1, [iterations[at] for at in group], settle, budget.seconds_left())
            for group in groups
        ]
        futures = [
            self._client.submit(_improve, self._token, self._setting, pickle.dumps(task), pure=False) for task in tasks
        ]
        results = self._client.gather(futures)
        budget.clock.seconds += max(seconds for _, seconds in results)
        return [outcome for outcomes, _ in results for outcome in outcomes]


def improver_on(client: DaskClient, costing: Costing) -> Callable[[SubproblemBuilder, str], ClusterImprover]:
    return partial(ClusterImprover, client, costing)
