"""A copy of a tracked solution's rows, of which only as much is turned into routes as is looked at."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.evaluate.decoding import Layout
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import Tour
from gpuvrp._model.routes import Routes


class RowCopy(NamedTuple):
    """`numbers` holds the starts, the sizes and the profiles, each in a `step` of its own, and then the slots."""

    numbers: Integers
    step: int
    route_count: int
    # Per place, what users know it by, if there are reloads.
    public: Integers | None
    stride: int
    longest: int

    def column(self, number: int, more: int = 0) -> Integers:
        return self.numbers[number * self.step :][: self.route_count + more]

    def routes(self, public: bool = True) -> Routes:
        starts, sizes, profiles = (self.column(number).copy() for number in range(3))
        stops = self.numbers[
            np.repeat(3 * self.step + starts + 1 - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
        ]
        return Routes(self.public[stops] if public and self.public is not None else stops, sizes, profiles)

    def tour(self, number: int, public: bool = True) -> Tour:
        start, size, profile = self.numbers[number : 3 * self.step : self.step].tolist()
        stops = self.numbers[3 * self.step + start + 1 : 3 * self.step + start + 1 + size]
        return tuple((self.public[stops] if public and self.public is not None else stops).tolist()), profile

    def layout(self, problem: ProblemData) -> Layout:
        starts = self.column(0, len(problem.profiles))
        rows = np.argsort(np.argsort(starts))[: self.route_count]
        rows[self.column(1) == 0] = -1
        return Layout(problem, Tours(self), rows.tolist(), sorted(starts.tolist()), self.stride, self.longest)


class Tours(Sequence[Tour]):
    def __init__(self, rows: RowCopy) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return self._rows.route_count

    def __getitem__(self, number: int) -> Tour:  # type: ignore[override]
        if not 0 <= number < self._rows.route_count:
            raise IndexError(number)
        return self._rows.tour(number)

    def __reduce__(self) -> tuple[type, tuple[list[Tour]]]:
        return list, (list(self),)
