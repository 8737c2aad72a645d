"""A solution: routes in one flat array."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, amount, tidy, whole
from gpuvrp._model.operations import Draft, Operation
from gpuvrp._model.problem import Problem


class Routes(NamedTuple):
    """Routes with no checks attached: their stops end to end, and the size and profile of each."""

    stops: Integers
    sizes: Integers
    profiles: Integers

    @classmethod
    def of(cls, routes: Sequence[Collection[Any]], profiles: Iterable[Any]) -> Self:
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

    def lists(self) -> list[list[int]]:
        stops = self.stops.tolist()
        return [stops[start : start + size] for start, size in zip(self.starts().tolist(), self.sizes.tolist())]


class Change(Protocol):
    def _applied_to(self, solution: "Solution") -> Routes: ...


class Solution:
    """Routes of stop numbers, depots left out. It never changes: `apply` returns a new one.

    `vehicle_types` gives each route's type (default: the first with a vehicle left). `depots` gives each route's
    `(start, end)` (default: the first its type permits; the end of an open route is None). Stops on no route are
    `unassigned`. With `amounts`, one for each visit, a stop's demand may be split among several visits.
    """

    def __init__(
        self,
        problem: Problem,
        routes: Iterable[Iterable[int]],
        vehicle_types: Sequence[int] | None = None,
        depots: Sequence[tuple[int, int | None]] | None = None,
        amounts: Sequence[Sequence[float]] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"a Solution takes a Problem first, not {type(problem).__name__}")
        listed = _checked_routes(problem, routes, repeats=amounts is not None)
        for name, given in (("vehicle_types", vehicle_types), ("depots", depots)):
            if given is not None and len(given) != len(listed):
                raise InputError(f"{name} has {len(given)} entries for {len(listed)} routes")
        self.problem = problem
        self._flat = Routes.of(listed, _profiles(problem, listed, vehicle_types, depots))
        self._amounts: Floats | None = None
        if amounts is not None:
            if list(map(np.size, amounts)) != list(map(len, listed)) or problem._dimensions > 1:
                raise InputError("amounts must hold one number for each stop of each route")
            self._amounts = np.array([amount("an amount", each) for route in amounts for each in route])

    @classmethod
    def _of(cls, problem: Problem, flat: Routes, amounts: Floats | None = None) -> Self:
        solution = cls.__new__(cls)
        solution.problem, solution._flat, solution._amounts = problem, flat, amounts
        return solution

    @property
    def routes(self) -> list[list[int]]:
        return self._flat.lists()

    @property
    def vehicle_types(self) -> list[int]:
        return self.problem._profiles.type[self._flat.profiles].tolist()

    @property
    def depots(self) -> list[tuple[int, int | None]]:
        table, profiles = self.problem._profiles, self._flat.profiles
        pairs = zip(table.start[profiles].tolist(), table.end[profiles].tolist())
        return [(start, end if end < self.problem.size else None) for start, end in pairs]

    @property
    def amounts(self) -> list[list[float]] | None:
        """What each visit delivers, where deliveries are split."""
        if self._amounts is None:
            return None
        return [list(map(tidy, part.tolist())) for part in np.split(self._amounts, np.cumsum(self._flat.sizes))[:-1]]

    @property
    def walks(self) -> list[list[Any]]:
        """On a street network, each route as a list of `Step`s from the depot and back."""
        if self.problem._streets is None:
            raise InputError("only a problem on a street network has walks; make one with gpuvrp.street_problem")
        return [self.problem._streets.walk(stops, *ends) for stops, ends in zip(self.routes, self.depots)]

    @property
    def unassigned(self) -> list[int]:
        return unassigned(self.problem, self._flat).tolist()

    def apply(self, change: Change | Operation | Iterable[Operation]) -> "Solution":
        """The solution after a move, or after a chain of operations.

        A move drops a route that it empties. Operations keep it, so that route numbers hold along a chain.
        """
        if self._amounts is not None:
            raise InputError("moves and operations do not apply to a solution with split deliveries")
        if hasattr(change, "_applied_to"):
            return Solution._of(self.problem, change._applied_to(self))
        return Solution._of(self.problem, replaced(self._flat, Draft(self, change).touched))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Solution):
            return NotImplemented
        return (
            self.problem is other.problem
            and self.amounts == other.amounts
            and all(map(np.array_equal, self._flat, other._flat))
        )

    def __hash__(self) -> int:
        return hash(tuple(part.astype(np.int32).tobytes() for part in self._flat))

    def __repr__(self) -> str:
        stops, routes = len(self._flat.stops), len(self._flat.sizes)
        return f"Solution({self.routes})" if stops <= 50 else f"Solution({stops} stops on {routes} routes)"


def unassigned(problem: Problem, routes: Routes) -> Integers:
    served = np.zeros(problem.size, dtype=bool)
    served[routes.stops] = True
    if problem._twins is not None:  # A street counts once, under its lower number.
        served |= served[problem._twins] | (problem._twins < np.arange(problem.size))
    return problem.stops[~served[problem.stops]]


def vehicles_left(problem: Problem, routes: Routes) -> Integers:
    """Per vehicle type; negative where the routes need more than the fleet has."""
    table = problem._profiles
    used = np.bincount(table.type[routes.profiles[routes.sizes > 0]], minlength=len(table.counts))
    return (table.counts - used).astype(np.int32)


def replaced(routes: Routes, changes: dict[int, tuple[list[int], int]]) -> Routes:
    """`routes` with some given new stops and a new profile. Numbers past the last route add routes."""
    count = len(routes.sizes)
    order = np.arange(max([count - 1, *changes]) + 1)
    order[list(changes)] = count + np.arange(len(changes))
    new = Routes.of([stops for stops, _ in changes.values()], [profile for _, profile in changes.values()])
    return Routes.join([routes, new]).take(order)


def _checked_routes(problem: Problem, routes: Any, repeats: bool) -> list[list[int]]:
    try:
        listed = [list(route) for route in routes]
    except TypeError:
        raise InputError("routes must be a list of lists of stop numbers, such as [[1, 2], [3]]") from None
    seen = dict.fromkeys(problem.depots, -1)
    for number, route in enumerate(listed):
        for stop in route:
            if type(stop) is not int or stop < 0:
                whole(f"a stop of route {number}", stop)
            if stop >= problem.size:
                raise InputError(f"route {number} has stop {stop}, but the last stop is {problem.size - 1}")
            if stop in seen:
                cause = "a depot; leave depots out" if seen[stop] < 0 else f"already on route {seen[stop]}"
                raise InputError(f"route {number} has stop {stop}, which is {cause}")
            if not repeats:
                seen[stop] = seen[stop if problem._twins is None else problem._twins[stop]] = number
    return listed


def _profiles(problem: Problem, routes: list[list[int]], types: Any, depots: Any) -> list[int]:
    table = problem._profiles
    if len(table) == 1 and types is None and depots is None:
        return [0] * len(routes)
    left, profiles = table.counts.copy(), []
    for number, route in enumerate(routes):
        if depots is not None and (not hasattr(depots[number], "__len__") or len(depots[number]) != 2):
            raise InputError(f"depots[{number}] must be a pair (start, end)")
        ends = (None, None) if depots is None else depots[number]
        wanted = np.argsort(left <= 0, kind="stable") if types is None else [whole("a vehicle type", types[number])]
        profile = next((found for kind in wanted if (found := table.find(int(kind), *ends)) is not None), None)
        if profile is None:
            kind = "" if types is None else f" of type {types[number]}"
            between = "" if depots is None else f" that runs from depot {ends[0]} to {ends[1]}"
            raise InputError(f"route {number}: the fleet has no vehicle{kind}{between}")
        left[table.type[profile]] -= bool(route)
        profiles.append(profile)
    return profiles
