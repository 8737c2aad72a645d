"""Picking the exact method from a problem's shape, and running it from a heuristic solution."""

import math
from typing import NamedTuple

import numpy as np

from gpuvrp import _extras
from gpuvrp._compiler import builtin
from gpuvrp._compiler.objective import Objective
from gpuvrp._errors import InputError
from gpuvrp._exact import one_tree, tour
from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Routes, Solution
from gpuvrp._search.budget import Budget
from gpuvrp._verdict import check

# Past these, the dense matrices and models alone take too long to set up.
_MOST_STOPS = {"one-trees": 2000, "pseudo-routes": 250, "branch-and-price": 250, "branch-and-cut": 300}


class Truncation(NamedTuple):
    gap: float = 0.0
    left_branch: bool = False


def _network(problem: Problem) -> Network:
    table = problem._profiles
    usable = np.flatnonzero(table.counts[table.type] > 0)
    return Network(problem, problem.stops, int(usable[np.argmax(table.columns["max_duration"][usable])]))


def method_for(problem: Problem, objective: Objective) -> str:
    """The method's name. Raises, with the reason, if none covers the problem."""

    def refuse(reason: str) -> InputError:
        return InputError(f"no exact method covers {reason}; solve it without the exact option")

    table, stops = problem._profiles, len(problem.stops)
    usable = np.flatnonzero(table.counts[table.type] > 0)
    if objective._function is not builtin.cost or objective._relax:
        raise refuse("an objective other than the built-in cost")
    if np.isfinite(problem.column("prize")[problem.stops]).any():
        raise refuse("optional stops")
    if len({*zip(table.start[usable], table.end[usable])}) > 1:
        raise refuse("a choice of depots")
    if len(set(table.columns["distance_cost"][usable])) > 1:
        raise refuse("vehicles with different costs per distance")
    if stops > max(_MOST_STOPS.values()):
        raise refuse(f"more than {max(_MOST_STOPS.values())} stops")
    if not stops or not len(usable):
        return "pseudo-routes"
    network, single = _network(problem), table.counts.sum(dtype=np.int64) == 1
    if single and network.is_simple:
        is_free = network.is_reversible() and np.isinf(network.latest).all() and stops > 2
        ordered = network.has_windows or network.pickup.any() or problem._partners is not None
        method = "one-trees" if is_free else "pseudo-routes" if ordered or stops <= 12 else "branch-and-cut"
    elif problem._partners is not None:
        raise refuse("paired pickups with more than one vehicle, or with limits other than windows and capacity")
    elif len(usable) == 1 and network.is_simple and np.isfinite(network.latest).any() and not network.pickup.any():
        method = "branch-and-price"
    elif len(usable) > 1 and problem._twins is not None:
        raise refuse("streets with more than one vehicle type")
    else:
        method = "branch-and-cut"
    if stops > _MOST_STOPS[method]:
        raise refuse(f"more than {_MOST_STOPS[method]} stops of this kind ({method})")
    if method == "branch-and-cut":
        _extras.load("pyscipopt", "exact", "branch and cut")
    return method


def prove(
    problem: Problem, method: str, routes: Routes, budget: Budget, fewest_vehicles: bool, truncation: Truncation
) -> tuple[Routes, float, bool]:
    """The best routes, a lower bound on the cost, and whether the routes are optimal."""
    most = int(min(problem._profiles.counts.sum(dtype=np.int64), len(problem.stops)))
    verdict = check(Solution._of(problem, routes))
    cost, fewest_proved = verdict.cost if verdict.feasible else math.inf, True
    while fewest_vehicles:
        most = len(routes.sizes) if cost < math.inf else most
        fewer = most - (cost < math.inf)
        if not fewer:
            break
        # Any solution with fewer routes will do, so the largest gap is tolerated.
        found, proof = _run(problem, method, None, math.inf, fewer, budget, truncation._replace(gap=1e9))
        if found is None:
            fewest_proved = proof.bound() == math.inf
            break
        routes, cost = found, proof.upper
    found, proof = _run(problem, method, routes, cost, most, budget, truncation)
    return routes if found is None else found, proof.bound(), fewest_proved and proof.bound() == proof.upper


def _run(
    problem: Problem,
    method: str,
    routes: Routes | None,
    cost: float,
    vehicles: int,
    budget: Budget,
    truncation: Truncation,
) -> tuple[Routes | None, Proof]:
    network = _network(problem)
    proof = Proof(budget, cost, network.step, *truncation)
    if method == "one-trees":
        one_tree.solve(network, proof)
    elif method == "pseudo-routes":
        tour.solve(network, proof)
    elif method == "branch-and-price":
        from gpuvrp._exact import branch_and_price

        branch_and_price.solve(network, proof, vehicles, network.nodes(routes) if routes and cost < math.inf else [])
    else:
        from gpuvrp._exact import branch_and_cut

        branch_and_cut.solve(network, proof, vehicles)
    return network.routes(proof.routes) if proof.routes else None, proof
