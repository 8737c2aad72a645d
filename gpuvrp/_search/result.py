"""What a solve gives back, at its end and along the way."""

import os
from dataclasses import dataclass, field
from typing import Any, Literal

from gpuvrp._model.solution import Solution

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a callback receives. `cost` and `solution` are the best feasible so far, or None."""

    cost: float | None
    solution: Solution | None
    seconds: float
    iterations: int
    share: float  # of the budget that is used, from 0 to 1


@dataclass(frozen=True, kw_only=True)
class Result:
    """`status` is optimal or infeasible when that is proved, and unknown when no feasible solution was found.

    Without a feasible solution `cost` is None, `solution` is the nearest miss, and `violations` say what is wrong.
    `seconds` leaves out `compile_seconds`. `history` holds (seconds, cost) for each improvement.
    """

    status: Status
    cost: float | None
    solution: Solution
    bound: float | None = None
    backend: str = "cpu"
    seconds: float = 0.0
    compile_seconds: float = 0.0
    iterations: int = 0
    interrupted: bool = False
    violations: tuple[str, ...] = ()
    route_costs: tuple[float, ...] = field(default=(), repr=False)
    history: tuple[tuple[float, float], ...] = field(default=(), repr=False)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the solution, in the format that the extension names. The file appears whole or not at all."""
        from gpuvrp._formats import writing

        writing.write(self, path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the routes, the search's progress and the schedule. With a path, it is saved too."""
        from gpuvrp._formats import plotting

        return plotting.plot(self, path)
