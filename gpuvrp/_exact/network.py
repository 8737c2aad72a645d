"""Part of a problem as dense matrices over a start (node 0), some stops, and an end (the last node)."""

import math
from functools import cached_property

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._rules import Prizes, Windows, rules_of
from gpuvrp._rules.capacity import Capacity
from gpuvrp._rules.max_duration import MaxDuration
from gpuvrp._rules.missing_legs import MissingLegs
from gpuvrp._rules.pairs import Pairs


class Network:
    """For one profile. An arc that no feasible route has costs infinity; `travel` includes the service before it.

    Costs count in `unit`s, chosen so that a usual arc costs from 10 to 10,000. No tolerance then depends on the money.
    """

    def __init__(self, problem: ProblemData, stops: Integers, profile: int) -> None:
        table, column = problem.profiles, problem.column
        self.problem, self.stops, self.profile, self.size = problem, stops, profile, len(stops) + 2
        vehicle = {name: values[profile] for name, values in table.columns.items()}
        is_open = table.end[profile] == problem.size
        self.places = places = np.array(
            [table.start[profile], *stops, (table.start if is_open else table.end)[profile]]
        )
        distance, duration = (legs(places[:, None], places) for legs in (problem.distance, problem.duration))
        self.earliest, self.latest = column("earliest")[places], column("latest")[places]
        if is_open:
            distance[:, -1], duration[:, -1], self.latest[-1] = 0, 0, np.inf
        missing = np.isinf(distance + duration) | np.eye(self.size, dtype=bool)
        missing[:, 0] = missing[-1] = missing[0, -1] = True
        lengths = np.sort(distance[~missing & (distance > 0)])
        usual = lengths[len(lengths) // 2] if len(lengths) else 100
        shift = 1 if 10 <= usual < 10_000 else 10.0 ** math.floor(math.log10(usual) - 2)
        rate = float(vehicle["distance_cost"])
        self.unit = rate * shift or float(table.columns["fixed_cost"].max()) / 1000 or 1.0
        self.cost = np.where(missing, np.inf, np.where(missing, 0, distance) / shift * bool(rate))
        self.fixed_costs = table.columns["fixed_cost"] / self.unit
        self.fixed_cost = float(self.fixed_costs[profile])
        self.travel = np.where(missing, np.inf, duration + column("service")[places, None])
        self.demand, self.pickup, self.carried = (
            column(name).reshape(problem.size, -1)[places, 0] for name in ("demand", "pickup", "carried")
        )
        self.capacity = float(np.ravel(vehicle["capacity"])[0]) + problem.load_tolerances[0]

        # Without windows, a limit on duration is a window at the end.
        self.has_windows = Windows.applies(problem)
        if not self.has_windows:
            self.earliest[:], self.latest[-1] = 0, vehicle["max_duration"]
        self.latest += problem.tolerance / 2
        understood = {Windows.name, MissingLegs.name, Pairs.name, Prizes.name}
        understood |= {Capacity.name} if problem.dimensions == 1 else set()
        understood |= set() if self.has_windows else {MaxDuration.name}
        # The rules of these routes that the matrices leave out.
        self.beyond = [rule for rule in rules_of(problem) if rule.name not in understood and rule.binds(profile)]

    @cached_property
    def shortest(self) -> Floats:
        """The least travel time between nodes by any path, since the direct leg need not be the quickest."""
        times = self.travel.copy()
        for middle in range(1, self.size - 1):
            np.minimum(times, times[:, middle, None] + times[middle], out=times)
        return times

    @cached_property
    def step(self) -> float:
        """What all costs are whole multiples of, or 0."""
        costs = np.append(self.cost[np.isfinite(self.cost)], self.fixed_costs)
        counts = {step: costs / step for step in (100.0, 10.0, 1.0, 0.1, 0.01, 0.001)}
        return next(
            (step for step, each in counts.items() if (np.abs(each - np.round(each)) <= 1e-9 + 1e-15 * each).all()), 0.0
        )

    def tighten(self) -> None:
        """Narrow the windows to what the arcs allow, and drop the arcs that the windows rule out (Desrochers
        et al. 1992).
        """
        for _ in range(4):
            self.drop(self.earliest[:, None] + self.travel > self.latest)
            usable = np.isfinite(self.travel)
            arrival = (self.earliest[:, None] + self.travel).min(axis=0)
            leaving = np.where(usable, self.latest - np.where(usable, self.travel, 0), -np.inf).max(axis=1)
            self.earliest[1:] = np.maximum(self.earliest, np.where(np.isfinite(arrival), arrival, -np.inf))[1:]
            self.latest[:-1] = np.minimum(self.latest, leaving)[:-1]

    def drop(self, arcs: np.ndarray) -> None:
        self.cost[arcs] = self.travel[arcs] = np.inf

    def route_cost(self, nodes: list[int]) -> float:
        return self.fixed_cost + float(self.cost[[0, *nodes], [*nodes, self.size - 1]].sum())

    def is_reversible(self) -> bool:
        """Whether each route costs the same, and is as feasible, when driven backwards."""
        problem, backwards = self.problem, [self.size - 1, *range(1, self.size - 1), 0]
        if self.has_windows or self.pickup.any() or problem.twins is not None or problem.partners is not None:
            return False
        duration = self.travel - problem.column("service")[self.places, None]
        return all(
            np.allclose(legs, legs[np.ix_(backwards, backwards)].T, rtol=1e-13, atol=0)
            for legs in (self.cost, duration)
        )

    def nodes(self, routes: Routes) -> list[list[int]]:
        number = {stop: node for node, stop in enumerate(self.stops.tolist(), 1)}
        return [[number[stop] for stop in route] for route in routes.lists()]

    def routes(self, found: list[tuple[list[int], int]]) -> Routes:
        return Routes.of([self.places[nodes] for nodes, _ in found], [profile for _, profile in found])
