"""However short the time, a plan is sensible."""

import numpy as np
import pytest

import gpuvrp
from gpuvrp import Balance, Problem, VehicleType
from gpuvrp._search.initial import start


def town(stops, seed=1):
    random = np.random.default_rng(seed)
    opens = random.uniform(80, 400, stops).round()
    return {
        "coords": np.vstack([[50, 50], random.uniform(0, 100, (stops, 2))]),
        "windows": np.vstack([[0, 900], np.column_stack([opens, opens + 120])]),
        "service": 5,
    }, np.r_[0, random.integers(1, 10, stops)]


@pytest.mark.parametrize("grace", [1.0, -1.0], ids=["the usual start", "the hurried start"])
def test_with_no_time_every_stop_that_fits_is_served(grace, monkeypatch):
    monkeypatch.setattr(start, "START_SECONDS", grace)
    data, demand = town(3000)
    result = gpuvrp.solve(Problem(**data, demand=demand, capacity=100, vehicles=375), time_limit=0, allow_unserved=True)
    assert not result.unserved and len(result.solution.routes) < 300


def test_with_no_time_vehicles_reload_and_the_reason_names_the_time():
    data, demand = town(200)
    van = VehicleType(count=4, capacity=30, reloads=20)
    result = gpuvrp.solve(Problem(**data, demand=demand, fleet=[van]), time_limit=0, allow_unserved=True)
    # Without reloads, four vans would serve some 25 stops.
    assert 0 < len(result.unserved) < 160 and all("time ran out" in each.reason for each in result.unserved)


def test_a_start_opens_a_route_rather_than_break_a_limit():
    data, demand = town(4000)
    data["windows"][2::2] = data["windows"][1::2] + np.array([60, 130])
    pairs = [(stop, stop + 1, int(demand[stop])) for stop in range(1, 4000, 2)]
    assert gpuvrp.solve(Problem(**data, pairs=pairs, capacity=30), iterations=0).status == "feasible"


def test_a_start_gives_stops_to_the_vehicles_that_may_serve_them():
    fleet = [VehicleType(count=1, capacity=5, skills="cold"), VehicleType(count=9, capacity=5)]
    fleet.append(VehicleType(count=3, capacity=5, skills="cold", fixed_cost=99))
    data, _ = town(20)
    problem = Problem(data["coords"], demand=[0] + [1] * 20, skills=[None] + ["cold"] * 20, fleet=fleet)
    assert gpuvrp.solve(problem, iterations=0).status == "feasible"


def test_a_balance_does_no_worse_than_ignoring_it():
    data, demand = town(2000)
    shared = {"coords": data["coords"], "demand": demand, "capacity": 100, "vehicles": 125}
    problem = Problem(**shared, balance=Balance(longest=5, spread=5))
    ignoring = gpuvrp.solve(Problem(**shared), iterations=40_000, threads=1).solution.routes
    assert (
        gpuvrp.solve(problem, iterations=100_000, threads=1).cost
        <= gpuvrp.check(gpuvrp.Solution(problem, ignoring)).cost
    )
