"""Inequalities of the capacitated problem that a fractional solution breaks (Lysgaard, Letchford and Eglese 2004).

All work on `flow`, a symmetric matrix of how often each edge is driven. Node 0 is the depot.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from gpuvrp._exact.proof import Proof
from gpuvrp._foreign import Scip
from gpuvrp._model.checks import Floats

_EPSILON = 1e-6
# An inequality must be broken by this much to be worth a row.
_LEAST_VIOLATION = 0.01
# Cuts of one family per round, and steps of the tabu search per stop.
_MOST_CUTS, _TABU_STEPS = 40, 2
# Sets kept per seed, by the number of vehicles that they need.
_KINDS = 8


class Cut(NamedTuple):
    """The sum over edges of weight x flow is at least `least`. `weights` is symmetric."""

    weights: Floats
    least: float
    # Further (variable, weight) terms, where a model has variables besides its edges.
    others: tuple[tuple[Scip, float], ...] = ()

    def violation(self, flow: Floats) -> float:
        return self.least - float((self.weights * flow).sum()) / 2


def boundary(members: np.ndarray) -> Floats:
    return (members[:, None] != members).astype(float)


def crossing(members: np.ndarray, least: float) -> Cut:
    """At least so many edges leave a set. As each stop has two edges, that is a limit on those inside: often fewer."""
    count = int(members.sum())
    if count - 1 >= 2 * (len(members) - count):
        return Cut(boundary(members), least)
    return Cut(-np.outer(members, members).astype(float), least / 2 - count)


def components(linked: np.ndarray) -> list[np.ndarray]:
    """The connected sets of stops, without the depot."""
    count, labels = connected_components(linked[1:, 1:], directed=False)
    return [np.append(False, labels == label) for label in range(count)]


class Separator:
    """reach[k] is the most that k vehicles carry."""

    def __init__(self, demand: Floats, reach: Floats, proof: Proof) -> None:
        self.demand, self.reach, self.capacity = demand, reach, float(reach[1])
        self._explore = proof.kernel("capacity_cuts", "explore")
        self._latest: tuple[Floats, np.ndarray, Floats] | None = None

    def vehicles(self, members: np.ndarray) -> int:
        return max(1, int(np.searchsorted(self.reach, self.demand[members].sum())))

    def _sets(self, flow: Floats) -> tuple[np.ndarray, Floats]:
        """[seed, kind, node] and [seed, kind], as cpu_fallback/exact/capacity_cuts.py describes them."""
        if self._latest is None or not np.array_equal(self._latest[0], flow):
            size = len(flow)
            sets, scores = np.zeros((size * (_KINDS + 1), size), dtype=np.int8), np.full((size, _KINDS + 1), -np.inf)
            work = np.empty(size, dtype=np.int8), np.empty(size), np.empty(size, dtype=np.int64)
            self._explore(flow, self.demand, self.reach, _TABU_STEPS * size, sets, scores, *work)
            self._latest = flow, sets.reshape(size, -1, size) > 0, scores
        return self._latest[1:]

    def broken(self, family: str, flow: Floats) -> list[Cut]:
        cuts = [cut for cut in FAMILIES[family](self, flow) if cut.violation(flow) > _LEAST_VIOLATION]
        return sorted(cuts, key=lambda cut: -cut.violation(flow))[:_MOST_CUTS]

    def branching_sets(self, flow: Floats, count: int) -> list[np.ndarray]:
        """Sets that are crossed between 2 and 4 times, and as near to 3 as can be."""
        sets, scores = self._sets(flow)
        order = np.argsort(-scores[:, -1], kind="stable")
        return _distinct(sets[order[scores[order, -1] > -0.9], -1])[:count]

    def overloaded_sets(self, flow: Floats) -> list[np.ndarray]:
        """Sets that are too much for one vehicle, and are crossed fewer than four times."""
        sets, scores = self._sets(flow)
        return _distinct(sets[scores[:, 1] > _LEAST_VIOLATION, 1])

    def of_components(self, flow: Floats) -> list[Cut]:
        """These alone find a broken capacity inequality in every integer solution that has one."""
        return [crossing(members, 2 * self.vehicles(members)) for members in components(flow > _EPSILON)]

    def capacity_cuts(self, flow: Floats) -> Iterator[Cut]:
        sets, scores = (part[:, :-1] for part in self._sets(flow))
        order = np.argsort(-scores, axis=None, kind="stable")[: int((scores > _LEAST_VIOLATION).sum())]
        for members in _distinct(sets.reshape(-1, len(flow))[order])[:_MOST_CUTS]:
            yield crossing(members, 2 * self.vehicles(members))

    def multistars(self, flow: Floats) -> Iterator[Cut]:
        """A vehicle that enters or leaves a set also carries the load of the stop next to it, outside."""
        sets, scores = self._sets(flow)
        candidates = np.array(_distinct(sets[np.isfinite(scores)]), dtype=float)
        share = self.demand / self.capacity
        slack = ((candidates @ flow) * (1 - candidates) * (1 - 2 * share)).sum(axis=1) - 2 * candidates @ share
        for members in candidates[np.argsort(slack)[: min(_MOST_CUTS, int((slack < 0).sum()))]]:
            outward = np.outer(members, (1 - members) * (1 - 2 * share))
            yield Cut(outward + outward.T, 2 * members @ share)

    def combs(self, flow: Floats) -> Iterator[Cut]:
        """Handles are joined by fractional edges. Teeth are whole edges that leave one, grown outwards along others."""
        whole = flow > 1 - _EPSILON
        for threshold in (_EPSILON, 0.3):
            for handle in components((flow > threshold) & (flow < 1 - threshold)):
                if handle.sum() < 3:
                    continue
                teeth, taken = [], np.zeros(len(flow), dtype=bool)
                for inner, outer in np.argwhere((flow > 0.7) & handle[:, None] & ~handle):
                    if outer and not (taken[inner] or taken[outer]):
                        teeth.append(np.isin(np.arange(len(flow)), [inner, outer]))
                        taken |= teeth[-1]
                for grown in (False, True):
                    if grown:
                        paths = components(whole & ~handle[:, None] & ~handle)
                        for tooth in teeth:
                            path = next(path for path in paths if (path & tooth & ~handle).any())
                            tooth |= path & ~taken
                            taken |= tooth
                    needed = sum(
                        self.vehicles(part) for tooth in teeth for part in (tooth & handle, tooth & ~handle, tooth)
                    )
                    if needed % 2:
                        yield Cut(sum(map(boundary, teeth), boundary(handle)), needed + 1)

    def framed(self, flow: Floats) -> Iterator[Cut]:
        """Clusters that stay whole are items to be packed into the vehicles that serve the frame around them."""
        for threshold in (1 - _EPSILON, 0.6):
            clusters = components(flow > threshold)
            for frame in (np.arange(len(flow)) > 0, *components(flow > _EPSILON)):
                parts = [cluster for cluster in clusters if frame[cluster].all()]
                loads = np.array([self.demand[part].sum() for part in parts]) / self.capacity
                if len(parts) > 1 and loads.max() <= 1 and (bins := _bins(loads)) > self.vehicles(frame):
                    yield Cut(sum(map(boundary, parts), boundary(frame)), 2 * bins + 2 * len(parts))

    def hypotours(self, flow: Floats) -> Iterator[Cut]:
        """If no route through a stop fits a vehicle using only the edges that have flow, another edge must be used."""
        size, used = len(flow), flow > _EPSILON
        for stop in np.flatnonzero(~used[0])[1:]:
            # The lightest two disjoint paths from the stop to the depot, as an assignment of successors.
            others = np.delete(np.arange(1, size), stop - 1)
            rows, columns = np.append(others, [stop, stop]), np.append(others, [0, 0])
            loads = np.where(used[np.ix_(rows, columns)], self.demand[columns], 2 * self.capacity + 1)
            loads[np.arange(size - 2), np.arange(size - 2)] = 0
            if self.demand[stop] + loads[linear_sum_assignment(loads)].sum() > self.capacity:
                yield Cut((~used).astype(float), 1)
                return


def _distinct(sets: np.ndarray) -> list[np.ndarray]:
    return list({members.tobytes(): members for members in sets}.values())


def _bins(items: Floats) -> int:
    """A lower bound on the bins of size 1 that items need, by the dual feasible functions of Fekete and
    Schepers (2001).
    """
    totals = [np.where(items > 1 - small, 1, np.where(items >= small, items, 0)).sum() for small in items[items <= 0.5]]
    totals += [np.maximum(np.ceil((parts + 1) * items - 1e-9) - 1, 0).sum() / parts for parts in range(1, 8)]
    return int(np.ceil(max(totals) - 1e-9))


FAMILIES: dict[str, Callable[[Separator, Floats], Iterator[Cut]]] = {
    "capacity": Separator.capacity_cuts,
    "multistar": Separator.multistars,
    "comb": Separator.combs,
    "framed": Separator.framed,
    "hypotour": Separator.hypotours,
}
