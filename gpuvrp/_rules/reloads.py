"""A vehicle may come back to a depot and load again. Its capacity then holds for each trip."""

import math

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers, amount, listed, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData) -> None:
    fleet, table = problem.fleet, problem.profiles
    counts = [amount(f"fleet[{index}].reloads", each.reloads, infinite=True) for index, each in enumerate(fleet)]
    if any(count % 1 for count in counts if count < math.inf) or any(each.reloads is True for each in fleet):
        raise InputError("reloads must be a whole number, or math.inf for no limit")
    if not any(counts):
        return
    permitted = np.zeros((len(fleet), max(problem.depots) + 1))
    for index, vehicle in enumerate(fleet):
        given = table.start[table.type == index] if vehicle.reload_depots is None else listed(vehicle.reload_depots)
        depots = [whole(f"fleet[{index}].reload_depots", depot) for depot in given]
        if not set(depots) <= set(problem.depots):
            raise InputError(f"fleet[{index}].reload_depots is {depots}, but the depots are {list(problem.depots)}")
        permitted[index, depots] = counts[index] > 0
    table.set_column("reloads", counts)
    problem.set_column("is_reload", 0)
    table.set_if_given(fleet, "reload_time")
    problem.declare(Reloads.name, permitted)


def reload_depots(problem: ProblemData) -> Integers:
    return np.flatnonzero(problem.declared[Reloads.name].any(axis=0))


class Reloads(Rule):
    name = title = "reloads"
    is_relaxable, counts_stops, may_split = False, True, False

    def route_functions(self) -> list[RouteFunction]:
        permitted: Floats = self.problem.declared[self.name]
        is_choosy = not permitted[:, list(self.problem.depots)].all()

        def reloads(route: Route) -> float:
            count = barred = 0.0
            for leg in route:
                count += leg.stop.is_reload
                if is_choosy and leg.stop.is_reload:
                    barred += 1 - permitted[route.vehicle.type, leg.stop.index]
            route.limit(max(count - route.vehicle.reloads, 0) + barred, 0, "reloads")
            return 0

        return [reloads]

    def breach(self, stops: list[int], profile: int) -> str:
        problem, kind = self.problem, self.problem.profiles.type[profile]
        depots = problem.column("index")[stops][problem.column("is_reload")[stops] > 0].astype(int)
        if len(depots) > (most := problem.fleet[kind].reloads):
            return f"reloads {len(depots)} times, but its vehicle may do so {most:g} times"
        barred = depots[problem.declared[self.name][kind, depots] == 0]
        return f"reloads at {problem.listing(barred.tolist())}, where its vehicle may not"
