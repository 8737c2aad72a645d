"""A few stops and any fleet: the best route for every set of stops, and then the best way to share the stops out."""

import math
from typing import NamedTuple

import numpy as np

from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._rules.allowed import Allowed
from gpuvrp._rules.capacity import Capacity
from gpuvrp._rules.max_distance import MaxDistance
from gpuvrp._rules.max_duration import MaxDuration

_UNDERSTOOD = (Allowed.name, Capacity.name, MaxDistance.name, MaxDuration.name)


class _Label(NamedTuple):
    """A route so far. Of two with the same stops and the same last one, less of each number is better."""

    cost: float
    length: float
    clock: float  # on leaving when the depot opens
    busy: float  # without waiting
    early: float  # minus the latest time at which it can leave
    peak: tuple[float, ...]  # the most by which the load has been above that at the start
    nodes: tuple[int, ...]


def covers(network: Network) -> bool:
    problem = network.problem
    profiles = [Network(problem, network.stops, profile) for profile in problem.profiles.usable.tolist()]
    return problem.partners is None and all(rule.name in _UNDERSTOOD for each in profiles for rule in each.beyond)


def solve(network: Network, proof: Proof, vehicles: int) -> None:
    problem, stops = network.problem, network.size - 2
    sets = np.arange(2**stops)
    # least[k, set]: the cost of serving a set with k routes, by the vehicles that have been offered so far.
    least, steps = np.full((vehicles + 1, len(sets)), np.inf), []
    least[0, 0] = 0
    for profile in problem.profiles.usable.tolist():
        routes = _best_routes(Network(problem, network.stops, profile), proof)
        for _ in range(min(vehicles, problem.profiles.counts[problem.profiles.type[profile]])):
            if proof.budget.must_stop():
                return proof.leave(0)
            before, (least, taken) = least, _with_vehicle(least, routes, sets)
            steps.append((profile, routes, taken))
            if np.array_equal(before, least):
                break
    count, left, found = int(least[:, -1].argmin()), len(sets) - 1, []
    cost = float(least[count, left])
    for profile, routes, taken in reversed(steps):
        if served := int(taken[count, left]):
            found.append((list(routes[served].nodes), profile))
            count, left = count - 1, left ^ served
    proof.offer(cost, found)
    proof.leave(cost)


def _with_vehicle(least: Floats, routes: dict[int, _Label], sets: Integers) -> tuple[Floats, Integers]:
    """Gives the new costs, and the set that the vehicle serves in each."""
    better, taken = least.copy(), np.zeros(least.shape, dtype=np.int32)
    for served, route in routes.items():
        rest = np.flatnonzero(sets & served == 0)
        counts, columns = np.nonzero((costs := least[:-1, rest] + route.cost) < better[1:, rest | served])
        better[counts + 1, rest[columns] | served], taken[counts + 1, rest[columns] | served] = (
            costs[counts, columns],
            served,
        )
    return better, taken


def _best_routes(network: Network, proof: Proof) -> dict[int, _Label]:
    """By labelling, in order of the sets' numbers. Bit k - 1 stands for node k."""
    problem, end, table = network.problem, network.size - 1, network.problem.profiles
    demand, pickup = (problem.column(name).reshape(problem.size, -1)[network.places] for name in ("demand", "pickup"))
    members = np.arange(2 ** (end - 1))[:, None] >> np.arange(end - 1) & 1
    room = table.columns["capacity"][network.profile] + np.array(problem.load_tolerances) - members @ demand[1:-1]
    gained, rooms = (members @ (pickup - demand)[1:-1]).tolist(), room.tolist()
    longest, latest = (
        table.columns[name][network.profile] + problem.tolerance for name in ("max_distance", "max_duration")
    )
    lengths = problem.distance(network.places[:, None], network.places)
    lengths[:, -1] = lengths[:, -1] if table.end[network.profile] < problem.size else 0
    lengths = lengths if longest < math.inf else np.zeros(lengths.shape)
    cost, travel, legs, opens, closes = (
        each.tolist() for each in (network.cost, network.travel, lengths, network.earliest, network.latest)
    )
    is_allowed = (
        np.ones(network.size) if table.allowed is None else table.allowed[table.type[network.profile], network.places]
    )

    def extended(label: _Label, node: int, served: int) -> _Label | None:
        here = label.nodes[-1]
        clock, busy = max(label.clock + travel[here][node], opens[node]), label.busy + travel[here][node]
        early, length = max(label.early, busy - closes[node]), label.length + legs[here][node]
        peak = tuple(map(max, label.peak, gained[served]))
        if (
            cost[here][node] == math.inf
            or clock > closes[node]
            or length > longest
            or max(busy, clock + early) > latest
        ):
            return None
        clock = clock if network.has_windows else 0
        busy, early = (busy, early) if latest < math.inf else (0, -math.inf)
        fits = all(map(float.__le__, peak, rooms[served]))
        return (
            _Label(label.cost + cost[here][node], length, clock, busy, early, peak, (*label.nodes, node))
            if fits
            else None
        )

    waiting: dict[int, dict[int, list[_Label]]] = {
        0: {0: [_Label(network.fixed_cost, 0, opens[0], 0, -closes[0], (0.0,) * problem.dimensions, (0,))]}
    }
    best: dict[int, _Label] = {}
    for served in range(len(members)):
        for label in (label for labels in waiting.pop(served, {}).values() for label in _undominated(labels)):
            if (whole := extended(label, end, served)) and whole.cost < best.get(
                served, whole._replace(cost=math.inf)
            ).cost:
                best[served] = whole._replace(nodes=whole.nodes[1:-1])
            for node in range(1, end):
                more = served | 1 << node - 1
                if (
                    more != served
                    and is_allowed[node]
                    and min(rooms[more]) >= 0
                    and (longer := extended(label, node, more))
                ):
                    waiting.setdefault(more, {}).setdefault(node, []).append(longer)
        if proof.budget.must_stop():
            break
    return best


def _undominated(labels: list[_Label]) -> list[_Label]:
    kept: list[tuple[tuple[float, ...], _Label]] = []
    for label in sorted(labels):
        numbers = (*label[:5], *label.peak)
        if not any(all(old <= new for old, new in zip(rival, numbers)) for rival, _ in kept):
            kept.append((numbers, label))
    return [label for _, label in kept]
