"""With time to spare, the search anneals one solution or several, and then improves them group by group of routes.

A group is either solved again, or takes routes from another solution, after Nagata and Kobayashi (2010).
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.parameters import (
    CHILD_COLD,
    CHILD_PER_STOP,
    CROSSOVER_SHARE,
    CROSSOVER_SHARE_ALONE,
    GROUP_EFFORT,
    GROUP_LEAST_ROUTES,
    GROUP_MOST_PER_STOP,
    GROUP_STOPS,
    GROUPS_LEAST_PER_STOP,
    INITIAL_SHARE,
    INITIAL_SHARE_ALONE,
    KEPT_DONORS,
    LARGEST_POPULATION,
    MEMBER_PER_PAIR,
    POPULATION_LEAST_PER_STOP,
    POPULATION_LEAST_ROUTES,
    POPULATION_LEAST_STOPS,
    POPULATION_ROUNDS,
    SMALLEST_POPULATION,
)
from gpuvrp._search.population.crossover import crossover
from gpuvrp._search.population.groups import groups_of
from gpuvrp._search.population.offspring import Offspring, with_group
from gpuvrp._structs import BestFound, Limits, Schedule


@dataclass
class _Member:
    routes: Routes
    cost: float


def evolve_population(context: SearchContext, annealing: Annealing, initial_temperature: float) -> None:
    """Uses the whole budget if that is large enough, and if the rounds run on CPUs."""
    budget, rounds, problem, state = context.budget, annealing.rounds, context.problem, annealing.state
    if budget.may_end_early or budget.is_spent() or not isinstance(rounds, RegionRounds):
        return
    per_stop = annealing.iterations_left(budget) / len(problem.stops)
    size = _population_size(rounds.current, len(problem.stops), per_stop, context.settings.threads)
    # A group has no stages of prizes, without which optional stops find no good routes.
    is_large = len(rounds.current.sizes) >= 2 * GROUP_LEAST_ROUTES and len(problem.stops) >= 2 * GROUP_STOPS[0]
    has_groups = (
        is_large and per_stop >= GROUPS_LEAST_PER_STOP and np.isinf(problem.column("prize")[problem.orders]).all()
    )
    if size > 1 and rounds.improver is context.cpu:
        rounds = RegionRounds(state, context.cpu, rounds.current, budget.iterations is None, apart=size)
        (annealing := Annealing(state, rounds, POPULATION_ROUNDS)).begin(budget)
        annealing.anneal(budget.part(INITIAL_SHARE), initial_temperature)
        members = [_Member(each.best, each.best_cost) for each in rounds.bests.values() if each.best]
    elif has_groups:
        annealing.anneal(budget.part(INITIAL_SHARE_ALONE), initial_temperature)
        members = [_Member(state.best, state.best_cost)] if state.best else []
    else:
        return
    if len(members) > (not has_groups) and all(len(member.routes.sizes) for member in members):
        _Evolution(context, rounds, members, per_stop * has_groups).run(budget.part(1))


def _population_size(routes: Routes, stops: int, per_stop: float, threads: int) -> int:
    """How many solutions so many iterations for each stop are best spent on."""
    size = int(
        min(INITIAL_SHARE * per_stop / (MEMBER_PER_PAIR * stops), 1.3 * math.sqrt(per_stop / stops), LARGEST_POPULATION)
    )
    is_small = len(routes.sizes) < POPULATION_LEAST_ROUTES or stops < POPULATION_LEAST_STOPS
    if is_small or per_stop < POPULATION_LEAST_PER_STOP or size < SMALLEST_POPULATION:
        return 1
    return threads * math.ceil(size / threads)


class _Evolution:
    def __init__(self, context: SearchContext, rounds: RegionRounds, members: list[_Member], per_stop: float) -> None:
        """`per_stop` is the whole search's, or 0 if no groups are to be solved again."""
        self._cpu, self._rounds, self._state, self._members, self._per_stop = (
            context.cpu,
            rounds,
            rounds.state,
            members,
            per_stop,
        )
        # Children that were dearer than their parents may still have some better routes.
        self._losers = deque[Routes](maxlen=KEPT_DONORS)

    def run(self, budget: Budget) -> None:
        members, random, crossed = self._members, self._state.random, 0
        share = 1 if not self._per_stop else CROSSOVER_SHARE if members[1:] else CROSSOVER_SHARE_ALONE
        share *= self._rounds.improver is self._cpu
        while not budget.is_spent():
            members.sort(key=lambda member: member.cost)
            # Ever fewer are improved, and in the end only the best. All remain donors.
            alive, before = max(1, math.ceil(len(members) * (1 - _progress(budget)))), budget.done
            if share == 1 or (crossed < share * budget.done and (members[1:] or self._losers)):
                self._cross([members[at] for at in np.resize(random.permutation(alive), self._cpu.width)], budget)
                crossed += budget.done - before
            elif not self._solve_groups(members[int(alive * random.random() ** 2)], budget):
                return
            self._state.report()

    def _cross(self, parents: list[_Member], budget: Budget) -> None:
        random, children, olds = self._state.random, [], [(parent.routes, parent.cost) for parent in parents]
        for parent in parents:
            donors = [*(member.routes for member in self._members if member is not parent), *self._losers]
            children.append(crossover(self._state, parent.routes, donors[random.integers(len(donors))]))
        for parent, (routes, cost), child, (new, gain) in zip(
            parents, olds, children, self._annealed(children, CHILD_PER_STOP, budget)
        ):
            if new is not None and cost - gain < parent.cost and gain > 0:
                self._replace(parent, with_group(routes, child.before.routes, new), cost - gain)

    def _solve_groups(self, parent: _Member, budget: Budget) -> bool:
        """Gives whether it has any."""
        per_stop = min(self._per_stop * self._state.random.uniform(*GROUP_EFFORT), GROUP_MOST_PER_STOP)
        children = groups_of(self._state, parent.routes, self._rounds.improver.width, per_stop)
        for child, (new, gain) in zip(children, self._annealed(children, per_stop, budget) if children else ()):
            if new is not None and gain > 0:
                self._replace(parent, with_group(parent.routes, child.before.routes, new), parent.cost - gain)
            elif new is not None and gain < 0:
                self._losers.append(with_group(parent.routes, child.before.routes, new))
        return bool(children)

    def _replace(self, member: _Member, routes: Routes, cost: float) -> None:
        member.routes, member.cost = routes, cost
        self._state.offer(routes, cost)

    def _annealed(
        self, children: list[Offspring], per_stop: float, budget: Budget
    ) -> list[tuple[Routes | None, float]]:
        """Each child's group, if it ends feasible, and by how much that is cheaper than its parent's."""
        state, builder = self._state, self._state.builder
        olds = self._cpu.load([builder.struct_values(each.before) | state.terms() for each in children]).snapshot()[
            BestFound.cost
        ]
        count = max(1, int(per_stop * np.mean([len(each.after.stops) for each in children])))
        count = min(count, math.ceil(self._left(budget) / len(children)))
        items = []
        for child, old in zip(children, olds):
            own: StructValues = {Limits.penalties: self._rounds.penalties, BestFound.known_cost: old}
            own |= {
                Schedule.temperature: child.hot * state.scales.cost,
                Schedule.cooling: (CHILD_COLD / child.hot) ** (1 / count),
            }
            items.append(builder.struct_values(child.after, child.room) | state.terms() | own)
        outcomes = self._rounds.improver.improve(items, 1, [count] * len(items), True, budget)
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
