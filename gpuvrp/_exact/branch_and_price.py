"""Many routes with time windows: column generation over pseudo-routes (Pacheco, chapters 3 and 4), with branching.

The linear program over routes need not have an integer optimum, so it branches: on the number of routes, then on arcs.
"""

import heapq
import itertools
import math

import numpy as np

from gpuvrp._exact.master import Branch, Master, first_duals
from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.checks import Floats


def solve(network: Network, proof: Proof, vehicles: int, known: list[list[int]]) -> None:
    """`known` are feasible routes to start from."""
    network.tighten()
    network.drop(network.demand[:, None] + network.demand > network.capacity)
    master, stops = Master(network, proof, known), network.size - 2
    fewest = max(1, math.ceil(network.demand.sum() / network.capacity - 1e-9) if network.demand.any() else 1)
    first = float(network.cost[:, 1:-1].min(axis=0).sum()) + fewest * network.fixed_cost
    numbers = itertools.count(1)
    open_ = [Branch(first, 0, np.isinf(network.cost), fewest, min(vehicles, stops), first_duals(network, known))]
    while open_ and not proof.budget.must_stop() and len(open_) * network.size**2 < proof.memory:
        branch = heapq.heappop(open_)
        branch, flow = master.bound(branch) if branch.bound < proof.cutoff else (branch, None)
        if flow is None:
            proof.leave(branch.bound)
            continue
        children = _split(branch, flow)
        if not children:
            routes = [_follow(flow, first) for first in np.flatnonzero(flow[0] > 0.5).tolist()]
            proof.offer(sum(map(network.route_cost, routes)), [(route, network.profile) for route in routes])
        elif proof.left_branch:
            proof.leave(branch.bound)
        for child in children[: 1 if proof.left_branch else 2]:
            heapq.heappush(open_, child._replace(number=-next(numbers)))
    for branch in open_:
        proof.leave(branch.bound)


def _split(branch: Branch, flow: Floats) -> list[Branch]:
    routes = flow[0].sum()
    if abs(routes - round(routes)) > 1e-4:
        return [branch._replace(fewest=math.ceil(routes)), branch._replace(most=math.floor(routes))]
    doubt = np.abs(flow - np.round(flow))
    if doubt.max() < 1e-4:
        return []
    # Whole flows between the stops make those at the depot whole too.
    origin, stop = np.add(np.unravel_index(doubt[1:-1, 1:-1].argmax(), (len(flow) - 2,) * 2), 1)
    with_arc, without = branch.banned.copy(), branch.banned.copy()
    with_arc[origin, :] = with_arc[:, stop] = without[origin, stop] = True
    with_arc[origin, stop] = False
    return [branch._replace(banned=with_arc), branch._replace(banned=without)]


def _follow(flow: Floats, first: int) -> list[int]:
    route = [first]
    while (following := int(flow[route[-1]].argmax())) != len(flow) - 1:
        route.append(following)
    return route
