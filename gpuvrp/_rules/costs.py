"""The built-in cost of a route: by vehicle and distance, and perhaps by time and tolls; or the sum of arrivals."""

from numpy.typing import ArrayLike

from gpuvrp._model.checks import as_floats, checked
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.terms import Terms
from gpuvrp._rules.timing import duration_and_driving, free_driving

_RATES = ("driving_cost", "service_cost", "duration_cost")


def declare(problem: ProblemData, tolls: ArrayLike | None) -> None:
    given = [name for name in _RATES if problem.profiles.set_if_given(problem.fleet, name)]
    if tolls is not None:
        matrix = problem.checked_matrix("tolls", as_floats("tolls", tolls), problem.row_count)
        problem.leg_columns["tolls"] = checked("tolls", matrix)
    if given or tolls is not None:
        problem.declare(OtherCosts.name, tolls is not None)


def cost(route: Route) -> float:
    distance = 0.0
    for leg in route:
        distance += leg.distance
    return route.vehicle.fixed_cost + route.vehicle.distance_cost * distance


def _arrivals(route: Route) -> float:
    driven = total = 0.0
    for leg in route:
        driven += leg.distance
        if not leg.stop.is_depot:
            total += driven
    return route.vehicle.fixed_cost + route.vehicle.distance_cost * total


def built_in_cost(problem: ProblemData, relax: frozenset[str]) -> RouteFunction:
    if not OtherCosts.applies(problem):
        return _arrivals if Arrivals.applies(problem) else cost
    by_driving, by_service, by_duration = (name in problem.profiles.given for name in _RATES)
    by_distance, has_tolls = bool(problem.profiles.columns["distance_cost"].any()), problem.declared[OtherCosts.name]
    terms = Terms.of(problem, relax, wants_duration=True)

    def with_time(route: Route) -> float:
        service = tolls = 0.0
        for leg in route:
            service += leg.service
            tolls += leg.tolls if has_tolls else 0
        is_timed = by_duration or (by_driving and terms.traffic)
        duration, driving = duration_and_driving(route, terms) if is_timed else (0.0, free_driving(route))
        total = cost(route) if by_distance else route.vehicle.fixed_cost
        if by_driving and route.vehicle.driving_cost:
            total += route.vehicle.driving_cost * driving
        if by_service:
            total += route.vehicle.service_cost * service
        if by_duration and route.vehicle.duration_cost:
            total += route.vehicle.duration_cost * duration
        return total + tolls if has_tolls else total

    return with_time


class OtherCosts(Rule):
    name, title = "other_costs", "costs by time, or tolls"
    is_relaxable = may_split = False


class Arrivals(Rule):
    """A file of the cumulative problem declares this."""

    name, title = "arrivals", "the sum of arrivals"
    is_relaxable = may_split = False
