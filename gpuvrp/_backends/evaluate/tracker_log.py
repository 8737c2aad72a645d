"""The host's record of a tracked solution: its routes, the rows of slots that hold them, and how to take steps back."""

from bisect import bisect_left, insort
from collections import deque
from itertools import accumulate
from typing import NamedTuple

from gpuvrp._backends.evaluate.decoding import Layout
from gpuvrp._model.mutable_solution import Changes, MutableSolution, Tour
from gpuvrp._structs import PAD

# The stops that the steps which can be undone may hold in all, with some for each step itself.
_REMEMBERED, _PER_STEP = 2**22, 40
# A row has room for this many times its stops, and a few more: more room is laid out anew less often.
_GROWTH, _SLACK = 2, 6


class _Step(NamedTuple):
    before: Changes
    routes: int
    dropped: list[int]
    keeps_stops: bool
    penalty: int


class TrackerLog:
    """`pending` holds the rows that the device has not been told of. If `is_outgrown`, it needs new tables instead."""

    def __init__(self, mutable: MutableSolution) -> None:
        self.mutable, self.history, self._remembered = mutable, deque[_Step](), 0
        self.lay_out()

    def lay_out(self) -> None:
        """Give each route a row, and leave some spare."""
        sizes = [len(stops) for stops, _ in self.mutable.tours]
        rooms = [_GROWTH * size + _SLACK for size in sizes if size]
        most, stops = max(rooms, default=_SLACK), len(self.mutable.problem.stops)
        spare = [most] * max(2, min(2 + len(rooms) // 4, stops // most))
        # A solution that is still being built up needs many.
        spare += [_SLACK] * (2 + min(stops - sum(sizes), len(rooms)))
        numbers = iter(range(len(rooms)))
        self.rows = [next(numbers) if size else -1 for size in sizes]
        self.rooms, self._spare = rooms + spare, sorted((room, len(rooms) + at) for at, room in enumerate(spare))
        *self.starts, end = accumulate([PAD, *(room + 2 for room in self.rooms), *[2] * len(self.mutable.types)])
        self.stride, self.longest = (-(-(end + PAD) // 32) | 1) * 32, most + 1
        self.pending: dict[int, Tour] = dict.fromkeys(range(len(self.rooms)), ((), 0))
        self.pending |= {row: tour for row, tour in zip(self.rows, self.mutable.tours) if row >= 0}
        self._usable: list[bool] = []
        self.is_outgrown = False

    def layout(self) -> Layout:
        mutable = self.mutable
        return Layout(mutable.problem, mutable.tours.copy(), self.rows.copy(), self.starts, self.stride, self.longest)

    def step(self, changes: Changes, drops: bool, keeps_stops: bool) -> None:
        """If it `drops`, the routes that it empties go."""
        count, before = len(self.rows), self._change(changes, keeps_stops)
        dropped = [number for number in sorted(changes) if not changes[number][0]] if drops else []
        for number in reversed(dropped):
            del self.mutable.tours[number], self.rows[number]
        penalty = _PER_STEP + sum([len(stops) for stops, _ in before.values()])
        self.history.append(_Step(before, count, dropped, keeps_stops, penalty))
        self._remembered += penalty
        while self._remembered > _REMEMBERED and len(self.history) > 1:
            self._remembered -= self.history.popleft().penalty

    def undo(self) -> None:
        step = self.history.pop()
        self._remembered -= step.penalty
        for number in step.dropped:
            self.mutable.tours.insert(number, ((), 0))
            self.rows.insert(number, -1)
        self._change(step.before, step.keeps_stops)
        del self.mutable.tours[step.routes :], self.rows[step.routes :]

    def _change(self, changes: Changes, keeps_stops: bool) -> Changes:
        before, rows, spare = self.mutable.change(changes, keeps_stops), self.rows, self._spare
        rows += [-1] * (len(self.mutable.tours) - len(rows))
        for number, tour in changes.items():
            row, size = rows[number], len(tour[0])
            if row >= 0 and not 0 < size <= self.rooms[row]:
                insort(spare, (self.rooms[row], row))
                self.pending[row], row = ((), 0), -1
            if row < 0 and size:
                at = bisect_left(spare, (size, 0))
                self.is_outgrown |= at == len(spare)
                row = -1 if at == len(spare) else spare.pop(at)[1]
            rows[number] = row
            if row >= 0:
                self.pending[row] = tour
        return before

    def edits(self) -> tuple[list[tuple[int, ...]], list[int]]:
        """What is pending, as `Edit` records and their stops."""
        usable, edits, stops = [free > 0 for free in self.mutable.free], list[tuple[int, ...]](), list[int]()
        if usable != self._usable:
            for profile, kind in enumerate(self.mutable.types):
                edits.append((len(self.rooms) + profile, profile, 0, usable[kind], 0))
            self._usable = usable
        for row, (own, profile) in self.pending.items():
            edits.append((row, profile, len(own), 1, len(stops)))
            stops += own
        self.pending = {}
        return edits, stops
