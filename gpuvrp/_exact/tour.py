"""One route, with windows, pickups or pairs: branch and bound on pseudo-routes, with dominance among labels."""

import math

import numpy as np

from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof

_BITS, _LINK_COLUMNS = 62, 7
# (steps of the subgradient ascent, labels for the search after it), tried in turn. The first is plain labelling, which
# is enough where windows are tight or stops are few; the last has all the memory.
_STAGES = ((0, 30_000), (15, 100_000), (35, 400_000), (250, 2**62))
# After this many steps without a better bound, the ascent's step is cut.
_PATIENCE = 8


def solve(network: Network, proof: Proof) -> None:
    tour = _Tour(network, proof)
    floor = tour.relax()
    for steps, labels in _STAGES[-1 if proof.left_branch else 0 :]:
        if steps and floor < proof.cutoff and not proof.budget.must_stop():
            floor = max(floor, tour.ascend(steps))
        if floor < proof.cutoff and not proof.budget.must_stop():
            floor = max(floor, tour.search(labels, proof.left_branch))
    proof.leave(floor)


def precedence(network: Network) -> np.ndarray:
    """before[i, j] says that i must come before j. Arcs that contradict it are dropped."""
    problem, size = network.problem, network.size
    network.tighten()
    before = (network.earliest[:, None] + network.shortest > network.latest).T & np.isfinite(network.latest)[:, None]
    before[0, :] = before[:, -1] = True
    before[:, 0] = before[-1, :] = False
    np.fill_diagonal(before, False)
    if problem.partners is not None:
        pickups = np.flatnonzero(problem.is_pickup[network.places])
        before[pickups, _partner_nodes(network)[pickups]] = True
    for middle in range(size):
        before |= before[:, middle, None] & before[middle]
    network.drop(before.T | (before.astype(np.float32) @ before > 0))
    if problem.lifo:  # After a pickup, the only delivery that can come is its own.
        other = _partner_nodes(network)[:, None] != np.arange(size)
        network.drop(problem.is_pickup[network.places][:, None] & problem.is_delivery[network.places] & other)
    network.tighten()
    return before


def _partner_nodes(network: Network) -> np.ndarray:
    nodes = np.zeros(network.problem.size + 1, dtype=np.int64)
    nodes[network.stops] = np.arange(1, network.size - 1)
    assert network.problem.partners is not None
    return nodes[network.problem.partners[network.places]]


class _Tour:
    def __init__(self, network: Network, proof: Proof) -> None:
        self.network, self.proof, size = network, proof, network.size
        self.before = precedence(network)
        position = np.arange(size)[:, None]
        self.positions = ((position >= self.before.sum(axis=0)) & (position < size - self.before.sum(axis=1))).astype(
            np.int8
        )
        change = network.pickup - network.demand + network.carried
        self.limits = np.column_stack([network.earliest, network.latest, change, np.zeros(size)])
        self.penalties = self.limits[:, 3]
        self.boldness = 1.0
        self.starts = np.zeros(size * size + 1, dtype=np.int64)
        self._room(16 * size * size)

    def _room(self, labels: int) -> None:
        self.values, self.links = np.empty((labels, 2)), np.empty((labels, 2), dtype=np.int64)

    def relax(self) -> float:
        """The cost of the cheapest pseudo-route, with the penalties given back."""
        network, size = self.network, self.network.size
        pseudo_routes = self.proof.kernel("tours", "pseudo_routes")
        fixed = network.cost, network.travel, self.limits, self.positions
        while not pseudo_routes(*fixed, self.values, self.links, self.starts)[0]:
            self._room(4 * len(self.values))
        first, end = self.starts[(size - 1) * size :][:2]
        return network.fixed_cost + self.values[first, 0] + self.penalties.sum() if first < end else math.inf

    def ascend(self, steps: int) -> float:
        """Lagrangian penalties that push pseudo-routes towards visiting each stop once."""
        size, proof = self.network.size, self.proof
        best, best_penalties, stalled = -math.inf, self.penalties.copy(), 0
        for _ in range(steps):
            bound, stalled = self.relax(), stalled + 1
            if bound > best:
                best, best_penalties, stalled = bound, self.penalties.copy(), 0
            elif stalled % _PATIENCE == 0:
                self.boldness *= 0.6
            missed, label = np.ones(size), self.starts[(size - 1) * size]
            missed[0] = 0
            while label > 0:
                missed[self.links[label, 0]] -= 1
                label = self.links[label, 1]
            if not missed.any() or best >= proof.cutoff or self.boldness < 1e-3 or proof.budget.must_stop():
                break
            target = proof.upper if proof.upper < math.inf else 1.2 * best + 1
            self.penalties += self.boldness * (target - bound) / (missed @ missed) * missed
        self.penalties[:] = best_penalties
        return self.relax()

    def search(self, room: int, left_only: bool) -> float:
        """With at most `room` labels. Gives the bound on what is left unexplored."""
        network, proof, size = self.network, self.proof, self.network.size
        load = network.demand.sum()
        if load > network.capacity:
            return math.inf
        words = -(-size // _BITS)
        labels = max(2 * size, min(room, proof.memory // (8 * (_LINK_COLUMNS + words + 6))))
        values, links = np.empty((labels, 3)), np.empty((labels, _LINK_COLUMNS + words), dtype=np.int64)
        values[0], links[0] = (network.fixed_cost + self.penalties.sum(), network.earliest[0], load), 0
        links[0, _LINK_COLUMNS] = 1
        padded = np.pad(self.before.T, ((0, 0), (0, words * _BITS - size))).reshape(size, words, _BITS)
        unloads = np.zeros(size, dtype=np.int64)
        if network.problem.lifo:
            unloads = np.where(network.problem.is_pickup[network.places], -1, _partner_nodes(network))
        found, floor = proof.budget.watch(
            proof.kernel("tours", "search"),
            *(network.cost, network.travel, network.shortest, self.limits, padded @ (1 << np.arange(_BITS)), unloads),
            *(self.values, self.starts, values, links, np.zeros(labels, dtype=np.int64)),
            *(np.empty(labels), np.empty(labels, dtype=np.int64), network.capacity, proof.cutoff, left_only),
        )
        if (label := int(found)) >= 0:
            nodes = []
            while (label := links[label, 1]) > 0:
                nodes.append(int(links[label, 0]))
            proof.offer(network.route_cost(nodes[::-1]), [(nodes[::-1], network.profile)])
            floor = min(floor, proof.upper)
        return floor
