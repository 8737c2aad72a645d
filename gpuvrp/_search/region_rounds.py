"""Rounds in which threads improve regions of one solution, or several solutions, side by side."""

import math

import numpy as np

from gpuvrp._backends.annealer import Improver, Outcome
from gpuvrp._backends.batch import Item
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes
from gpuvrp._search import regions
from gpuvrp._search.parts import Part
from gpuvrp._search.standing import Standing

# Stops in a region: larger ones fall out of the cache, and smaller ones are mostly border.
_LARGEST_REGION, _SMALLEST_REGION = 3000, 200
# Solutions that are annealed apart under a time limit. Any further width runs copies of them, of which each round
# keeps the best; the iterations of copies count once.
_LINEAGES = 4


class RegionRounds:
    def __init__(self, standing: Standing, improver: Improver, routes: Routes, timed: bool, apart: int = 0) -> None:
        """With `apart`, so many solutions are annealed whole, and `bests` holds the best round of each."""
        self._apart, self.bests = apart, dict[int, Outcome]()
        self.standing, self.improver, self.packer, self.problem = standing, improver, standing.packer, standing.problem
        self._stops, self._timed, self.rate, self.currents = len(self.problem.stops), timed, 0.0, [routes]
        self._most_regions = 1 if apart else min(self._stops // _SMALLEST_REGION, len(routes.sizes) // 3)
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
        self._regions = max(1, min(-(-self._stops // (_LARGEST_REGION * width)) * width, self._most_regions))
        lineages = 1 if self._regions > 1 or not self._timed else min(width, _LINEAGES)
        lineages = self._apart or lineages
        self.currents = (self.currents * lineages)[:lineages]
        return width

    def restart(self, routes: Routes) -> None:
        self.currents, self._current_cost = [routes] * len(self.currents), math.inf
        self.weights = self.standing.first_weights

    def reprice(self) -> None:
        self._current_cost = math.inf

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        width = self._spread_out()
        cuts = [
            regions.cut(self.problem, routes, self.packer.near, self._regions, self.standing.random)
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
                    self.standing.offer(outcome.best, outcome.best_cost)
            self.standing.report()
        self._continue_from(parts, outcomes)

    def _item(self, part: Part, hot: float, cold: float, count: int) -> Item:
        most = self.standing.most_routes
        room = len(part.routes.sizes) if most is not None and self._regions > 1 else most
        own: Item = {
            Search.weights: self.weights,
            Search.temperature: hot * self.standing.scales.cost,
            Search.cooling: (cold / hot) ** (1 / max(count, 1)),
        }
        if self._regions > 1:
            own[Search.known_cost] = math.inf
        return self.packer.item(part, room) | self.standing.terms() | own

    def _offer_regions(self, parts: list[Part], outcomes: list[Outcome]) -> None:
        """The best of each region that has had its turn, and the others as they were."""
        cost = sum(outcome.best_cost for outcome in outcomes) + self._cost_of_rest(parts, outcomes)
        if cost < (math.inf if self.packer.prize_stage else self.standing.best_cost):
            bests = [outcome.best for outcome in outcomes if outcome.best is not None]
            self.standing.offer(Routes.join([*bests, *(part.routes for part in parts[len(outcomes) :])]), cost)

    def _cost_of_rest(self, parts: list[Part], outcomes: list[Outcome]) -> float:
        if len(outcomes) == len(parts):
            return 0.0
        return (
            self._current_cost
            if self._current_cost == math.inf
            else self._current_cost - sum(each.first_cost for each in outcomes)
        )

    def _continue_from(self, parts: list[Part], outcomes: list[Outcome]) -> None:
        self.weights = np.exp(np.log([outcome.weights for outcome in outcomes]).mean(axis=0))
        if self._regions == 1:
            self.currents = [*(outcome.last for outcome in outcomes), *self.currents[len(outcomes) :]]
            for number, outcome in enumerate([] if self.packer.prize_stage else outcomes):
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


def _renumbered(outcome: Outcome, part: Part) -> Outcome:
    best, last = (routes and routes._replace(stops=part.stops[routes.stops]) for routes in (outcome.best, outcome.last))
    return outcome._replace(best=best, last=last or outcome.last)
