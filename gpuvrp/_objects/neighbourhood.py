"""Scored moves, as users receive them."""

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NoReturn, SupportsIndex

import numpy as np

from gpuvrp._backends.evaluate import decoding
from gpuvrp._backends.evaluate.decoding import Layout, Stops
from gpuvrp._backends.evaluate.sweeper import Columns
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import Changes, Tour, tours_of
from gpuvrp._model.operations import Operation, operations_between
from gpuvrp._model.routes import Routes, path_of, replaced
from gpuvrp._moves.declarations import BY_NAME
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.solution import Change, Solution, plan_of

_FOREIGN = "this move belongs to another solution; take moves from the solution they are applied to"


class Origin:
    """The solution that some moves were scored on. Its layout is worked out when a move is first looked at."""

    def __init__(self, layout: Layout | Callable[[], Layout], routes: Routes | None = None) -> None:
        self._layout, self._routes = layout, routes

    @property
    def layout(self) -> Layout:
        if not isinstance(self._layout, Layout):
            self._layout = self._layout()
        return self._layout

    def __reduce__(self) -> tuple[type, tuple[Layout]]:
        return Origin, (self.layout,)

    def check(self, routes: Routes) -> None:
        if routes is not self._routes and tours_of(routes) != list(self.layout.tours):
            raise InputError(_FOREIGN)


class Move(Change):
    """One move of one solution: its `name`, its `delta`, the `stops` it carries and the `routes` it changes."""

    _decoded: tuple[Changes, Stops] | None = None
    _declared: Declaration | None = None
    _stops: Stops | None = None

    def __init__(
        self, origin: Origin, name: str | Declaration, delta: float, key: int, stops: Stops | None = None
    ) -> None:
        self._declared = declared = BY_NAME[name] if isinstance(name, str) else name
        self._stops = stops
        self.name, self.delta, self._origin, self._key = declared.name, tidy(delta), origin, key

    def __repr__(self) -> str:
        return f"Move({self.name!r}, delta={self.delta}, stops={self.stops}, routes={self.routes})"

    @property
    def stops(self) -> tuple[int, ...]:
        """The stops that it carries."""
        return self._effect()[1] if self._stops is None else self._stops

    @property
    def routes(self) -> tuple[int, ...]:
        """The numbers of the routes that it changes."""
        return tuple(self._effect()[0])

    @property
    def operations(self) -> list[Operation]:
        """A chain of operations that makes the same routes. Unlike the move, it keeps a route that it empties."""
        layout, (changes, carried) = self._origin.layout, self._effect()
        is_of_vehicles = self._declared is not None and self._declared.whole_routes
        return operations_between(layout.problem, layout.tours, changes, () if is_of_vehicles else carried)

    @property
    def added_arcs(self) -> list[tuple[int, int]]:
        """The legs that it adds, each as (origin, stop). A leg that it turns round is dropped and added."""
        old, new = self._arcs()
        return list((new - old).elements())

    @property
    def dropped_arcs(self) -> list[tuple[int, int]]:
        """The legs that it drops."""
        old, new = self._arcs()
        return list((old - new).elements())

    def _arcs(self) -> list[Counter[tuple[int, int]]]:
        layout, changes = self._origin.layout, self._effect()[0]
        sides = [layout.tours[number] for number in changes if number < len(layout.tours)], changes.values()
        paths = (
            [path_of(layout.problem, [*stops], profile).tolist() for stops, profile in side if stops] for side in sides
        )
        return [Counter(arc for path in side for arc in pairwise(path)) for side in paths]

    def _effect(self) -> tuple[Changes, Stops]:
        if self._decoded is None:
            self._decoded = decoding.effect(self._origin.layout, self._declared or BY_NAME[self.name], self._key)
        return self._decoded

    def _applied_to(self, solution: Solution) -> Routes:
        problem, routes, _ = plan_of(solution)
        if problem is not self._origin.layout.problem and not problem.is_like(self._origin.layout.problem):
            raise InputError(_FOREIGN)
        self._origin.check(routes)
        changes = self._effect()[0]
        after, emptied = replaced(routes, changes), [route for route, (stops, _) in changes.items() if not stops]
        return Routes(after.stops, np.delete(after.sizes, emptied), np.delete(after.profiles, emptied))


def changes_of(move: Move, problem: ProblemData, tours: Sequence[Tour]) -> Changes:
    """What a move makes of routes that must be those it was scored on."""
    layout = move._origin.layout
    if list(layout.tours) != list(tours) or (problem is not layout.problem and not problem.is_like(layout.problem)):
        raise InputError(_FOREIGN)
    return move._effect()[0]


def key_of(move: Move, origin: Origin) -> tuple[Declaration, int] | None:
    """Its kind and key, if it was scored at that very origin."""
    return (move._declared, move._key) if move._origin is origin and move._declared else None


class Neighbourhood:
    """The moves of one kind from one solution. Indexing gives a `Move`.

    `delta`, `stops`, `routes` and `positions` are arrays with an entry per move, on the back end's device. The move
    takes the stop to that position of that route, numbered as in `Move.routes`. Where a move carries several stops,
    the stop is the first of those from its first route, or -1 if there is none. For an extraction, the route and
    position are those that the stop leaves.
    """

    def __init__(
        self, origin: Origin, name: Declaration, delta: DeviceArray, keys: DeviceArray, columns: Columns
    ) -> None:
        self.name, self.delta, self._declared = name.name, delta, name
        self._origin, self._keys, self._columns = origin, keys, columns
        self._arrays: list[DeviceArray] = []

    def __copy__(self) -> "Neighbourhood":
        return Neighbourhood(self._origin, self._declared, self.delta.copy(), self._keys, self._columns)

    def __deepcopy__(self, memo: object) -> "Neighbourhood":
        return self.__copy__()

    def __reduce__(self) -> NoReturn:
        raise InputError("a Neighbourhood belongs to its evaluator, and cannot be pickled; pickle a list of its moves")

    def _array(self, number: int) -> DeviceArray:
        self._arrays = self._arrays or self._columns(self._origin.layout, self._declared, self._keys)
        return self._arrays[number]

    @property
    def stops(self) -> DeviceArray:
        """Per move, the stop that it carries."""
        return self._array(0)

    @property
    def routes(self) -> DeviceArray:
        """Per move, the route on which that stop ends up."""
        return self._array(1)

    @property
    def positions(self) -> DeviceArray:
        """Per move, that stop's new position."""
        return self._array(2)

    def __len__(self) -> int:
        return len(self.delta)

    def __getitem__(self, index: SupportsIndex) -> Move:
        number = operator.index(index.item() if hasattr(index, "item") else index)
        if not -len(self) <= number < len(self):
            raise IndexError(f"the neighbourhood has {len(self)} moves, so there is no move {number}")
        return Move(self._origin, self._declared, float(self.delta[number]), int(self._keys[number]))

    def __iter__(self) -> Iterator[Move]:
        for delta, key in zip(self.delta.tolist(), self._keys.tolist()):
            yield Move(self._origin, self._declared, delta, key)

    def __repr__(self) -> str:
        return f"Neighbourhood({self.name!r}, {len(self)} moves)"
