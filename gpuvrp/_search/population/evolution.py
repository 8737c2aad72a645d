"""With time to spare, several solutions are annealed apart, and then take groups of routes from each other.

One cooling fixes early on which stops share a route. The exchange is after Nagata and Kobayashi (2010); here only the
routes that it disturbs are annealed again.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.population.crossover import Offspring, crossover
from gpuvrp._search.state import SearchState

# With fewer iterations per stop than the first number, or than the second times the stops, one cooling does better.
_LEAST_PER_STOP, _LEAST_PER_PAIR = 4000, 16
# With fewer routes or stops, an exchange disturbs them all.
_LEAST_ROUTES, _LEAST_STOPS = 4, 50
# The share of the budget in which the solutions are annealed apart, the rounds of that, and how many they are.
_INITIAL_SHARE, _INITIAL_ROUNDS, _FEWEST, _MOST = 0.4, 12, 4, 24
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


def evolve(
    state: SearchState, cpu: CpuAnnealer, routes: Routes, size: int, budget: Budget, initial_temperature: float
) -> None:
    """Ends early if fewer than two of the solutions are feasible."""
    rounds = RegionRounds(state, cpu, routes, budget.iterations is None, apart=size)
    annealing = Annealing(state, rounds, _INITIAL_ROUNDS)
    annealing.begin(budget)
    annealing.anneal(budget.part(_INITIAL_SHARE), initial_temperature)
    members = [_Member(each.best, each.best_cost) for each in rounds.bests.values() if each.best]
    rest, random = budget.part(1), state.random
    while sum(len(member.routes.sizes) > 0 for member in members) == len(members) > 1 and not rest.is_spent():
        members.sort(key=lambda member: member.cost)
        # Ever fewer are improved, and in the end only the best. All go on giving.
        alive = max(1, math.ceil(len(members) * (1 - _progress(rest))))
        receivers = np.resize(random.permutation(alive), cpu.width).tolist()
        donors = (receivers + random.integers(1, len(members), size=cpu.width)) % len(members)
        children = [
            crossover(state, members[one].routes, members[other].routes) for one, other in zip(receivers, donors)
        ]
        _anneal(state, cpu, children, [members[one] for one in receivers], {Search.penalties: rounds.penalties}, rest)
        state.report()


def _progress(budget: Budget) -> float:
    """With a number of iterations, the clock must not shape the result."""
    return budget.share_used() if budget.iterations is None else budget.done / budget.iterations


def _anneal(
    state: SearchState,
    cpu: CpuAnnealer,
    children: list[Offspring],
    receivers: list[_Member],
    prices: StructValues,
    budget: Budget,
) -> None:
    """Each receiver becomes its child, if that ends cheaper."""
    builder, costs = state.builder, [receiver.cost for receiver in receivers]
    olds = cpu.load([builder.struct_values(offspring.before) | state.terms() for offspring in children]).snapshot()[
        Search.best_cost
    ]
    count = _PER_STOP * sum(len(offspring.after.stops) for offspring in children) // len(children)
    if budget.iterations is not None:
        count = min(count, -(-(budget.iterations - budget.done) // len(children)))
    cooling: StructValues = {
        Search.temperature: _HOT * state.scales.cost,
        Search.cooling: (_COLD / _HOT) ** (1 / count),
    }
    items = [
        builder.struct_values(offspring.after, offspring.room)
        | state.terms()
        | prices
        | cooling
        | {Search.known_cost: old}
        for offspring, old in zip(children, olds)
    ]
    outcomes = cpu.improve(items, 1, [count] * len(items), True, budget)
    budget.count(sum(outcome.iterations for outcome in outcomes))
    for offspring, receiver, cost, old, outcome in zip(children, receivers, costs, olds, outcomes):
        if outcome.best is not None and outcome.best_cost < old < math.inf:
            cost += outcome.best_cost - old
            if cost < receiver.cost:
                found = outcome.best._replace(stops=offspring.after.stops[outcome.best.stops])
                receiver.routes, receiver.cost = Routes.join([offspring.untouched, found]), cost
                state.offer(receiver.routes, cost)
