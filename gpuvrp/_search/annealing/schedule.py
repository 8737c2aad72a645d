"""The course of the annealing: how hot it starts, how it cools round by round, and when it ends."""

import math

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._model.routes import Routes
from gpuvrp._search.annealing import prizes
from gpuvrp._search.parameters import (
    COLD,
    COOLING_PER_STOP,
    COOLING_TIMES,
    COOLING_WAYS,
    LEAST_ROUND_PER_STOP,
    PATIENCE,
    PATIENCE_WHEN_INFEASIBLE,
    ROUND_SECONDS,
    ROUNDS,
    SEEKING_TEMPERATURE,
    SMALL_PROBLEM,
    TRIAL_SHARE,
)
from gpuvrp._search.state import Rounds, SearchState
from gpuvrp._structs import COLDER


class Annealing:
    def __init__(self, state: SearchState, rounds: Rounds, round_count: int = ROUNDS) -> None:
        self.state, self.rounds, self._round_count = state, rounds, round_count
        self._stops = len(state.problem.stops)

    def begin(self, budget: Budget) -> None:
        """Complete the start and note its cost. A short cold round then tells how many iterations the time will buy."""
        self.rounds.run(budget, 0, COLD, COLD)
        if budget.iterations is None and not budget.is_spent():
            self.rounds.run(budget, count := self._counted(min(2 * self._stops + 500, 20_000)), COLD, COLD, True)
            # So short a round is slowed by its loading.
            if (longer := int(min(TRIAL_SHARE * self.iterations_left(budget), 20 * count))) > 2 * count:
                self.rounds.run(budget, longer, COLD, COLD, is_trial=True)

    def _counted(self, iterations: float) -> int:
        """The iterations that are as good as so many of one thread."""
        return math.ceil(iterations / self.rounds.worth)

    def anneal(self, budget: Budget, initial_temperature: float = 1) -> None:
        """Cool from hot to cold, several times over if there is more budget than one cooling can use."""
        failures = 0
        while not budget.is_spent() and not (budget.may_end_early and failures >= self._patience):
            before = self.state.best_cost
            per_stop = self.iterations_left(budget) / self._stops * self.rounds.worth
            hot = max(1e-3, initial_temperature * self.state.first_temperature(per_stop))
            cold = min(COLD, hot / 4) * self.state.scales.fineness
            cold *= COLDER if self.state.builder.links.program.weighs_legs else 1
            longest = COOLING_PER_STOP * (1 if budget.may_end_early else max(1, self._stops / SMALL_PROBLEM) ** 2)
            share = 1 / max(1, int(per_stop / longest))
            self._cool(budget.part(share), hot, cold, is_fresh=initial_temperature == 1)
            initial_temperature, failures = 1, 0 if self.state.best_cost < before else failures + 1

    @property
    def _patience(self) -> int:
        return PATIENCE_WHEN_INFEASIBLE if self.state.best is None else PATIENCE

    def seek_feasible(self, budget: Budget, routes: Routes) -> bool:
        """Search from routes that may be far over their limits, until there is a better feasible solution."""
        before, self.state.is_seeking = self.state.best_cost, True
        self.rounds.restart(routes)
        count = self._counted(5 * self._stops)
        end = budget.done + self._patience * COOLING_PER_STOP * self._stops if budget.may_end_early else math.inf
        while self.state.best_cost >= before and not budget.is_spent() and budget.done < end:
            count = min(2 * count, max(LEAST_ROUND_PER_STOP * self._stops, 40_000), self.iterations_left(budget) + 1)
            self.rounds.run(budget, count, SEEKING_TEMPERATURE, SEEKING_TEMPERATURE)
        self.state.is_seeking = False
        return self.state.best_cost < before

    def iterations_left(self, budget: Budget) -> int:
        return budget.iterations_left(self.rounds.rate)

    def _cool(self, part: Budget, hot: float, cold: float, is_fresh: bool) -> None:
        progress, rounds = 0.0, 0
        least = max(LEAST_ROUND_PER_STOP * self._stops, 2000) / max(1, self.rounds.worth)
        while not part.is_spent():
            left = max(1, self.iterations_left(part))
            longest = self.rounds.rate * ROUND_SECONDS if part.iterations is None else 250_000 * self.rounds.width
            count = min(left, int(max(min(left / max(1, self._round_count - rounds), longest), least)))
            count = left if left < 1.3 * count else count
            self._set_prize_stage(prizes.stage_at(self.state.problem, progress, is_fresh))
            after = progress + (1 - progress) * count / left
            ways = np.interp([progress, after], COOLING_TIMES, COOLING_WAYS) if count < left or rounds else (0, 1)
            first, last = (float(hot * (cold / hot) ** way) for way in ways)
            self.rounds.run(part, count, first, last)
            progress, rounds = after, rounds + 1
        self._set_prize_stage(0)

    def _set_prize_stage(self, stage: int) -> None:
        state = self.state
        if stage != state.builder.prize_stage:
            state.builder.set_prizes(stage, prizes.prizes_at(state.problem, stage, state.scales.cost))
            self.rounds.update_prizes()
