"""A street network as a problem on stops (Ángel, Soler and Hervás), and routes mapped back to walks.

Each thing to serve is a stop, entered at one junction and left at another; a leg is the shortest path to it, plus the
street itself. A two-way street is two stops, one per direction, of which a solution has exactly one.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, tidy

# The matrix of legs is dense.
_MOST_STOPS = 20_000
# Shortest paths held at once, as sources x junctions.
_BLOCK = 2**24


class Street(NamedTuple):
    """`back` is the cost from `to` to `origin`, or None on a one-way street. `demand` None needs no service."""

    origin: Hashable
    to: Hashable
    cost: float
    back: float | None
    demand: float | None


class Step(NamedTuple):
    """One street of a walk, by its number in the input; or, with `street` None, the service of a junction."""

    origin: Hashable
    to: Hashable
    street: int | None
    cost: float
    served: bool


class StreetNetwork:
    def __init__(
        self,
        streets: Sequence[Street],
        junctions: Mapping[Hashable, float],
        depot: Hashable,
        points: Mapping[Hashable, Sequence[float]],
    ) -> None:
        from scipy import sparse

        self.streets, self.points = streets, points
        self.junctions = list(dict.fromkeys([depot, *junctions, *(end for street in streets for end in street[:2])]))
        self._number = {junction: number for number, junction in enumerate(self.junctions)}
        ahead = [Step(each.origin, each.to, number, each.cost, True) for number, each in enumerate(streets)]
        back = [
            Step(each.to, each.origin, number, each.back, True)
            for number, each in enumerate(streets)
            if each.back is not None
        ]
        self._cheapest: dict[tuple[int, int], Step] = {}
        for step in sorted(ahead + back, key=lambda step: -step.cost):
            self._cheapest[self._number[step.origin], self._number[step.to]] = step._replace(served=False)
        ends = np.array(list(self._cheapest), dtype=np.int32).reshape(-1, 2).T
        costs = np.array([step.cost for step in self._cheapest.values()], dtype=float)
        self.graph = sparse.csr_array((costs, tuple(ends)), shape=(len(self.junctions),) * 2)
        # What each stop serves: the depot, junctions, streets as given, and two-way streets the other way.
        self.services = [Step(junction, junction, None, 0, True) for junction in (depot, *junctions)]
        self.services += [step for step in ahead + back if streets[step.street or 0].demand is not None]
        served = [streets[step.street].demand or 0.0 for step in self.services if step.street is not None]
        self.demand = [0.0, *junctions.values(), *served]

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of commit 94c02db has the graph under a private name."""
        vars(self).update({"graph" if name == "_graph" else name: value for name, value in state.items()})

    def legs(self) -> tuple[Floats, Floats]:
        """The matrix of legs, and how much of each leg is the street that it serves."""
        from scipy.sparse.csgraph import dijkstra

        size = len(self.services)
        if size > _MOST_STOPS:
            raise InputError(
                f"the network has {size:,} things to serve, counting each direction; the limit is {_MOST_STOPS:,}"
            )
        entries, exits = (np.array([self._number[step[end]] for step in self.services]) for end in (0, 1))
        sources, source_of = np.unique(exits, return_inverse=True)
        blocks = np.array_split(sources, 1 + len(sources) * len(self.junctions) // _BLOCK)
        paths = np.concatenate([dijkstra(self.graph, indices=block)[:, entries] for block in blocks if len(block)])
        costs = np.array([step.cost for step in self.services], dtype=float)
        return paths[source_of] + costs, costs

    def name(self, step: Step) -> str:
        if step.street is None:
            return f"junction {step.origin}"
        return f"{'arc' if self.streets[step.street].back is None else 'edge'} ({step.origin}, {step.to})"

    def walk(self, stops: list[int], start: int, end: int | None) -> list[Step]:
        from scipy.sparse.csgraph import dijkstra

        steps = []
        for origin, stop in pairwise([start, *stops, *([] if end is None or not stops else [end])]):
            source, junction = self._number[self.services[origin].to], self._number[self.services[stop].origin]
            path = []
            before = dijkstra(self.graph, indices=source, return_predecessors=True)[1] if source != junction else []
            while junction != source:
                if before[junction] < 0:
                    raise InputError(
                        f"no path leads from {self.name(self.services[origin])} to {self.name(self.services[stop])}"
                    )
                path.append(self._cheapest[before[junction], junction])
                junction = before[junction]
            steps += path[::-1] + [self.services[stop]] * (stop != end)
        return [step._replace(cost=tidy(float(step.cost))) for step in steps]
