"""An earlier plan in the numbers of today's problem, with its times."""

import math
import os
from typing import NamedTuple

from gpuvrp._errors import InputError
from gpuvrp._formats import plans
from gpuvrp._formats.identities import Gone, Identities, saved_places, saved_vehicles
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan
from gpuvrp._model.visits import as_visits
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_of
from gpuvrp._rules.schedule import timetables


class Step(NamedTuple):
    """A visit to a stop, to a depot for a reload, or to the end. `place` is None for the end."""

    place: int | None
    sets_out: float
    start: float
    demand: Floats | float


class EarlierRoute(NamedTuple):
    """`gone` names its stops that the problem no longer has."""

    profile: int
    steps: list[Step]
    gone: list[str]


def earlier_routes(
    problem: Problem, initial: Solution | str | os.PathLike[str], is_under_way: bool
) -> list[EarlierRoute]:
    data = data_of(problem)
    if not isinstance(initial, str | os.PathLike):
        return _matched(data, plan_of(initial), is_under_way)
    reading = plans.for_start(initial, problem)
    for vehicle in reading.gone_vehicles[:is_under_way]:
        raise InputError(f"{initial}: {_lacks(vehicle)}")
    routes = _matched(data, plan_of(reading.solution), is_under_way)
    for at, (route, saved, gone) in enumerate(zip(routes, reading.times, reading.dropped)):
        flat = [time for pair in saved or () for time in pair]
        # Rows that were moved by hand no longer have their times.
        if saved and len(saved) == len(route.steps) and all(one <= other + 1e-6 for one, other in zip(flat, flat[1:])):  # noqa: RUF007
            route.steps[:] = [
                step._replace(sets_out=times[0], start=times[1]) for step, times in zip(route.steps, saved)
            ]
        routes[at] = route._replace(gone=gone)
    return routes


def _lacks(vehicle: str) -> str:
    return f"the fleet no longer has {vehicle!r}; if it has broken down, keep it in the fleet, with a count of 0"


def _matched(problem: ProblemData, plan: Plan, is_under_way: bool) -> list[EarlierRoute]:
    """By id, else by name. Where either problem has no names, by number."""
    old, known = plan.problem, Identities(problem)
    if plan.amounts is not None:
        raise InputError("a plan with split deliveries cannot be planned again from now, or with a change_cost")
    saved = {} if old is problem or not known.has_names else saved_places(old, range(old.size))

    def today(place: int) -> int | Gone:
        found = known.stop(saved[place]) if saved else place if place < problem.size else Gone(old.called(place))
        is_same_kind = isinstance(found, Gone) or (found in problem.depots) == (place in old.depots)
        return found if is_same_kind else Gone(old.called(place))

    types, (visited, routes), found, seen = (
        old.profiles.type[plan.routes.profiles].tolist(),
        as_visits(plan),
        [],
        {*problem.depots},
    )
    for kind, name, ends, visits in zip(types, saved_vehicles(old, types), plan.depots(), timetables(visited, routes)):
        own = kind if old is problem else known.vehicle_type(name, kind)
        if not isinstance(own, int) or own >= len(problem.fleet):
            if is_under_way and visits:
                raise InputError(_lacks(name or f"type {kind}"))
            continue
        start, end = (None if each is None or isinstance(new := today(each), Gone) else new for each in ends)
        profile = problem.profiles.find(own, start, end)
        route = EarlierRoute((problem.profiles.find(own) or 0) if profile is None else profile, [], [])
        for before, visit in zip(visits, visits[1:]):  # noqa: RUF007
            place = today(int(visited.column("index")[visit.place]))
            times = before.departure, visit.arrival + visit.waiting
            if visit is visits[-1] and ends[1] is not None:
                route.steps.append(Step(None, *times, 0))
            elif isinstance(place, Gone):
                route.gone.append(place)
            elif problem.leaders[place] not in seen or (place in problem.depots and "reloads" in problem.declared):
                route.steps.append(Step(place, *times, visited.column("demand")[visit.place]))
                seen.add(int(problem.leaders[place]))
        found.append(route._replace(steps=route.steps + [Step(None, math.inf, math.inf, 0)] * (ends[1] is None)))
    return found
