"""Subset-row cuts (Jepsen, Petersen, Spoorendonk and Pisinger 2008): of three stops, one route at most serves two.

A cut remembers a first visit only while the route stays among certain stops (Pecin, Pessoa, Poggi and Uchoa 2017), so
that it seldom keeps labels from dominating.
"""

from collections.abc import Sequence

import numpy as np

from gpuvrp._exact.pricer import Route
from gpuvrp._model.checks import Floats, Integers

# As many as a word has bits for; those added at once, and of those with one stop; and the least violation.
MOST, _AT_ONCE, _PER_STOP, _VIOLATION = 62, 20, 3, 0.1
# With more stops, trying every three takes too long.
_MOST_STOPS = 110


class SubsetRows:
    """`members` and `memory` are [cut, node]."""

    def __init__(self, size: int) -> None:
        self.members, self.memory = np.zeros((2, 0, size), dtype=bool)

    def __len__(self) -> int:
        return len(self.members)

    def bits(self, are_priced: np.ndarray) -> Integers:
        """[node, members or memory], as pricing takes them."""
        weights = (1 << np.arange(len(self))) * are_priced
        return np.column_stack([weights @ self.members, weights @ self.memory])

    def coefficients(self, paths: Integers) -> Floats:
        """[route, cut], for routes that are padded with zeros."""
        odd, counts = np.zeros((len(paths), len(self)), dtype=bool), np.zeros((len(paths), len(self)))
        for nodes in paths.T if len(self) else ():
            odd &= self.memory.T[nodes]
            counts += odd & self.members.T[nodes]
            odd ^= self.members.T[nodes]
        return counts

    def keep(self, kept: np.ndarray) -> None:
        self.members, self.memory = self.members[kept], self.memory[kept]

    def separate(self, routes: Sequence[Route], shares: Floats) -> bool:
        """Add cuts that a solution of the linear program violates. Gives whether there were any."""
        size, before = self.members.shape[1], len(self)
        if size > _MOST_STOPS:
            return False
        visits = np.array([np.bincount(route, minlength=size) > 0 for route in routes], dtype=float)
        pairs, triples = (
            (visits.T * shares) @ visits,
            np.einsum("r,ri,rj,rk->ijk", shares, visits, visits, visits, optimize=True),
        )
        served = pairs[:, :, None] + pairs[:, None, :] + pairs[None] - 2 * triples
        found = np.argwhere(served > 1 + _VIOLATION)
        found, uses = found[(found[:, 0] < found[:, 1]) & (found[:, 1] < found[:, 2])], np.zeros(size)
        for stops in found[np.argsort(-served[tuple(found.T)], kind="stable")]:
            if len(self) < min(MOST, before + _AT_ONCE) and uses[stops].max() < _PER_STOP:
                uses[stops] += 1
                members = np.isin(np.arange(size), stops)
                memory = members.copy()
                for route in routes:
                    places = np.flatnonzero(members[list(route)])
                    if len(places) > 1:
                        first = np.diff(places).argmin()
                        memory[list(route[places[first] : places[first + 1]])] = True
                self.members, self.memory = np.vstack([self.members, members]), np.vstack([self.memory, memory])
        return len(self) > before
