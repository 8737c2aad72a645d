"""What the blocks of a GPU gain by cooperating, in iterations and not in time. The CPU acts as the GPU."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import mean

import gpuvrp
from bench.common import Instance, family, parser, print_header, print_row, verdict
from gpuvrp._backends.cpu.runner import CpuRunner
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import solution_of
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext, Settings
from gpuvrp._search.initial.first_solution import first_solution
from gpuvrp._search.parallel.gpu_rounds import GpuRounds
from gpuvrp._search.state import SearchState

BLOCKS, ITERATIONS, SAVING, SEEDS = 512, 1_000_000, 30, 3


def gaps(instance: Instance) -> tuple[float, float]:
    problem, budget = instance.read(), Budget(math.inf, None, time.perf_counter(), CompileClock())
    alone = [gpuvrp.solve(problem, iterations=ITERATIONS, threads=1, seed=seed, backend="cpu") for seed in range(SEEDS)]
    search = SearchContext(data_of(problem), Settings(BUILT_IN), budget)
    routes, scales = first_solution(search, None)
    state = SearchState(search.builder, scales, 0)
    rounds = GpuRounds(state, search.cpu, CpuRunner(search.builder.links, BLOCKS, search.loader), routes)
    rounds.run(budget, 0, 1, 1)
    budget.iterations = ITERATIONS // SAVING * rounds.width
    Annealing(state, rounds).anneal(budget)
    verdict = gpuvrp.check(solution_of(problem, state.best))
    assert verdict.feasible
    return mean(instance.gap(result.cost) for result in alone), instance.gap(verdict.cost)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--every", type=int, default=2, help="take every so many of the X files from 500 stops on")
    arguments.add_argument("--workers", type=int, default=2)
    given, rows = arguments.parse_args(), []
    large = sorted((len(each.read().stops), each) for each in family(given.instances, "x"))
    files = [each for stops, each in large if stops >= 500][:: given.every]
    print_header("Gap %", f"One thread, {ITERATIONS:,} iterations", f"{BLOCKS} blocks, {ITERATIONS // SAVING:,} each")
    with ThreadPoolExecutor(given.workers) as pool:
        for instance, row in zip(files, pool.map(gaps, files)):
            print_row(instance.path.stem, *row)
            rows.append(row)
    print_row("mean", *(means := list(map(mean, zip(*rows)))))
    print(f"\nAs good in 1/{SAVING} of the iterations: {verdict([means[1] <= means[0]])}.")
