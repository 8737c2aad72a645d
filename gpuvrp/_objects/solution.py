"""`gpuvrp.Solution`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, amount, tidy, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import MutableSolution
from gpuvrp._model.operations import Operation, PendingEdit
from gpuvrp._model.routes import Plan, Routes, replaced, twins_of, unassigned
from gpuvrp._model.streets import Step
from gpuvrp._objects.problem import Problem, data_of


class Change(ABC):
    @abstractmethod
    def _applied_to(self, solution: "Solution") -> Routes: ...


class Solution:
    """Routes of stop numbers. A depot is among them only where the vehicle reloads.

    It never changes: `apply` returns a new one. It need not be feasible, nor hold every stop.

    Args:
        problem: The problem.
        routes: A list of stop numbers for each route.
        vehicle_types: Each route's type, by its number in the fleet. Default: the first with a vehicle left.
        depots: Each route's `(start, end)`. Default: the first that its type permits. An open start or end is None.
        amounts: What each visit delivers. With these, a stop may be on several routes.

    Raises:
        InputError: A stop is unknown or repeated, or the fleet has no such vehicle.
    """

    def __init__(
        self,
        problem: Problem,
        routes: Iterable[Iterable[int]],
        vehicle_types: Sequence[int] | None = None,
        depots: Sequence[tuple[int | None, int | None]] | None = None,
        amounts: Sequence[Sequence[float]] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"a Solution takes a Problem first, not {type(problem).__name__}")
        listed = _checked_routes(data_of(problem), routes, repeats=amounts is not None)
        for name, given in (("vehicle_types", vehicle_types), ("depots", depots)):
            if given is not None and len(given) != len(listed):
                raise InputError(f"{name} has {len(given)} entries for {len(listed)} routes")
        self.problem = problem
        self._flat = Routes.of(listed, _profiles(data_of(problem), listed, vehicle_types, depots))
        self._amounts: Floats | None = None
        if amounts is not None:
            if list(map(np.size, amounts)) != list(map(len, listed)) or data_of(problem).dimensions > 1:
                raise InputError("amounts must hold one number for each stop of each route")
            self._amounts = np.array([amount("an amount", each) for route in amounts for each in route])

    @property
    def routes(self) -> list[list[int]]:
        """The stops of each route, in order."""
        return self._flat.lists()

    @property
    def vehicle_types(self) -> list[int]:
        """Each route's type, by its number in the fleet."""
        return data_of(self.problem).profiles.type[self._flat.profiles].tolist()

    @property
    def depots(self) -> list[tuple[int | None, int | None]]:
        """Each route's `(start, end)`. An open start or end is None."""
        pairs = zip(plan_of(self).depots(), self.vehicle_types)
        return [(None if self.problem.fleet[kind].open_start else start, end) for (start, end), kind in pairs]

    @property
    def amounts(self) -> list[list[float]] | None:
        """What each visit delivers, where deliveries are split."""
        if self._amounts is None:
            return None
        return [list(map(tidy, part.tolist())) for part in np.split(self._amounts, np.cumsum(self._flat.sizes))[:-1]]

    @property
    def walks(self) -> list[list[Step]]:
        """On a street network, each route as a list of `Step`s from the depot and back."""
        return plan_of(self).walks()

    @property
    def unassigned(self) -> list[int]:
        """The stops that are on no route. A group counts once, as its lowest stop."""
        return unassigned(data_of(self.problem), self._flat).tolist()

    def apply(self, change: Change | Operation | Iterable[Operation]) -> "Solution":
        """The solution after a move, or after a chain of operations.

        A move drops a route that it empties. Operations keep it, so that route numbers hold along a chain.

        Args:
            change: A `Move` of this solution, an operation, or a list of operations.

        Returns:
            The new solution.

        Raises:
            InputError: The change does not fit, or the solution has split deliveries.
        """
        if self._amounts is not None:
            raise InputError("moves and operations do not apply to a solution with split deliveries")
        if isinstance(change, Change):
            return solution_of(self.problem, change._applied_to(self))
        edit = PendingEdit(MutableSolution(data_of(self.problem), self._flat), change)
        return solution_of(self.problem, replaced(self._flat, edit.changes()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Solution):
            return NotImplemented
        return (
            self.problem is other.problem
            and self.amounts == other.amounts
            and all(map(np.array_equal, self._flat, other._flat))
        )

    def __hash__(self) -> int:
        return hash(tuple(part.astype(np.int32).tobytes() for part in self._flat))

    def __repr__(self) -> str:
        stops, routes = len(self._flat.stops), len(self._flat.sizes)
        return f"Solution({self.routes})" if stops <= 50 else f"Solution({stops} stops on {routes} routes)"


def plan_of(solution: Solution) -> Plan:
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {type(solution).__name__}; make one with Solution(problem, routes)")
    return Plan(data_of(solution.problem), solution._flat, solution._amounts)


def plan_for(problem: Problem, solution: Solution) -> Plan:
    """For a solution that must be one of this problem, or of an equal one."""
    plan, data = plan_of(solution), data_of(problem)
    if plan.problem is not data and not data.is_like(plan.problem):
        raise InputError("the solution belongs to another problem; make one with Solution(problem, solution.routes)")
    return plan._replace(problem=data)


def refuse_reloads(plan: Plan) -> None:
    if "reloads" in plan.problem.declared and plan.problem.column("is_depot")[plan.routes.stops].any():
        raise InputError("a PureEvaluator does not take a solution with reloads; an Evaluator does")


def solution_of(problem: Problem, routes: Routes, amounts: Floats | None = None) -> Solution:
    """For routes that need no checking."""
    solution = Solution.__new__(Solution)
    solution.problem, solution._flat, solution._amounts = problem, routes, amounts
    return solution


def _checked_routes(problem: ProblemData, routes: Iterable[Iterable[int]], repeats: bool) -> list[list[int]]:
    try:
        listed = [list(route) for route in routes]
    except TypeError:
        raise InputError("routes must be a list of lists of stop numbers, such as [[1, 2], [3]]") from None
    seen, leaders = dict.fromkeys(problem.depots, -1), None if problem.twins is None else problem.leaders.tolist()
    for number, route in enumerate(listed):
        for stop in route:
            if type(stop) is not int or stop < 0:
                whole(f"a stop of route {number}", stop)
            if stop >= problem.size:
                raise InputError(f"route {number} has stop {stop}, but the last stop is {problem.size - 1}")
            leader = stop if leaders is None else leaders[stop]
            if leader not in seen:
                if not repeats:
                    seen[leader] = number
            elif seen[leader] >= 0:
                twin = " or one of its group" * ("groups" in problem.declared and len(twins_of(problem, stop)) > 1)
                raise InputError(f"route {number} has stop {stop}, which{twin} is already on route {seen[leader]}")
            elif "reloads" not in problem.declared or repeats:
                raise InputError(f"route {number} has stop {stop}, which is a depot; leave depots out")
    return listed


def _profiles(
    problem: ProblemData,
    routes: list[list[int]],
    types: Sequence[int] | None,
    depots: Sequence[tuple[int | None, int | None]] | None,
) -> list[int]:
    table = problem.profiles
    if len(table) == 1 and types is None and depots is None:
        return [0] * len(routes)
    left, profiles = table.counts.copy(), []
    for number, route in enumerate(routes):
        if depots is not None and (not hasattr(depots[number], "__len__") or len(depots[number]) != 2):
            raise InputError(f"depots[{number}] must be a pair (start, end)")
        ends = (None, None) if depots is None else depots[number]
        wanted = np.argsort(left <= 0, kind="stable") if types is None else [whole("a vehicle type", types[number])]
        profile = next((found for kind in wanted if (found := table.find(int(kind), *ends)) is not None), None)
        if profile is None:
            kind = "" if types is None else f" of type {types[number]}"
            between = "" if depots is None else f" that runs from depot {ends[0]} to {ends[1]}"
            raise InputError(f"route {number}: the fleet has no vehicle{kind}{between}")
        left[table.type[profile]] -= bool(route)
        profiles.append(profile)
    return profiles
