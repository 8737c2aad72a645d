"""With time to spare, several solutions are annealed apart, and then take routes from each other.

One cooling fixes early on which stops share a route, and does so well in some places and badly in others. The exchange
of routes is after Nagata and Kobayashi (2010).
"""

import math
from collections import Counter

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
    MEMBER_DIVISOR,
    POPULATION_LEAST_PER_STOP,
    POPULATION_LEAST_ROUTES,
    POPULATION_LEAST_STOPS,
    POPULATION_ROUNDS,
    RECEIVING_POWER,
)
from gpuvrp._search.population.crossover import Child, crossover
from gpuvrp._search.population.exchanges import best_exchanges
from gpuvrp._search.population.members import Member, StopValues
from gpuvrp._structs import BestFound, Limits, Schedule


def evolve_population(context: SearchContext, annealing: Annealing, initial_temperature: float) -> None:
    """Uses the whole budget if that is large enough, and if the rounds run on this machine's CPUs."""
    budget, rounds, state, stops = context.budget, annealing.rounds, annealing.state, len(context.problem.stops)
    if budget.may_end_early or budget.is_spent() or not isinstance(rounds, RegionRounds):
        return
    per_stop, threads = annealing.iterations_left(budget) / stops, context.settings.threads
    is_small = len(rounds.current.sizes) < POPULATION_LEAST_ROUTES or stops < POPULATION_LEAST_STOPS
    if is_small or per_stop < POPULATION_LEAST_PER_STOP or rounds.improver is not context.cpu:
        return
    size = threads * math.ceil(min(int(math.sqrt(per_stop / MEMBER_DIVISOR)), LARGEST_POPULATION) / threads)
    rounds = RegionRounds(state, context.cpu, rounds.current, budget.iterations is None, apart=size)
    (annealing := Annealing(state, rounds, POPULATION_ROUNDS)).begin(budget)
    annealing.anneal(budget.part(INITIAL_SHARE), initial_temperature)
    bests = [(each.best, each.best_cost) for each in rounds.bests.values() if each.best and len(each.best.sizes)]
    if len(bests) > 1 and not budget.is_spent():
        _Evolution(context.cpu, rounds, bests).run(budget.part(1))


class _Evolution:
    def __init__(self, cpu: CpuAnnealer, rounds: RegionRounds, solutions: list[tuple[Routes, float]]) -> None:
        self._cpu, self._rounds, self._state, self._failures = cpu, rounds, rounds.state, Counter[float]()
        self._values = StopValues(self._state, cpu, [routes for routes, _ in solutions])
        self._members = [Member(routes, cost, self._values.reduced_costs(routes)) for routes, cost in solutions]

    def run(self, budget: Budget) -> None:
        members, random = self._members, self._state.random
        while not budget.is_spent():
            members.sort(key=lambda member: member.cost)
            # Ever fewer receive routes, and in the end only the best. All remain donors.
            count = max(1, math.ceil(len(members) * max(0, 1 - _progress(budget)) ** RECEIVING_POWER))
            receivers = np.resize(random.permutation(count), self._cpu.width)
            donors = (receivers + random.integers(1, len(members), len(receivers))) % len(members)
            self._cross([(members[one], members[other]) for one, other in zip(receivers, donors)], budget)
            self._state.report()

    def _cross(self, pairs: list[tuple[Member, Member]], budget: Budget) -> None:
        """Each receiver is replaced by its cheapest child, if that is cheaper than itself."""
        state = self._state
        trials = [
            (
                receiver,
                receiver.routes,
                receiver.cost,
                exchange,
                crossover(state, receiver.routes, donor.routes, exchange),
            )
            for receiver, donor in pairs
            for exchange in best_exchanges(state.problem, receiver, donor, self._failures, state.random)
        ]
        outcomes = self._annealed([child for *_, child in trials], budget)
        for (member, routes, cost, exchange, child), (new, gain) in zip(trials, outcomes):
            if new is None or gain <= 1e-12 * abs(cost):
                self._failures[exchange.gain] += 1
            elif cost - gain < member.cost:
                routes = child.applied(routes, new)
                state.offer(routes, cost - gain)
                if len(routes.sizes):
                    member.routes, member.cost, member.reduced_costs = (
                        routes,
                        cost - gain,
                        self._values.reduced_costs(routes),
                    )

    def _annealed(self, children: list[Child], budget: Budget) -> list[tuple[Routes | None, float]]:
        """Each child's routes, if they end feasible, and by how much they are cheaper than those that they replace."""
        state, builder, most = self._state, self._state.builder, math.ceil(self._left(budget) / len(children))
        befores = self._cpu.load([builder.struct_values(each.before) | state.terms() for each in children])
        olds = befores.snapshot()[BestFound.cost]
        counts, items = [min(CHILD_PER_STOP * len(each.after.stops), most) for each in children], []
        for child, old, count in zip(children, olds, counts):
            own: StructValues = {
                Limits.penalties: self._rounds.penalties,
                BestFound.known_cost: old,
                Schedule.temperature: CHILD_HOT * state.scales.cost,
                Schedule.cooling: (CHILD_COLD / CHILD_HOT) ** (1 / count),
            }
            items.append(builder.struct_values(child.after, child.room) | state.terms() | own)
        outcomes = self._cpu.improve(items, 1, counts, True, budget)
        budget.count(sum(outcome.iterations for outcome in outcomes))
        return [
            (each.best._replace(stops=child.after.stops[each.best.stops]), float(old - each.best_cost))
            if each.best is not None and old < math.inf
            else (None, 0.0)
            for child, old, each in zip(children, olds, outcomes)
        ]

    def _left(self, budget: Budget) -> float:
        return max(
            1,
            budget.seconds_left() * self._rounds.rate if budget.iterations is None else budget.iterations - budget.done,
        )


def _progress(budget: Budget) -> float:
    """With a number of iterations, the clock must not shape the result."""
    return budget.share_used() if budget.iterations is None else budget.done / budget.iterations
