"""`gpuvrp.solve_many`."""

import inspect
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gpuvrp._backends import choice
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._backends.cpu import cores
from gpuvrp._batch import workers as pools
from gpuvrp._compiler.builtin import RouteFunction
from gpuvrp._compiler.objective import Objective, resolve
from gpuvrp._errors import InputError
from gpuvrp._model.checks import whole
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Solution
from gpuvrp._search.result import Result
from gpuvrp._search.solve import solve

# The least jobs for which "auto" takes the cards of a machine in place of its cores. Not yet tuned on hardware.
JOBS_FOR_GPU = 256


def run_jobs(
    function: Callable[[Any], Any],
    jobs: Callable[[str], Sequence[Any]],
    count: int,
    backend: str,
    workers: int | None,
    client: Any,
    local: Any,
) -> pools.Outcomes:
    """`jobs` makes the jobs for a back end. `local` runs them on the cores of this machine."""
    if client is not None:
        return pools.on_cluster(function, jobs(backend), client)
    backend = choice.resolve(backend, count >= JOBS_FOR_GPU, CompileClock())
    if backend == "cuda":
        return pools.on_cards(function, jobs(backend))
    return local(function, jobs(backend), cores() if workers is None else whole("workers", workers, 1))


def _solve(job: tuple[Problem, Objective | bytes, dict[str, Any]], callback: Any = None) -> Result:
    problem, objective, options = job
    if isinstance(objective, bytes):
        from gpuvrp._batch import shipping

        objective = shipping.unpack(objective)
    return solve(problem, objective, callback=callback, **options)


def solve_many(
    problems: Iterable[Problem],
    objective: Objective | RouteFunction | None = None,
    *,
    seeds: Sequence[int] | None = None,
    workers: int | None = None,
    client: Any = None,
    **options: Any,
) -> list[Result]:
    """Solve each problem, once per seed, and give the best result of each in order. `options` are those of `solve`.

    The jobs run on `workers` threads (default: every core), on the GPUs, or on the Dask cluster of `client`. A job
    that fails gives a result of status unknown with the error as its violation. Ctrl-C keeps what has finished.
    """
    listed, stop = list(problems), threading.Event()
    for name in set(options) - (set(inspect.signature(solve).parameters) - {"problem", "initial", "callback"}):
        raise InputError(f"solve_many has no option {name}")
    seeds = [options.pop("seed", 0)] if seeds is None else [whole("a seed", seed) for seed in seeds]
    if not seeds or "seed" in options:
        raise InputError("give either seed, or a list of at least one in seeds")
    if not listed:
        return []
    for problem in listed:
        shipped: Objective | bytes = resolve(problem, objective)
    if client is not None:
        from gpuvrp._batch import shipping

        shipped = shipping.pack(resolve(listed[0], objective))

    def jobs(backend: str) -> list[Any]:
        return [
            (problem, shipped, {"threads": 1} | options | {"seed": seed, "backend": backend})
            for problem in listed
            for seed in seeds
        ]

    def failed(problem: Problem, cause: str) -> Result:
        return Result(
            status="unknown", cost=None, solution=Solution(problem, []), violations=(cause,), interrupted=stop.is_set()
        )

    found: list[list[tuple[int, Result]]] = [[] for _ in listed]
    function = _solve if client is not None else partial(_solve, callback=lambda _: stop.is_set())
    try:
        for number, outcome in run_jobs(
            function, jobs, len(listed) * len(seeds), options.get("backend", "auto"), workers, client, pools.on_threads
        ):
            problem = listed[number // len(seeds)]
            if isinstance(outcome, Exception):
                warnings.warn(f"problem {number // len(seeds)} failed: {outcome}", RuntimeWarning, stacklevel=2)
                outcome = failed(problem, str(outcome))
            solution = Solution._of(problem, outcome.solution._flat, outcome.solution._amounts)
            found[number // len(seeds)].append((number, replace(outcome, solution=solution)))
    except KeyboardInterrupt:
        stop.set()

    def rank(entry: Any) -> tuple[Any, ...]:
        number, result = entry
        routes = len(result.solution.routes) * bool(options.get("fewest_vehicles"))
        return result.cost is None, routes, math.inf if result.cost is None else result.cost, number

    return [
        min(results, key=rank)[1] if results else failed(problem, "interrupted")
        for problem, results in zip(listed, found)
    ]
