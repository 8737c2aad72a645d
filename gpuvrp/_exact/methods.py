"""Picking the exact method from a problem's shape, and running it from a heuristic solution."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from gpuvrp import _extras
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._budget import Budget
from gpuvrp._compiler.costing import BUILT_IN, Costing
from gpuvrp._compiler.verdict import judge
from gpuvrp._errors import InputError
from gpuvrp._exact import one_tree, subsets, tour
from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Plan, Routes
from gpuvrp._rules import rules_of

# Past these, the dense matrices and models alone take too long to set up.
_MOST_STOPS = {"subsets": 12, "one-trees": 2000, "pseudo-routes": 250, "branch-and-price": 250, "branch-and-cut": 300}
# The rules that some method covers. Branch and cut tests each solution that it finds against their route functions.
_UNDERSTOOD = {"capacity", "backhauls", "allowed", "missing_legs", "max_distance", "max_duration", "windows"}
_UNDERSTOOD |= {"pairs", "streets"}
# The families of inequalities that branch and cut can separate besides those on capacity.
CUTS = ("multistar", "comb", "framed", "hypotour")


class Options(NamedTuple):
    gap: float = 0.0
    left_branch: bool = False
    cuts: tuple[str, ...] = ()
    backend: str = "auto"


def whole_network(problem: ProblemData) -> Network:
    table = problem.profiles
    usable = table.usable
    return Network(problem, problem.stops, int(usable[np.argmax(table.columns["max_duration"][usable])]))


def method_for(problem: ProblemData, costing: Costing) -> str:
    """The method's name. Raises, with the reason, if none covers the problem."""

    def refuse(reason: str) -> InputError:
        return InputError(f"no exact method covers {reason}; solve it without the exact option")

    table, stops = problem.profiles, len(problem.stops)
    usable = table.usable
    if costing != BUILT_IN:
        raise refuse("an objective other than the built-in cost")
    for rule in rules_of(problem):
        if rule.name not in _UNDERSTOOD:
            raise refuse(rule.title)
    if problem.rows is not None and any(matrix.diagonal().any() for matrix in problem.leg_columns.values()):
        raise refuse("legs within a location")
    if len({*zip(table.start[usable], table.end[usable])}) > 1:
        raise refuse("a choice of depots")
    if len(set(table.columns["distance_cost"][usable])) > 1:
        raise refuse("vehicles with different costs per distance")
    if stops > max(_MOST_STOPS.values()):
        raise refuse(f"more than {max(_MOST_STOPS.values())} stops")
    if not stops or not len(usable):
        return "pseudo-routes"
    network, single = whole_network(problem), table.counts.sum(dtype=np.int64) == 1
    if single and not network.beyond:
        is_free = network.is_reversible() and np.isinf(network.latest).all() and stops > 2
        ordered = network.has_windows or network.pickup.any() or problem.partners is not None
        method = "one-trees" if is_free else "pseudo-routes" if ordered or stops <= 12 else "branch-and-cut"
    elif problem.partners is not None:
        raise refuse("paired pickups with more than one vehicle, or with limits other than windows and capacity")
    elif len(usable) == 1 and not network.beyond and np.isfinite(network.latest).any() and not network.pickup.any():
        method = "branch-and-price"
    elif len(usable) > 1 and problem.twins is not None:
        raise refuse("streets with more than one vehicle type")
    else:
        is_few = stops <= _MOST_STOPS["subsets"] and len(usable) > 1
        method = "subsets" if is_few and subsets.covers(network) else "branch-and-cut"
    if stops > _MOST_STOPS[method]:
        raise refuse(f"more than {_MOST_STOPS[method]} stops of this kind ({method})")
    if method == "branch-and-cut":
        _extras.load("pyscipopt", "exact", "branch and cut")
    return method


def prove(
    problem: ProblemData, method: str, routes: Routes, budget: Budget, fewest_vehicles: bool, options: Options
) -> tuple[Routes, float, bool]:
    """The best routes, a lower bound on the cost, and whether the routes are optimal."""
    most = int(min(problem.profiles.counts.sum(dtype=np.int64), len(problem.stops)))
    verdict = judge(Plan(problem, routes))
    cost, fewest_proved = verdict.cost if verdict.feasible else math.inf, True
    while fewest_vehicles:
        most = len(routes.sizes) if cost < math.inf else most
        fewer = most - (cost < math.inf)
        if not fewer:
            break
        # Any solution with fewer routes will do, so the largest gap is tolerated.
        found, proof = _run(problem, method, None, math.inf, fewer, budget, options._replace(gap=1e9))
        if found is None:
            fewest_proved = proof.bound() == math.inf
            break
        routes, cost = found, judge(Plan(problem, found)).cost
    found, proof = _run(problem, method, routes, cost, most, budget, options)
    return (
        routes if found is None else found,
        proof.bound() * whole_network(problem).unit,
        fewest_proved and proof.bound() == proof.upper,
    )


def _run(
    problem: ProblemData,
    method: str,
    routes: Routes | None,
    cost: float,
    vehicles: int,
    budget: Budget,
    options: Options,
) -> tuple[Routes | None, Proof]:
    network = whole_network(problem)
    proof = Proof(
        budget,
        KernelLoader(options.backend, budget.clock),
        cost / network.unit,
        network.step,
        options.gap,
        options.left_branch,
    )
    try:
        _solve(network, proof, method, routes if cost < math.inf else None, vehicles, options)
    except Exception as error:  # What a solver has found so far is worth more than its traceback.
        warnings.warn(f"the proof was given up after {type(error).__name__}: {error}", RuntimeWarning, stacklevel=2)
        proof.leave(0)
    return network.routes(proof.routes) if proof.routes else None, proof


def _solve(network: Network, proof: Proof, method: str, routes: Routes | None, vehicles: int, options: Options) -> None:
    if method == "subsets":
        subsets.solve(network, proof, vehicles)
    elif method == "one-trees":
        one_tree.solve(network, proof)
    elif method == "pseudo-routes":
        tour.solve(network, proof)
    elif method == "branch-and-price":
        from gpuvrp._exact import branch_and_price

        branch_and_price.solve(network, proof, vehicles, network.nodes(routes) if routes else [])
    else:
        from gpuvrp._exact import branch_and_cut

        branch_and_cut.solve(network, proof, vehicles, ("capacity", *options.cuts))
