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
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.parameters import (
    CHILD_COLD,
    CHILD_HOT,
    CHILD_PER_STOP,
    LARGEST_POPULATION,
    POPULATION_INITIAL_SHARE,
    POPULATION_LEAST_PER_PAIR,
    POPULATION_LEAST_PER_STOP,
    POPULATION_LEAST_ROUTES,
    POPULATION_LEAST_STOPS,
    POPULATION_ROUNDS,
    SMALLEST_POPULATION,
)
from gpuvrp._search.population.crossover import Offspring, crossover
from gpuvrp._search.state import SearchState
from gpuvrp._structs import BestFound, Limits, Schedule


@dataclass
class _Member:
    routes: Routes
    cost: float


def evolve_population(context: SearchContext, annealing: Annealing, initial_temperature: float) -> None:
    """Uses the whole budget if that is large enough for a population, and if the rounds run on this machine's CPU."""
    budget, rounds = context.budget, annealing.rounds
    if (
        budget.may_end_early
        or budget.is_spent()
        or not (isinstance(rounds, RegionRounds) and rounds.improver is context.cpu)
    ):
        return
    iterations = annealing.iterations_left(budget)
    size = _population_size(rounds.current, len(context.problem.stops), iterations, context.settings.threads)
    if size > 1:
        _evolve(annealing.state, context.cpu, rounds.current, size, budget, initial_temperature)


def _population_size(routes: Routes, stops: int, iterations: float, threads: int) -> int:
    """How many solutions so many iterations are best spent on."""
    per_stop = iterations / stops
    is_small = len(routes.sizes) < POPULATION_LEAST_ROUTES or stops < POPULATION_LEAST_STOPS
    if is_small or per_stop < max(POPULATION_LEAST_PER_STOP, POPULATION_LEAST_PER_PAIR * stops):
        return 1
    return threads * math.ceil(
        int(np.clip(1.3 * math.sqrt(per_stop / stops), SMALLEST_POPULATION, LARGEST_POPULATION)) / threads
    )


def _evolve(
    state: SearchState, cpu: CpuAnnealer, routes: Routes, size: int, budget: Budget, initial_temperature: float
) -> None:
    """Ends early if fewer than two of the solutions are feasible."""
    rounds = RegionRounds(state, cpu, routes, budget.iterations is None, apart=size)
    annealing = Annealing(state, rounds, POPULATION_ROUNDS)
    annealing.begin(budget)
    annealing.anneal(budget.part(POPULATION_INITIAL_SHARE), initial_temperature)
    members = [_Member(each.best, each.best_cost) for each in rounds.bests.values() if each.best]
    rest, random = budget.part(1), state.random
    while sum(len(member.routes.sizes) > 0 for member in members) == len(members) > 1 and not rest.is_spent():
        members.sort(key=lambda member: member.cost)
        # Ever fewer are improved, and in the end only the best. All remain donors.
        alive = max(1, math.ceil(len(members) * (1 - _progress(rest))))
        receivers = np.resize(random.permutation(alive), cpu.width).tolist()
        donors = (receivers + random.integers(1, len(members), size=cpu.width)) % len(members)
        children = [
            crossover(state, members[one].routes, members[other].routes) for one, other in zip(receivers, donors)
        ]
        _anneal(state, cpu, children, [members[one] for one in receivers], {Limits.penalties: rounds.penalties}, rest)
        state.report()


def _progress(budget: Budget) -> float:
    """With a number of iterations, the clock must not shape the result."""
    return budget.share_used() if budget.iterations is None else budget.done / budget.iterations


def _anneal(
    state: SearchState,
    cpu: CpuAnnealer,
    children: list[Offspring],
    receivers: list[_Member],
    penalties: StructValues,
    budget: Budget,
) -> None:
    """Each receiver becomes its child, if that ends cheaper."""
    builder, costs = state.builder, [receiver.cost for receiver in receivers]
    olds = cpu.load([builder.struct_values(offspring.before) | state.terms() for offspring in children]).snapshot()[
        BestFound.cost
    ]
    count = CHILD_PER_STOP * sum(len(offspring.after.stops) for offspring in children) // len(children)
    if budget.iterations is not None:
        count = min(count, -(-(budget.iterations - budget.done) // len(children)))
    cooling: StructValues = {
        Schedule.temperature: CHILD_HOT * state.scales.cost,
        Schedule.cooling: (CHILD_COLD / CHILD_HOT) ** (1 / count),
    }
    items = [
        builder.struct_values(offspring.after, offspring.room)
        | state.terms()
        | penalties
        | cooling
        | {BestFound.known_cost: old}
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
