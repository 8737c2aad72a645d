"""A small case that a GPU must score and search exactly as the CPU does."""

import math

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.cpu.runner import CpuRunner
from gpuvrp._backends.cpu.sweeper import CpuSweeper
from gpuvrp._backends.cuda.precision import NarrowestSweeper
from gpuvrp._backends.cuda.runner import CudaRunner
from gpuvrp._backends.memory import arrays
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES
from gpuvrp._rules import declare
from gpuvrp._search.parallel.gpu_rounds import GpuRounds
from gpuvrp._search.scales import Scales
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import SubproblemBuilder

_BLOCKS, _ITERATIONS = 2, 90


def _problem() -> ProblemData:
    random, size = np.random.default_rng(0), 41
    opens = np.append(0, random.integers(0, 900, size - 1))
    problem = ProblemData(random.integers(0, 200, (size, 2)), None, None, [0], "euclidean", "nearest")
    windows = np.column_stack([opens, np.where(opens, opens + 300, 2000)])
    declare(problem, [VehicleType(capacity=45)], demand=np.append(0, random.integers(1, 9, size - 1)), windows=windows)
    return problem


def of_sweeps(backend: str, clock: CompileClock) -> str | None:
    problem = _problem()
    slots = Slots(BUILT_IN.program(problem))
    penalties, near = arrays.equal_penalties(slots, 3), nearest(problem, 5)
    solutions = [Routes.of(problem.stops.reshape(4, -1).tolist(), [0] * 4)]
    answers = [
        {
            "route costs": sweeper.values(solutions)[0].tolist(),
            "relocate deltas": sweeper.neighbourhood(solutions, MOVES["relocate"], None)[0].delta.tolist(),
            "best move": sweeper.best(solutions, MOVES["relocate"], None),
            "descent": sweeper.descend(solutions, [MOVES["relocate"]], near, lambda rounds: rounds < 8)[0].lists(),
        }
        for sweeper in (
            CpuSweeper(slots, penalties, 1, KernelLoader("auto", clock)),
            NarrowestSweeper(slots, penalties, backend, clock),
        )
    ]
    different = [name for name in answers[0] if answers[0][name] != answers[1][name]]
    return f"it differs from the CPU in {', '.join(different)}" if different else None


def of_search(backend: str, clock: CompileClock) -> str | None:
    problem, answers = _problem(), []
    builder = SubproblemBuilder(Links(BUILT_IN.program(problem)), nearest(problem, 12), None)
    cpu, start = (
        CpuAnnealer(builder.links, builder.common, 1, KernelLoader("auto", clock)),
        Routes.of(problem.stops.reshape(8, -1).tolist(), [0] * 8),
    )
    gpu = CudaRunner(backend, clock, most_blocks=_BLOCKS)
    for on_gpu in (True, False):
        state = SearchState(builder, Scales(20.0, 20.0, 2.0, np.array([4.0, 60.0]), 1.0), 0)
        rounds = GpuRounds(state, cpu, gpu if on_gpu else CpuRunner(builder.links, gpu.blocks, cpu.loader), start)
        rounds.run(Budget(math.inf, None, 0, clock), _ITERATIONS, 1, 0.1)
        answers.append((rounds.current.lists(), state.best_cost, rounds.commits))
    return None if answers[0] == answers[1] else "it differs from the CPU in the search"
