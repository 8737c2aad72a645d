"""A short descent by the evaluator's sweeps, before a large problem is annealed. JAX runs only this phase."""

from contextlib import suppress

import numpy as np

from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.selection import devices
from gpuvrp._errors import BackendError
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import checked_moves
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parallel import self_check
from gpuvrp._search.parameters import DESCENT_MOVES, DESCENT_NEAR, DESCENT_ROUNDS, DESCENT_SHARE, DESCENT_STOPS
from gpuvrp._structs import HARD_PENALTY


def descend(context: SearchContext, routes: Routes, device: str) -> Routes:
    problem, budget, began = context.problem, context.budget, context.budget.elapsed()

    def go_on(rounds: int) -> bool:
        in_time = budget.iterations is not None or budget.elapsed() - began < DESCENT_SHARE * budget.seconds
        return rounds < DESCENT_ROUNDS and in_time and not budget.must_stop()

    if problem.reload_count or problem.teams is not None:
        return routes
    if not go_on(0) or (problem.size < DESCENT_STOPS and device != "jax"):
        return routes
    near = np.ascontiguousarray(context.builder.near[:, :DESCENT_NEAR])
    # A GPU that fails here fails in the annealing too, which then says so.
    with suppress(BackendError):
        backend = "cpu" if context.settings.runner else devices.resolve(device, self_check.of_sweeps, budget.clock)
        with cuda.guarded():
            return context.sweeper(HARD_PENALTY, backend).descend([routes], checked_moves(DESCENT_MOVES), near, go_on)[
                0
            ]
    return routes
