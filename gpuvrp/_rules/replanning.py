"""Stops may be locked to a vehicle type, and a vehicle may have begun its route. Such stops are always served."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Integers, listed, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._rules.breaks import NEVER
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.teams import members_of, with_mates

# In the column `follows`: a stop that may come after any other, and one that must come first.
_ANY, _START = -1, -2
# The columns for routes that have reloaded already. Each is -1 where it does not apply.
_AROUND = ("begun_at", "reload_before", "reload_after")


def declare(problem: ProblemData) -> None:
    """After the prizes, the pairs and the groups."""
    owner, follows = np.full(problem.size, -1), np.full(problem.size, _ANY)
    for index, vehicle in enumerate(problem.fleet):
        locked, driven = (
            [whole(f"a stop in fleet[{index}].{name}", stop) for stop in listed(getattr(vehicle, name))]
            for name in ("locked", "begun")
        )
        begun = [stop for stop in driven if stop not in problem.depots]
        if driven and (vehicle.count != 1 or len(set(begun)) < len(begun)):
            raise InputError(f"fleet[{index}] has begun a route, so it needs a count of 1, and each stop once")
        for stop in (*locked, *begun):
            if stop >= problem.size or stop in problem.depots or owner[stop] not in (-1, index):
                raise InputError(f"fleet[{index}] holds {stop}, which is no stop, or is held by another type too")
            if problem.twins is not None and problem.twins[stop] != stop:
                raise InputError(f"fleet[{index}] holds {problem.called(stop)}, so take that out of its group")
            owner[stop] = index
        for before, stop in pairwise([_START, *driven]):
            follows[stop] = _ANY if before in problem.depots or stop in problem.depots else before
        if len(begun) < len(driven):
            _declare_reloads(problem, index, driven)
        for at, stop in enumerate(begun if problem.partners is not None else []):
            if problem.is_delivery[stop] and problem.partners is not None and problem.partners[stop] not in begun[:at]:
                raise InputError(
                    f"fleet[{index}].begun delivers at {problem.called(stop)} without its pickup before it"
                )
    if (owner >= 0).any():
        problem.set_column("owner", owner, negative=True)
        problem.set_column("follows", follows, negative=True)
        problem.declare(Replanning.name)
        prizes = problem.column("prize").copy()
        prizes[fixed_stops(problem)] = np.inf
        problem.set_column("prize", prizes, infinite=True)


def _declare_reloads(problem: ProblemData, index: int, driven: list[int]) -> None:
    """Each begun stop gets its position, and the depots of the reloads that are right before and after it."""
    if problem.fleet[index].reloads < sum(stop in problem.depots for stop in driven):
        raise InputError(f"fleet[{index}].begun has more depots than the vehicle may reload")
    columns = {name: problem.stop_columns.get(name, np.full(problem.size, -1.0)).copy() for name in _AROUND}
    for position, (before, stop) in enumerate(pairwise([driven[0], *driven]), 1):
        if stop in problem.depots and before in problem.depots:
            raise InputError(f"fleet[{index}].begun has a depot that follows no stop; list a depot only for a reload")
        if stop in problem.depots:
            columns["reload_after"][before] = stop
        else:
            columns["begun_at"][stop], columns["reload_before"][stop] = (
                position,
                before if before in problem.depots else -1,
            )
    problem.stop_columns |= columns


def fixed_stops(problem: ProblemData) -> Integers:
    """Those that are locked or begun, and the others of their pairs and teams."""
    if not Replanning.applies(problem):
        return np.zeros(0, dtype=np.int32)
    return with_mates(problem, np.flatnonzero(problem.column("owner") >= 0))


def begun_routes(problem: ProblemData) -> Routes:
    """With the deliveries of what is on board, and the rest of their teams, at their ends."""
    lists = [[int(stop) for stop in np.ravel(vehicle.begun)] for vehicle in problem.fleet]
    for stops in lists if problem.partners is not None else []:
        assert problem.partners is not None
        stops += [end for end in problem.partners[stops[::-1]].tolist() if end >= 0 and end not in stops]
    for stops, members in product(lists, members_of(problem)):
        stops += [each for each in members.tolist() if each not in stops] if {*stops} & {*members.tolist()} else []
    return Routes.of(lists, [problem.profiles.find(kind) or 0 for kind in range(len(lists))]).used()


def _replanning(route: Route) -> float:
    misplaced = 0
    for leg in route:
        before = _START if leg.origin.is_depot else leg.origin.index
        if leg.stop.owner >= 0 and leg.stop.owner != route.vehicle.type:
            misplaced += 1
        if leg.stop.follows != _ANY and leg.stop.follows != before:
            misplaced += 1
    route.limit(misplaced, 0, "replanning")
    return 0


def _after_no_reload(route: Route) -> float:
    misplaced = 0.0
    for leg in route:
        if leg.stop.follows == _START:
            misplaced += leg.origin.is_reload
    route.limit(misplaced, 0, "replanning")
    return 0


def _begun_reloads(route: Route) -> float:
    misplaced = position = delay = 0.0
    for leg in route:
        position += 1
        delay = max(delay, position - (leg.stop.begun_at if leg.stop.begun_at > 0 else NEVER))
        if leg.stop.reload_before >= 0 and leg.origin.index != leg.stop.reload_before:
            misplaced += 1
        # A route that has reloaded may end there instead.
        is_home = leg.stop.is_depot and not leg.stop.is_reload
        if leg.origin.reload_after >= 0 and leg.stop.index != leg.origin.reload_after and not is_home:
            misplaced += 1
        if leg.stop.reload_before >= 0 and not leg.origin.is_reload:
            misplaced += 1
    route.limit(misplaced + delay, 0, "replanning")
    return 0


class Replanning(Rule):
    name, title = "replanning", "locked stops and routes under way"
    is_relaxable, counts_stops, may_split, obstacle = False, True, False, "locked to a vehicle that cannot serve it"

    def route_functions(self) -> list[RouteFunction]:
        may_reload = "reloads" in self.problem.declared
        has_reloaded = may_reload and all(name in self.problem.stop_columns for name in _AROUND)
        return [_replanning, *[_after_no_reload] * may_reload, *[_begun_reloads] * has_reloaded]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        kinds = self.problem.profiles.columns["type"][reach.profiles]
        for stop in reach.marked(~np.isin(self.problem.column("owner"), [-1, *kinds])):
            yield stop, f"{self.problem.called(stop)} is locked to another vehicle"

    def breach(self, stops: list[int], profile: int) -> str:
        problem, kind = self.problem, self.problem.profiles.type[profile]
        if foreign := [
            stop
            for stop in stops
            if problem.column("owner")[stop] not in (-1, problem.profiles.columns["type"][profile])
        ]:
            return f"serves {problem.listing(foreign)}, locked to another vehicle"
        return f"must begin with {problem.listing(np.ravel(problem.fleet[kind].begun).tolist())}"
