"""Balance depends on all routes at once, so it cannot be scored per route.

The search instead picks a target range, penalises each route that lies outside it, and then narrows the range.
"""

import math

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.verdict import judge
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan, Routes
from gpuvrp._model.visits import as_visits
from gpuvrp._rules.balance import Balanced, between
from gpuvrp._search.parameters import (
    BALANCE_FEW_STOPS,
    BALANCE_FIRST_STEP,
    BALANCE_FREE_SHARE,
    BALANCE_LONGER,
    BALANCE_SETUP_FACTOR,
    BALANCE_SHORTER,
    BALANCE_STAGES,
    BALANCE_STAGES_WHEN_FEW,
)
from gpuvrp._search.variants.searches import Report, Search


def search_balanced(
    search: Search, costing: Costing, problem: ProblemData, initial: Routes | None, budget: Budget, report: Report
) -> Routes:
    if not Balanced.applies(problem):
        return search(problem, initial, budget, report)
    is_small, random = len(problem.stops) <= BALANCE_FEW_STOPS, np.random.default_rng(0)
    stages, step, floor, ceiling = (
        BALANCE_STAGES_WHEN_FEW if is_small else BALANCE_STAGES,
        BALANCE_FIRST_STEP,
        0.0,
        math.inf,
    )
    best, least = initial, (math.inf, math.inf) if initial is None else _rank(problem, costing, initial)
    # When the first search began, and when it had a solution.
    times = [budget.elapsed()]

    def note_progress(*_: object) -> None:
        times[1:] = times[1:] or [budget.elapsed()]
        report(None, math.inf)

    for stage in range(stages):
        share = (1 + (stage == stages - 1)) / (stages + 1 - stage) if stage or is_small else BALANCE_FREE_SHARE
        if stage and budget.iterations is None:
            if (setup := times[-1] - times[0]) > budget.seconds_left():
                break
            share = max(share, BALANCE_SETUP_FACTOR * setup / budget.seconds_left())
        found = search(between(problem, floor, ceiling), best, budget.part(min(1, share)), note_progress)
        step *= BALANCE_LONGER if (rank := _rank(problem, costing, found)) < least else BALANCE_SHORTER
        if best is None or rank < least:
            best, least = found, rank
            report(*((None, math.inf) if rank[0] else (best, rank[1])))
        visited, routes = as_visits(Plan(problem, best))
        sizes = Balanced(visited, costing.relax).sizes(routes)
        if budget.is_spent() or not len(sizes) or not np.isfinite(sizes).all():
            break
        if is_small:  # Few routes can be balanced in few ways, which may lie far apart.
            floor, ceiling = np.sort(random.uniform(0.3, 1.2, 2) * sizes.max())
            floor = ceiling if stage % 2 else floor
        else:
            step = min(step, 0.5) if step > 0.004 else BALANCE_FIRST_STEP / 3
            ceiling = sizes.max() * (1 - step)
            floor = min(ceiling, sizes.min() + step * sizes.max())
    assert best is not None
    return best


def _rank(problem: ProblemData, costing: Costing, routes: Routes) -> tuple[float, float]:
    verdict = judge(Plan(problem, routes), costing)
    return len(verdict.violations), verdict.cost
