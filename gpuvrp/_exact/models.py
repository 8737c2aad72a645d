"""The integer programs of branch and cut: two indices where vehicles are alike, three where they differ."""

import math
from itertools import pairwise

import numpy as np

from gpuvrp._exact.cuts import Cut, boundary
from gpuvrp._exact.network import Network
from gpuvrp._foreign import Scip
from gpuvrp._model.checks import Floats


class ArcModel:
    """A variable per edge, or per arc where direction matters. Node 0 is the depot, at both ends of a route.

    The two directions of a street are one group, of which one node is visited. Cuts see only groups.
    """

    def __init__(self, scip: Scip, network: Network, vehicles: int, directed: bool) -> None:
        self.scip, self.model, self.network, self.directed = scip, scip.Model(), network, directed
        self.size = size = network.size - 1
        cost = network.cost[:-1, :-1].copy()
        cost[:, 0] = network.cost[:-1, -1]
        twins = network.problem.twins
        lower = network.stops if twins is None else np.minimum(network.stops, twins[network.stops])
        _, first, group = np.unique(lower, return_index=True, return_inverse=True)
        self.group, self.demand = np.append(0, 1 + group), np.append(0, network.demand[1 + first])
        usable = np.isfinite(cost) & (self.group[:, None] != self.group)
        usable &= self.demand[self.group, None] + self.demand[self.group] <= network.capacity
        self.origins, self.stops = np.nonzero(usable if directed else np.triu(usable))
        self.variables = [
            self.model.addVar(vtype="I", ub=1 if directed or origin else 2, obj=cost[origin, stop])
            for origin, stop in zip(self.origins.tolist(), self.stops.tolist())
        ]
        self.arc = dict(zip(zip(self.origins.tolist(), self.stops.tolist()), self.variables))
        for number in range(1, len(self.demand)):
            self.model.addCons(
                self.total((self.group[self.origins] == number) | (self.group[self.stops] == number)) == 2
            )
        for node in range(1, size if directed else 0):
            self.model.addCons(self.total(self.origins == node) == self.total(self.stops == node))
        self.routes = self.model.addVar(vtype="I", lb=1, ub=min(vehicles, size - 1), obj=self.fixed_cost())
        self.model.addCons(self.total((self.origins == 0) | (self.stops == 0)) == 2 * self.routes)

    def fixed_cost(self) -> float:
        return self.network.fixed_cost

    def total(self, chosen: np.ndarray) -> Scip:
        return self.scip.quicksum(self.variables[at] for at in np.flatnonzero(chosen))

    def reach(self) -> Floats:
        """The most that 0, 1, 2, ... vehicles carry."""
        return min(self.network.capacity, 2 * self.demand.sum() or 1.0) * np.arange(
            len(self.demand) + 1, dtype=np.float64
        )

    def values(self, solution: Scip) -> Floats:
        return np.array([self.model.getSolVal(solution, variable) for variable in self.variables])

    def flow(self, values: Floats) -> Floats:
        one_way = np.zeros((len(self.demand),) * 2)
        np.add.at(one_way, (self.group[self.origins], self.group[self.stops]), values)
        return one_way + one_way.T

    def terms(self, weights: Floats) -> list[tuple[Scip, float]]:
        """Weights on edges between groups, as weights on the variables."""
        weight = weights[self.group[self.origins], self.group[self.stops]]
        return [(self.variables[at], weight[at]) for at in np.flatnonzero(weight).tolist()]

    def solution(self, solution: Scip) -> list[tuple[list[int], int]]:
        """The routes, with their profiles, of an integer solution in which every stop is linked to the depot."""
        counts = np.round(self.values(solution)).astype(int)
        onward: dict[int, list[int]] = {node: [] for node in range(self.size)}
        for origin, stop in zip(np.repeat(self.origins, counts).tolist(), np.repeat(self.stops, counts).tolist()):
            onward[origin].append(stop)
            onward[stop] += [] if self.directed else [origin]
        routes = []
        while onward[0]:
            path = [0]
            while len(path) == 1 or path[-1]:
                path.append(onward[path[-1]].pop())
                if not self.directed:
                    onward[path[-1]].remove(path[-2])
            routes.append((path[1:-1], self.profile(solution, path[1])))
        return routes

    def profile(self, solution: Scip, first: int) -> int:
        return self.network.profile

    def exclusion(self, solution: Scip, route: list[int]) -> Scip:
        """A constraint that rules out just this route."""
        path = [0, *route, 0]
        arcs = [self.arc[pair if self.directed else (min(pair), max(pair))] for pair in pairwise(path)]
        if len(route) == 1 and not self.directed:
            return arcs[0] <= 1
        # An edge at the depot may count twice, so those inside the route weigh more.
        weights = [1, *[1 if self.directed else 3] * (len(route) - 1), 1]
        return self.scip.quicksum(weight * arc for weight, arc in zip(weights, arcs)) + self.on_vehicle(
            solution, route[0]
        ) <= sum(weights)

    def on_vehicle(self, solution: Scip, first: int) -> Scip:
        """1 when the route that begins at `first` has the vehicle that it has in a solution."""
        return 1


class LabelModel(ArcModel):
    """The compact three-index model: the arcs, and for each stop a label that names its vehicle.

    It has O(n^2) variables.
    """

    def __init__(self, scip: Scip, network: Network, vehicles: int, fleet: list[int]) -> None:
        """`fleet` holds the profile of each vehicle, with those that are alike next to each other."""
        super().__init__(scip, network, min(vehicles, len(fleet)), directed=True)
        model, problem, total, nodes = self.model, network.problem, scip.quicksum, range(1, self.size)
        columns = problem.profiles.columns
        self.fleet, self.capacities = (
            fleet,
            np.minimum(columns["capacity"].reshape(len(problem.profiles), -1)[fleet, 0], self.demand.sum())
            + problem.load_tolerances[0],
        )
        self.label = [{node: model.addVar(vtype="B") for node in nodes} for _ in fleet]
        self.first = [
            {node: model.addVar(vtype="B", obj=network.fixed_costs[profile]) for node in nodes} for profile in fleet
        ]
        for node in nodes:
            model.addCons(total(label[node] for label in self.label) == 1)
            model.addCons(
                total(first[node] for first in self.first) == self.total((self.origins == 0) & (self.stops == node))
            )
        largest = self.capacities.max() or 1.0
        shares = network.demand / largest
        for vehicle, (label, first) in enumerate(zip(self.label, self.first)):
            used = total(first.values())
            model.addCons(used <= 1)
            model.addCons(
                total(shares[node] * label[node] for node in nodes) <= self.capacities[vehicle] / largest * used
            )
            for node in nodes:
                model.addCons(first[node] <= label[node])
                model.addCons(label[node] <= used)
                for other in nodes:
                    if joined := [self.arc[pair] for pair in ((node, other), (other, node)) if pair in self.arc]:
                        model.addCons(label[node] - label[other] + total(joined) <= 1, initial=False, removable=True)
                # Of two vehicles that are alike, the earlier one serves the lowest stop.
                if vehicle and fleet[vehicle - 1] == fleet[vehicle]:
                    model.addCons(label[node] <= total(self.label[vehicle - 1][lower] for lower in range(1, node)))
        if network.has_windows:
            self._add_times()

    def _add_times(self) -> None:
        network = self.network
        horizon = network.earliest.max() + np.where(np.isfinite(network.travel), network.travel, 0).max(axis=1).sum()
        # In shares of the horizon, so that the solver's tolerance means the same in any unit.
        earliest, latest, travel = (
            each / (abs(horizon) or 1)
            for each in (network.earliest, np.minimum(network.latest, horizon), network.travel)
        )
        start = {
            node: self.model.addVar(lb=earliest[node], ub=max(latest[node], earliest[node]))
            for node in range(1, self.size)
        }
        for (origin, stop), arc in self.arc.items():
            slack = latest[origin] + travel[origin, stop] - earliest[stop]
            if origin and stop and 0 < slack < math.inf:
                self.model.addCons(start[origin] + travel[origin, stop] <= start[stop] + slack * (1 - arc))

    def label_cuts(self, flow: Floats, sets: list[np.ndarray]) -> list[Cut]:
        """A set that is crossed only twice is on one vehicle, so each of its stops has the label of one that
        is large enough.
        """
        values = np.array([[0, *(self.model.getSolVal(None, each) for each in label.values())] for label in self.label])
        cuts = []
        for members in sets:
            large = np.flatnonzero(self.capacities >= self.demand[members].sum())
            shares = np.where(members, values[large].sum(axis=0), np.inf)
            cut = Cut(
                boundary(members), 4, tuple((self.label[vehicle][int(shares.argmin())], 2.0) for vehicle in large)
            )
            cuts += [cut] if cut.violation(flow) - 2 * shares.min() > 0.05 else []
        return cuts

    def fixed_cost(self) -> float:
        return 0.0

    def reach(self) -> Floats:
        return np.append(0, np.sort(self.capacities)[::-1].cumsum())

    def _vehicle(self, solution: Scip, first: int) -> int:
        return int(np.argmax([self.model.getSolVal(solution, label[first]) for label in self.label]))

    def profile(self, solution: Scip, first: int) -> int:
        return self.fleet[self._vehicle(solution, first)]

    def on_vehicle(self, solution: Scip, first: int) -> Scip:
        profile = self.profile(solution, first)
        return self.scip.quicksum(label[first] for label, own in zip(self.label, self.fleet) if own == profile)
