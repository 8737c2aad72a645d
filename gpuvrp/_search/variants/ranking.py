"""Serving what can be served: plans rank by the priority served, then by the stops served, and then by cost.

Each stop gets a prize so large that it outweighs all that ranks below it.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._compiler import plain
from gpuvrp._compiler.costing import Costing
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._rules.replanning import fixed_stops
from gpuvrp._search.parameters import RANK_MARGIN, RANK_SAMPLE
from gpuvrp._search.regions import with_twins
from gpuvrp._search.variants.searches import Report, Search


class Ranks(NamedTuple):
    """The least prize that stands for a rank; a usual cost of a short route; and per place its priority, or NaN."""

    unit: float
    usual: float
    priorities: Floats


def search_ranked(
    search: Search,
    costing: Costing,
    barred: Integers,
    problem: ProblemData,
    initial: Routes | None,
    budget: Budget,
    report: Report,
) -> Routes:
    """The `barred` stops are known not to fit."""
    ranked = only(problem, np.setdiff1d(problem.stops, with_twins(problem, barred)))
    if not len(ranked.stops):
        return Routes.of([], [])
    is_ranked = np.isinf(problem.column("prize"))
    is_ranked[fixed_stops(problem)] = False
    (unit, usual), priorities = _sizes(ranked, costing), _priorities(problem)
    ranks = np.where(is_ranked, unit * (1 + (len(ranked.stops) + 1) * priorities), 0)
    ranked.stop_columns = problem.stop_columns | {"prize": np.where(is_ranked, ranks, problem.column("prize"))}
    ranked.declare("ranks", Ranks(unit, usual, np.where(is_ranked, priorities, np.nan)))
    lost = np.where(is_ranked, 0, problem.column("prize"))[np.setdiff1d(barred, fixed_stops(problem)).astype(int)].sum()

    def report_cost(routes: Routes | None, cost: float) -> None:
        report(routes, cost if routes is None else float(cost - ranks[unassigned(ranked, routes)].sum() + lost))

    start = initial and initial.without(~np.isin(np.arange(problem.size), [*ranked.stops, *problem.depots]))
    return search(ranked, start, budget, report_cost)


def only(problem: ProblemData, stops: Integers) -> ProblemData:
    """The problem as if it had no other stops. All keep their numbers."""
    fewer = copy.copy(problem)
    vars(fewer)["stops"] = stops.astype(np.int32)
    return fewer


def _priorities(problem: ProblemData) -> Floats:
    """As whole numbers that are as small as may be. A group has that of its highest stop."""
    if "priority" not in problem.declared:
        return np.zeros(problem.size)
    given = problem.column("priority").copy()
    np.maximum.at(given, problem.leaders, given)
    steps = np.rint(given[problem.leaders] * 1000).astype(np.int64)
    return steps / max(1, np.gcd.reduce(steps[problem.stops]))


def _sizes(problem: ProblemData, costing: Costing) -> tuple[float, float]:
    """More than any two plans differ by in cost, as far as a sample of routes shows; and what one stop alone costs."""
    random, stops, table = np.random.default_rng(0), problem.stops, problem.profiles
    count = max(min(RANK_SAMPLE, 4 + len(stops) // 2), 4 * min(len(table.usable), 4), len(table.usable))
    sizes = np.minimum(len(stops), 1 + np.arange(count) % 4).astype(np.int32)
    drawn = np.resize(random.permutation(stops), sizes.sum())
    routes = Routes(drawn, sizes, np.resize(table.usable, count).astype(np.int32))
    functions, costs = costing.functions(problem), np.zeros(count)
    for number, cost in enumerate(plain.costs(functions[0], problem, routes)):
        costs[number] = abs(cost) if math.isfinite(cost) else 0
    largest = costs.max()
    if balance := problem.declared.get("balance"):
        largest += (balance.longest + balance.spread) * (
            1 + problem.longest_leg + problem.column("service").max() + np.ptp(problem.column("earliest"))
        )
    prizes = problem.column("prize")[stops]
    return 2.0 ** math.ceil(
        math.log2(RANK_MARGIN * len(stops) * largest + 2 * prizes[np.isfinite(prizes)].sum() or 1)
    ), float(np.median(costs[::4]))
