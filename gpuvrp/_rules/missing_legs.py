"""A leg that is infinite in a matrix cannot be driven."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gpuvrp._model.checks import checked
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._model.routes import path_of
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData) -> None:
    """After the profiles."""
    names = [name for name in ("distance", "duration") if name in problem.leg_columns]
    missing = [np.isinf(problem.layers.get(name, problem.leg_columns[name])) for name in names]
    if not any(marks.any() for marks in missing):
        return
    everywhere = np.any([np.isinf(problem.leg_columns[name]) for name in names], axis=0)
    problem.leg_columns["missing"] = checked("missing", everywhere.astype(np.float64))
    if layered := [name for name in names if name in problem.layers]:
        picks = np.column_stack([problem.profiles.columns[f"_{name}_layer"] for name in layered]).astype(int)
        kinds, numbers = np.unique(picks, axis=0, return_inverse=True)
        own = np.any([np.isinf(problem.layers[name][kinds[:, at]]) for at, name in enumerate(layered)], axis=0)
        problem.layers = {**problem.layers, "missing": (own | everywhere).astype(np.float64)}
        problem.profiles.columns["_missing_layer"] = numbers.astype(np.float64)


def _missing_legs(route: Route) -> float:
    missing = 0.0
    for leg in route:
        missing += leg.missing
    route.limit(missing, 0, "missing_legs")
    return 0


class MissingLegs(Rule):
    name, title = "missing_legs", "missing legs"
    is_relaxable, counts_stops, has_penalty = False, True, False

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return "missing" in problem.leg_columns

    def route_functions(self) -> list[RouteFunction]:
        return [_missing_legs]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        out, back = reach.distances
        for stop in reach.marked(np.isinf(out + back)):
            how = "reached from a depot" if np.isinf(out[stop]) else "left for a depot"
            yield stop, f"{self.problem.called(stop)} cannot be {how}"

    def breach(self, stops: list[int], profile: int) -> str | None:
        problem = self.problem
        for origin, stop in pairwise(path_of(problem, stops, profile).tolist()):
            if problem.leg_entry("missing", origin, stop, profile):
                return f"goes from {problem.called(origin)} to {problem.called(stop)}, but there is no such leg"
        return None
