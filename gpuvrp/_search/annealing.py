"""The course of the annealing: how hot it starts, how it cools round by round, and when it ends."""

import math

from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes
from gpuvrp._search.standing import Rounds, Standing

# Temperatures, in units of the cost's scale: at the start of a cooling with ample iterations, and at its end; and
# while routes that are far over their limits are being made feasible.
_HOT, _COLD, _SEEKING = 2.0, 0.04, 0.3
# A longer cooling than this, in iterations per stop, gains less than starting another.
_COOLING_PER_STOP = 4000
# With no limit given, a search ends after so many coolings in a row without a better solution, or so many while it
# has no feasible one: fewer end sooner, and miss the optimum of a small problem more often.
_PATIENCE, _PATIENCE_WHEN_INFEASIBLE = 3, 10
# Rounds in a cooling, if they are not too short or too long.
ROUNDS = 50
# A round gives each stop at least this many iterations, so that cutting and loading stay cheap beside it; and lasts
# at most this long otherwise, for the sake of callbacks and checkpoints.
_LEAST_PER_STOP, _ROUND_SECONDS = 10, 1.0


class Annealing:
    def __init__(self, standing: Standing, rounds: Rounds, round_count: int = ROUNDS) -> None:
        self.standing, self.rounds, self._round_count = standing, rounds, round_count
        self._stops = len(standing.problem.stops)

    def begin(self, budget: Budget) -> None:
        """Complete the start and note its cost. A short cold round then tells how many iterations the time will buy."""
        self.rounds.run(budget, 0, _COLD, _COLD)
        if budget.iterations is None and not budget.is_spent():
            self.rounds.run(budget, self._counted(min(2 * self._stops + 500, 20_000)), _COLD, _COLD, is_trial=True)

    def _counted(self, iterations: float) -> int:
        """The iterations that are as good as so many of one thread."""
        return math.ceil(iterations / self.rounds.worth)

    def anneal(self, budget: Budget, warmth: float = 1) -> None:
        """Cool from hot to cold, several times over if there is more budget than one cooling can use."""
        fruitless = 0
        while not budget.is_spent() and not (budget.may_end_early and fruitless >= self._patience):
            before = self.standing.best_cost
            per_stop = self._iterations_left(budget) / self._stops * self.rounds.worth
            # With few iterations per stop, a solution that is melted cannot be built up again.
            hot = max(1e-3, warmth * _HOT * min(1, per_stop / 1000) ** 0.35 * min(1, per_stop / 100) ** 0.5)
            self._cool(
                budget.part(1 / max(1, int(per_stop / _COOLING_PER_STOP))),
                hot,
                min(_COLD, hot / 4) * self.standing.scales.fineness,
            )
            warmth, fruitless = 1, 0 if self.standing.best_cost < before else fruitless + 1

    @property
    def _patience(self) -> int:
        return _PATIENCE_WHEN_INFEASIBLE if self.standing.best is None else _PATIENCE

    def seek_feasible(self, budget: Budget, routes: Routes) -> bool:
        """Search from routes that may be far over their limits, until there is a better feasible solution."""
        before, self.standing.is_seeking = self.standing.best_cost, True
        self.rounds.restart(routes)
        count = self._counted(5 * self._stops)
        end = budget.done + self._patience * _COOLING_PER_STOP * self._stops if budget.may_end_early else math.inf
        while self.standing.best_cost >= before and not budget.is_spent() and budget.done < end:
            count = min(2 * count, max(_LEAST_PER_STOP * self._stops, 40_000), self._iterations_left(budget) + 1)
            self.rounds.run(budget, count, _SEEKING, _SEEKING)
        self.standing.is_seeking = False
        return self.standing.best_cost < before

    def _iterations_left(self, budget: Budget) -> int:
        return max(
            0,
            int(budget.seconds_left() * self.rounds.rate)
            if budget.iterations is None
            else budget.iterations - budget.done,
        )

    def _cool(self, part: Budget, hot: float, cold: float) -> None:
        progress, rounds = 0.0, 0
        least = max(_LEAST_PER_STOP * self._stops, 2000) / max(1, self.rounds.worth)
        while not part.is_spent():
            left = max(1, self._iterations_left(part))
            longest = self.rounds.rate * _ROUND_SECONDS if part.iterations is None else 250_000 * self.rounds.width
            count = min(left, int(max(min(left / max(1, self._round_count - rounds), longest), least)))
            count = left if left < 1.3 * count else count
            after = progress + (1 - progress) * count / left
            self.rounds.run(part, count, *(hot * (cold / hot) ** share for share in (progress, after)))
            progress, rounds = after, rounds + 1
