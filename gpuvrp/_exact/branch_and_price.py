"""Many routes with time windows: column generation over pseudo-routes (Pacheco, chapters 3 and 4), with branching.

The linear program over routes need not have an integer optimum, so it branches: on the number of routes, then on arcs.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.checks import Floats

# Stops that a route remembers: a tighter bound against more labels.
_NEIGHBOURS = 10
# Routes added per round of pricing.
_COLUMNS = 60
_LABEL_BYTES = 88
_EPSILON = 1e-6


class _Branch(NamedTuple):
    bound: float
    number: int
    banned: np.ndarray  # per arc
    fewest: int
    most: int


def solve(network: Network, proof: Proof, vehicles: int, known: list[list[int]]) -> None:
    """`known` are feasible routes to start from."""
    network.tighten()
    network.drop(network.demand[:, None] + network.demand > network.capacity)
    master, stops = _Master(network, proof, known), network.size - 2
    fewest = max(1, math.ceil(network.demand.sum() / network.capacity - 1e-9) if network.demand.any() else 1)
    first = float(network.cost[:, 1:-1].min(axis=0).sum()) + fewest * network.fixed_cost
    numbers = itertools.count(1)
    open_ = [_Branch(first, 0, np.isinf(network.cost), fewest, min(vehicles, stops))]
    while open_ and not proof.budget.must_stop() and len(open_) * network.size**2 < proof.memory:
        branch = heapq.heappop(open_)
        bound, flow = master.bound(branch) if branch.bound < proof.cutoff else (branch.bound, None)
        if flow is None:
            proof.leave(bound)
            continue
        children = _split(branch._replace(bound=bound), flow)
        if not children:
            routes = [_follow(flow, first) for first in np.flatnonzero(flow[0] > 0.5).tolist()]
            proof.offer(sum(map(network.route_cost, routes)), [(route, network.profile) for route in routes])
        elif proof.left_branch:
            proof.leave(bound)
        for child in children[: 1 if proof.left_branch else 2]:
            heapq.heappush(open_, child._replace(number=-next(numbers)))
    for branch in open_:
        proof.leave(branch.bound)


def _split(branch: _Branch, flow: Floats) -> list[_Branch]:
    routes = flow[0].sum()
    if abs(routes - round(routes)) > 1e-4:
        return [branch._replace(fewest=math.ceil(routes)), branch._replace(most=math.floor(routes))]
    doubt = np.abs(flow - np.round(flow))
    if doubt.max() < 1e-4:
        return []
    # Whole flows between the stops make those at the depot whole too.
    origin, stop = np.add(np.unravel_index(doubt[1:-1, 1:-1].argmax(), (len(flow) - 2,) * 2), 1)
    with_arc, without = branch.banned.copy(), branch.banned.copy()
    with_arc[origin, :] = with_arc[:, stop] = without[origin, stop] = True
    with_arc[origin, stop] = False
    return [branch._replace(banned=with_arc), branch._replace(banned=without)]


def _follow(flow: Floats, first: int) -> list[int]:
    route = [first]
    while (following := int(flow[route[-1]].argmax())) != len(flow) - 1:
        route.append(following)
    return route


class _Master:
    def __init__(self, network: Network, proof: Proof, known: list[list[int]]) -> None:
        self.network, self.proof, size = network, proof, network.size
        self.cost = network.cost.copy()
        self.cost[0] += network.fixed_cost
        finite = np.where(np.isfinite(self.cost), self.cost, 0)
        self._flat_cost = finite.ravel()
        # No solution costs as much as this.
        self.ceiling = float(finite[:, 1:-1].max(axis=0).sum() + finite[:, -1].sum()) + 1
        self.arcs, self.seen = sparse.csr_array((0, size * size)), set[tuple[int, ...]]()
        self._add(known)
        # Sums a route's arcs to its visits of each stop, and of the end.
        self._heads = sparse.kron(np.ones((size, 1)), sparse.eye_array(size), format="csr")[:, 1:]
        self.limits = np.column_stack([network.earliest, network.latest, network.demand])
        apart = (
            np.minimum(finite, finite.T)
            + np.maximum(finite, finite.T)
            + 1e300 * (np.isinf(self.cost) & np.isinf(self.cost.T))
        )
        apart[:, [0, -1]] = np.inf
        np.fill_diagonal(apart, -1)
        self.neighbours = np.ascontiguousarray(
            np.argsort(apart, axis=1, kind="stable")[:, : min(_NEIGHBOURS, size - 2)]
        )
        self.rank = np.full((size, size), -1, dtype=np.int64)
        np.put_along_axis(self.rank, self.neighbours, np.arange(self.neighbours.shape[1]), axis=1)
        load_ends = network.demand[1:-1].min() * 4 * size > network.capacity
        time_ends = network.travel[1:-1, 1:-1].min() * 4 * size > network.latest[1:-1].max() - network.earliest[0]
        self.counted = not (load_ends or time_ends)
        labels = max(4 * size, proof.memory // _LABEL_BYTES)
        self.values, self.links = np.empty((labels, 4)), np.empty((labels, 5), dtype=np.int64)
        self._work = np.empty(size, dtype=np.int64), np.empty(labels), np.empty(labels, dtype=np.int64)
        self._price = proof.kernel("pricing", "price")

    def _add(self, routes: list[list[int]]) -> int:
        size = self.network.size
        fresh = [route for route in dict.fromkeys(map(tuple, routes)) if route not in self.seen]
        self.seen.update(fresh)
        arcs = [origin * size + stop for route in fresh for origin, stop in itertools.pairwise((0, *route, size - 1))]
        starts = np.cumsum([0, *(len(route) + 1 for route in fresh)])
        self.arcs = sparse.vstack(
            [self.arcs, sparse.csr_array((np.ones(len(arcs)), arcs, starts), (len(fresh), size * size))], format="csr"
        )
        return len(fresh)

    def bound(self, branch: _Branch) -> tuple[float, Floats | None]:
        """The branch's bound, and the flow on each arc unless the branch is settled or time ran out."""
        proof, size, bound = self.proof, self.network.size, branch.bound
        slack_price = min(self.ceiling, 2 * proof.upper + 1)
        while branch.fewest <= branch.most and bound < min(proof.cutoff, self.ceiling):
            if proof.budget.must_stop():
                return bound, None
            arcs = self.arcs[np.flatnonzero(self.arcs @ branch.banned.ravel() == 0)]
            # After the routes come a slack per stop and one for too few routes, and last the number of routes.
            matrix = sparse.hstack(
                [(arcs @ self._heads).T, sparse.eye_array(size - 1), -sparse.eye_array(size - 1, 1, k=2 - size)]
            )
            limits = np.tile([0.0, np.inf], (matrix.shape[1], 1))
            limits[-1] = branch.fewest, branch.most
            prices = np.concatenate([arcs @ self._flat_cost, np.full(size - 1, slack_price), [0]])
            answer = linprog(
                prices, A_eq=matrix, b_eq=np.append(np.ones(size - 2), 0), bounds=limits, options={"presolve": False}
            )
            if answer.status:
                return bound, None
            duals = np.append(0, answer.eqlin.marginals)
            reduced = np.where(branch.banned, np.inf, self.cost - duals)
            if self._generate(reduced, roughly=True)[0]:
                continue
            added, least = self._generate(reduced, roughly=False)
            if least == -math.inf and not added:
                return bound, None
            # Any duals give a bound: their sum, plus the least that a route then costs for each route.
            per_route = least + duals[-1]
            bound = max(bound, duals[:-1].sum() + per_route * (branch.most if per_route < 0 else branch.fewest))
            if added:
                continue
            if answer.x[arcs.shape[0] : -1].sum() > _EPSILON:
                slack_price *= 10
            elif bound < proof.cutoff:
                return bound, (answer.x[: arcs.shape[0]] @ arcs).reshape(size, size)
        return bound if branch.fewest <= branch.most and bound < self.ceiling else math.inf, None

    def _generate(self, reduced: Floats, roughly: bool) -> tuple[int, float]:
        network = self.network
        arguments = (
            reduced,
            network.travel,
            self.limits,
            self.neighbours,
            self.rank,
            self.values,
            self.links,
            *self._work,
        )
        count, least = self.proof.budget.watch(self._price, *arguments, network.capacity, roughly, self.counted)
        closed, routes = self.values[: int(count), 3], []
        negative = np.flatnonzero(closed < -_EPSILON)
        for label in negative[np.argsort(closed[negative], kind="stable")[:_COLUMNS]]:
            routes.append(route := list[int]())
            while label:
                route.insert(0, int(self.links[label, 0]))
                label = self.links[label, 1]
        return self._add(routes) if routes else 0, least
