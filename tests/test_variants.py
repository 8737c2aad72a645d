"""Streets, pairs and split deliveries."""

import math
import random
from itertools import pairwise, permutations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuvrp
from gpuvrp._moves.declarations import MOVES
from tests.reference import Model, canonical, routes_of
from tests.test_exact import keeps_pairs


def random_streets(seed):
    """A ring, so that all can be reached, and some more; one-way, two-way and windy."""
    rng = random.Random(seed)
    ends = [*pairwise([*range(6), 0]), *(rng.sample(range(6), 2) for _ in range(3))]
    rows = [
        {"from": u, "to": v, "cost": rng.randint(0, 9), "reverse_cost": rng.randint(1, 9), "oneway": rng.random() < 0.4}
        for u, v in ends
    ]
    for row in rng.sample(rows, 4):
        row["demand"] = rng.randint(1, 5)
    return rows, {rng.randint(1, 5): 2}


def cheapest_walks(rows, junctions, capacity):
    graph = nx.MultiDiGraph()
    ways = [
        [(row["from"], row["to"], row["cost"])] + [(row["to"], row["from"], row["reverse_cost"])] * (not row["oneway"])
        for row in rows
    ]
    graph.add_weighted_edges_from(way for both in ways for way in both)
    path = dict(nx.all_pairs_dijkstra_path_length(graph))
    tasks = [(both, row["demand"]) for both, row in zip(ways, rows) if "demand" in row] + [
        ([(at, at, 0)], load) for at, load in junctions.items()
    ]
    best = math.inf
    for order, returns in product(permutations(tasks), product([False, True], repeat=len(tasks) - 1)):
        costs, load = {0: 0}, 0
        for (options, demand), back in zip(order, (False, *returns)):
            if back:
                costs, load = {0: min(cost + path[at][0] for at, cost in costs.items())}, 0
            load += demand
            costs = {
                v: min(cost + path[at][u] for at, cost in costs.items()) + own + (math.inf if load > capacity else 0)
                for u, v, own in options
            }
        best = min(best, *(cost + path[at][0] for at, cost in costs.items()))
    return best


def walked_cost(result, rows, junctions, capacity):
    served, total = [], 0
    for walk in result.solution.walks:
        assert [0, *(step.to for step in walk)] == [*(step.origin for step in walk), 0]
        for step in (step for step in walk if step.street is not None):
            row = rows[step.street]
            ahead = (step.origin, step.to) == (row["from"], row["to"])
            assert ahead or (not row["oneway"] and (step.to, step.origin) == (row["from"], row["to"]))
            total += row["cost" if ahead else "reverse_cost"]
        tasks = [(step.street, step.to if step.street is None else None) for step in walk if step.served]
        assert sum(junctions[at] if street is None else rows[street]["demand"] for street, at in tasks) <= capacity
        served += tasks
    assert len(served) == len(set(served)) == len(junctions) + sum("demand" in row for row in rows)
    return total


@pytest.mark.parametrize("seed", range(15))
def test_streets_against_brute_force(seed):
    rows, junctions = random_streets(seed)
    problem = gpuvrp.street_problem(pd.DataFrame(rows) if seed % 2 else rows, 0, junctions=junctions, capacity=8)
    optimum = cheapest_walks(rows, junctions, 8)
    for result in (gpuvrp.solve(problem, iterations=2000), gpuvrp.solve(problem, exact=True, iterations=0)):
        assert result.cost == walked_cost(result, rows, junctions, 8) == optimum
    assert result.status == "optimal"


def test_streets_on_a_gpu(gpu):
    rows, junctions = random_streets(1)
    result = gpuvrp.solve(
        gpuvrp.street_problem(rows, 0, junctions=junctions, capacity=8), iterations=400, backend="cuda"
    )
    assert result.cost == walked_cost(result, rows, junctions, 8) == cheapest_walks(rows, junctions, 8)


def test_a_graph_as_osmnx_gives_it():
    graph = nx.MultiDiGraph()
    for u, v in (("a", "b"), ("b", "a")):
        graph.add_edge(u, v, length=5.5, oneway=False, osmid=1, demand=1)
    graph.add_edge("b", "c", length=2, oneway=True, osmid=2)
    graph.add_edge("c", "a", length=1, oneway=True, osmid=3)
    result = gpuvrp.solve(gpuvrp.street_problem(graph, "a", capacity=8), iterations=200)
    assert [(step.to, step.served) for step in result.solution.walks[0]] == [("b", True), ("c", False), ("a", False)]
    graph.add_edge("c", "d", length=1, oneway=True, demand=1)
    assert gpuvrp.solve(gpuvrp.street_problem(graph, "a")).violations == ("arc (c, d) cannot be left for a depot",)


def paired(pairs, lifo, capacity=None):
    data = {
        "coords": np.random.default_rng(0).integers(0, 50, (2 * pairs + 1, 2)),
        "rounding": "nearest",
        "fleet": [gpuvrp.VehicleType()],
    }
    loads = {stop: 1 + stop % 4 for stop in range(1, 2 * pairs, 2)}
    fleet = [gpuvrp.VehicleType(capacity=capacity)]
    return (
        gpuvrp.Problem(
            **data | {"fleet": fleet}, pairs=[(stop, stop + 1, load) for stop, load in loads.items()], lifo=lifo
        ),
        Model(data),
        loads,
    )


def assert_only_whole_pairs_are_offered(backend, lifo, names):
    problem, model, loads = paired(5, lifo)
    solution = gpuvrp.Solution(problem, [[1, 3, 4, 2, 5, 6], [7, 8, 9, 10]])
    evaluator = gpuvrp.Evaluator(problem, backend=backend)
    for name in names:
        offered = {canonical(routes_of(solution.apply(move))) for move in evaluator.neighbourhood(solution, name)}
        expected = {
            after
            for after in model.neighbours(routes_of(solution), name)
            if all(keeps_pairs(route[0], lifo, loads) for route in after)
        }
        assert offered == expected, name
    assert evaluator.delta(solution, [gpuvrp.Extract(0, 0), gpuvrp.Insert(1, 0)]) == math.inf


@pytest.mark.parametrize("lifo", [False, True])
def test_no_move_breaks_a_pair(lifo):
    assert_only_whole_pairs_are_offered("cpu", lifo, MOVES)


@pytest.mark.slow(backend="jax")
def test_no_move_breaks_a_pair_on_any_back_end(backend):
    assert_only_whole_pairs_are_offered(backend, True, ["relocate"])


@pytest.mark.parametrize("lifo", [False, True])
@pytest.mark.parametrize("where", ["cpu", "cuda"])
@pytest.mark.slow(where="cuda", lifo=False)
def test_the_search_keeps_pairs(gpu, where, lifo):
    problem, model, loads = paired(8, lifo, capacity=7)
    result = gpuvrp.solve(problem, iterations=100, backend=where)
    assert (
        all(keeps_pairs(route, lifo, loads, 7) for route in result.solution.routes) and not result.solution.unassigned
    )
    assert result.cost == model.value(routes_of(result.solution)) == result.history[-1][1]


@pytest.mark.parametrize("unit", [1, 10**9])
def test_split_deliveries_fill_a_tight_fleet(unit):
    demand = np.array([0, 27, 6, 9, 13, 5]) * unit
    problem = gpuvrp.Problem(
        [[0, 0], [9, 0], [9, 4], [0, 9], [4, 9], [-9, 0]],
        demand=demand,
        capacity=10 * unit,
        vehicles=6,
        rounding="nearest",
    )
    solution = gpuvrp.solve(problem, split=True, iterations=6000).solution
    assert np.bincount(np.concatenate(solution.routes), np.concatenate(solution.amounts)).tolist() == demand.tolist()
    assert [sum(amounts) for amounts in solution.amounts] == [10 * unit] * 6
    short = gpuvrp.Solution(problem, [[1]], amounts=[[3]])
    assert any("stop 1 receives 3" in line for line in gpuvrp.check(short).violations)
