"""Taking routes out of a feasible solution, one after another, for as long as the rest can be made to serve all."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._backends import cpu_kernels
from gpuvrp._backends.batch import Item, Room
from gpuvrp._backends.cpu import run_all
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.parts import Part
from gpuvrp._search.regions import spatial_order
from gpuvrp._search.standing import Standing
from gpuvrp._search.start import FORBIDDING

_ENTRIES = "kernels.absences.seat_the_absent", "kernels.absences.call_the_roll"
# Iterations after which the threads compare; and, per stop, after which a search with no limit gives a route up.
_SLICE, _PATIENCE = 250, 100


def with_fewer(standing: Standing, cpu: CpuAnnealer, routes: Routes, fewest: int, budget: Budget) -> Iterator[Routes]:
    """Each thread tries by itself, and all go on from the first that succeeds."""
    packer, problem = standing.packer, standing.problem
    kernels = cpu_kernels.library(_ENTRIES, budget.clock, packer.links.signature, packer.links.module).kernels
    stops = spatial_order(problem, problem.stops)
    terms: Item = {
        Search.weights: np.full(len(standing.first_weights), FORBIDDING),
        Search.defers: 1,
        Search.absent: Room(len(stops)),
    }
    while len(routes.sizes) > fewest and not budget.is_spent():
        order, items = np.argsort(routes.sizes, kind="stable"), list[Item]()
        for thread in range(cpu.width):
            kept = routes.take(np.delete(order, thread % len(order)))
            item = packer.item(Part(stops, kept, vehicles_left(problem, kept)), len(kept.sizes))
            items.append({**item, **standing.terms(), **terms, Search.absences: np.zeros(len(stops))})
        batch, end = cpu.load(items), budget.done + _PATIENCE * len(stops)
        run_all(cpu.width, kernels["call_the_roll"], [(address,) for address in batch.addresses])
        absent: list[tuple[float, ...]] = []
        while (0,) not in absent:
            if budget.is_spent() or (budget.may_end_early and budget.done > end):
                return
            count = _SLICE if budget.iterations is None else min(_SLICE, budget.iterations - budget.done)
            absent = run_all(cpu.width, kernels["seat_the_absent"], [(address, count) for address in batch.addresses])
            budget.count(count)
        (local,) = cpu.unload(batch, False, [absent.index((0,))])
        yield (routes := local._replace(stops=stops[local.stops]))
