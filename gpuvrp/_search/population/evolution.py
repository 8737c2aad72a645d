"""With time to spare, several solutions are annealed apart, and then take routes from each other.

One cooling fixes early on which stops share a route, and does so well in some places and badly in others. The exchange
of routes is after Nagata and Kobayashi (2010).
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.parameters import (
    CHILD_COLD,
    CHILD_HOT,
    CHILD_PER_STOP,
    INITIAL_SHARE,
    LARGEST_POPULATION,
    LEAST_PER_MEMBER,
    MEMBER_DIVISOR,
    POPULATION_LEAST_ROUTES,
    POPULATION_ROUNDS,
    POPULATION_STOPS,
    POPULATION_STOPS_TIMES_SIZE,
    RECEIVING_POWER,
    SMALLEST_POPULATION,
)
from gpuvrp._search.population.crossover import Child, crossover
from gpuvrp._search.population.exchanges import Exchange, best_exchanges
from gpuvrp._search.population.members import Member, StopValues
from gpuvrp._structs import BestFound, Limits, Schedule


def evolve_population(context: SearchContext, annealing: Annealing, initial_temperature: float) -> None:
    """Uses the whole budget if that is large enough, and if the rounds run on CPUs."""
    budget, rounds, state, stops = context.budget, annealing.rounds, annealing.state, len(context.problem.stops)
    if budget.may_end_early or budget.is_spent() or not isinstance(rounds, RegionRounds):
        return
    least_routes = max(POPULATION_LEAST_ROUTES, stops**2 / POPULATION_STOPS_TIMES_SIZE)
    if len(rounds.current.sizes) < least_routes or stops not in POPULATION_STOPS:
        return
    per_stop = annealing.iterations_left(budget) / stops
    size = _population_size(per_stop, rounds.width)
    if per_stop / size < LEAST_PER_MEMBER:
        return
    rounds = RegionRounds(state, rounds.improver, rounds.current, budget.iterations is None, apart=size)
    (annealing := Annealing(state, rounds, POPULATION_ROUNDS)).begin(budget)
    annealing.anneal(budget.part(INITIAL_SHARE), initial_temperature)
    bests = [(each.best, each.best_cost) for each in rounds.bests.values() if each.best and len(each.best.sizes)]
    if len(bests) > 1 and not budget.is_spent():
        _Evolution(context.cpu, rounds, bests).run(budget.part(1))


def _population_size(per_stop: float, width: int) -> int:
    """Each thread gets the same number of members."""
    size = np.clip(math.sqrt(per_stop / MEMBER_DIVISOR), SMALLEST_POPULATION, LARGEST_POPULATION)
    return width * max(1, int(size / width))


class _Trial(NamedTuple):
    receiver: int
    exchange: Exchange
    child: Child


class _Evolution:
    def __init__(self, cpu: CpuAnnealer, rounds: RegionRounds, solutions: list[tuple[Routes, float]]) -> None:
        self._cpu, self._rounds, self._state, self._failures = cpu, rounds, rounds.state, Counter[float]()
        self._values = StopValues(self._state, cpu, [routes for routes, _ in solutions])
        self._members = [self._member(routes, cost) for routes, cost in solutions]

    def _member(self, routes: Routes, cost: float) -> Member:
        return Member(routes, cost, self._values.reduced_costs(routes))

    def run(self, budget: Budget) -> None:
        members, random = self._members, self._state.random
        while not budget.is_spent():
            members.sort(key=lambda member: member.cost)
            # Ever fewer receive routes, and in the end only the best. All remain donors.
            count = max(1, math.ceil(len(members) * max(0, 1 - _progress(budget)) ** RECEIVING_POWER))
            receivers = np.resize(random.permutation(count), self._rounds.width)
            donors = (receivers + random.integers(1, len(members), len(receivers))) % len(members)
            self._cross(list(zip(receivers, donors)), budget)
            self._state.report()

    def _cross(self, pairs: list[tuple[int, int]], budget: Budget) -> None:
        """Each receiver is replaced by its cheapest child, if that is cheaper than itself."""
        state, members, parents = self._state, self._members, self._members.copy()
        trials = [
            _Trial(one, exchange, crossover(state, parents[one].routes, parents[other].routes, exchange))
            for one, other in pairs
            for exchange in best_exchanges(state.problem, parents[one], parents[other], self._failures, state.random)
        ]
        for (one, exchange, child), (new, gain) in zip(trials, self._annealed([each.child for each in trials], budget)):
            cost = parents[one].cost - gain
            if new is None or gain <= 1e-12 * abs(cost):
                self._failures[exchange.gain] += 1
            elif cost < members[one].cost:
                state.offer(routes := child.applied(parents[one].routes, new), cost)
                if len(routes.sizes):
                    members[one] = self._member(routes, cost)

    def _annealed(self, children: list[Child], budget: Budget) -> list[tuple[Routes | None, float]]:
        """Each child's routes, if they end feasible, and by how much they are cheaper than those that they replace."""
        state, builder = self._state, self._state.builder
        befores = self._cpu.load([builder.struct_values(each.before) | state.terms() for each in children])
        olds = befores.snapshot()[BestFound.cost]
        ends = np.cumsum([0, *(CHILD_PER_STOP * len(each.after.stops) for each in children)])
        counts, items = np.diff(ends.clip(0, max(1, budget.iterations_left(self._rounds.rate)))).tolist(), []
        for child, old, count in zip(children, olds, counts):
            own: StructValues = {
                Limits.penalties: self._rounds.penalties,
                BestFound.known_cost: old,
                Schedule.temperature: CHILD_HOT * state.scales.cost,
                Schedule.cooling: (CHILD_COLD / CHILD_HOT) ** (1 / max(count, 1)),
            }
            items.append(builder.struct_values(child.after, child.room) | state.terms() | own)
        outcomes = self._rounds.improver.improve(items, 1, counts, True, budget)
        budget.count(sum(outcome.iterations for outcome in outcomes))
        return [
            (each.best._replace(stops=child.after.stops[each.best.stops]), float(old - each.best_cost))
            if each.best is not None and old < math.inf
            else (None, 0.0)
            for child, old, each in zip(children, olds, outcomes)
        ]


def _progress(budget: Budget) -> float:
    """With a number of iterations, the clock must not shape the result."""
    return budget.share_used() if budget.iterations is None else budget.done / budget.iterations
