"""The built-in rules, one to a module. A new rule is a new module, a line in `declare` and a place in `RULES`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import Profiles, VehicleType
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules import allowed, backhauls, capacity, max_distance, max_duration, missing_legs, pairs, prizes, windows
from gpuvrp._rules.allowed import Allowed
from gpuvrp._rules.backhauls import Backhauls
from gpuvrp._rules.capacity import Capacity
from gpuvrp._rules.max_distance import MaxDistance
from gpuvrp._rules.max_duration import MaxDuration
from gpuvrp._rules.missing_legs import MissingLegs
from gpuvrp._rules.pairs import Pairs
from gpuvrp._rules.prizes import Prizes
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.streets import Streets
from gpuvrp._rules.windows import Windows

# In the order in which they are asked why a problem is impossible.
RULES = (Capacity, Backhauls, Allowed, MissingLegs, MaxDistance, MaxDuration, Windows, Pairs, Prizes, Streets)
RELAXABLE = frozenset(rule.name for rule in RULES if rule.is_relaxable)


def declare(
    problem: ProblemData,
    fleet: Sequence[VehicleType],
    *,
    demand: ArrayLike | None = None,
    pickup: ArrayLike | None = None,
    paired: Sequence[pairs.Pair] | None = None,
    lifo: bool = False,
    deliveries_first: bool = False,
    times: ArrayLike | None = None,
    service: ArrayLike | None = None,
    prize: ArrayLike | None = None,
) -> None:
    """Give a problem its fleet, and let each rule validate and add its fields."""
    problem.fleet, problem.profiles = tuple(fleet), Profiles(fleet, problem.depots, problem.size)
    missing_legs.declare(problem)
    capacity.declare(problem, demand, pickup)
    pairs.declare(problem, paired, lifo)
    backhauls.declare(problem, deliveries_first)
    windows.declare(problem, times, service)
    prizes.declare(problem, prize)
    max_distance.declare(problem)
    max_duration.declare(problem)
    allowed.declare(problem)


def rules_of(problem: ProblemData, relax: frozenset[str] = frozenset()) -> list[Rule]:
    """Those that the problem has, and that are not relaxed."""
    return [rule(problem, relax) for rule in RULES if rule.name not in relax and rule.applies(problem)]


def route_functions(rules: list[Rule]) -> list[RouteFunction]:
    stated = {name for rule in rules for name in rule.also_states()}
    return [function for rule in rules if rule.name not in stated for function in rule.route_functions()]


def owner_of(limit: str, rules: list[Rule]) -> Rule | None:
    """The rule that states a limit of this name, such as `capacity[1]`. None for a user's limit."""
    return next((rule for rule in rules if rule.name == limit.partition("[")[0]), None)


def impossibility(problem: ProblemData, relax: frozenset[str], split: bool = False) -> str | None:
    """One line that names the stop or the total at fault, or None if nothing is plainly impossible."""
    required = np.isinf(problem.column("prize")) & (problem.column("is_depot") == 0)
    if not required.any():
        return None
    if not problem.profiles.counts.any():
        return "the fleet has no vehicle"
    # Direct legs are quick to try. A stop that they fail may be served by a detour, so then shortest paths decide.
    direct, shortest = (Reach(problem, required, split, by_direct_legs) for by_direct_legs in (True, False))
    reasons = (rule.impossibility(direct) and rule.impossibility(shortest) for rule in rules_of(problem, relax))
    return next(filter(None, reasons), None)
