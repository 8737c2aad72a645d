"""Scored moves, as users receive them."""

import operator
from collections.abc import Iterator
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from gpuvrp._backends.decoding import rewritten
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import tidy
from gpuvrp._model.routes import Routes, replaced
from gpuvrp._moves.declarations import MOVES
from gpuvrp._objects.solution import Change, Solution, plan_of


class Move(Change):
    """One move of one solution: its `name`, its `delta`, the `stops` it carries and the `routes` it changes."""

    def __init__(self, solution: Solution, name: str, delta: float, key: int, stride: int) -> None:
        self.name, self.delta = name, tidy(delta)
        self._solution, self._key, self._stride = solution, key, stride

    def __repr__(self) -> str:
        return f"Move({self.name!r}, delta={self.delta}, stops={self.stops}, routes={self.routes})"

    @property
    def stops(self) -> tuple[int, ...]:
        return self._effect[1]

    @property
    def routes(self) -> tuple[int, ...]:
        return tuple(self._effect[0])

    @cached_property
    def _effect(self) -> tuple[dict[int, tuple[list[int], int]], tuple[int, ...]]:
        flat = plan_of(self._solution).routes
        numbers = np.flatnonzero(flat.sizes).tolist()
        effect = rewritten(flat.used(), self.name, self._key, self._stride)
        changes = {}
        for route, (stops, _) in effect.items():
            if route < len(numbers):
                changes[numbers[route]] = stops, int(flat.profiles[numbers[route]])
            else:
                profile = route - len(numbers)
                waiting = np.flatnonzero((flat.sizes == 0) & (flat.profiles == profile)).tolist()
                changes[(waiting or [len(flat.sizes)])[0]] = stops, profile
        if MOVES[self.name].whole_routes:  # The stops keep their route number, and it is the vehicles that move.
            changes = {route: change for route, change in zip(changes, reversed(changes.values())) if change[0]}
        return changes, tuple(stop for _, carried in effect.values() for stop in carried)

    def _applied_to(self, solution: Solution) -> Routes:
        if solution is not self._solution and solution != self._solution:
            raise InputError("this move belongs to another solution; take moves from the solution they are applied to")
        changes = self._effect[0]
        after = replaced(plan_of(solution).routes, changes)
        emptied = [route for route, (stops, _) in changes.items() if not stops]
        return Routes(after.stops, np.delete(after.sizes, emptied), np.delete(after.profiles, emptied))


class Neighbourhood:
    """The moves of one kind from one solution.

    `delta` is one array, on the back end's device; indexing gives a Move.
    """

    def __init__(self, solution: Solution, name: str, delta: DeviceArray, keys: DeviceArray, stride: int) -> None:
        self.name, self.delta = name, delta
        self._solution, self._keys, self._stride = solution, keys, stride

    def __len__(self) -> int:
        return len(self.delta)

    def __getitem__(self, index: SupportsIndex) -> Move:
        number = operator.index(index.item() if hasattr(index, "item") else index)
        if not -len(self) <= number < len(self):
            raise IndexError(f"the neighbourhood has {len(self)} moves, so there is no move {number}")
        return Move(self._solution, self.name, float(self.delta[number]), int(self._keys[number]), self._stride)

    def __iter__(self) -> Iterator[Move]:
        for delta, key in zip(self.delta.tolist(), self._keys.tolist()):
            yield Move(self._solution, self.name, delta, key, self._stride)

    def __repr__(self) -> str:
        return f"Neighbourhood({self.name!r}, {len(self)} moves)"
