"""A small case that a GPU must score exactly as the CPU does."""

import numpy as np

from gpuvrp._backends import arrays
from gpuvrp._backends.cpu_sweeper import CpuSweeper
from gpuvrp._backends.cuda_lanes import NarrowestSweeper
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import VehicleType
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.routes import Routes
from gpuvrp._rules import declare


def mismatch(clock: CompileClock) -> str | None:
    random, size = np.random.default_rng(0), 41
    opens = np.append(0, random.integers(0, 900, size - 1))
    problem = ProblemData(random.integers(0, 200, (size, 2)), None, None, [0], "euclidean", "nearest")
    windows = np.column_stack([opens, np.where(opens, opens + 300, 2000)])
    declare(problem, [VehicleType(capacity=45)], demand=np.append(0, random.integers(1, 9, size - 1)), times=windows)
    slots = Slots(BUILT_IN.program(problem))
    weights, near = arrays.flat_weights(slots, 3), nearest(problem, 5)
    solutions = [Routes.of(problem.stops.reshape(4, -1).tolist(), [0] * 4)]
    answers = [
        {
            "route costs": sweeper.values(solutions)[0].tolist(),
            "relocate deltas": sweeper.neighbourhood(solutions, "relocate", None)[0].delta.tolist(),
            "best move": sweeper.best(solutions, "relocate", None),
            "descent": sweeper.descend(solutions, ["relocate"], near, lambda rounds: rounds < 8)[0].lists(),
        }
        for sweeper in (CpuSweeper(slots, weights, 1, clock), NarrowestSweeper(slots, weights, clock))
    ]
    different = [name for name in answers[0] if answers[0][name] != answers[1][name]]
    return f"it differs from the CPU in {', '.join(different)}" if different else None
