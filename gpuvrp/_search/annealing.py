"""The course of the annealing: rounds in which a batch of regions, or of seeds, is improved side by side."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuvrp._backends.annealer import Annealer
from gpuvrp._backends.batch import Batch
from gpuvrp._model.solution import Routes
from gpuvrp._search import regions
from gpuvrp._search.budget import Budget
from gpuvrp._search.parts import Packer, Part
from gpuvrp._search.start import Scales

T = dict(short=4, near=20, removed=10, longest=10, split=0.5, depth=0.1, reconnect=0.3, rslack=1, rextra=0, rnear=10, every=0.1, reach=0.1,
  focus=0.1, empty=0, opening=0, vehicle=0.1, vslack=0, step=0.02, share=0.5, cap=3, gaps=1e9,
  hot=1.5, cold=0.02, tol=0, w0=5, region=3000, rounds=60, least=1e-2, K=48, minregion=250)
T |= eval(f"dict({os.environ.get('TUNE', '')})")


class Annealing:
    def __init__(self, packer: Packer, annealer: Annealer, scales: Scales, seed: int, routes: Routes, budget: Budget) -> None:
        self.budget = budget
        self.packer, self.annealer, self.scales, self.problem = packer, annealer, scales, packer.problem
        self.random = np.random.default_rng(seed)
        self.current, self.best, self.best_cost = routes, None, math.inf
        self.weights = T["w0"] * scales.cost / scales.excess
        self._least_weights = self.weights * T["least"]
        self._rate = 0.0
        self.stats = np.zeros(2)

    def run(self, report: Callable[[], None]) -> None:
        budget = self.budget
        began = budget.elapsed()
        stops = len(self.problem.stops)
        while True:
            if budget.iterations is not None:
                progress = budget.done / max(budget.iterations, 1)
                count = min(budget.iterations - budget.done, max(budget.iterations // T["rounds"], 20 * stops))
                share = count / max(budget.iterations, 1)
            else:
                spent, left = budget.elapsed() - began, max(budget.seconds_left(), 1e-9)
                progress = spent / (spent + left)
                seconds = min(left, max((spent + left) / T["rounds"], 10 * stops / (self._rate or math.inf)))
                count = max(1, int(seconds * self._rate)) if self._rate else stops
                share = seconds / (spent + left) if self._rate else 0
            before, done = budget.elapsed(), budget.done
            self._round(budget, count, self._temperature(progress), self._temperature(progress + share), progress)
            self._rate = (budget.done - done) / max(budget.elapsed() - before, 1e-9)
            report()
            if budget.is_spent():
                return

    def _temperature(self, progress: float) -> float:
        return self.scales.cost * T["hot"] * (T["cold"] / T["hot"]) ** min(progress, 1)

    def _round(self, budget: Budget, count: int, hot: float, cold: float, progress: float) -> None:
        stops, width = len(self.problem.stops), self.annealer.width
        pieces = -(-stops // (T["region"] * width)) * width
        pieces = max(1, min(pieces, stops // T["minregion"]))
        parts = regions.cut(self.problem, self.current, self.packer.near, pieces, self.random)
        copies = max(1, width // len(parts))
        edges = np.cumsum([0] + [len(part.stops) for part in parts for _ in range(copies)])
        shares = np.diff(edges * count // edges[-1]).tolist()
        items = []
        for number, part in enumerate(parts):
            item = self.packer.item(part)
            for copy in range(copies):
                items.append(item | self._course(hot, (cold / hot) ** (1 / max(shares[number * copies + copy], 1)), progress))
        batch = self.annealer.load(items)
        self.annealer.run(batch, shares, budget.must_stop, together=budget.iterations is None)
        budget.done += int(batch.scalars()["iteration"].sum())
        if len(parts) > 1 and batch.scalars()["broken"].any():
            batch.update(settling=1, cooling=1)
            self.annealer.run(batch, [share // 4 for share in shares], budget.must_stop)
        self._gather(batch, parts, copies)

    def _course(self, temperature: float, cooling: float, progress: float) -> dict[str, Any]:
        return {
            "weights": self.weights,
            "severity": 1 / self.scales.excess,
            "least_weights": self._least_weights,
            "random": int(self.random.integers(2**62)),
            "temperature": temperature,
            "cooling": cooling,
            "scale": self.scales.cost,
            "distance_per_cost": self.scales.distance / self.scales.cost,
            "detour_price": self.scales.detour_price,
            "tolerated": T["tol"] * max(0, 1 - progress / 0.8),
            "tuning": np.array([*list(T.values())[:21], *[0] * 11], dtype=float),
        }

    def _gather(self, batch: Batch, parts: list[Part], copies: int) -> None:
        state = batch.scalars().reshape(len(parts), copies)
        first = np.arange(len(parts)) * copies

        def joined(best: bool, chosen: Any) -> Routes:
            found = self.annealer.unload(batch, best, (first + chosen).tolist())
            return Routes.join(each._replace(stops=part.stops[each.stops]) for part, each in zip(parts, found))

        cost = state["best_cost"].min(axis=1).sum()
        if cost < self.best_cost:
            self.best, self.best_cost = joined(True, state["best_cost"].argmin(axis=1)), float(cost)
        chosen = np.lexsort((state["cost"], state["broken"]))[:, 0]
        self.current = joined(False, chosen)
        weights = [batch.read(item, "weights") for item in first + chosen]
        self.weights = np.exp(np.log(weights).mean(axis=0))
        if os.environ.get("VERBOSE"): print(f"{state['temperature'][0,0]:.2f} cur {state['cost'].sum()/copies:.0f} best {self.best_cost:.0f} broken {state['broken'].sum()} routes {len(self.current.sizes)} w {self.weights} it {state['iteration'].sum()}", batch.read(0,"tuning")[30:])
