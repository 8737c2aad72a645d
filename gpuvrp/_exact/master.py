"""The linear program over routes, solved by column generation.

Its duals are kept in a box around the best that are known (Marsten, Hogan and Blankenship 1975), since wild ones make
pricing slow and its bounds useless. The box grows until it no longer binds.
"""

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from gpuvrp._exact.network import Network
from gpuvrp._exact.pricer import BY_COST, BY_MEMORY, EPSILON, EXACTLY, Pricer, Route
from gpuvrp._exact.proof import Proof
from gpuvrp._exact.subset_rows import SubsetRows
from gpuvrp._model.checks import Floats

# The first half-width of the box, in mean duals, and the factor by which it grows.
_BOX, _GROWTH = 0.3, 3
# Routes per stop that the program keeps, when it has grown to twice as many.
# The others come back when their reduced cost is negative.
_ACTIVE, _MOST_PURGES = 4, 100
# Shares of the duals that are priced first. They are far quicker to price, and give a bound for a time limit.
_CAUTIOUS = 0.8, 0.95
# Cuts are added for as long as a round of them closes this share of the gap.
_WORTH_CUTTING = 0.06
_CENTRAL = {"presolve": False, "run_crossover": "off", "ipm_optimality_tolerance": 1e-9}


class Branch(NamedTuple):
    bound: float
    number: int
    banned: np.ndarray  # per arc
    fewest: int
    most: int
    # Per node, with 0 for the start and that of the number of routes for the end.
    duals: Floats


def first_duals(network: Network, known: list[list[int]]) -> Floats:
    """Each route's cost, shared among its stops by their legs to other stops."""
    duals = np.nan_to_num(network.cost.min(axis=0), posinf=0)
    for route in known:
        legs = network.cost[route[:-1], route[1:]]
        weights = np.append(legs, 0) + np.append(0, legs) + legs.sum() / len(route) + EPSILON
        duals[route] = np.nan_to_num(network.route_cost(route) * weights / weights.sum(), posinf=0)
    duals[[0, -1]] = 0
    return duals


class Master:
    """`_paths` has a row for each route, from the start to the end and then zeros."""

    def __init__(self, network: Network, proof: Proof, known: list[list[int]]) -> None:
        self._network, self._proof, size = network, proof, network.size
        self._cost = network.cost.copy()
        self._cost[0] += network.fixed_cost
        finite = np.nan_to_num(self._cost, posinf=0)
        # No solution costs as much as this.
        self._ceiling = float(finite[:, 1:-1].max(axis=0).sum() + finite[:, -1].sum()) + 1
        self._pricer, self._cuts, self._routes = Pricer(network, proof), SubsetRows(size), dict[Route, None]()
        self._paths, self._visits, self._costs = np.zeros((0, 2), dtype=int), np.zeros((0, size)), np.zeros(0)
        self._in_cuts, self._cautious = np.zeros((0, 0)), list(_CAUTIOUS)
        self._add(tuple(route) for route in known if network.route_cost(route) < math.inf)

    def _add(self, routes: Iterable[Route]) -> int:
        fresh, size = [route for route in dict.fromkeys(routes) if route not in self._routes], self._network.size
        self._routes |= dict.fromkeys(fresh)
        width = max([self._paths.shape[1], *(len(route) + 2 for route in fresh)])
        paths = np.array(
            [(0, *route, size - 1, *[0] * (width - len(route) - 2)) for route in fresh], dtype=int
        ).reshape(-1, width)
        self._paths = np.vstack([np.pad(self._paths, ((0, 0), (0, width - self._paths.shape[1]))), paths])
        self._visits = np.vstack([self._visits, *(np.bincount((*route, size - 1)) for route in fresh)])
        self._costs = np.append(self._costs, [self._network.route_cost(list(route)) for route in fresh])
        self._in_cuts = np.vstack([self._in_cuts, self._cuts.coefficients(paths[:, 1:])])
        return len(fresh)

    def _solved(
        self, active: np.ndarray, branch: Branch, centre: Floats, box: float, is_central: bool = True
    ) -> tuple[Floats, Floats, Floats, bool] | None:
        """The share of each active route, the duals of nodes, the penalties of cuts, and whether the box binds.

        Of the many duals that are optimal, central ones give far better routes than those at a vertex.
        """
        rows, count = self._network.size - 1, np.count_nonzero(active)
        # After the routes come a slack and a surplus per row, and last the number of routes.
        equal = np.hstack([self._visits[active, 1:].T, np.eye(rows), -np.eye(rows), -np.eye(rows, 1, k=1 - rows)])
        prices = np.concatenate([self._costs[active], centre[1:] + box, box - centre[1:], [0]])
        limits = np.tile([0.0, np.inf], (len(prices), 1))
        limits[count + rows :, 1] = 1
        limits[-1] = branch.fewest, branch.most
        cuts, wanted = np.pad(self._in_cuts[active].T, ((0, 0), (0, 2 * rows + 1))), np.append(np.ones(rows - 1), 0)
        program = prices, cuts, np.ones(len(cuts)), equal, wanted, limits
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes them on to HiGHS.
            answer = linprog(*program, "highs-ipm", options=_CENTRAL) if is_central else None
        if answer is None or answer.status:
            answer = linprog(*program, options={"presolve": False})
        if answer.status:
            return None
        penalties = np.where(answer.ineqlin.marginals < -EPSILON, -answer.ineqlin.marginals, 0)
        return answer.x[:count], np.append(0, answer.eqlin.marginals), penalties, answer.x[count:-1].sum() > EPSILON

    def _generate(self, branch: Branch, duals: Floats, penalties: Floats, care: int) -> tuple[int, float]:
        """How many routes it added, and a bound. Any duals give one: their sum, plus the least for each route."""
        reduced = np.where(branch.banned, np.inf, self._cost - duals)
        routes, least = self._pricer.price(reduced, self._cuts.bits(penalties > 0), penalties, care)
        per_route = least + duals[-1]
        bound = duals[:-1].sum() - penalties.sum() + per_route * (branch.most if per_route < 0 else branch.fewest)
        return self._add(routes), bound

    def bound(self, branch: Branch) -> tuple[Branch, Floats | None]:
        """The branch with its bound and duals; and the flow on each arc, unless it is settled or time ran out."""
        proof, size, bound, centre, uncut = self._proof, self._network.size, branch.bound, branch.duals, -math.inf
        box, allowed = _BOX * (np.abs(centre).mean() or 1), ~branch.banned
        allowed[:, 0] = True
        is_allowed = np.asarray(allowed[self._paths[:, :-1], self._paths[:, 1:]].all(axis=1))
        reduced, active = (
            np.where(is_allowed, self._costs - self._visits @ centre, np.inf),
            np.zeros(len(is_allowed), dtype=bool),
        )
        active[np.argsort(reduced, kind="stable")[: _ACTIVE * size]] = True
        active, purges = active & is_allowed, 0
        while branch.fewest <= branch.most and bound < min(proof.cutoff, self._ceiling):
            fresh = np.ones(len(self._costs) - len(active), dtype=bool)
            active, is_allowed = np.append(active, fresh), np.append(is_allowed, fresh)
            if proof.budget.must_stop() or (solved := self._solved(active, branch, centre, box)) is None:
                return branch._replace(bound=bound), None
            shares, duals, penalties, binds = solved
            reduced = np.where(is_allowed, self._costs - self._visits @ duals + self._in_cuts @ penalties, np.inf)
            is_wanting = bool((reduced[~active] < -EPSILON).any())
            if np.count_nonzero(active) > 2 * _ACTIVE * size and (purges := purges + 1) < _MOST_PURGES:
                active, is_wanting = reduced <= max(1e-3, np.sort(reduced)[_ACTIVE * size]), True
            if is_wanting:
                active |= reduced <= min(-EPSILON, np.sort(reduced[~active])[:size].max(initial=0))
                continue
            if any(self._generate(branch, duals, penalties, care)[0] for care in (BY_COST, BY_MEMORY)):
                continue
            if binds:
                centre, box = duals, box * _GROWTH
                if box < _GROWTH**3 * self._ceiling / size:
                    continue
            while self._cautious:
                share = self._cautious.pop(0)
                bound = max(bound, self._generate(branch, share * duals, share * penalties, EXACTLY)[1])
            added, found = self._generate(branch, duals, penalties, EXACTLY)
            if found == -math.inf and not added:
                return branch._replace(bound=bound), None
            bound = max(bound, found)
            if added or len(self._costs) > len(active) or binds or bound >= proof.cutoff:
                continue
            if (solved := self._solved(active, branch, centre, box, is_central=False)) is None or solved[3]:
                box *= _GROWTH
                continue
            shares = solved[0]
            centre, used = duals, np.flatnonzero(active)[shares > EPSILON]
            shares, is_worth = shares[shares > EPSILON], bound - uncut > _WORTH_CUTTING * (proof.upper - bound)
            if not (is_worth and self._cut(used, shares, penalties)):
                flow = np.zeros((size, size))
                np.add.at(flow, (self._paths[used, :-1], self._paths[used, 1:]), shares[:, None])
                flow[:, 0] = 0
                return branch._replace(bound=bound, duals=duals), flow
            uncut = bound
        return branch._replace(
            bound=bound if branch.fewest <= branch.most and bound < self._ceiling else math.inf
        ), None

    def _cut(self, used: np.ndarray, shares: Floats, penalties: Floats) -> bool:
        routes = list(self._routes)
        self._cuts.keep(penalties > 0)
        has_new = self._cuts.separate([routes[each] for each in used], shares)
        self._in_cuts = self._cuts.coefficients(self._paths[:, 1:])
        return has_new
