"""`gpuvrp.solve_many`."""

import inspect
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from gpuvrp._api.result import Result
from gpuvrp._api.solve import solve
from gpuvrp._backends.cpu.host import cores
from gpuvrp._backends.cpu.loader import working_compiler
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.search.gpu_search import DeviceRunner
from gpuvrp._backends.selection import devices
from gpuvrp._batch import gpus, pooled, together
from gpuvrp._batch import workers as pools
from gpuvrp._batch.workers import Done, Job, Outcomes
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._errors import BackendError, InputError
from gpuvrp._foreign import DaskClient, Keywords
from gpuvrp._instances.check import of_tours
from gpuvrp._model.checks import whole
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._objects.findings import Progress
from gpuvrp._objects.objective import Objective, costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_of, solution_of
from gpuvrp._search.context import SearchContext, Settings
from gpuvrp._search.initial.first_solution import first_solution
from gpuvrp._search.parallel import self_check
from gpuvrp._search.parallel.device_choice import faster_device
from gpuvrp._search.warps.pool import WarpPool

# A problem, its objective, and whether the jobs have a time limit.
Sample = tuple[Problem, RouteFunction | None, bool]
_Job = tuple[Problem, RouteFunction | bytes | None, dict[str, Keywords]]


def run_jobs(
    function: Callable[..., Done],
    jobs: Callable[[str], Sequence[Job]],
    count: int,
    options: Mapping[str, Keywords],
    workers: int | None,
    client: DaskClient,
    isolated: bool,
    sample: Callable[[], Sample | None],
) -> Outcomes[Done]:
    """`function` takes a job and, on a GPU, its pool or runner. `jobs` makes the jobs for a back end.

    `options` are those of `solve`. On the cores of this machine, `isolated` jobs run in processes. `auto` decides by a
    `sample` of the jobs.
    """
    backend, left = devices.checked_name(options.get("backend", "auto")), dict.fromkeys(range(count))
    if client is not None:
        yield from pools.on_cluster(function, jobs(backend), client)
        return
    width = cores() if workers is None else whole("workers", workers, 1)
    if pooled.may_apply(count, options) and (usable := _gpus_for_warps(backend, count, width, sample)):
        for number, outcome in pooled.on_warps(function, jobs("cuda"), usable):
            del left[number]
            yield number, outcome
    usable, numbers = _gpus(backend, len(left), width, sample) if left else [], list(left)
    backend = "cuda" if usable else backend if backend in ("jax", "numba", "cpu") or not left else working_compiler()
    rest = [job for number, job in enumerate(jobs(backend)) if number in left]
    if usable:
        outcomes = gpus.on_gpus(function, rest, usable, width, isolated)
    else:
        outcomes = (pools.on_processes if isolated else pools.on_threads)(function, rest, width)
    with closing(outcomes):
        yield from ((numbers[at], outcome) for at, outcome in outcomes)


def device_for_together(
    backend: str, count: int, workers: int | None, sample: Callable[[], Sample | None]
) -> tuple[str, int]:
    """The back end and the threads for `solve_together`."""
    width = cores() if workers is None else whole("workers", workers, 1)
    usable = _gpus_for_warps(devices.checked_name(backend), count, width, sample)
    return usable[0] if usable else backend if backend in ("numba", "cpu") else working_compiler(), width


def _gpus_for_warps(backend: str, count: int, width: int, sample: Callable[[], Sample | None]) -> list[str]:
    """Those on which the jobs get a warp each."""
    if backend == "auto" and devices.may_have_gpu() and (first := sample()):
        problem, objective, is_timed = first
        return _usable(backend, of_tours) if pooled.pays(problem, objective, count, width, is_timed) else []
    return _usable(backend, of_tours) if backend.startswith("cuda") else []


def _gpus(backend: str, count: int, width: int, sample: Callable[[], Sample | None]) -> list[str]:
    """Those on which the jobs get many warps each."""
    device = backend
    if backend == "auto" and count >= devices.LEAST_JOBS and devices.may_have_gpu() and (first := sample()):
        problem, objective, is_timed = first
        # Under a time limit a job must be served as well by the GPU. Otherwise it is the whole batch that counts.
        jobs, budget = min(count, gpus.JOBS_PER_GPU), Budget(math.inf, None, 0, CompileClock())
        with suppress(InputError):
            context = SearchContext(data_of(problem), Settings(costing_of(objective)), budget)
            device = faster_device(
                context, lambda: first_solution(context, None), jobs, 1 if is_timed else min(1, width / jobs)
            )
    return _usable(backend, self_check.of_search) if device.startswith("cuda") else []


def _usable(backend: str, check: devices.Check) -> list[str]:
    wanted, usable = cuda.gpus() if backend in ("auto", "cuda") else [backend], []
    for gpu in wanted:
        try:
            usable.append(devices.resolve(gpu, check, CompileClock()))
        except BackendError as error:
            if backend != "auto" and gpu == wanted[-1] and not usable:
                raise
            warnings.warn(f"{gpu} is left out, because {error}", RuntimeWarning, stacklevel=2)
    return [gpu for gpu in usable if gpu != "cpu"]


def _solve(
    job: _Job, runner: DeviceRunner | WarpPool | None = None, callback: Callable[[Progress], object] | None = None
) -> Result:
    problem, objective, options = job
    if isinstance(objective, bytes):
        from gpuvrp._compiler import shipping

        objective = Objective(*shipping.unpack(objective))
    given: dict[str, Keywords] = options | {"backend": runner or options["backend"]}
    return solve(problem, objective, callback=callback, **given)


def solve_many(
    problems: Iterable[Problem],
    objective: RouteFunction | None = None,
    *,
    seeds: Sequence[int] | None = None,
    workers: int | None = None,
    client: DaskClient = None,
    **options: Keywords,
) -> list[Result]:
    """Solve many problems side by side, on cores, GPUs or a cluster. Ctrl-C keeps what has finished.

    Args:
        problems: What to solve.
        objective: The cost of one route. Default: the costs of the fleet.
        seeds: Each problem is solved once for each of these.
        workers: How many jobs run at once. Default: one for every core.
        client: A Dask client, or a scheduler's address, on whose workers the jobs run.
        **options: Those of `solve`.

    Returns:
        The best result of each problem, in order. A job that fails gives one of status unknown, with the error as its
        violation.

    Raises:
        InputError: An argument is out of range.
    """
    listed, stop = list(problems), threading.Event()
    for name in set(options) - (
        set(inspect.signature(solve).parameters) - {"problem", "initial", "callback", "now", "change_cost", "fetch"}
    ):
        raise InputError(f"solve_many has no option {name}")
    seeds = [options.pop("seed", 0)] if seeds is None else [whole("a seed", seed) for seed in seeds]
    if not seeds or "seed" in options:
        raise InputError("give either seed, or a list of at least one in seeds")
    if not listed:
        return []
    for problem in listed:
        data_of(problem)
    costing = costing_of(objective)
    shipped: RouteFunction | bytes | None = objective
    if client is not None:
        from gpuvrp._compiler import shipping

        shipped = shipping.pack(costing)

    left = dict(enumerate((problem, seed) for problem in listed for seed in seeds))
    backend = options.get("backend", "auto")

    def jobs(backend: str) -> list[_Job]:
        return [
            (problem, shipped, {"threads": 1} | options | {"seed": seed, "backend": backend})
            for problem, seed in left.values()
        ]

    def failed(problem: Problem, cause: str) -> Result:
        return Result(
            status="unknown", cost=None, solution=Solution(problem, []), violations=(cause,), interrupted=stop.is_set()
        )

    found: list[list[tuple[int, Result]]] = [[] for _ in listed]
    sample = (
        sorted(listed, key=lambda problem: problem.size)[len(listed) // 2],
        objective,
        options.get("iterations") is None,
    )
    function = _solve if client is not None else partial(_solve, callback=lambda _: stop.is_set())

    def outcomes() -> Outcomes[Result]:
        if client is None and together.may_apply(len(left), options):
            device = device_for_together(backend, len(left), workers, lambda: sample)
            for number, result in together.solve_together([*left.values()], objective, options["iterations"], *device):
                del left[number]
                yield number, result
        numbers = list(left)
        for at, outcome in run_jobs(function, jobs, len(left), options, workers, client, False, lambda: sample):
            yield numbers[at], outcome

    try:
        for number, outcome in outcomes():
            problem = listed[number // len(seeds)]
            if isinstance(outcome, Exception):
                warnings.warn(f"problem {number // len(seeds)} failed: {outcome}", RuntimeWarning, stacklevel=2)
                outcome = failed(problem, str(outcome))
            solution = solution_of(problem, *plan_of(outcome.solution)[1:])
            found[number // len(seeds)].append((number, replace(outcome, solution=solution)))
    except KeyboardInterrupt:
        stop.set()

    def rank(entry: tuple[int, Result]) -> tuple[float, ...]:
        number, result = entry
        routes = len(result.solution.routes) * bool(options.get("fewest_vehicles"))
        return result.cost is None, routes, math.inf if result.cost is None else result.cost, number

    return [
        min(results, key=rank)[1] if results else failed(problem, "interrupted")
        for problem, results in zip(listed, found)
    ]
