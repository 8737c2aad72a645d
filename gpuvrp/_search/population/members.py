"""The solutions of a population, and how cheap each of their routes is for the stops that it serves."""

from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._search.regions import with_twins
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._structs import Search


class Member(NamedTuple):
    routes: Routes
    cost: float
    # Of each route: its cost less the values of its stops, in units of the cost's scale.
    reduced_costs: Floats


def route_numbers(problem: ProblemData, routes: Routes) -> Integers:
    """Per place, that of the route which serves it or one of its twins; or -1."""
    numbers = np.full(problem.size, -1)
    numbers[problem.leaders[routes.stops]] = np.repeat(np.arange(len(routes.sizes)), routes.sizes)
    return numbers[problem.leaders]


class StopValues:
    """What serving each stop usually costs. It lets routes be compared that do not serve quite the same stops.

    The costs of some solutions' routes are fitted to what is known of their stops: the distance from the depots, and
    how hard they are for each rule. What the fit leaves of a route's cost is shared evenly among its stops.
    """

    def __init__(self, state: SearchState, cpu: CpuAnnealer, solutions: list[Routes]) -> None:
        self._state, self._cpu, problem = state, cpu, state.problem
        routes, costs = Routes.join(solutions), np.concatenate([self._route_costs(each) for each in solutions])
        stops, starts = problem.leaders[routes.stops], routes.starts()
        keys = np.vstack([np.ones(problem.size), state.builder.sort_keys])
        far = problem.distance(np.array(problem.depots)[:, None], np.arange(problem.size)).min(axis=0)
        keys, far = (np.nan_to_num(each, posinf=0, neginf=0) for each in (keys, far))
        features = np.vstack([keys, keys * far]).T
        features /= np.abs(features).max(axis=0).clip(1e-300)
        weights = np.linalg.lstsq(np.add.reduceat(features[stops], starts), costs, rcond=1e-9)[0]
        fitted = (features * weights).sum(axis=1)
        left = np.repeat((costs - np.add.reduceat(fitted[stops], starts)) / routes.sizes, routes.sizes)
        self._values = (fitted + np.bincount(stops, left, problem.size) / len(solutions))[problem.leaders]

    def reduced_costs(self, routes: Routes) -> Floats:
        values = np.add.reduceat(self._values[routes.stops], routes.starts())
        return (self._route_costs(routes) - values) / self._state.scales.cost

    def _route_costs(self, routes: Routes) -> Floats:
        state, problem = self._state, self._state.problem
        whole = Subproblem(with_twins(problem, routes.stops), routes, vehicles_left(problem, routes))
        scores = self._cpu.load([state.builder.struct_values(whole) | state.terms()]).read(0, Search.scores)
        return scores["cost"][len(problem.profiles) :][: len(routes.sizes)] + state.cost_per_route
