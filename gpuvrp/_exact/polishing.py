"""Re-optimising short routes, and small groups of neighbouring routes, with the exact methods."""

from collections.abc import Iterator

import numpy as np

from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._budget import Budget
from gpuvrp._compiler.program import Program
from gpuvrp._exact import tour
from gpuvrp._exact.network import Network
from gpuvrp._exact.orders import TASK, Orderer
from gpuvrp._exact.proof import Proof
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.routes import Routes, vehicles_left

# The most stops of a route, and of a group: larger ones hold more to gain, and soon take all the time.
_ROUTE_STOPS, _GROUP_STOPS = 25, 18
# What one route or group may take, in memory and as a share of the time.
_MEMORY, _SHARE = 2**23, 0.25
# The legs that are tried for the order of a whole route, before it is ordered stretch by stretch.
_WORK = 2**21


def _has_small_groups(routes: Routes) -> bool:
    return len(routes.sizes) > 1 and 2 * float(np.median(routes.sizes)) <= _GROUP_STOPS + 4


def polished(problem: ProblemData, routes: Routes, budget: Budget) -> Routes:
    lists, profiles = routes.lists(), routes.profiles.tolist()
    grouped = _has_small_groups(routes)
    spare = vehicles_left(problem, routes)
    for group in _groups(problem, lists, profiles, nearest(problem, 5)):
        if budget.must_stop() or (len(group) > 1 and not grouped):
            break
        profile, before = profiles[group[0]], Routes.of([lists[route] for route in group], [0] * len(group))
        network = Network(problem, before.stops, profile)
        if network.beyond or (len(group) > 1 and (network.pickup.any() or problem.partners is not None)):
            continue
        known, kind = network.nodes(before), problem.profiles.type[profile]
        share = budget.part(_SHARE if len(group) > 1 else 1)
        proof = Proof(
            share, KernelLoader("auto", budget.clock), sum(map(network.route_cost, known)), network.step, memory=_MEMORY
        )
        if len(group) == 1:
            tour.solve(network, proof)
        else:
            from gpuvrp._exact import branch_and_price

            branch_and_price.solve(network, proof, len(group) + min(1, int(spare[kind])), known)
        if proof.routes:
            better = network.routes(proof.routes).lists()
            spare[kind] -= len(better) - len(group)
            for route in group:
                lists[route] = better.pop() if better else []
            lists += better
            profiles += [profile] * len(better)
    return Routes.of(lists, profiles).used()


def reordered(program: Program, routes: Routes, budget: Budget) -> Routes:
    """Each short route in its best order, and each stretch of a longer one, for any objective and any rule."""
    orderer, stops, starts = (
        Orderer(program, KernelLoader("auto", budget.clock)),
        routes.stops.astype(np.int32),
        routes.starts(),
    )
    for first, end, profile in zip(starts.tolist(), (starts + routes.sizes).tolist(), routes.profiles.tolist()):
        if end - first <= _ROUTE_STOPS and not budget.must_stop():
            (cost,) = orderer.order(np.array([(first, first, end, end, profile)], TASK), stops, _WORK)
            if not np.isnan(cost):
                continue
        size, before = min(orderer.easy_size, end - first), None
        while not np.array_equal(before, stops[first:end]):  # type: ignore[arg-type]
            before = stops[first:end].copy()
            for at in (*range(first, end - size, size // 2 + 1), end - size):
                if not budget.must_stop():
                    orderer.order(np.array([(first, at, at + size, end, profile)], TASK), stops)
    return routes._replace(stops=stops)


def _groups(problem: ProblemData, lists: list[list[int]], profiles: list[int], near: Integers) -> Iterator[list[int]]:
    """Each short route, and then each with its nearest routes of the same profile. `lists` may change in between."""
    yield from ([route] for route in range(len(lists)) if 2 < len(lists[route]) <= _ROUTE_STOPS)
    route_of, seen = np.full(problem.size, -1), set[frozenset[int]]()
    for route, stops in enumerate(lists):
        route_of[stops] = route
    for route in range(len(lists)):
        others, links = np.unique(route_of[near[lists[route]]], return_counts=True)
        group = [route]
        for other in others[np.argsort(-links, kind="stable")].tolist():
            fits = sum(len(lists[each]) for each in (*group, other)) <= _GROUP_STOPS
            if other >= 0 and other != route and lists[other] and profiles[other] == profiles[route] and fits:
                group.append(other)
        if len(group) > 1 and frozenset(group) not in seen:
            seen.add(frozenset(group))
            yield group
