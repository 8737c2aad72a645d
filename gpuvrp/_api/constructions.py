"""The classical constructions, as solutions to start a search from. All keep to the problem's limits where they can."""

from collections.abc import Sequence

from gpuvrp._model.checks import whole
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_of, solution_of
from gpuvrp._search.initial import constructions


def savings(problem: Problem, objective: RouteFunction | None = None) -> Solution:
    """Clarke and Wright (1964): join routes end to end, greatest saving first.

    Args:
        problem: The problem.
        objective: The cost of one route. Default: the costs of the fleet.

    Returns:
        A solution, which is feasible unless the fleet is too small for this method.

    Raises:
        InputError: The fleet has no vehicle.
    """
    return solution_of(problem, constructions.savings(data_of(problem), costing_of(objective)))


def split_tour(
    problem: Problem,
    tour: Sequence[int] | None = None,
    objective: RouteFunction | None = None,
    *,
    set_aside: bool = True,
) -> Solution:
    """Beasley (1983): the cheapest way to cut a tour of all stops into routes.

    Args:
        problem: The problem.
        tour: Every stop once. Default: a tour that is built by savings.
        objective: The cost of one route. Default: the costs of the fleet.
        set_aside: Whether stops too large to share a vehicle first get their own, so that they keep no others apart
            (Pacheco).

    Returns:
        A solution, which is feasible unless the fleet is too small for this method.

    Raises:
        InputError: The problem has pairs, groups or streets.
    """
    order = None if tour is None else plan_of(Solution(problem, [tour])).routes.stops
    return solution_of(problem, constructions.split_tour(data_of(problem), costing_of(objective), order, set_aside))


def fisher_jaikumar(
    problem: Problem, objective: RouteFunction | None = None, *, vehicles: int | None = None
) -> Solution:
    """Fisher and Jaikumar (1981): assign the stops to one seed per vehicle by an integer program, and then route each.

    A stop that its route has no time for is inserted elsewhere.

    Args:
        problem: The problem.
        objective: The cost of one route. Default: the costs of the fleet.
        vehicles: How many seeds there are. Default: as many as savings uses routes.

    Returns:
        A solution, which is feasible unless the fleet is too small for this method.

    Raises:
        InputError: The problem has pairs, groups or streets, or is too large.
    """
    count = None if vehicles is None else whole("vehicles", vehicles, 1)
    return solution_of(problem, constructions.fisher_jaikumar(data_of(problem), costing_of(objective), count))
