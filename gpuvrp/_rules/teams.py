"""Some stops are served by one vehicle or not at all, and some of those in a given order.

Lists that share a stop, and any pair that they touch, are one team. The search keeps teams by the way it inserts them,
as it does pairs. For an evaluator and for `check` they are limits.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import Integers, RowError, show, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._rules.reach import Reach
from gpuvrp._rules.rule import Rule

# The bits in one number of the set of stops that a route has passed.
_WORD = 48
# Each member has random weights below this, which add up to 0 over its team.
_WEIGHT = 2**32


def declare(problem: ProblemData, together: Loose, sequences: Loose) -> None:
    """After the pairs, the prizes and the groups."""
    sets, chains = _checked(problem, "together", together), _checked(problem, "sequences", sequences)
    if not any(len(each) > 1 for each in (*sets, *chains)):
        return
    arcs = [*dict.fromkeys(arc for chain in chains for arc in pairwise(chain))]
    arrange(problem, [arc for each in sets for arc in pairwise(each)], arcs)


def arrange(problem: ProblemData, ties: list[tuple[int, int]], arcs: list[tuple[int, int]]) -> None:
    """`ties` join two stops, and `arcs` put them in order too."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    listed = {stop for each in (*ties, *arcs) for stop in each}
    halves = (
        []
        if problem.partners is None
        else [(x, int(problem.partners[x])) for x in map(int, np.flatnonzero(problem.is_pickup))]
    )
    halves = [(pickup, delivery) for pickup, delivery in halves if {pickup, delivery} & listed]
    if halves and problem.lifo:
        raise InputError("with last in, first out, a stop of a pair cannot be in together or sequences")
    links = np.array([*ties, *arcs, *halves], dtype=int).reshape(-1, 2).T
    labels = connected_components(coo_array((np.ones(links.shape[1]), links), (problem.size,) * 2), directed=False)[1]
    teams = problem.teams = np.where(np.isin(np.arange(problem.size), links), labels, -1).astype(np.int32)
    weights = np.random.default_rng(0).integers(-_WEIGHT, _WEIGHT, (problem.size, 2)) * (teams >= 0)[:, None]
    columns: dict[str, np.ndarray] = {
        "_team": teams,
        "team_weights": weights,
        **_orders(problem, labels, [*arcs, *halves]),
        **_bits(problem, arcs),
    }
    problem.stop_columns |= {name: each.astype(np.float64) for name, each in columns.items()}
    prizes = problem.stop_columns["prize"] = problem.column("prize").copy()
    for members in members_of(problem):
        problem.stop_columns["team_weights"][members[0]] -= weights[members].sum(axis=0)
        prizes[members] = prizes[members] if np.isfinite(prizes[members]).all() else np.inf
    problem.declare(Together.name, ties)
    problem.declared = {name: each for name, each in problem.declared.items() if name != Sequences.name}
    if arcs:
        problem.declare(Sequences.name, arcs)


def _checked(problem: ProblemData, name: str, given: Loose) -> list[list[int]]:
    is_lists = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    if given is not None and not (is_lists and all(hasattr(each, "__len__") for each in given)):
        raise InputError(f"{name} must be a list of lists of stops, such as [[1, 2, 3]]")
    lists = [
        [whole(f"a stop of {name}[{at}]", x) for x in each] for at, each in enumerate([] if given is None else given)
    ]
    for number, stops in enumerate(lists):
        if len(set(stops)) < len(stops):
            raise RowError(name, number, "it has a stop twice")
        for stop in stops:
            if stop >= problem.size or stop in problem.depots:
                raise RowError(name, number, f"{stop} is no stop")
            if problem.twins is not None and problem.twins[stop] != stop:
                raise RowError(name, number, f"{problem.called(stop)} is in a group, of which only one stop is served")
    return lists


def _orders(problem: ProblemData, labels: Integers, arcs: list[tuple[int, int]]) -> dict[str, np.ndarray]:
    """Two orders of all places that keep the arcs, and are otherwise as opposed as may be.

    The search takes one stop to come before another if it does so in both. That is exact for chains and trees.
    """
    following, waits, orders = dict[int, list[int]](), np.zeros(problem.size, dtype=int), {}
    for before, after in arcs:
        following.setdefault(before, []).append(after)
        waits[after] += 1
    ranks = np.argsort(np.lexsort([np.arange(problem.size), labels]))
    for name in ("_first_order", "_second_order"):
        left, order = waits.copy(), list[int]()
        ready = sorted(np.flatnonzero(waits == 0).tolist(), key=ranks.__getitem__)
        while ready:  # Of the stops that are ready, the one that came last in the other order goes first.
            order.append(stop := ready.pop())
            np.subtract.at(left, freed := following.get(stop, []), 1)
            ready += sorted({each for each in freed if not left[each]}, key=ranks.__getitem__)
        if len(order) < problem.size:
            circle = problem.listing(np.flatnonzero(left).tolist())
            raise InputError(f"sequences contradict each other or a pair: no order suits {circle}")
        ranks = orders[name] = np.argsort(order)
    return orders


def _bits(problem: ProblemData, arcs: list[tuple[int, int]]) -> dict[str, np.ndarray]:
    """A word and a bit for each stop that comes before another; and for each stop, those of the stops before it."""
    numbers = {stop: at for at, stop in enumerate(dict.fromkeys(before for before, _ in arcs))}
    before = dict[int, list[int]]()
    for earlier, stop in arcs:
        before.setdefault(stop, []).append(numbers[earlier])
    own, needs = (
        np.tile([-1.0, 1], (problem.size, 1)),
        np.tile([-1.0, 1], (problem.size, max([1, *map(len, before.values())]))),
    )
    for stop, number in numbers.items():
        own[stop] = number // _WORD, 2.0 ** (number % _WORD)
    for stop, earlier_ones in before.items():
        needs[stop, : 2 * len(earlier_ones)] = [x for at in earlier_ones for x in (at // _WORD, 2.0 ** (at % _WORD))]
    return {"sequence_bit": own, "sequence_needs": needs} if arcs else {}


def members_of(problem: ProblemData) -> list[Integers]:
    """Each team's stops, in an order that is permitted."""
    if problem.teams is None or not len(stops := np.flatnonzero(problem.teams >= 0)):
        return []
    stops = stops[np.lexsort([problem.column("_first_order")[stops], problem.teams[stops]])]
    return np.split(stops, np.flatnonzero(np.diff(problem.teams[stops])) + 1)


def rings(problem: ProblemData) -> tuple[Integers, Integers] | None:
    """Per place, the next stop of its pair or team, or -1; and its leader, which is the pickup or the first."""
    if problem.partners is None and problem.teams is None:
        return None
    places = np.arange(problem.size)
    following = np.full(problem.size, -1) if problem.partners is None else problem.partners.copy()
    leaders = np.where(problem.is_delivery, following, places)
    for members in members_of(problem):
        following[members], leaders[members] = np.roll(members, -1), members[0]
    return following, leaders


def with_mates(problem: ProblemData, stops: Integers) -> Integers:
    """With the others of their pairs and teams, and sorted."""
    found = rings(problem)
    return np.unique(stops) if found is None else np.flatnonzero(np.isin(found[1], found[1][np.asarray(stops, int)]))


def are_whole(problem: ProblemData, routes: Routes) -> np.ndarray:
    """For each route, whether it keeps all its teams."""
    rules = [rule(problem, frozenset()) for rule in (Together, Sequences) if rule.applies(problem)]
    return np.array([not any(rule.breach(stops, 0) for rule in rules) for stops in routes.lists()], dtype=bool)


def _together(route: Loose) -> float:
    """Both sums are 0 for a team in part with a chance of about 2^-64."""
    first = second = 0.0
    for leg in route:
        first += leg.stop.team_weights[0]
        second += leg.stop.team_weights[1]
    route.limit(min(abs(first) + abs(second), 1), 0, "together")
    return 0


def _passed(words: tuple[float, ...], stop: Loose) -> tuple[float, ...]:
    after: tuple[float, ...] = ()
    for at in range(len(words)):
        after = (*after, words[at] + (stop.sequence_bit[1] if stop.sequence_bit[0] == at else 0))
    return after


def _lacking(words: tuple[float, ...], needs: tuple[float, ...]) -> float:
    lacking = 0.0
    for entry in range(0, len(needs), 2):
        word = 1.0
        for at in range(len(words)):
            word = words[at] if needs[entry] == at else word
        lacking += 1 - word // needs[entry + 1] % 2
    return lacking


class Together(Rule):
    name, title = "together", "stops that share a vehicle"
    is_relaxable, counts_stops, may_split, obstacle = False, True, False, "too heavy with its team"

    def route_functions(self) -> list[RouteFunction]:
        return [_together]

    def obstacles(self, reach: Reach) -> Iterator[tuple[int, str]]:
        problem, table = self.problem, self.problem.profiles
        rooms = table.columns["capacity"].reshape(len(table), -1)[reach.profiles].max(axis=0)
        for members in [] if "reloads" in problem.declared or "capacity" in self.relax else members_of(problem):
            loads = problem.column("demand").reshape(problem.size, -1)[members].sum(axis=0)
            for part in np.flatnonzero(loads > rooms + problem.load_tolerances)[: int(reach.required[members].any())]:
                largest = f"the largest vehicle carries {show(rooms[part])}"
                cause = (
                    f"{problem.listing(members.tolist())} share a vehicle and need {show(loads[part])}, but {largest}"
                )
                yield from ((stop, cause) for stop in members[reach.required[members]].tolist())

    def breach(self, stops: list[int], profile: int) -> str | None:
        teams = self.problem.teams
        assert teams is not None
        for stop in (stop for stop in stops if teams[stop] >= 0):
            if others := sorted({*np.flatnonzero(teams == teams[stop]).tolist()} - {*stops}):
                names = self.problem.called(stop), self.problem.listing(others)
                return f"serves {names[0]} without {names[1]}, which must share its vehicle"
        return None


class Sequences(Rule):
    name, title = "sequences", "stops in a given order"
    is_relaxable, counts_stops, may_split = False, True, False

    def route_functions(self) -> list[RouteFunction]:
        count = int(self.problem.column("sequence_bit")[:, 0].max()) + 1

        def sequences(route: Loose) -> float:
            words, early = (0.0,) * count, 0.0
            for leg in route:
                early += _lacking(words, leg.stop.sequence_needs)
                words = _passed(words, leg.stop)
            route.limit(early, 0, "sequences")
            return 0

        return [sequences]

    def breach(self, stops: list[int], profile: int) -> str | None:
        places, called = {stop: at for at, stop in enumerate(stops)}, self.problem.called
        for before, stop in self.problem.declared[self.name]:
            if stop in places and places.get(before, len(stops)) > places[stop]:
                return f"serves {called(stop)} without first serving {called(before)}"
        return None
