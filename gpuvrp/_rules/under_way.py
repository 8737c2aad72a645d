"""A day that is under way: what is settled stays, goods stay on their vehicle, and nothing new begins before now.

`_replanning` makes the columns. Each vehicle of the earlier plan has a `number`, and any other has -1.

| Column of the stops | Meaning |
|---|---|
| `is_settled` | it is done or begun. The rule `replanning` keeps it in its place |
| `not_before` | when the leg to it may begin |
| `carrier` | the number of the only vehicle that may serve it, or -1 |
| `needs_depot` | its goods are still at a depot |
| `then` | what may follow it: anything, only a depot, or nothing |
| `loads_from` | when a reload right after it may begin |
| `excused` | by how much its route was over each limit already |
| `was_on` | the number of the vehicle that it is charged for leaving, or -1 |
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gpuvrp._foreign import Loose
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.breaks import NEVER
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.windows import show_time

ANYTHING, ONLY_A_DEPOT, NOTHING = range(3)
# In the column `carrier`: no vehicle at all.
NOBODY = -2


class State(NamedTuple):
    """`stranded` says why no vehicle can serve some stops, and `excused` names the limits of that column."""

    now: float
    stranded: Mapping[int, str]
    excused: tuple[str, ...] = ()


def loading_begins(leg: Loose) -> float:
    return leg.origin.loads_from if leg.stop.is_reload else -NEVER


def excuse(number: int) -> RouteFunction:
    """What is taken off a route's excess over one of the `excused` limits."""

    def excused(route: Route) -> float:
        total = 0.0
        for leg in route:
            total += leg.stop.excused[number]  # type: ignore[index]
        return total

    return excused


def excused_limits(declared: Mapping[str, Loose]) -> tuple[str, ...]:
    return declared[UnderWay.name].excused if UnderWay.name in declared else ()


class UnderWay(Rule):
    name, title = "under_way", "a day that is under way"
    is_relaxable, counts_stops, may_split, obstacle = False, True, False, "no longer possible"

    def route_functions(self) -> list[RouteFunction]:
        may_reload = "reloads" in self.problem.declared

        def under_way(route: Route) -> float:
            misplaced, is_out, unloaded = 0.0, route.vehicle.has_left, 0.0
            for leg in route:
                if leg.stop.carrier != -1 and leg.stop.carrier != route.vehicle.number:
                    misplaced += 1
                if leg.origin.then == NOTHING or (leg.origin.then == ONLY_A_DEPOT and not leg.stop.is_depot):
                    misplaced += 1
                if may_reload:
                    is_out = max(is_out - leg.stop.is_reload, leg.stop.is_settled)
                    unloaded = max(unloaded, is_out + leg.stop.needs_depot - 1)
                else:
                    misplaced += route.vehicle.has_left * leg.stop.needs_depot
            route.limit(misplaced + unloaded, 0, "under_way")
            return 0

        return [under_way]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        problem, (now, stranded, _) = self.problem, self.problem.declared[self.name]
        yield from ((stop, cause) for stop, cause in stranded.items() if reach.required[stop])
        for stop in [] if "windows" in self.relax else reach.marked(problem.column("latest") < now):
            yield stop, f"{problem.called(stop)} closed at {show_time(problem, problem.column('latest')[stop])}"
        columns = problem.profiles.columns
        if columns["has_left"][reach.profiles].all() and not (
            "reloads" in problem.declared and columns["reloads"][reach.profiles].any()
        ):
            for stop in reach.marked(problem.column("needs_depot") > 0):
                yield (
                    stop,
                    f"the goods for {problem.called(stop)} are at the depot, and no vehicle is there or may reload",
                )

    def breach(self, stops: list[int], profile: int) -> str:
        problem, number = self.problem, self.problem.profiles.columns["number"][profile]
        if foreign := [stop for stop in stops if problem.column("carrier")[stop] not in (-1, number)]:
            return f"serves {problem.listing(foreign)}, whose goods are on another vehicle"
        return "would have to go back to the depot first"


class ChangeCost(Rule):
    name, title = "change_cost", "a cost on changes"
    is_relaxable = may_split = False

    def route_functions(self) -> list[RouteFunction]:
        price = self.problem.declared[self.name]

        def changes(route: Route) -> float:
            count = 0.0
            for leg in route:
                if leg.stop.was_on >= 0 and leg.stop.was_on != route.vehicle.number:
                    count += 1
            return price * count

        return [changes]
