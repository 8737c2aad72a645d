"""Finding routes of negative reduced cost: roughly first, and exactly when that finds none."""

import math

import numpy as np

from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.checks import Floats, Integers

# As in cpu_fallback/exact/pricing.py.
BY_COST, BY_MEMORY, EXACTLY = range(3)
EPSILON = 1e-6
# Stops that a route remembers: a tighter bound against more labels.
_NEIGHBOURS = 10
# Routes given per call.
_COLUMNS = 60
_LABEL_BYTES = 96
Route = tuple[int, ...]


class Pricer:
    def __init__(self, network: Network, proof: Proof) -> None:
        self._network, self._proof, size = network, proof, network.size
        finite, is_missing = np.nan_to_num(network.cost, posinf=0), np.isinf(network.cost)
        apart = (
            finite
            + finite.T
            + np.where(is_missing ^ is_missing.T, finite + finite.T, 0)
            + 1e300 * (is_missing & is_missing.T)
        )
        apart[:, [0, -1]] = np.inf
        np.fill_diagonal(apart, -1)
        width = min(_NEIGHBOURS, size - 2)
        neighbours, rank = np.argsort(apart, axis=1, kind="stable")[:, :width].copy(), np.full((size, size), -1)
        np.put_along_axis(rank, neighbours, np.arange(width), axis=1)
        with np.errstate(invalid="ignore"):
            last_chance = np.nan_to_num(network.latest - network.shortest, nan=np.inf, posinf=np.inf) + EPSILON
        self._fixed = last_chance, neighbours, rank
        load_ends = network.demand[1:-1].min() * 4 * size > network.capacity
        time_ends = network.travel[1:-1, 1:-1].min() * 4 * size > network.latest[1:-1].max() - network.earliest[0]
        # Loads are left out of exact pricing until that gives a route which is too heavy.
        self._counted, self._weighs = not (load_ends or time_ends), not time_ends
        labels = max(4 * size, proof.memory // _LABEL_BYTES)
        self._values, self._links = np.empty((labels, 4)), np.empty((labels, 6), dtype=np.int64)
        self._work = (
            np.empty((size, 1 << width - 1), dtype=np.int64),
            np.empty(labels),
            np.empty(labels, dtype=np.int64),
        )
        self._kernel = proof.kernel("pricing", "price")

    def price(self, reduced: Floats, cuts: Integers, penalties: Floats, care: int) -> tuple[list[Route], float]:
        """Some routes; and, if done `EXACTLY`, a bound on the reduced cost of all, which may be minus infinity."""
        network = self._network
        limits = np.column_stack([network.earliest, network.latest, network.demand * (self._weighs or care != EXACTLY)])
        self._work[0][:] = 0
        arguments = (
            reduced,
            network.travel,
            limits,
            *self._fixed,
            cuts,
            penalties,
            self._values,
            self._links,
            *self._work,
        )
        count, least = self._proof.budget.watch(self._kernel, *arguments, network.capacity, care, self._counted)
        closed, routes = self._values[: int(count), 3], list[Route]()
        negative = np.flatnonzero(closed < -EPSILON)
        for label in negative[np.argsort(closed[negative], kind="stable")[:_COLUMNS]]:
            route = []
            while label:
                node, label = self._links[label, :2].tolist()
                route.append(node)
            routes.append(tuple(reversed(route)))
        fitting = [route for route in routes if network.demand[list(route)].sum() <= network.capacity]
        if len(fitting) < len(routes) and not self._weighs:
            self._weighs = True
            return self.price(reduced, cuts, penalties, care)
        return routes, least if care == EXACTLY else -math.inf
