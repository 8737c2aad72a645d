"""A leg that is infinite in a matrix cannot be driven."""

from itertools import pairwise

import numpy as np

from gpuvrp._model.checks import checked
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._model.routes import path_of
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData) -> None:
    missing = [np.isinf(matrix) for matrix in problem.leg_columns.values()]
    if any(marks.any() for marks in missing):
        problem.leg_columns["missing"] = checked("missing", np.any(missing, axis=0).astype(np.float64))


def _missing_legs(route: Route) -> float:
    missing = 0.0
    for leg in route:
        missing += leg.missing
    route.limit(missing, 0, "missing_legs")
    return 0


class MissingLegs(Rule):
    name, title = "missing_legs", "missing legs"
    is_relaxable, counts_stops, has_price = False, True, False

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return "missing" in problem.leg_columns

    def route_functions(self) -> list[RouteFunction]:
        return [_missing_legs]

    def impossibility(self, reach: Reach) -> str | None:
        out, back = reach.distances
        for stop in reach.first(np.isinf(out + back)):
            how = "reached from a depot" if np.isinf(out[stop]) else "left for a depot"
            return f"{self.problem.called(stop)} cannot be {how}"
        return None

    def breach(self, stops: list[int], profile: int) -> str | None:
        problem = self.problem
        for origin, stop in pairwise(path_of(problem, stops, profile).tolist()):
            if problem.column("missing")[origin, stop]:
                return f"goes from {problem.called(origin)} to {problem.called(stop)}, but there is no such leg"
        return None
