"""With time to spare, several solutions are annealed apart, and then take groups of routes from each other.

One cooling fixes early on which stops share a route. The exchange is after Nagata and Kobayashi (2010); here only the
routes that it disturbs are annealed again.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpuvrp._backends.batch import Item
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing import Annealing
from gpuvrp._search.crossing import Cross, crossed
from gpuvrp._search.region_rounds import RegionRounds
from gpuvrp._search.standing import Standing

# With fewer iterations per stop than the first number, or than the second times the stops, one cooling does better.
_LEAST_PER_STOP, _LEAST_PER_PAIR = 4000, 16
# With fewer routes or stops, an exchange disturbs them all.
_LEAST_ROUTES, _LEAST_STOPS = 4, 50
# The share of the budget in which the solutions are annealed apart, the rounds of that, and how many they are.
_FOUNDING_SHARE, _FOUNDING_ROUNDS, _FEWEST, _MOST = 0.4, 12, 4, 24
# The annealing after an exchange: iterations per stop, and temperatures. A hotter one forgets what was received.
_PER_STOP, _HOT, _COLD = 20, 0.6, 0.05


@dataclass
class _Member:
    routes: Routes
    cost: float


def population(routes: Routes, stops: int, iterations: float, threads: int) -> int:
    """How many solutions so many iterations are best spent on."""
    per_stop = iterations / stops
    is_small = len(routes.sizes) < _LEAST_ROUTES or stops < _LEAST_STOPS
    if is_small or per_stop < max(_LEAST_PER_STOP, _LEAST_PER_PAIR * stops):
        return 1
    return threads * math.ceil(int(np.clip(1.3 * math.sqrt(per_stop / stops), _FEWEST, _MOST)) / threads)


def breed(standing: Standing, cpu: CpuAnnealer, routes: Routes, size: int, budget: Budget, warmth: float) -> None:
    """Ends early if fewer than two of the solutions are feasible."""
    rounds = RegionRounds(standing, cpu, routes, budget.iterations is None, apart=size)
    annealing = Annealing(standing, rounds, _FOUNDING_ROUNDS)
    annealing.begin(budget)
    annealing.anneal(budget.part(_FOUNDING_SHARE), warmth)
    members = [_Member(each.best, each.best_cost) for each in rounds.bests.values() if each.best]
    rest, random = budget.part(1), standing.random
    while sum(len(member.routes.sizes) > 0 for member in members) == len(members) > 1 and not rest.is_spent():
        members.sort(key=lambda member: member.cost)
        # Ever fewer are improved, and in the end only the best. All go on giving.
        alive = max(1, math.ceil(len(members) * (1 - _progress(rest))))
        takers = np.resize(random.permutation(alive), cpu.width).tolist()
        givers = (takers + random.integers(1, len(members), size=cpu.width)) % len(members)
        crosses = [crossed(standing, members[one].routes, members[other].routes) for one, other in zip(takers, givers)]
        _anneal(standing, cpu, crosses, [members[one] for one in takers], {Search.weights: rounds.weights}, rest)
        standing.report()


def _progress(budget: Budget) -> float:
    """With a number of iterations, the clock must not shape the result."""
    return budget.share_used() if budget.iterations is None else budget.done / budget.iterations


def _anneal(
    standing: Standing, cpu: CpuAnnealer, crosses: list[Cross], takers: list[_Member], prices: Item, budget: Budget
) -> None:
    """Each taker becomes its child, if that ends cheaper."""
    packer, costs = standing.packer, [taker.cost for taker in takers]
    olds = cpu.load([packer.item(cross.before) | standing.terms() for cross in crosses]).state()[Search.best_cost]
    count = _PER_STOP * sum(len(cross.after.stops) for cross in crosses) // len(crosses)
    if budget.iterations is not None:
        count = min(count, -(-(budget.iterations - budget.done) // len(crosses)))
    cooling: Item = {Search.temperature: _HOT * standing.scales.cost, Search.cooling: (_COLD / _HOT) ** (1 / count)}
    items = [
        packer.item(cross.after, cross.room) | standing.terms() | prices | cooling | {Search.known_cost: old}
        for cross, old in zip(crosses, olds)
    ]
    outcomes = cpu.improve(items, 1, [count] * len(items), True, budget)
    budget.count(sum(outcome.iterations for outcome in outcomes))
    for cross, taker, cost, old, outcome in zip(crosses, takers, costs, olds, outcomes):
        if outcome.best is not None and outcome.best_cost < old < math.inf:
            cost += outcome.best_cost - old
            if cost < taker.cost:
                found = outcome.best._replace(stops=cross.after.stops[outcome.best.stops])
                taker.routes, taker.cost = Routes.join([cross.untouched, found]), cost
                standing.offer(taker.routes, cost)
