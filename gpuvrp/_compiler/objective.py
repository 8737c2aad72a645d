"""The `@gpuvrp.objective` decorator."""

import functools
from collections.abc import Iterable
from types import FunctionType
from typing import Any, overload

from gpuvrp._compiler import builtin, explain
from gpuvrp._compiler.builtin import RouteFunction
from gpuvrp._compiler.program import Program
from gpuvrp._errors import InputError, ObjectiveError
from gpuvrp._model.problem import Problem


class Objective:
    """The cost of one route, as a Python function.

    Constants and tables are read when a solve or an Evaluator starts.
    """

    def __init__(self, function: RouteFunction, relax: Iterable[str] = ()) -> None:
        if not isinstance(function, FunctionType):
            raise ObjectiveError(f"an objective must be a Python function of one route, not {type(function).__name__}")
        self._relax = frozenset([relax] if isinstance(relax, str) else relax)
        for name in self._relax - set(builtin.RELAXABLE):
            raise ObjectiveError(f"relax names {name!r}, but the limits are {', '.join(builtin.RELAXABLE)}")
        self._function = function
        functools.update_wrapper(self, function, updated=())

    def __call__(self, route: Any) -> Any:
        return self._function(route)

    def explain(self, problem: Problem | None = None) -> str:
        """Each variable's class and what it costs per move. With a problem, its own limits are included."""
        return explain.report(self._program(problem))

    def graphviz(self, problem: Problem | None = None) -> str:
        """The evaluation graph in the DOT language."""
        return explain.graphviz(self._program(problem))

    def _functions(self, problem: Problem | None) -> list[RouteFunction]:
        return [self._function, *(builtin.limits(problem, self._relax) if problem else [])]

    def _program(self, problem: Problem | None) -> Program:
        return Program(self._functions(problem), problem)


@overload
def objective(function: RouteFunction, *, relax: Iterable[str] = ()) -> Objective: ...
@overload
def objective(*, relax: Iterable[str] = ()) -> functools.partial[Objective]: ...
def objective(function: RouteFunction | None = None, *, relax: Iterable[str] = ()) -> Any:
    """Mark a function as the cost of one route. `relax` names limits of the problem that no longer hold."""
    return functools.partial(Objective, relax=relax) if function is None else Objective(function, relax)


def resolve(problem: Problem, given: Objective | RouteFunction | None) -> Objective:
    """The objective that an argument of the public functions stands for."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; read files with gpuvrp.read")
    return given if isinstance(given, Objective) else Objective(builtin.cost if given is None else given)
