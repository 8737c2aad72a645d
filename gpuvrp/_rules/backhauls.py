"""A route starts with a delivery, and makes all its deliveries before any pickup."""

from gpuvrp._errors import InputError
from gpuvrp._model.checks import flag
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._rules.rule import Rule


def declare(problem: ProblemData, backhauls: bool) -> None:
    problem.backhauls = flag("backhauls", backhauls)
    if backhauls and problem.dimensions > 1:
        raise InputError("backhauls need demand and pickup in one dimension")
    if backhauls and problem.partners is not None:
        raise InputError("backhauls cannot be combined with pairs")


def _order(route: Route) -> float:
    out_of_order = 0
    for leg in route:
        if leg.stop.pickup > 0:
            out_of_order += leg.origin.is_depot
        elif leg.origin.pickup > 0:
            out_of_order += 1 - leg.stop.is_depot
    route.limit(out_of_order, 0, "backhauls")
    return 0


class Backhauls(Rule):
    name = title = "backhauls"
    counts_stops = True

    @classmethod
    def applies(cls, problem: ProblemData) -> bool:
        return problem.backhauls

    def route_functions(self) -> list[RouteFunction]:
        return [_order]

    def breach(self, stops: list[int], profile: int) -> str:
        return "must start with a delivery, and make all its deliveries before any pickup"
