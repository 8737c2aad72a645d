"""In kernels each reload is a place of its own. Users know it by its depot."""

from collections.abc import Collection

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._model.visits import with_reloads


class ReloadPlaces:
    """`inner` is the problem as kernels see it. It has a reload at each depot for each stop, and one more."""

    def __init__(self, problem: ProblemData) -> None:
        self._count = len(problem.stops) + 1 if "reloads" in problem.declared else 0
        self.inner = with_reloads(problem, np.repeat(problem.depots, self._count)) if self._count else problem
        self._firsts = {depot: problem.size + at * self._count for at, depot in enumerate(problem.depots)}

    def placed(self, routes: Routes, taken: Collection[int] = (), may_repeat: bool = False) -> Routes:
        """With each depot among the stops replaced by a reload there that is not `taken`."""
        stops = routes.stops.copy() if self._count else routes.stops
        for depot, first in self._firsts.items() if self._count else ():
            at, spare = np.flatnonzero(stops == depot), np.setdiff1d(np.arange(first, first + self._count), [*taken])
            if len(at) > len(spare) and not may_repeat:
                raise InputError(f"the solution reloads at depot {depot} more often than the problem has stops")
            stops[at] = np.resize(spare, len(at))
        return routes._replace(stops=stops) if self._count else routes

    def public(self, routes: Routes) -> Routes:
        return (
            routes._replace(stops=self.inner.column("index")[routes.stops].astype(np.int32)) if self._count else routes
        )

    def fill_near(self, near: Integers) -> None:
        """A reload is paired with the stops that are nearest to its depot."""
        orders = self.inner.orders
        for depot, first in self._firsts.items() if self._count else ():
            nearest = np.argsort(self.inner.distance(np.full(len(orders), depot), orders), kind="stable")
            near[first : first + self._count] = orders[nearest[: near.shape[1]]]
