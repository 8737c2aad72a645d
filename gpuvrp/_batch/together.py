"""Short jobs on small plain problems are solved as a `Batch`, which does no Python work to set up each search."""

import time
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpuvrp._api.batch import Batch, solve_quietly
from gpuvrp._api.result import Result
from gpuvrp._compiler.verdict import judge
from gpuvrp._errors import BackendError, InputError
from gpuvrp._foreign import Keywords
from gpuvrp._model.checks import whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import plan_of, solution_of
from gpuvrp._rules import rules_of

# Fewer jobs do not pay for compiling the kernels of a batch.
LEAST_JOBS = 16
# On larger problems, and with more iterations for each stop, the phases that only `solve` has begin to pay.
_MOST_PLACES, _MOST_PER_STOP = 300, 1000
# The iterations of one call on a core: how soon its results are kept, against the time to set it up.
_ITERATIONS_PER_CALL = 2_000_000
_FILLING_A_GPU = 1024
_RULES = {"capacity", "windows", "max_distance", "max_duration"}
_LIMITS = "capacity", "max_distance", "max_duration"
_COLUMNS = {*data_of(Problem([[0, 0, 0]])).stop_columns, "distance", "duration"}


def may_apply(jobs: int, options: Mapping[str, Keywords]) -> bool:
    """`options` are those of `solve`."""
    others = [value for name, value in options.items() if name not in ("iterations", "backend", "threads", "seed")]
    is_plain = all(value is None or value is False for value in others) and options.get("backend") != "jax"
    return jobs >= LEAST_JOBS and is_plain and options.get("iterations") is not None


def _arrays(problem: ProblemData, iterations: int) -> dict[str, np.ndarray] | None:
    """Its arguments to a `Batch`, if it has no others."""
    vehicle, rules = problem.fleet[0], {rule.name for rule in rules_of(problem)}
    unlimited: dict[str, Keywords] = dict.fromkeys(_LIMITS)
    is_plain = (
        iterations / _MOST_PER_STOP < problem.size <= _MOST_PLACES
        and rules <= _RULES
        and {*problem.stop_columns, *problem.leg_columns} <= _COLUMNS
        and (problem.depots, len(problem.fleet), problem.speed, problem.rows is None) == ((0,), 1, None, True)
        and not (
            problem.allows_unserved or problem.notes.get("initial") or problem.profiles.given or vehicle.count == 0
        )
        and replace(vehicle, count=None, name="", start=None, end=None, **unlimited) == VehicleType()
    )
    if not is_plain:
        return None
    arrays = {"coords": problem.coords, **problem.leg_columns, "vehicles": np.array(problem.profiles.counts[0])}
    arrays |= {name: problem.column(name) for name in ("demand", "pickup", "service") if problem.column(name).any()}
    arrays |= {name: problem.profiles.columns[name][0] for name in _LIMITS if name in rules}
    if "windows" in rules:
        arrays["windows"] = np.column_stack([problem.column("earliest"), problem.column("latest")])
    return {name: each for name, each in arrays.items() if each is not None}


def _stacked(arrays: Sequence[np.ndarray], name: str, places: int) -> np.ndarray:
    axes = 0 if name in (*_LIMITS, "vehicles") else 2 if name in ("distance", "duration") else 1
    stacked = np.zeros((len(arrays), *[places] * axes, *arrays[0].shape[axes:]))
    for own, each in zip(stacked[:, None], arrays):
        own[(0, *map(slice, each.shape))] = each
    return stacked


def solve_together(
    jobs: Sequence[tuple[Problem, int]], objective: RouteFunction | None, iterations: int, backend: str, threads: int
) -> Iterator[tuple[int, Result]]:
    """Each job is a problem and a seed. Those that are not solved here, or not feasibly, are left to `solve`."""
    kinds: dict[Hashable, list[tuple[int, dict[str, np.ndarray]]]] = defaultdict(list)
    costing, iterations = costing_of(objective), whole("iterations", iterations)
    for number, (problem, seed) in enumerate(jobs):
        if arrays := _arrays(data := data_of(problem), iterations):
            shapes = tuple((name, each.ndim) for name, each in arrays.items())
            kinds[seed, data.metric, data.rounding, data.axes, data.dimensions, shapes].append((number, arrays))
    if backend.startswith("cuda"):  # Kinds take their turns there, and a pool runs small ones at once.
        kinds = {key: kind for key, kind in kinds.items() if len(kind) >= min(len(jobs), _FILLING_A_GPU)}
    step = len(jobs) if backend.startswith("cuda") else threads * max(1, _ITERATIONS_PER_CALL // max(iterations, 8000))
    for members in (kind[first : first + step] for kind in kinds.values() for first in range(0, len(kind), step)):
        began, (first, seed) = time.perf_counter(), jobs[members[0][0]]
        sizes = np.array([jobs[number][0].size for number, _ in members])
        given: dict[str, Keywords] = {
            name: _stacked([own[name] for _, own in members], name, sizes.max()) for name in members[0][1]
        }
        given |= {"metric": first.metric, "rounding": first.rounding, "backend": backend, "threads": threads}
        try:
            tours = solve_quietly(Batch(sizes=sizes, objective=objective, **given), iterations, seed)
        except InputError:  # `solve` says of each job what is wrong with it.
            continue
        except BackendError as error:
            warnings.warn(f"the jobs are solved one by one, because {error}", RuntimeWarning, stacklevel=2)
            return
        seconds = (time.perf_counter() - began) * min(threads, len(members)) / len(members)
        for (number, _), tour in zip(members, tours):
            lengths = np.diff(np.flatnonzero(np.concatenate([[0], tour, [0]]) == 0)).astype(np.int32) - 1
            routes = Routes(tour[tour > 0].astype(np.int32), lengths, np.zeros_like(lengths)).used()
            verdict = judge(plan_of(solution := solution_of(jobs[number][0], routes)), costing)
            if verdict.feasible:
                spent: dict[str, Keywords] = {
                    "seconds": seconds,
                    "iterations": iterations,
                    "backend": backend.partition(":")[0],
                }
                costs: dict[str, Keywords] = {"route_costs": verdict.route_costs, "history": ((seconds, verdict.cost),)}
                yield number, Result(status="feasible", cost=verdict.cost, solution=solution, **spent, **costs)
