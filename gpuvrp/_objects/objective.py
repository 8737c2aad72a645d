"""The `@gpuvrp.objective` decorator."""

import functools
from collections.abc import Callable, Iterable
from typing import SupportsIndex, overload

from gpuvrp._compiler import explain
from gpuvrp._compiler.costing import BUILT_IN, Costing
from gpuvrp._compiler.source import Wrapper
from gpuvrp._errors import ObjectiveError
from gpuvrp._model.route_types import Route, RouteFunction
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._rules import RELAXABLE


class Objective(Wrapper):
    """The cost of one route, as a Python function.

    Constants and tables are read when a solve or an Evaluator starts.

    Args:
        function: A function of one route that gives its cost.
        relax: Names of the problem's limits that no longer hold, such as windows.
    """

    def __init__(self, function: RouteFunction, relax: Iterable[str] = ()) -> None:
        if not callable(function):
            raise ObjectiveError(f"an objective must be a Python function of one route, not {type(function).__name__}")
        self._costing = Costing(function, frozenset([relax] if isinstance(relax, str) else relax))
        for name in self._costing.relax - RELAXABLE:
            raise ObjectiveError(f"relax names {name!r}, but the limits are {', '.join(sorted(RELAXABLE))}")
        functools.update_wrapper(self, function, updated=())

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Callable[[bytes], "Objective"], tuple[bytes]]:
        """By value, with its source: its name now stands for this object, and no longer for the function."""
        from gpuvrp._compiler import shipping

        return _unpickled, (shipping.pack(self._costing),)

    def __call__(self, route: Route) -> float:
        return self._costing.function(route)

    def explain(self, problem: Problem | None = None) -> str:
        """Each variable's class and what it costs per move. With a problem, its own limits are included.

        Args:
            problem: Whose limits are to be included.

        Returns:
            The text.

        Raises:
            ObjectiveError: The function is outside the objective language.
        """
        return explain.report(self._costing.program(None if problem is None else data_of(problem)))

    def graphviz(self, problem: Problem | None = None) -> str:
        """The evaluation graph in the DOT language.

        Args:
            problem: Whose limits are to be included.

        Returns:
            The text.

        Raises:
            ObjectiveError: The function is outside the objective language.
        """
        return explain.graphviz(self._costing.program(None if problem is None else data_of(problem)))


def _unpickled(packed: bytes) -> Objective:
    from gpuvrp._compiler import shipping

    return Objective(*shipping.unpack(packed))


@overload
def objective(function: RouteFunction, *, relax: Iterable[str] = ()) -> Objective: ...
@overload
def objective(*, relax: Iterable[str] = ()) -> functools.partial[Objective]: ...
def objective(
    function: RouteFunction | None = None, *, relax: Iterable[str] = ()
) -> Objective | functools.partial[Objective]:
    """Mark a function as the cost of one route.

    Args:
        function: A function of one route that gives its cost.
        relax: Names of the problem's limits that no longer hold, such as windows.

    Returns:
        An `Objective`; or, with no function, a decorator.

    Raises:
        ObjectiveError: `relax` names no limit.
    """
    return functools.partial(Objective, relax=relax) if function is None else Objective(function, relax)


def costing_of(given: RouteFunction | None) -> Costing:
    """What an `objective` argument stands for."""
    if given is None:
        return BUILT_IN
    return (given if isinstance(given, Objective) else Objective(given))._costing
