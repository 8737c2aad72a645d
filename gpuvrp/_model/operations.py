"""The elementary operations of Rodríguez Salgado (2020), from which any move can be chained."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from gpuvrp._errors import InputError
from gpuvrp._model.checks import whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import Changes, MutableSolution, Tour
from gpuvrp._model.routes import twins_of


@dataclass(frozen=True)
class Extract:
    """Take the stop at `position` out of `route`. It is unassigned unless an `Insert` puts it back."""

    route: int
    position: int


@dataclass(frozen=True)
class Insert:
    """Put a stop at `position` of `route`: the unassigned `stop`, or by default the latest extracted that is still out.

    The number after the last route opens a new route. Where vehicles reload, a depot as the `stop` adds a reload.
    """

    route: int
    position: int
    stop: int | None = None


@dataclass(frozen=True)
class ChangeVehicle:
    """Give `route` another vehicle type. It keeps its depots as far as that type permits."""

    route: int
    vehicle_type: int


@dataclass(frozen=True)
class ChangeDepot:
    """Give `route` another start, end or both. A vehicle that returns to its start changes both when given one."""

    route: int
    start: int | None = None
    end: int | None = None


Operation = Extract | Insert | ChangeVehicle | ChangeDepot


class PendingEdit:
    """The routes that a chain of operations touches."""

    def __init__(self, mutable: MutableSolution, chain: Operation | Iterable[Operation]) -> None:
        self._touched: dict[int, tuple[list[int], int]] = {}
        self.extracted: list[int] = []
        self.adopted: list[int] = []
        self._mutable, self._problem, self._count = mutable, mutable.problem, len(mutable.tours)
        for step, operation in enumerate(chain if isinstance(chain, Iterable) else [chain]):
            try:
                self._perform(operation)
            except InputError as error:
                raise InputError(f"operation {step}, {operation!r}: {error}") from None
        for kind, (before, after) in enumerate(zip(mutable.free, mutable.free_after(self.changes()))):
            if after < min(before, 0):
                raise InputError(f"the operations need more vehicles of type {kind} than the fleet has")

    def changes(self) -> Changes:
        return {number: (tuple(stops), profile) for number, (stops, profile) in self._touched.items()}

    def _route(self, number: int, may_open: bool) -> tuple[list[int], int]:
        if number == self._count and may_open:
            kind = next((kind for kind, free in enumerate(self._mutable.free_after(self.changes())) if free > 0), 0)
            self._touched[number] = [], self._problem.profiles.find(kind) or 0
            self._count += 1
        if number >= self._count:
            raise InputError(f"the solution has {self._count} routes")
        if number not in self._touched:
            stops, profile = self._mutable.tours[number]
            self._touched[number] = list(stops), profile
        return self._touched[number]

    def _perform(self, operation: Operation) -> None:
        if not isinstance(operation, Operation):
            raise InputError("expected Extract, Insert, ChangeVehicle or ChangeDepot")
        number = whole("route", operation.route)
        stops, profile = self._route(number, may_open=isinstance(operation, Insert))
        if isinstance(operation, ChangeVehicle | ChangeDepot):
            self._touched[number] = stops, self._new_profile(profile, operation)
        elif whole("position", operation.position) >= len(stops) + isinstance(operation, Insert):
            raise InputError(f"the route has {len(stops)} stops")
        elif isinstance(operation, Extract):
            self.extracted.append(stops.pop(operation.position))
        else:
            stops.insert(operation.position, self._take(operation.stop))

    def _take(self, stop: int | None) -> int:
        if stop is None:
            if not self.extracted:
                raise InputError("no stop is out; extract one first, or name an unassigned one with stop=")
            return self.extracted.pop()
        stop = whole("stop", stop)
        if stop in self.extracted:
            self.extracted.remove(stop)
        elif self._mutable.is_unassigned(stop) and not {*twins_of(self._problem, stop)} & {*self.adopted}:
            self.adopted.append(stop)
        elif not ("reloads" in self._problem.declared and stop in self._problem.depots):
            raise InputError(f"{stop} is not an unassigned stop")
        return stop

    def _new_profile(self, profile: int, operation: ChangeVehicle | ChangeDepot) -> int:
        table = self._problem.profiles
        kind, start, end = int(table.type[profile]), int(table.start[profile]), int(table.end[profile])
        wishes: list[tuple[int | None, int | None]]
        if isinstance(operation, ChangeVehicle):
            kind = whole("vehicle_type", operation.vehicle_type)
            wishes = [(start, end), (start, None), (None, end), (None, None)]
            refusal = f"the fleet has {len(table.counts)} vehicle types"
        else:
            kept = (
                start if operation.start is None else operation.start,
                end if operation.end is None else operation.end,
            )
            wishes = [kept, (operation.start, operation.end)]
            refusal = f"vehicle type {kind} may not use these depots"
        for wish in wishes:
            if (found := table.find(kind, *wish)) is not None:
                return found
        raise InputError(refusal)


def operations_between(
    problem: ProblemData, tours: Sequence[Tour], changes: Changes, carried: Collection[int]
) -> list[Operation]:
    """A chain that makes some changes. The stops that are not `carried` must keep their routes and their order."""
    extractions, others, table = list[Operation](), list[Operation](), problem.profiles
    for number, (stops, profile) in changes.items():
        old, old_profile = tours[number] if number < len(tours) else ((), -1)
        # Reloads at one depot cannot be told apart, so all are put in anew.
        moved = {*carried, *problem.depots} if carried else ()
        extractions += [Extract(number, at) for at in reversed(range(len(old))) if old[at] in moved]
        others += [Insert(number, at, stop) for at, stop in enumerate(stops) if stop in moved]
        kind, end = int(table.type[profile]), int(table.end[profile])
        if len(table.counts) > 1 and (old_profile < 0 or table.type[old_profile] != kind):
            others.append(ChangeVehicle(number, kind))
        if profile != old_profile and (table.type == kind).sum() > 1:
            others.append(ChangeDepot(number, int(table.start[profile]), end if end < problem.size else None))
    return extractions + others
