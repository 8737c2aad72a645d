"""The signature of a search. Each variant wraps one, and hands it a transformed problem."""

from collections.abc import Callable

from gpuvrp._budget import Budget
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes

# Is told the best feasible routes so far and their cost, or None and infinity.
Report = Callable[[Routes | None, float], None]
# Takes a start, or None. Gives the best routes, or the nearest miss.
Search = Callable[[ProblemData, Routes | None, Budget, Report], Routes]
