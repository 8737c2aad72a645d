"""Taking routes out of a feasible solution, one after another, for as long as the rest can be made to serve all."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._backends.cpu import loader
from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.memory.struct_array import Buffer, StructValues
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.initial.start import HARD_PENALTY
from gpuvrp._search.regions import spatial_order
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem

_ENTRIES = "kernels.search.absences.reinsert_unassigned", "kernels.search.absences.collect_unassigned"
# Iterations after which the threads compare; and, per stop, after which a search with no limit gives a route up.
_SLICE, _PATIENCE = 250, 100


def with_fewer(state: SearchState, cpu: CpuAnnealer, routes: Routes, fewest: int, budget: Budget) -> Iterator[Routes]:
    """Each thread tries by itself, and all go on from the first that succeeds."""
    builder, problem = state.builder, state.problem
    kernels = loader.library(_ENTRIES, budget.clock, builder.links.signature, builder.links.module).kernels
    stops = spatial_order(problem, problem.stops)
    terms: StructValues = {
        Search.penalties: np.full(len(state.first_penalties), HARD_PENALTY),
        Search.defers: 1,
        Search.absent: Buffer(len(stops)),
    }
    while len(routes.sizes) > fewest and not budget.is_spent():
        order, items = np.argsort(routes.sizes, kind="stable"), list[StructValues]()
        for thread in range(cpu.width):
            kept = routes.take(np.delete(order, thread % len(order)))
            item = builder.struct_values(Subproblem(stops, kept, vehicles_left(problem, kept)), len(kept.sizes))
            items.append({**item, **state.terms(), **terms, Search.absences: np.zeros(len(stops))})
        batch, end = cpu.load(items), budget.done + _PATIENCE * len(stops)
        run_all(cpu.width, kernels["collect_unassigned"], [(address,) for address in batch.addresses])
        absent: list[tuple[float, ...]] = []
        while (0,) not in absent:
            if budget.is_spent() or (budget.may_end_early and budget.done > end):
                return
            count = _SLICE if budget.iterations is None else min(_SLICE, budget.iterations - budget.done)
            absent = run_all(
                cpu.width, kernels["reinsert_unassigned"], [(address, count) for address in batch.addresses]
            )
            budget.count(count)
        (local,) = cpu.unload(batch, False, [absent.index((0,))])
        yield (routes := local._replace(stops=stops[local.stops]))
