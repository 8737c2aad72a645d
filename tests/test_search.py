"""solve, against brute force and against limits checked by the reference model."""

import math
import os
import random
import signal
import threading
import time

import numpy as np
import pytest

import gpuvrp
from tests import samples
from tests.conftest import first
from tests.reference import Model, routes_of


def plain_problem(stops, seed=0, **options):
    rng = np.random.default_rng(seed)
    demand = np.append(0, rng.integers(1, 20, stops))
    return gpuvrp.Problem(
        rng.integers(0, 1000, (stops + 1, 2)), demand=demand, rounding="nearest", **{"capacity": 100} | options
    )


def assert_sound(result, model):
    routes = routes_of(result.solution)
    assert not any(model.measure(*route)[1] for route in routes)
    assert all(
        vehicle.count is None or sum(route[1] == kind for route in routes) <= vehicle.count
        for kind, vehicle in enumerate(model.fleet)
    )
    prizes = model.data.get("prize", [math.inf] * model.size)
    assert result.cost == pytest.approx(model.value(routes) + sum(prizes[stop] for stop in result.solution.unassigned))
    assert result.history[-1][1] == pytest.approx(result.cost)


@pytest.mark.parametrize("seed", first(6, range(12)))
def test_any_combination_reaches_the_optimum(seed):
    rng = random.Random(seed)
    data = samples.arguments(seed, [feature for feature in samples.FEATURES if rng.random() < 0.4], stops=5)
    if seed % 3 == 0:
        data["prize"] = [rng.choice([5, 25, math.inf]) for _ in data["columns"]["zone"]]
    model = Model(data, samples.random_objective(seed) if seed % 4 == 1 else None)
    result, optimum = gpuvrp.solve(gpuvrp.Problem(**data), model.objective, iterations=600, threads=1), model.optimum()
    assert (result.cost is None) == (optimum == math.inf)
    if result.cost is not None:
        assert_sound(result, model)
        assert result.cost == optimum


def a_short_fleet_with_prizes(seed):
    """Reliefs leave stops out, and splits and swaps of tails ask for more vehicles than there are."""
    data = samples.arguments(seed, ("windows",), stops=70)
    fleet = [gpuvrp.VehicleType(count=5, capacity=30, fixed_cost=3, columns={"rate": 2})]
    return data | {"fleet": fleet, "prize": np.random.default_rng(seed).choice([4, 20, 60], 71)}


@pytest.mark.parametrize("seed", range(3))
def test_reliefs_and_splits_keep_the_cost_true_and_the_fleet_within_its_size(seed):
    data = a_short_fleet_with_prizes(seed)
    result = gpuvrp.solve(gpuvrp.Problem(**data), iterations=20_000, threads=1, seed=seed)
    assert_sound(result, Model(data))
    assert len(result.solution.routes) == 5 and result.solution.unassigned


def test_a_compiled_search_with_everything(backend, thorough):
    features = ("windows", "pickups", "fleet", "depots", "open", "allowed")
    data = samples.arguments(3, () if backend == "jax" and not thorough else features, stops=25)
    result = gpuvrp.solve(gpuvrp.Problem(**data), iterations=400, backend=backend, threads=1)
    assert result.backend == backend and result.cost < result.history[0][1]
    assert_sound(result, Model(data))


@pytest.mark.parametrize(("stops", "threads"), [(60, 1), (60, 2), (900, 2)])
def test_the_same_seed_gives_the_same_routes(stops, threads):
    problem = plain_problem(stops)
    first, again, other = (gpuvrp.solve(problem, iterations=5000, seed=seed, threads=threads) for seed in (1, 1, 2))
    assert first.solution == again.solution != other.solution
    assert first.iterations == 5000 and first.status == "feasible"


def test_many_regions_keep_the_cost_true():
    problem = plain_problem(110_000)
    result = gpuvrp.solve(problem, iterations=100_000, threads=1)
    assert result.history[-1][1] == result.cost < result.history[0][1]


def test_initial_is_never_made_worse_and_a_callback_stops_the_search():
    problem, seen = plain_problem(80), []
    good = gpuvrp.solve(problem, iterations=30_000)
    assert gpuvrp.solve(problem, iterations=50, initial=good.solution).cost <= good.cost
    result = gpuvrp.solve(problem, time_limit=600, callback=lambda progress: seen.append(progress) or len(seen) == 3)
    assert len(seen) == 3 and gpuvrp.check(seen[-1].solution).cost == seen[-1].cost == result.cost


def test_ctrl_c_returns_the_best_so_far():
    problem = plain_problem(300)
    gpuvrp.solve(problem, iterations=1)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    result = gpuvrp.solve(problem, time_limit=600, callback=lambda _: None if timer.ident else timer.start())
    assert result.interrupted and result.status == "feasible"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_tight_fleet_and_fewest_vehicles():
    """Two vehicles do only if both cross the map; three are cheaper."""
    data = {
        "coords": [[0, 0], [100, 0], [100, 1], [-100, 0], [-100, 1]],
        "demand": [0, 6, 6, 4, 4],
        "rounding": "nearest",
    }
    problem = gpuvrp.Problem(**data, capacity=10)
    assert gpuvrp.solve(problem, iterations=2000).cost == 601
    fewest = gpuvrp.solve(problem, iterations=2000, fewest_vehicles=True)
    assert (len(fewest.solution.routes), fewest.cost) == (2, 800)
    assert gpuvrp.solve(gpuvrp.Problem(**data, capacity=10, vehicles=2), iterations=2000).cost == 800


@pytest.mark.parametrize("options", [{}, {"fewest_vehicles": True}, {"split": True}], ids=str)
def test_with_no_limit_a_small_search_ends_when_it_stops_paying(options):
    """Its ten seconds would buy millions of iterations."""
    problem = plain_problem(4, capacity=25)
    result = gpuvrp.solve(problem, threads=1, **options)
    assert result.iterations < 1_500_000 and result.cost <= gpuvrp.solve(problem, iterations=20_000, **options).cost


def test_a_limit_that_is_given_is_used_in_full():
    assert gpuvrp.solve(plain_problem(4), time_limit=0.6).seconds >= 0.59


def test_a_failure_names_the_limit():
    problem = gpuvrp.Problem(
        [[0, 0], [1, 0], [2, 0], [3, 0]], demand=[0, 6, 6, 6], capacity=10, vehicles=2, rounding="nearest"
    )
    result = gpuvrp.solve(problem, iterations=500)
    assert (result.status, result.cost) == ("unknown", None)
    assert "over its limit on capacity by 2" in result.violations[0]


def test_no_stops_and_one_stop():
    assert gpuvrp.solve(gpuvrp.Problem([[0, 0]])).cost == 0
    began = time.perf_counter()
    result = gpuvrp.solve(
        gpuvrp.Problem([[0, 0], [3, 4]], demand=[0, 1], capacity=1, rounding="nearest"), time_limit=0.2
    )
    assert result.cost == 10 and result.seconds <= time.perf_counter() - began


@pytest.mark.parametrize("construction", [gpuvrp.savings, gpuvrp.split_tour, gpuvrp.fisher_jaikumar])
def test_constructions_keep_to_windows(construction):
    data = samples.arguments(4, ("windows",), stops=30)
    problem, model = gpuvrp.Problem(**data), Model(data)
    solution = construction(problem)
    assert not solution.unassigned and not any(model.measure(*route)[1] for route in routes_of(solution))
    assert gpuvrp.solve(problem, initial=solution, iterations=10).cost <= model.value(routes_of(solution))


def test_the_split_of_a_tour_is_optimal_and_sets_lone_stops_aside():
    data = samples.arguments(5, ("windows",), stops=9)
    problem, model, tour = gpuvrp.Problem(**data), Model(data, penalty=1e9), list(range(1, 10))
    ways = [np.split(tour, [at for at in range(1, 9) if mask >> at - 1 & 1]) for mask in range(256)]
    least = min(model.value((tuple(part.tolist()), 0, 0, 0) for part in way) for way in ways)
    assert gpuvrp.check(gpuvrp.split_tour(problem, tour, set_aside=False)).cost == least
    problem = gpuvrp.Problem([[0, 0], [9, 0], [9, 1], [9, 2]], demand=[0, 4, 8, 6], capacity=10, rounding="nearest")
    assert [len(gpuvrp.split_tour(problem, [1, 2, 3], set_aside=aside).routes) for aside in (False, True)] == [3, 2]


@pytest.mark.parametrize("threads", [1, 2])
def test_solve_many_equals_solving_each(threads):
    problems = [plain_problem(20, seed) for seed in range(3)]
    results = gpuvrp.solve_many(problems, iterations=300, seeds=[1, 2], workers=threads)
    for problem, result in zip(problems, results):
        assert result.cost == min(gpuvrp.solve(problem, iterations=300, seed=seed, threads=1).cost for seed in (1, 2))
