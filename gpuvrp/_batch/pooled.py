"""Running many small jobs on the GPUs of this machine, with a warp for each."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from gpuvrp._api.solve import solve
from gpuvrp._backends.cuda.batch import CudaEngine
from gpuvrp._backends.selection import devices
from gpuvrp._batch.workers import Done, Job, Outcomes, on_runners
from gpuvrp._clock import CompileClock
from gpuvrp._errors import InputError
from gpuvrp._foreign import Keywords
from gpuvrp._instances.check import of_tours
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._search.context import searched
from gpuvrp._search.parameters import RACE_SECONDS
from gpuvrp._search.warps.pool import MOST_STOPS, Declined, WarpPool
from gpuvrp._search.warps.problems import Found, Instance, search_all

# The jobs that run at once: filling a GPU against the threads that a process may have.
JOBS_AT_ONCE = 2048
# The fewest jobs for which a further GPU is used: its share of the work against splitting small kinds of job up.
_LEAST_PER_GPU = 256
# With these options, a job does much of its work outside the annealing.
_UNPOOLED = ("fewest_vehicles", "split", "exact", "moves")
# The copies of a problem that stand for all jobs in a race: a full GPU against the time to set them up.
_MOST_RACING = 512


def may_apply(jobs: int, options: Mapping[str, Keywords]) -> bool:
    """`options` are those of `solve`."""
    return jobs >= devices.LEAST_JOBS and not any(options.get(name) for name in _UNPOOLED)


def pays(problem: Problem, objective: RouteFunction | None, jobs: int, workers: int, is_timed: bool) -> bool:
    """What `auto` means for so many jobs like this one. The first time, a warp races a core on it.

    Under a time limit the two get the same time. Otherwise it is the whole batch that counts, so the core gets less.
    """
    copies, data = min(jobs, _MOST_RACING), data_of(problem)
    share = 1 if is_timed else min(1, workers / copies)

    def wins(gpu: str) -> bool:
        engine = CudaEngine(gpu, np.float64, CompileClock())
        instances = [Instance(program, None, seed, None) for seed in range(copies)]
        found, _ = search_all(engine, instances, RACE_SECONDS, lambda: False)
        on_gpu = np.median([each.cost if isinstance(each, Found) else math.inf for each in found])
        on_cpu = solve(problem, objective, time_limit=share * RACE_SECONDS, threads=1, backend="cpu").cost
        # Where both find the best solution, the GPU does so for more jobs at once.
        return on_gpu < math.inf and (on_cpu is None or on_gpu <= on_cpu + 1e-9 * abs(on_cpu))

    with suppress(InputError):
        if len(data.stops) <= MOST_STOPS and len(data.stops) and data.profiles.counts.any():
            program = searched(costing_of(objective)).program(data)
            work = "warps", devices.kind_of(program), copies.bit_length(), share.as_integer_ratio()
            return devices.measured(work, of_tours, wins, CompileClock()) != "cpu"
    return False


def on_warps(function: Callable[[Job, WarpPool], Done], jobs: Sequence[Job], gpus: Sequence[str]) -> Outcomes[Done]:
    """The jobs that do not suit a warp get no outcome."""
    gpus = gpus[: max(1, min(len(jobs), JOBS_AT_ONCE) // _LEAST_PER_GPU)]
    count, failures = min(len(jobs), JOBS_AT_ONCE), list[BaseException]()
    engines = [CudaEngine(gpu, np.float64, CompileClock()) for gpu in gpus]
    pools = [WarpPool(engine, len(range(at, count, len(gpus)))) for at, engine in enumerate(engines)]

    @contextmanager
    def runner(worker: int) -> Iterator[Callable[[Job], Done]]:
        pool = pools[worker % len(pools)]

        def run(job: Job) -> Done:
            with pool.turn():
                if pool.closed.is_set():
                    raise Declined
                return function(job, pool)

        try:
            yield run
        finally:
            pool.leave()

    try:
        for number, outcome in on_runners(jobs, count, runner):
            if not isinstance(outcome, Declined):
                yield number, outcome
            else:
                failures += outcome.args
    finally:
        for pool in pools:
            pool.closed.set()
    for failure in failures[:1]:
        warnings.warn(f"the jobs are solved one by one, because {failure}", RuntimeWarning, stacklevel=2)
