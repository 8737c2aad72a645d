"""Quick proofs that stops cannot be served, each by itself or all together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.replanning import fixed_stops
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.teams import rings
from gpuvrp._rules.under_way import UnderWay

# Vehicle types are asked one by one only if they are no more than these.
_MOST_TYPES = 300


class Obstacle(NamedTuple):
    kind: str
    cause: str


def obstacles(problem: ProblemData, rules: list[Rule], asked: np.ndarray, split: bool = False) -> dict[int, Obstacle]:
    """Of the stops that are marked, those that no vehicle can serve. A pair or team is barred with any member."""
    table = problem.profiles
    if UnderWay.applies(problem):  # What has happened is possible.
        asked = asked & ~_marks(problem, fixed_stops(problem))
    if not table.counts.any():
        return dict.fromkeys(np.flatnonzero(asked).tolist(), Obstacle("no room left", "the fleet has no vehicle"))
    found = _proved(problem, rules, asked, table.usable, split)
    types = np.flatnonzero(table.counts)
    # The vehicle that has the skill may be too small, and the large one on the wrong shift.
    left, causes = _marks(problem, np.setdiff1d(np.flatnonzero(asked), list(found))), list[dict[int, Obstacle]]()
    for is_sure in (False, True) if 1 < len(types) <= _MOST_TYPES else ():
        causes = []
        for kind in types:
            if left.any():
                causes.append(_proved(problem, rules, left, np.flatnonzero(table.type == kind), split, is_sure))
                left = _marks(problem, causes[-1])
    for stop in np.flatnonzero(left).tolist() if causes else []:
        kinds = list(dict.fromkeys(each[stop].kind for each in causes))
        words = " or ".join(kind.replace("any vehicle", "it").replace("no vehicle with", "it lacks") for kind in kinds)
        found[stop] = Obstacle(kinds[-1], f"no one vehicle suits {problem.called(stop)}: for each, {words}")
    return dict(sorted(found.items()))


def _marks(problem: ProblemData, stops: Iterable[int]) -> np.ndarray:
    return np.isin(np.arange(problem.size), list(stops))


def _proved(
    problem: ProblemData, rules: list[Rule], asked: np.ndarray, profiles: Integers, split: bool, is_sure: bool = True
) -> dict[int, Obstacle]:
    """Direct legs are quick to try. A stop that they fail may be served by a detour, so then shortest paths decide."""
    found, asked = dict[int, Obstacle](), asked.copy()
    direct, shortest = (Reach(problem, asked, profiles, split, by_direct_legs) for by_direct_legs in (True, False))
    for rule in rules:
        if asked.any() and any(rule.obstacles(direct)):
            for stop, cause in list(rule.obstacles(shortest if is_sure else direct)):
                found.setdefault(stop, Obstacle(rule.obstacle, cause))
                asked[stop] = False
    if found and (ringed := rings(problem)):
        by_leader = {ringed[1][stop]: obstacle for stop, obstacle in found.items()}
        for stop in np.flatnonzero(np.isin(ringed[1], [*by_leader])).tolist():
            found.setdefault(stop, by_leader[ringed[1][stop]])
    return found


def impossibility(
    problem: ProblemData, rules: list[Rule], required: np.ndarray, split: bool
) -> tuple[dict[int, Obstacle], list[str]]:
    """The required stops that cannot be served; and a line for each, or one for the total that is at fault."""
    if not required.any() or UnderWay.applies(problem):
        return {}, []
    if barred := obstacles(problem, rules, required, split):
        return barred, list(dict.fromkeys(obstacle.cause for obstacle in barred.values()))
    reach = Reach(problem, required, problem.profiles.usable, split, by_direct_legs=True)
    return {}, [reason for rule in rules if (reason := rule.shortfall(reach))][:1]
