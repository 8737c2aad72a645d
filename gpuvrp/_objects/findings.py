"""What a solve gives back, at its end and along the way."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gpuvrp._objects.solution import Solution

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Unserved(NamedTuple):
    stop: int
    name: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a callback receives. `cost` and `solution` are the best feasible so far, or None."""

    cost: float | None
    solution: Solution | None
    seconds: float
    iterations: int
    share: float  # of the budget that is used, from 0 to 1


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a `Result` holds."""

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
    unserved: tuple[Unserved, ...] = field(default=(), repr=False)
    route_costs: tuple[float, ...] = field(default=(), repr=False)
    history: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    caveats: tuple[str, ...] = field(default=(), repr=False)
    changes: tuple[str, ...] = field(default=(), repr=False)
