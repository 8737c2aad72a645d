"""A short race between a GPU and the CPU, from one start, for `auto` to decide by."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.parameters import RACE_SECONDS, RACE_SECONDS_PER_STOP

# Given a seed and a clock, a search that has not begun.
Entrant = Callable[[int, CompileClock], Annealing]


def gpu_wins(on_gpu: Entrant, on_cpu: Entrant, jobs: int = 1, cpu_share: float = 1) -> bool:
    """Whether `jobs` searches on the GPU at once end cheaper, as a rule, than one on the CPU in part of the time."""
    with ThreadPoolExecutor(jobs) as pool:
        costs = sorted(pool.map(lambda seed: _cost(on_gpu, seed, 1), range(jobs)))
    return costs[jobs // 2] < _cost(on_cpu, 0, cpu_share)


def _cost(entrant: Entrant, seed: int, share: float) -> float:
    clock = CompileClock()
    annealing = entrant(seed, clock)
    annealing.begin(Budget(math.inf, 0, time.perf_counter(), clock))
    seconds = share * (RACE_SECONDS + RACE_SECONDS_PER_STOP * annealing.state.problem.size)
    budget = Budget(seconds, None, time.perf_counter() - clock.seconds, clock)
    annealing.begin(budget)
    annealing.anneal(budget)
    return annealing.state.best_cost
