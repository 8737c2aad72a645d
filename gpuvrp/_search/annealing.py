"""The course of the annealing: rounds in which regions of one solution, or several solutions, are improved
side by side.
"""

import math
from collections.abc import Callable

import numpy as np

from gpuvrp._backends.annealer import Improver, Outcome
from gpuvrp._backends.batch import Item
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._model.routes import Routes
from gpuvrp._search import regions
from gpuvrp._search.parts import Packer, Part
from gpuvrp._search.scales import Scales

# Temperatures, in units of the cost's scale: at the start of a cooling with ample iterations, and at its end; and
# while routes that are far over their limits are being made feasible.
_HOT, _COLD, _SEEKING = 2.0, 0.04, 0.3
# A longer cooling than this, in iterations per stop, gains less than starting another.
_COOLING_PER_STOP = 4000
# With no limit given, a search ends after so many coolings in a row without a better solution, or so many while it
# has no feasible one: fewer end sooner, and miss the optimum of a small problem more often.
_PATIENCE, _PATIENCE_WHEN_INFEASIBLE = 3, 10
# Stops in a region: larger ones fall out of the cache, and smaller ones are mostly border.
_LARGEST_REGION, _SMALLEST_REGION = 3000, 200
# Rounds in a cooling, if they are not too short or too long.
_ROUNDS = 50
# The first price of one stop too many, in units of the cost's scale. Then, as multiples of that, the least; the most
# that ordinary gains call for, which is the limit while routes are being removed; and the most.
_FIRST_PRICE, _LEAST_PRICE, _DEAR_PRICE, _MOST_PRICE = 10, 0.01, 30, 1e24
# A round gives each stop at least this many iterations, so that cutting and loading stay cheap beside it; and lasts
# at most this long otherwise, for the sake of callbacks and checkpoints.
_LEAST_PER_STOP, _ROUND_SECONDS = 10, 1.0
# Solutions that are annealed apart under a time limit. Any further width runs copies of them, of which each round
# keeps the best; the iterations of copies count once.
_LINEAGES = 4


class Annealing:
    """`best_cost` includes `route_price` for each route."""

    def __init__(
        self,
        packer: Packer,
        improver: Improver,
        scales: Scales,
        seed: int,
        routes: Routes,
        timed: bool,
        report: Callable[[], None],
    ) -> None:
        self.packer, self.improver, self.scales, self.report = packer, improver, scales, report
        self.problem, self.random = packer.problem, np.random.default_rng(seed)
        self.best: Routes | None = None
        self.best_cost = self._current_cost = math.inf
        self.route_price = 0.0
        # The most routes that a solution may have, if that is fewer than the fleet allows.
        self.most_routes: int | None = None
        self._first_weights = self._weights = _FIRST_PRICE * scales.cost / scales.excess
        self._stops, self._rate, self._is_seeking = len(self.problem.stops), 0.0, False
        self._timed, self._most_regions, self.currents = (
            timed,
            min(self._stops // _SMALLEST_REGION, len(routes.sizes) // 3),
            [routes],
        )
        self._spread_out()

    def _spread_out(self) -> int:
        """Regions are for using several threads on one solution, and for keeping its rows in cache. Gives the width."""
        width = self.improver.width
        self._regions = max(1, min(-(-self._stops // (_LARGEST_REGION * width)) * width, self._most_regions))
        lineages = 1 if self._regions > 1 or not self._timed else min(width, _LINEAGES)
        self.currents = (self.currents * lineages)[:lineages]
        return width

    def restart(self, routes: Routes) -> None:
        self.currents, self._current_cost, self._weights = [routes] * len(self.currents), math.inf, self._first_weights

    def begin(self, budget: Budget) -> None:
        """Complete the start and note its cost. A short cold round then tells how many iterations the time will buy."""
        self._round(budget, 0, _COLD, _COLD)
        if budget.iterations is None and not budget.is_spent():
            self._round(
                budget, min(2 * self._stops + 500, 20_000) * len(self.currents), _COLD, _COLD, first_wave_only=True
            )

    def anneal(self, budget: Budget, warmth: float = 1) -> None:
        """Cool from hot to cold, several times over if there is more budget than one cooling can use."""
        fruitless = 0
        while not budget.is_spent() and not (budget.may_end_early and fruitless >= self._patience):
            before = self.best_cost
            per_stop = self._iterations_left(budget) / self._stops / len(self.currents)
            # With few iterations per stop, a solution that is melted cannot be built up again.
            hot = max(1e-3, warmth * _HOT * min(1, per_stop / 1000) ** 0.35 * min(1, per_stop / 100) ** 0.5)
            self._cool(
                budget.part(1 / max(1, int(per_stop / _COOLING_PER_STOP))),
                hot,
                min(_COLD, hot / 4) * self.scales.fineness,
            )
            warmth, fruitless = 1, 0 if self.best_cost < before else fruitless + 1

    @property
    def _patience(self) -> int:
        return _PATIENCE_WHEN_INFEASIBLE if self.best is None else _PATIENCE

    def seek_feasible(self, budget: Budget, routes: Routes) -> bool:
        """Search from routes that may be far over their limits, until there is a better feasible solution."""
        before, self._is_seeking = self.best_cost, True
        self.restart(routes)
        count = 5 * self._stops * len(self.currents)
        end = budget.done + self._patience * _COOLING_PER_STOP * self._stops if budget.may_end_early else math.inf
        while self.best_cost >= before and not budget.is_spent() and budget.done < end:
            count = min(2 * count, max(_LEAST_PER_STOP * self._stops, 40_000), self._iterations_left(budget) + 1)
            self._round(budget, count, _SEEKING, _SEEKING)
        self._is_seeking = False
        return self.best_cost < before

    def _iterations_left(self, budget: Budget) -> int:
        return max(
            0, int(budget.seconds_left() * self._rate) if budget.iterations is None else budget.iterations - budget.done
        )

    def _cool(self, part: Budget, hot: float, cold: float) -> None:
        progress, rounds = 0.0, 0
        while not part.is_spent():
            left = max(1, self._iterations_left(part))
            longest = self._rate * _ROUND_SECONDS if part.iterations is None else 250_000 * self.improver.width
            count = min(
                left, int(max(min(left / max(1, _ROUNDS - rounds), longest), _LEAST_PER_STOP * self._stops, 2000))
            )
            count = left if left < 1.3 * count else count
            after = progress + (1 - progress) * count / left
            self._round(part, count, *(hot * (cold / hot) ** share for share in (progress, after)))
            progress, rounds = after, rounds + 1

    def _round(self, budget: Budget, count: int, hot: float, cold: float, first_wave_only: bool = False) -> None:
        """Temperatures are in units of the cost's scale."""
        width = self._spread_out()
        cuts = [
            regions.cut(self.problem, routes, self.packer.near, self._regions, self.random) for routes in self.currents
        ]
        parts = [part for cut in cuts for part in cut]
        copies, wave = max(1, width // len(parts)), self.improver.wave
        edges = np.cumsum([0, *(len(part.stops) for part in parts[: wave if first_wave_only else None])])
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
            self._rate = done / max(budget.elapsed() - began, 1e-6) or self._rate
            if self._regions > 1:
                self._offer_regions(parts, outcomes)
            else:
                for outcome in outcomes:
                    self._offer(outcome.best, outcome.best_cost)
            self.report()
        self._continue_from(parts, outcomes)

    def _item(self, part: Part, hot: float, cold: float, count: int) -> Item:
        room = None if self.most_routes is None else len(part.routes.sizes) if self._regions > 1 else self.most_routes
        return self.packer.item(part, room) | {
            Search.weights: self._weights,
            Search.least_weights: _LEAST_PRICE * self._first_weights,
            Search.most_weights: (_DEAR_PRICE if self._is_seeking and self.best is not None else _MOST_PRICE)
            * self._first_weights,
            Search.dear_weights: _DEAR_PRICE * self._first_weights,
            Search.known_cost: self.best_cost if self._regions == 1 and not self._is_seeking else math.inf,
            Search.severity: 1 / self.scales.excess,
            Search.random: int(self.random.integers(2**62)),
            Search.temperature: hot * self.scales.cost,
            Search.cooling: (cold / hot) ** (1 / max(count, 1)),
            Search.scale: self.scales.cost,
            Search.distance_per_cost: self.scales.distance / self.scales.cost,
            Search.detour_price: self.scales.detour_price,
            Search.route_price: self.route_price,
        }

    def _offer(self, routes: Routes | None, cost: float) -> None:
        if cost < math.inf and cost < self.best_cost - 1e-13 * abs(cost):
            self.best, self.best_cost = routes, float(cost)

    def _offer_regions(self, parts: list[Part], outcomes: list[Outcome]) -> None:
        """The best of each region that has had its turn, and the others as they were."""
        cost = sum(outcome.best_cost for outcome in outcomes) + self._cost_of_rest(parts, outcomes)
        if cost < self.best_cost:
            bests = [outcome.best for outcome in outcomes if outcome.best is not None]
            self._offer(Routes.join([*bests, *(part.routes for part in parts[len(outcomes) :])]), cost)

    def _cost_of_rest(self, parts: list[Part], outcomes: list[Outcome]) -> float:
        if len(outcomes) == len(parts):
            return 0.0
        return (
            self._current_cost
            if self._current_cost == math.inf
            else self._current_cost - sum(each.first_cost for each in outcomes)
        )

    def _continue_from(self, parts: list[Part], outcomes: list[Outcome]) -> None:
        self._weights = np.exp(np.log([outcome.weights for outcome in outcomes]).mean(axis=0))
        if self._regions == 1:
            self.currents = [outcome.last for outcome in outcomes]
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
