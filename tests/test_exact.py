"""Each exact method against brute force.

They start from no solution, so they must find the optimum as well as prove it.
"""

import math
import time
from itertools import permutations

import numpy as np
import pytest

import gpuvrp
from gpuvrp import VehicleType, _rules
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._exact import branch_and_cut, cuts, methods, tour
from gpuvrp._exact.proof import Proof
from gpuvrp._model.routes import Routes
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import solution_of
from gpuvrp._rules.rule import Rule
from tests.conftest import CASES
from tests.reference import Model
from tests.test_search import plain_problem


def unlimited():
    return Budget(math.inf, None, time.perf_counter(), CompileClock())


def instance(seed, kind):
    """Random matrices: they break the triangle inequality, and have legs of length zero and missing legs."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 8 if kind in ("tsp", "tsptw") and seed % 4 == 0 else 7))
    distance = rng.integers(0, 25, (size, size)) * (rng.random((size, size)) > 0.1) / (1 + 6 * (seed % 5 == 0))
    distance[rng.random((size, size)) < 0.07] = np.inf
    if kind == "tsp" or (kind == "cvrp" and seed % 2):
        distance = np.triu(distance, 1) + np.triu(distance, 1).T
    data = {"distance": distance, "demand": np.append(0, rng.integers(0, 8, size - 1))}
    if kind in ("tsptw", "vrptw") or (kind == "mixed" and seed % 2):
        opens = np.append(0, rng.integers(0, 40, size - 1))
        data |= {"windows": np.column_stack([opens, opens + np.append(120, rng.integers(5, 70, size - 1))])}
        data |= {"duration": rng.integers(0, 18, (size, size)), "service": np.append(0, rng.integers(0, 3, size - 1))}
    if kind == "tsptw" and seed % 2:
        data["pickup"] = np.append(0, rng.integers(0, 8, size - 1))
    fleets = {
        "tsp": [VehicleType(count=1)],
        "tsptw": [VehicleType(count=1, capacity=28, fixed_cost=3)],
        "mixed": [VehicleType(count=2, capacity=7), VehicleType(count=1, capacity=12, fixed_cost=4)],
    }
    return data | {
        "fleet": fleets.get(kind) or [VehicleType(count=int(rng.integers(2, 5)), capacity=10, fixed_cost=seed % 3)]
    }


def prove(problem, fewest=False, **options):
    method = methods.method_for(data_of(problem), BUILT_IN)
    routes, bound, proved = methods.prove(
        data_of(problem), method, Routes.of([], []), unlimited(), fewest, methods.Options(**options)
    )
    verdict = gpuvrp.check(solution_of(problem, routes))
    return method, verdict.cost if verdict.feasible else math.inf, bound, proved


KINDS = {
    "tsp": "one-trees",
    "tsptw": "pseudo-routes",
    "vrptw": "branch-and-price",
    "cvrp": "branch-and-cut",
    "mixed": "subsets",
    "mixed, on SCIP": "branch-and-cut",
}


@pytest.mark.parametrize("kind", KINDS)
def test_against_brute_force(kind, monkeypatch, thorough):
    if "SCIP" in kind:
        monkeypatch.setitem(methods._MOST_STOPS, "subsets", 0)
    optima = []
    for seed in range(200 if thorough else 60):
        data = instance(seed, kind.split(",")[0])
        problem, model = gpuvrp.Problem(**data), Model(data)
        optima.append(optimum := model.optimum())
        assert prove(problem) == (KINDS[kind], pytest.approx(optimum), pytest.approx(optimum), True), seed
        if seed % 4 == 0:
            _, cost, bound, proved = prove(problem, **({"gap": 0.2} if seed % 8 else {"left_branch": True}))
            assert bound <= optimum + 1e-9 <= cost + 2e-9 and (not proved or cost == pytest.approx(optimum)), seed
            assert seed % 8 == 0 or cost <= 1.2 * optimum + 1e-9, seed
        if seed % 4 == 1 and optimum < math.inf:
            assert prove(problem, fewest=True)[1] == pytest.approx(model.by_count[model.fewest]), seed
    assert (kind == "tsp" or math.inf in optima) and optima.count(math.inf) < 0.6 * len(optima)


def test_penalised_pseudo_routes_bound_the_optimum_and_memory_is_capped():
    for seed in range(100):
        data = instance(seed, "tsptw")
        optimum, problem = Model(data).optimum(), gpuvrp.Problem(**data)
        network = methods.whole_network(data_of(problem))
        search, optimum = (
            tour._Tour(network, proof := Proof(unlimited(), KernelLoader("cpu", CompileClock()), memory=0)),
            optimum / network.unit,
        )
        assert search.relax() == math.inf or search.ascend(100) <= optimum + 1e-9, seed
        assert search.search(0, left_only=False) <= optimum + 1e-9 <= proof.upper + 2e-9, seed


def test_branching_where_the_relaxation_is_fractional():
    """Three stops, of which any two fit one vehicle: half of each pair costs 3/2 routes, and the optimum has 2."""
    data = {
        "distance": 10 * (np.eye(4) == 0) * [[1] * 4, *[[1, 0, 0, 0]] * 3],
        "windows": [[0, 99]] * 4,
        "demand": [0, 1, 1, 1],
    }
    assert prove(gpuvrp.Problem(**data, capacity=2)) == ("branch-and-price", 40, 40, True)


def test_larger_problems_agree_between_methods(thorough):
    size = 17 if thorough else 13
    for seed in range(6 if thorough else 3):
        rng = np.random.default_rng(seed)
        data = {
            "coords": rng.integers(0, 100, (size, 2)),
            "rounding": "nearest",
            "demand": np.append(0, rng.integers(1, 9, size - 1)),
        }
        never = {"windows": [[0, 9999]] * size}
        for limits in ({"vehicles": 1}, {"capacity": 19}):
            one, other = (prove(gpuvrp.Problem(**data | limits | extra)) for extra in ({}, never))
            assert one[0] != other[0] and one[1:] == other[1:], seed


def test_every_family_of_cuts_is_valid_and_finds_something(monkeypatch):
    found, broken, known = set(), cuts.Separator.broken, {}

    def checking(self, family, flow):
        for each in cuts.FAMILIES:
            for cut in broken(self, each, flow):
                found.add(each)
                assert cut.violation(known["flow"]) < 1e-6, each
        return broken(self, family, flow)

    for seed in range(12):
        rng = np.random.default_rng(seed)
        problem = gpuvrp.Problem(
            rng.integers(0, 100, (21, 2)),
            demand=np.append(0, rng.integers(2, 12, 20)),
            capacity=17 + 2 * seed,
            rounding="nearest",
        )
        result, known["flow"] = gpuvrp.solve(problem, iterations=3000), np.zeros((21, 21))
        for route in result.solution.routes:
            np.add.at(known["flow"], ([0, *route, *route, 0], [*route, 0, 0, *route]), 1)
        with monkeypatch.context() as patch:
            patch.setattr(cuts.Separator, "broken", checking)
            branch_and_cut.solve(
                methods.whole_network(data_of(problem)),
                proof := Proof(unlimited(), KernelLoader("cpu", CompileClock()), result.cost + 9),
                20,
                tuple(cuts.FAMILIES),
                root_only=True,
            )
        assert proof.bound() <= result.cost
    assert found == set(cuts.FAMILIES)


@pytest.mark.parametrize("lifo", [False, True])
def test_pairs_on_one_vehicle(lifo):
    for seed in range(25):
        distance = np.random.default_rng(seed).integers(0, 30, (7, 7))
        problem = gpuvrp.Problem(
            distance=distance, pairs=[(1, 2, 4), (3, 4, 5), (5, 6, 3)], capacity=9, vehicles=1, lifo=lifo
        )
        orders = [order for order in permutations(range(1, 7)) if keeps_pairs(order, lifo, {1: 4, 3: 5, 5: 3}, 9)]
        assert prove(problem)[1] == min(distance[[0, *order], [*order, 0]].sum() for order in orders)


def keeps_pairs(order, lifo, loads, capacity=math.inf):
    """Each odd stop is picked up for the next even one."""
    on_board = []
    for stop in order:
        if stop % 2:
            on_board.append(stop)
        elif stop - 1 in on_board[-1 if lifo else 0 :]:
            on_board.remove(stop - 1)
        else:
            return False
        if sum(loads[each] for each in on_board) > capacity:
            return False
    return not on_board


def test_solve_proves_refuses_and_stops_with_a_bound():
    result = gpuvrp.solve(gpuvrp.read(CASES / "vrptw.vrp"), exact=True)
    assert (result.status, result.cost, result.bound) == ("optimal", 1020, 1020)
    data = {"coords": [[0, 0], [1, 0], [2, 0], [3, 0]], "demand": [0, 6, 6, 6], "rounding": "nearest", "capacity": 10}
    assert gpuvrp.solve(gpuvrp.Problem(**data, vehicles=2), exact=True).status == "infeasible"
    with pytest.raises(gpuvrp.InputError, match="optional stops"):
        gpuvrp.solve(gpuvrp.Problem(**data, prize=5), exact=True)
    rng = np.random.default_rng(0)
    hard = gpuvrp.Problem(
        rng.integers(0, 999, (81, 2)), demand=np.append(0, rng.integers(1, 30, 80)), capacity=80, rounding="nearest"
    )
    result = gpuvrp.solve(hard, exact=True, time_limit=2)
    assert result.status == "feasible" and 0 <= result.bound < result.cost


def test_polish_makes_a_small_solution_optimal():
    data = {
        "coords": np.random.default_rng(1).integers(0, 50, (7, 2)),
        "rounding": "nearest",
        "demand": [0, *[1] * 6],
        "fleet": [VehicleType(capacity=3)],
    }
    start = gpuvrp.Solution(gpuvrp.Problem(**data), [[1, 2, 3], [4, 5, 6]])
    assert gpuvrp.check(gpuvrp.polish(start)).cost == Model(data).optimum() < gpuvrp.check(start).cost


def test_cut_families_are_an_option(monkeypatch):
    asked, broken = set(), cuts.Separator.broken
    monkeypatch.setattr(cuts.Separator, "broken", lambda *given: asked.add(given[1]) or broken(*given))
    problem = plain_problem(16, 3, capacity=45)
    usual = gpuvrp.solve(problem, exact=True)
    assert asked == {"capacity"}
    assert gpuvrp.solve(problem, exact=True, cuts=["comb, Framed"]).bound == usual.cost
    assert asked == {"capacity", "comb", "framed"}
    for options, cause in (({"cuts": ["comb"]}, "need the exact"), ({"cuts": ["combs"], "exact": True}, "no 'combs'")):
        with pytest.raises(gpuvrp.InputError, match=cause):
            gpuvrp.solve(problem, **options)


def test_a_new_rule_is_searched_and_checked_and_exact_methods_decline_it(monkeypatch):
    def rising(route):
        route.limit(sum(leg.origin.index > leg.stop.index > 0 for leg in route), 0, "rising")
        return 0

    class Rising(Rule):
        name, title = "rising", "stops in rising order"
        applies = classmethod(lambda cls, problem: True)

        def route_functions(self):
            return [rising]

    monkeypatch.setattr(_rules, "RULES", (*_rules.RULES, Rising))
    problem = plain_problem(7, capacity=999, vehicles=1)
    solution = gpuvrp.solve(problem, iterations=2000).solution
    assert solution.routes == [list(range(1, 8))] and gpuvrp.polish(solution) == solution
    with pytest.raises(gpuvrp.InputError, match="no exact method covers stops in rising order"):
        gpuvrp.solve(problem, exact=True)
