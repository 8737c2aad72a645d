"""A plan as people read it: for each vehicle, a list of what it does. Every schedule that we write comes from here."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from gpuvrp._formats.identities import vehicle_numbers
from gpuvrp._formats.labels import labels_of
from gpuvrp._model.checks import Floats, show
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan
from gpuvrp._model.visits import as_visits
from gpuvrp._rules.schedule import Pause, Visit, timetables
from gpuvrp._rules.several_windows import windows_of


class Entry(NamedTuple):
    """A break has no place. `amount` is what a visit of a split delivery brings."""

    kind: Literal["start", "stop", "reload", "break", "end"]
    place: int | None
    distance: float
    arrival: float
    waiting: float
    departure: float
    load: Floats
    amount: float | None = None
    late: float = 0.0


class Itinerary(NamedTuple):
    vehicle: str
    type: int
    entries: list[Entry]
    # Per dimension.
    capacity: Floats
    # Of its route in the plan.
    number: int

    @property
    def stops(self) -> int:
        return sum(entry.kind == "stop" for entry in self.entries)

    @property
    def peak(self) -> Floats:
        return np.max([entry.load for entry in self.entries], axis=0)

    @property
    def duration(self) -> float:
        return self.entries[-1].departure - self.entries[0].arrival

    @property
    def utilisation(self) -> list[float | None]:
        return [float(load / room) if 0 < room < np.inf else None for load, room in zip(self.peak, self.capacity)]


def itineraries(plan: Plan) -> Iterator[Itinerary]:
    problem, (visited, routes) = plan.problem, as_visits(plan)
    types, index = problem.profiles.type[routes.profiles].tolist(), visited.column("index")
    capacities = problem.profiles.columns["capacity"].reshape(len(problem.profiles), -1)
    tables = timetables(visited, routes)
    names = problem.notes.get("route_names", {})
    for number, (name, kind, profile, visits) in enumerate(
        zip(vehicle_names(problem, types), types, routes.profiles, tables)
    ):
        entries = list[Entry]()
        for at, visit in enumerate(visits):
            entries += [_break(pause, visits[max(at - 1, 0)], visit) for pause in visit.pauses]
            place = int(index[visit.place])
            role: Literal["start", "stop", "reload", "end"] = "stop"
            if place in problem.depots:
                role = (
                    "start"
                    if at == 0
                    else "end"
                    if at == len(visits) - 1 and not problem.fleet[kind].open
                    else "reload"
                )
            amount = float(visited.column("demand")[visit.place]) if plan.amounts is not None else None
            late = visit.overdue if visit.overdue > problem.tolerance else 0.0
            if at or not problem.fleet[kind].open_start:
                entries.append(
                    Entry(
                        role,
                        place,
                        visit.distance,
                        visit.arrival,
                        visit.waiting,
                        visit.departure,
                        visit.load,
                        amount,
                        late,
                    )
                )
            entries += [_break(pause, visit, visit) for pause in visit.later]
        if entries:
            yield Itinerary(names.get(visits[1].place, name), kind, entries, capacities[profile], number)


def _break(pause: Pause, before: Visit, after: Visit) -> Entry:
    distance = float(np.interp(pause.driving, [before.driving, after.driving], [before.distance, after.distance]))
    late = pause.late if pause.fault else 0.0
    return Entry(
        "break", None, distance, pause.arrival, pause.start - pause.arrival, pause.end, before.load, None, late
    )


def shows_lateness(problem: ProblemData, routes: list[Itinerary]) -> bool:
    return "due" in problem.declared or any(entry.late for route in routes for entry in route.entries)


def vehicle_names(problem: ProblemData, types: list[int]) -> list[str]:
    """Vehicles that share a name are numbered."""
    if day := problem.notes.get("vroom"):
        vehicles = [day.vehicles[number] for number in vehicle_numbers(problem, types)]
        return [f"vehicle {each['id']} {each.get('description', '')}".strip() for each in vehicles]
    given = [" ".join(problem.fleet[kind].name.split()) for kind in types]
    counts, seen, names = Counter(given), Counter[str](), []
    for name, kind in zip(given, types):
        seen[name] += 1
        is_one = name and problem.fleet[kind].count in (0, 1) and counts[name] == 1
        names.append(
            name
            if is_one
            else f"{name or 'Vehicle'} {seen[name]}" + f" (type {kind})" * (not name and len(problem.fleet) > 1)
        )
    return names


def clock(problem: ProblemData, time: float) -> str:
    """As a driver reads it, to the minute. Where times have no unit, a number."""
    if (minutes := labels_of(problem).minutes) is None or not 0 <= time < math.inf:
        return show(round(time, 2))
    days, minute = divmod(round(time * minutes), 1440)
    return f"{minute // 60:02}:{minute % 60:02}" + f" +{days}" * (0 < days < 400)


def window_text(problem: ProblemData, place: int) -> str:
    return ", ".join(
        f"from {clock(problem, opens)}" if closes == math.inf else f"{clock(problem, opens)}-{clock(problem, closes)}"
        for opens, closes in windows_of(problem, place)
        if (opens, closes) != (0, math.inf)
    )
