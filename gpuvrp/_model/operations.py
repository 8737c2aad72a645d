"""The elementary operations of Rodríguez Salgado (2020), from which any move can be chained."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import whole
from gpuvrp._model.routes import Plan


@dataclass(frozen=True)
class Extract:
    """Take the stop at `position` out of `route`. It is unassigned unless an `Insert` puts it back."""

    route: int
    position: int


@dataclass(frozen=True)
class Insert:
    """Put a stop at `position` of `route`: the unassigned `stop`, or by default the latest extracted that is still out.

    The number after the last route opens a new route.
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


class Draft:
    """The routes that a chain of operations touches, as they are after it: number -> (stops, profile)."""

    def __init__(self, plan: Plan, chain: Operation | Iterable[Operation]) -> None:
        self.touched: dict[int, tuple[list[int], int]] = {}
        self.extracted: list[int] = []
        self.adopted: list[int] = []
        self._problem, self._flat = plan.problem, plan.routes
        self._starts, self._count = self._flat.starts(), len(self._flat.sizes)
        for step, operation in enumerate(chain if isinstance(chain, Iterable) else [chain]):
            try:
                self._perform(operation)
            except InputError as error:
                raise InputError(f"operation {step}, {operation!r}: {error}") from None
        before = np.maximum(self._problem.profiles.counts, self._vehicles({}))
        for kind in np.flatnonzero(self._vehicles(self.touched) > before):
            raise InputError(f"the operations need more vehicles of type {kind} than the fleet has")

    def _vehicles(self, changes: dict[int, tuple[list[int], int]]) -> np.ndarray:
        table, kept = self._problem.profiles, self._flat.sizes > 0
        kept[[route for route in changes if route < len(kept)]] = False
        profiles = [*self._flat.profiles[kept], *(profile for stops, profile in changes.values() if stops)]
        return np.bincount(table.type[np.array(profiles, dtype=int)], minlength=len(table.counts))

    def _route(self, number: int, may_open: bool) -> tuple[list[int], int]:
        if whole("route", number) == self._count and may_open:
            table = self._problem.profiles
            kind = int(np.argmax(self._vehicles(self.touched) < table.counts))
            self.touched[number] = [], table.find(kind) or 0
            self._count += 1
        if number >= self._count:
            raise InputError(f"the solution has {self._count} routes")
        if number not in self.touched:
            stops = self._flat.stops[self._starts[number] :][: self._flat.sizes[number]]
            self.touched[number] = stops.tolist(), int(self._flat.profiles[number])
        return self.touched[number]

    def _perform(self, operation: Operation) -> None:
        if not isinstance(operation, Operation):
            raise InputError("expected Extract, Insert, ChangeVehicle or ChangeDepot")
        stops, profile = self._route(operation.route, may_open=isinstance(operation, Insert))
        if isinstance(operation, ChangeVehicle | ChangeDepot):
            self.touched[operation.route] = stops, self._new_profile(profile, operation)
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
        if whole("stop", stop) in self.extracted:
            self.extracted.remove(stop)
        elif (
            stop in self._problem.stops
            and not np.isin(self._either_way(stop), [*self._flat.stops, *self.adopted]).any()
        ):
            self.adopted.append(stop)
        else:
            raise InputError(f"{stop} is not an unassigned stop")
        return stop

    def _either_way(self, stop: int) -> list[int]:
        return [stop] if self._problem.twins is None else [stop, self._problem.twins[stop]]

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
