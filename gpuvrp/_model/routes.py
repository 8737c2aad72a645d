"""Routes in one flat array."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.streets import Step


class Routes(NamedTuple):
    """Routes with no checks attached: their stops end to end, and the size and profile of each."""

    stops: Integers
    sizes: Integers
    profiles: Integers

    @classmethod
    def of(cls, routes: Sequence[Collection[int]], profiles: Iterable[int]) -> Self:
        stops = np.fromiter(chain.from_iterable(routes), dtype=np.int32)
        return cls(stops, np.fromiter(map(len, routes), dtype=np.int32), np.fromiter(profiles, dtype=np.int32))

    @classmethod
    def join(cls, parts: Iterable["Routes"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts)))

    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    def take(self, chosen: Integers) -> "Routes":
        """The routes with these numbers, in this order."""
        sizes = self.sizes[chosen]
        shift = self.starts()[chosen] - (np.cumsum(sizes) - sizes)
        return Routes(self.stops[np.repeat(shift, sizes) + np.arange(sizes.sum())], sizes, self.profiles[chosen])

    def used(self) -> "Routes":
        return Routes(self.stops, self.sizes[self.sizes > 0], self.profiles[self.sizes > 0])

    def without(self, marks: np.ndarray) -> "Routes":
        """Less the places that are marked, and the routes that this empties."""
        stays, numbers = ~marks[self.stops], np.repeat(np.arange(len(self.sizes)), self.sizes)
        sizes = np.bincount(numbers[stays], minlength=len(self.sizes)).astype(np.int32)
        return Routes(self.stops[stays], sizes, self.profiles).used()

    def lists(self) -> list[list[int]]:
        stops = self.stops.tolist()
        return [stops[start : start + size] for start, size in zip(self.starts().tolist(), self.sizes.tolist())]


class Plan(NamedTuple):
    """Routes of a problem. With `amounts`, one for each visit, a stop may be visited several times."""

    problem: ProblemData
    routes: Routes
    amounts: Floats | None = None

    def depots(self) -> list[tuple[int, int | None]]:
        """A route with an open start counts as leaving from a depot, by a leg of no length."""
        table, profiles = self.problem.profiles, self.routes.profiles
        pairs = zip(table.start[profiles].tolist(), table.end[profiles].tolist())
        return [(start, end if end < self.problem.size else None) for start, end in pairs]

    def walks(self) -> list[list[Step]]:
        if self.problem.streets is None:
            raise InputError("only a problem on a street network has walks; make one with gpuvrp.street_problem")
        return [self.problem.streets.walk(stops, *ends) for stops, ends in zip(self.routes.lists(), self.depots())]


def path_of(problem: ProblemData, stops: list[int], profile: int) -> Integers:
    """The places of a route, with the depots that it has."""
    path = np.array([problem.profiles.start[profile], *stops, problem.profiles.end[profile]])
    return path[path < problem.size]


def has_open_start(problem: ProblemData, profile: int) -> bool:
    return problem.fleet[problem.profiles.type[profile]].open_start


def ring_of(groups: Integers) -> Integers:
    """Twins, as `ProblemData` holds them, of the entries that are equal."""
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    twins = np.empty(len(groups), dtype=np.int32)
    twins[order] = np.roll(order, 1)
    twins[order[firsts]] = order[np.roll(firsts, -1) - 1]
    return twins


def twins_of(problem: ProblemData, stop: int) -> list[int]:
    """The stop itself among them."""
    ring = [stop]
    while problem.twins is not None and problem.twins[ring[-1]] != stop:
        ring.append(int(problem.twins[ring[-1]]))
    return ring


def unassigned(problem: ProblemData, routes: Routes) -> Integers:
    served = np.zeros(problem.size, dtype=bool)
    served[routes.stops] = True
    if problem.twins is not None:  # Twins count once, under the lowest number.
        served[problem.leaders[routes.stops]] = True
        served |= problem.leaders < np.arange(problem.size)
    return problem.stops[~served[problem.stops]]


def vehicles_left(problem: ProblemData, routes: Routes) -> Integers:
    """Per vehicle type; negative where the routes need more than the fleet has."""
    table = problem.profiles
    used = np.bincount(table.type[routes.profiles[routes.sizes > 0]], minlength=len(table.counts))
    return (table.counts - used).astype(np.int32)


def replaced(routes: Routes, changes: Mapping[int, tuple[Sequence[int], int]]) -> Routes:
    """`routes` with some given new stops and a new profile. Numbers past the last route add routes."""
    count = len(routes.sizes)
    order = np.arange(max([count - 1, *changes]) + 1)
    order[list(changes)] = count + np.arange(len(changes))
    new = Routes.of([stops for stops, _ in changes.values()], [profile for _, profile in changes.values()])
    return Routes.join([routes, new]).take(order)
