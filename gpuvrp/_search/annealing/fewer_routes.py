"""Taking routes out of a feasible solution, one after another, for as long as the rest can be made to serve all."""

import math
from collections.abc import Iterator

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.memory.struct_array import Buffer, StructValues
from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parameters import ABSENCE_PATIENCE, ABSENCE_SLICE, FEWER_ROUTES_SHARE, LEAST_FOR_ABSENCES
from gpuvrp._search.regions import spatial_order
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._structs import HARD_PENALTY, Absences, Limits, Loading

_ENTRIES = "kernels.search.absences.reinsert_unassigned", "kernels.search.absences.collect_unassigned"


def remove_routes(context: SearchContext, annealing: Annealing) -> None:
    """Dissolve the shortest route and make the rest feasible again, for as long as that works."""
    problem, phase, state = context.problem, context.budget.part(FEWER_ROUTES_SHARE), annealing.state
    fewest = max([1, *(math.ceil(rule.fewest_routes() - 1e-9) for rule in context.program.rules)])
    if state.best is None:
        annealing.seek_feasible(phase, annealing.rounds.current)
    suits_absences = len(problem.fleet) == 1 and problem.size > LEAST_FOR_ABSENCES and not problem.reload_count
    if state.best is not None and suits_absences:
        for routes in _by_absences(state, context.cpu, state.best, fewest, phase):
            annealing.rounds.restart(routes)
            annealing.rounds.run(phase, 0, 1, 1)
        fewest = len(state.best.sizes)
    while state.best is not None and len(state.best.sizes) > fewest and not phase.is_spent():
        kept = state.best.take(np.argsort(state.best.sizes, kind="stable")[1:])
        state.most_routes = len(kept.sizes)
        if not annealing.seek_feasible(phase, kept):
            break
    if state.best is not None:
        state.most_routes = len(state.best.sizes)
        annealing.rounds.restart(state.best)


def _by_absences(state: SearchState, cpu: CpuAnnealer, routes: Routes, fewest: int, budget: Budget) -> Iterator[Routes]:
    """Each thread tries by itself, and all go on from the first that succeeds."""
    builder, problem = state.builder, state.problem
    kernels = cpu.loader.library(_ENTRIES, builder.links.signature, builder.links.module).kernels
    stops = spatial_order(problem, problem.stops)
    terms: StructValues = {
        Limits.penalties: np.full(len(state.first_penalties), HARD_PENALTY),
        Loading.defers: 1,
        Absences.stops: Buffer(len(stops)),
    }
    while len(routes.sizes) > fewest and not budget.is_spent():
        order, items = np.argsort(routes.sizes, kind="stable"), list[StructValues]()
        for thread in range(cpu.width):
            kept = routes.take(np.delete(order, thread % len(order)))
            item = builder.struct_values(Subproblem(stops, kept, vehicles_left(problem, kept)), len(kept.sizes))
            items.append({**item, **state.terms(), **terms, Absences.counters: np.zeros(len(stops))})
        batch, end = cpu.load(items), budget.done + ABSENCE_PATIENCE * len(stops)
        run_all(cpu.width, kernels["collect_unassigned"], [(address,) for address in batch.addresses])
        absent: list[tuple[float, ...]] = []
        while (0,) not in absent:
            if budget.is_spent() or (budget.may_end_early and budget.done > end):
                return
            count = ABSENCE_SLICE if budget.iterations is None else min(ABSENCE_SLICE, budget.iterations - budget.done)
            absent = run_all(
                cpu.width, kernels["reinsert_unassigned"], [(address, count) for address in batch.addresses]
            )
            budget.count(count)
        (local,) = cpu.unload(batch, False, [absent.index((0,))])
        yield (routes := local._replace(stops=stops[local.stops]))
