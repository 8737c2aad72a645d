"""Recombining the routes of many good solutions by set partitioning."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Routes
from gpuvrp._search.budget import Budget

# The routes kept, latest first, and those of them that the integer program gets: more choice against its time.
_KEPT, _OFFERED = 6000, 1200
# Its nodes, which bound its work where the clock must not.
_NODES = 100


class Pool:
    # Of each cooling, the share of time held back for recombining.
    SHARE = 0.06

    def __init__(self, problem: Problem, values: Callable[[Routes], Floats]) -> None:
        """`values` gives the cost of each route, or infinity if it breaks a limit."""
        self.problem, self._values = problem, values
        self._fresh: list[Routes] = []
        self._routes: dict[tuple[int, frozenset[int]], tuple[float, list[int]]] = {}
        self._row = np.zeros(problem.size, dtype=int)
        streets = problem.stops if problem._twins is None else np.minimum(problem.stops, problem._twins[problem.stops])
        self._served, self._row[problem.stops] = np.unique(streets, return_inverse=True)

    def add(self, *solutions: Routes | None) -> None:
        self._fresh += filter(None, solutions)

    def _take_in(self, best: Routes) -> None:
        everything, self._fresh = Routes.join([*self._fresh, best]), []
        rows = everything._replace(stops=self._row[everything.stops]).lists()
        for stops, served, profile, cost in zip(everything.lists(), rows, everything.profiles.tolist(), self._values(everything).tolist()):
            if cost < math.inf:
                key = profile, frozenset(served)
                self._routes[key] = min(self._routes.pop(key, (cost, stops)), (cost, stops))
        self._routes = dict(list(self._routes.items())[-_KEPT:])

    def recombined(self, best: Routes, cost: float, route_price: float, most_routes: int | None, budget: Budget) -> tuple[Routes, float]:
        """A cheaper solution made of pooled routes, or else `best`."""
        if budget.must_stop():
            return best, cost
        self._take_in(best)
        profiles, costs = np.array([key[0] for key in self._routes]), np.array([value[0] for value in self._routes.values()])
        routes = Routes.of([value[1] for value in self._routes.values()], profiles)
        seconds = budget.seconds_left() if budget.iterations is None else math.inf
        found: list[Any] = []
        # The solver cannot be interrupted, so it runs beside a thread that can.
        worker = threading.Thread(target=lambda: found.extend(self._partition(routes, costs + route_price, cost, most_routes, seconds)), daemon=True)
        worker.start()
        while worker.is_alive() and not budget.must_stop():
            worker.join(0.01)
        return (routes.take(found[0]), found[1]) if found else (best, cost)

    def _partition(self, routes: Routes, costs: Floats, upper: float, most_routes: int | None, seconds: float) -> tuple[Any, ...]:
        from scipy import sparse
        from scipy.optimize import linprog, milp

        table, count, stops = self.problem._profiles, len(costs), len(self._served)
        prizes = self.problem.column("prize")[self._served]
        optional = np.flatnonzero(np.isfinite(prizes))
        columns = np.append(np.repeat(np.arange(count), routes.sizes), count + np.arange(len(optional)))
        visits = sparse.csc_array((np.ones(len(columns)), (np.append(self._row[routes.stops], optional), columns)), shape=(stops, count + len(optional)))
        uses = np.pad(np.vstack([table.type[routes.profiles] == np.arange(len(table.counts))[:, None], np.ones(count)]), ((0, 0), (0, len(optional))))
        room, costs = np.minimum(np.append(table.counts, most_routes or stops), stops), np.append(costs, prizes[optional])
        relaxed = linprog(costs, uses, room, visits, np.ones(stops), options={"time_limit": min(1e6, max(seconds, 0.01))})
        if relaxed.status or relaxed.fun > upper - 1e-9 * abs(upper):
            return ()
        # A route whose reduced cost is more than the gap is in no better solution.
        reduced = relaxed.lower.marginals
        kept = np.argsort(reduced, kind="stable")[: min(_OFFERED, int((reduced < upper - relaxed.fun).sum()))]
        constraints = [(visits[:, kept], 1, 1), (uses[:, kept], 0, room), (costs[None, kept], -np.inf, upper - 1e-8 * abs(upper))]
        options = {"node_limit": _NODES, "time_limit": min(1e6, max(0.7 * seconds, 0.01))}
        answer = milp(costs[kept], constraints=constraints, integrality=1, bounds=(0, 1), options=options)
        if answer.x is None:
            return ()
        chosen = kept[answer.x > 0.5]
        return chosen[chosen < count], float(costs[chosen].sum())
