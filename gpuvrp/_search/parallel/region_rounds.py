"""Rounds in which threads improve regions of one solution, or several solutions, side by side."""

import math

import numpy as np

from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._backends.search.annealer import Improver, Outcome
from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes
from gpuvrp._search import regions
from gpuvrp._search.parameters import INDEPENDENT_RUNS, LARGEST_REGION, SMALLEST_REGION
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._structs import BestFound, Limits, Schedule


class RegionRounds:
    def __init__(self, state: SearchState, improver: Improver, routes: Routes, timed: bool, apart: int = 0) -> None:
        """With `apart`, so many solutions are annealed whole, and `bests` holds the best round of each."""
        self._apart, self.bests = apart, dict[int, Outcome]()
        self.state, self.improver, self.builder, self.problem = state, improver, state.builder, state.problem
        self._stops, self._timed, self.rate, self.currents = len(self.problem.stops), timed, 0.0, [routes]
        self._most_regions = 1 if apart else min(self._stops // SMALLEST_REGION, len(routes.sizes) // 3)
        self._spread_out()
        self.restart(routes)

    @property
    def current(self) -> Routes:
        return self.currents[0]

    @property
    def worth(self) -> float:
        return 1 / len(self.currents)

    @property
    def width(self) -> int:
        return self.improver.width

    def _spread_out(self) -> int:
        """Regions are for using several threads on one solution, and for keeping its rows in cache. Gives the width."""
        width = self.improver.width
        self._regions = max(1, min(-(-self._stops // (LARGEST_REGION * width)) * width, self._most_regions))
        runs = 1 if self._regions > 1 or not self._timed else min(width, INDEPENDENT_RUNS)
        runs = self._apart or runs
        self.currents = (self.currents * runs)[:runs]
        return width

    def restart(self, routes: Routes) -> None:
        self.currents, self._current_cost = [routes] * len(self.currents), math.inf
        self.penalties = self.state.first_penalties

    def update_prizes(self) -> None:
        self._current_cost = math.inf

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        width = self._spread_out()
        cuts = [
            regions.cut(self.problem, routes, self.builder.near, self._regions, self.state.random)
            for routes in self.currents
        ]
        parts = [part for cut in cuts for part in cut]
        copies, wave = max(1, width // len(parts)), self.improver.wave
        edges = np.cumsum([0, *(len(part.stops) for part in parts[: wave if is_trial else None])])
        shares = np.diff(edges * count // max(1, edges[-1])).tolist()
        outcomes: list[Outcome] = []
        for first in range(0, len(shares), wave):
            if first and count and budget.must_stop():
                break
            began, chosen = budget.elapsed(), list(zip(parts, shares))[first : first + wave]
            items = [self._item(part, hot, cold, share) for part, share in chosen]
            fresh = self.improver.improve(items, copies, [share for _, share in chosen], self._regions > 1, budget)
            outcomes += [_renumbered(outcome, part) for outcome, (part, _) in zip(fresh, chosen)]
            budget.count(done := sum(outcome.iterations for outcome in fresh))
            self.rate = done / max(budget.elapsed() - began, 1e-6) or self.rate
            if self._regions > 1:
                self._offer_regions(parts, outcomes)
            else:
                for outcome in outcomes:
                    self.state.offer(outcome.best, outcome.best_cost)
            self.state.report()
        self._continue_from(parts, outcomes)

    def _item(self, part: Subproblem, hot: float, cold: float, count: int) -> StructValues:
        most = self.state.most_routes
        room = len(part.routes.sizes) if most is not None and self._regions > 1 else most
        own: StructValues = {
            Limits.penalties: self.penalties,
            Schedule.temperature: hot * self.state.scales.cost,
            Schedule.cooling: (cold / hot) ** (1 / max(count, 1)),
        }
        if self._regions > 1:
            own[BestFound.known_cost] = math.inf
        return self.builder.struct_values(part, room) | self.state.terms() | own

    def _offer_regions(self, parts: list[Subproblem], outcomes: list[Outcome]) -> None:
        """The best of each region that has had its turn, and the others as they were."""
        cost = sum(outcome.best_cost for outcome in outcomes) + self._cost_of_rest(parts, outcomes)
        if cost < (math.inf if self.builder.prize_stage else self.state.best_cost):
            bests = [outcome.best for outcome in outcomes if outcome.best is not None]
            self.state.offer(Routes.join([*bests, *(part.routes for part in parts[len(outcomes) :])]), cost)

    def _cost_of_rest(self, parts: list[Subproblem], outcomes: list[Outcome]) -> float:
        if len(outcomes) == len(parts):
            return 0.0
        return (
            self._current_cost
            if self._current_cost == math.inf
            else self._current_cost - sum(each.first_cost for each in outcomes)
        )

    def _continue_from(self, parts: list[Subproblem], outcomes: list[Outcome]) -> None:
        self.penalties = np.exp(np.log([outcome.penalties for outcome in outcomes]).mean(axis=0))
        if self._regions == 1:
            self.currents = [*(outcome.last for outcome in outcomes), *self.currents[len(outcomes) :]]
            for number, outcome in enumerate([] if self.builder.prize_stage else outcomes):
                self.bests[number] = min(self.bests.get(number, outcome), outcome, key=lambda each: each.best_cost)
            return
        # A region that did not settle goes back to its best, so that a solution which is feasible stays so.
        kept = [
            (each.best, each.best_cost) if each.last_cost == math.inf and each.best else (each.last, each.last_cost)
            for each in outcomes
        ]
        self._current_cost = sum(cost for _, cost in kept) + self._cost_of_rest(parts, outcomes)
        self.currents = [
            Routes.join([*(routes for routes, _ in kept), *(part.routes for part in parts[len(outcomes) :])])
        ]


def _renumbered(outcome: Outcome, part: Subproblem) -> Outcome:
    best, last = (routes and routes._replace(stops=part.stops[routes.stops]) for routes in (outcome.best, outcome.last))
    return outcome._replace(best=best, last=last or outcome.last)
