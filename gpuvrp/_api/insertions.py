"""`gpuvrp.insertions`: where one more stop can go."""

import math
import threading
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gpuvrp._api.reloads import ReloadPlaces
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.selection import choice
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import Costing
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._compiler.program import Program
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, flag, tidy, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.parameter import Parameter
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes, replaced, twins_of, vehicles_left
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.solution import Solution, plan_of, solution_of
from gpuvrp._rules import teams
from gpuvrp._rules.pairs import Pairs
from gpuvrp._rules.reloads import reload_depots
from gpuvrp._rules.terms import Terms, leaves_late
from gpuvrp._rules.timing import start_at_noted

# The stops of the routes that are scored at once: memory against calls.
_BLOCK = 200_000
# A route's number, its profile, where the stop is on it, and its stops.
_Option = tuple[int, int, int, list[int]]


class _Place(NamedTuple):
    route: int
    position: int
    start: float
    cost: float


class Insertion(_Place):
    """A feasible place for a stop. It is a tuple of its first four attributes.

    Attributes:
        route: Its number in `Solution.routes`. Numbers past the last route stand for vehicles that are not used yet.
        position: The stop's index in that route.
        start: When its service would begin.
        cost: What it adds to the cost of that route.
    """

    _made: tuple[Solution, int, list[int]]

    @property
    def solution(self) -> Solution:
        """The solution with the stop in this place."""
        before, profile, stops = self._made
        routes = plan_of(before).routes
        return solution_of(before.problem, replaced(routes, {min(self.route, len(routes.sizes)): (stops, profile)}))


class _Scorer:
    """The kernels for one problem and objective, which later calls use again."""

    def __init__(self, problem: ProblemData, costing: Costing) -> None:
        self.lock, self._reloads, self.noted = threading.Lock(), ReloadPlaces(problem), Parameter([0])
        inner, loader = self._reloads.inner, KernelLoader("auto", CompileClock())
        crosscheck(program := costing.program(inner))
        terms = Terms.of(inner, costing.relax, wants_duration=True)._replace(notes=True, noted=self.noted)
        timing = Program([start_at_noted(terms, leaves_late(inner))], inner, is_built_in=True)
        slots, count = Slots(program), len(program.limits)
        self.hard, self.free, self.starts = (
            choice.sweeper("cpu", each, np.full(limits, penalty), 1, loader)
            for each, limits, penalty in ((slots, count, math.inf), (slots, count, 0.0), (Slots(timing), 0, 0.0))
        )

    def values(self, kind: str, lists: list[list[int]], profiles: list[int]) -> Floats:
        routes = self._reloads.placed(Routes.of(lists, profiles), may_repeat=True)
        return getattr(self, kind).values([routes])[0] if lists else np.zeros(0)


_SCORERS: WeakKeyDictionary[Solution | object, dict[object, _Scorer]] = WeakKeyDictionary()


def insertions(
    solution: Solution, stop: int | str, objective: RouteFunction | None = None, *, new_trips: bool = False
) -> list[Insertion]:
    """The places where a stop that is on no route keeps every limit, cheapest first.

    The other half of its pair goes in with it, in its best place. The rest of its team follow it directly, unless they
    are on a route. The first call for a problem compiles, and later ones take milliseconds.

    Args:
        solution: The plan. A route that breaks a limit has no such place.
        stop: Its number or name.
        objective: The cost of one route. Default: the costs of the fleet.
        new_trips: Whether to try a reload right before or after the stop too.

    Returns:
        The places.

    Raises:
        InputError: The stop is unknown, or is served already.
    """
    (problem, routes, amounts), costing = plan_of(solution), costing_of(objective)
    if isinstance(stop, str) and stop not in (problem.names or ()):
        raise InputError(f"the problem has no stop named {stop!r}")
    stop = (problem.names or ()).index(stop) if isinstance(stop, str) else whole("stop", stop)
    if stop >= problem.size or stop in problem.depots or np.isin(twins_of(problem, stop), routes.stops).any():
        raise InputError(f"insertions takes a stop that is on no route, and {stop} is none")
    if amounts is not None:
        raise InputError("insertions does not take a solution with split deliveries")
    own = _SCORERS.setdefault(solution.problem, {})
    scorer = own.get((problem, costing)) or own.setdefault((problem, costing), _Scorer(problem, costing))
    best: dict[tuple[int, int, int], Insertion] = {}
    with scorer.lock:
        scorer.noted[0], used = stop, np.flatnonzero(routes.sizes)
        costs = dict(zip(used.tolist(), scorer.values("free", routes.used().lists(), routes.profiles[used].tolist())))
        for block in _blocks(_options(problem, routes, stop, flag("new_trips", new_trips))):
            values = scorer.values("hard", [each[3] for each in block], [each[1] for each in block])
            fitting = [each for each, value in zip(block, values) if value < math.inf]
            starts = scorer.values("starts", [each[3] for each in fitting], [each[1] for each in fitting])
            for (route, profile, position, stops), value, start in zip(fitting, values[values < math.inf], starts):
                found = Insertion(
                    route, position, tidy(float(start)), tidy(float(f"{value - costs.get(route, 0):.12g}"))
                )
                found._made, key = (solution, profile, stops), (route, position, len(stops))
                best[key] = min(best.get(key, found), found, key=lambda each: each.cost)
    return sorted(best.values(), key=lambda each: (each.cost, each.route, each.position))


def _blocks(options: Iterator[_Option]) -> Iterator[list[_Option]]:
    block, size = [], 0
    for option in options:
        block.append(option)
        if (size := size + len(option[3])) > _BLOCK:
            yield block
            block, size = [], 0
    yield block


def _options(problem: ProblemData, routes: Routes, stop: int, new_trips: bool) -> Iterator[_Option]:
    table, left, pairs = problem.profiles, vehicles_left(problem, routes), Pairs(problem, frozenset())
    following, leaders = teams.rings(problem) or (np.full(problem.size, -1), np.arange(problem.size))
    ring = [int(leaders[stop])]
    while following[ring[-1]] not in (-1, ring[0]):
        ring.append(int(following[ring[-1]]))
    ring = [each for each in ring if each == stop or each not in routes.stops]
    spare = [profile for profile in range(len(table)) if left[table.type[profile]] > 0]
    vehicles = [*zip(routes.lists(), routes.profiles.tolist()), *((list[int](), profile) for profile in spare)]
    depots = reload_depots(problem).tolist() if new_trips and "reloads" in problem.declared else []
    for route, (stops, profile) in enumerate(vehicles):
        if not stops and left[table.type[profile]] <= 0:
            continue
        places = range(len(stops) + 1)
        for first, second in combinations_with_replacement(places, 2) if len(ring) == 2 else zip(places, places):
            head, tail = stops[:first], [*stops[first:second], *ring[1:], *stops[second:]]
            ways = [[*head, ring[0], *tail]]
            ways += [[*head, depot, ring[0], *tail] for depot in depots if head and head[-1] not in problem.depots]
            ways += [[*head, ring[0], depot, *tail] for depot in depots if tail and tail[0] not in problem.depots]
            for way in ways:
                if not (
                    problem.partners is not None
                    and problem.partners[ring].max() >= 0
                    and pairs.faults(Routes.of([way], [0]))
                ):
                    yield route, profile, way.index(stop), way
