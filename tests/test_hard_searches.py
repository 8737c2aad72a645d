"""Ordinary problems that can make a search collapse: huge prices, shared addresses, and many pairs."""

import itertools
import math
import random

import numpy as np
import pytest

import gpuvrp
from gpuvrp import Problem, VehicleType
from tests import brute
from tests.conftest import first


def cost(problem, iterations, **options):
    return gpuvrp.solve(problem, iterations=iterations, threads=1, **options).cost


def legs_between(points):
    return np.hypot(*(points[:, None] - points).T)


@pytest.mark.parametrize("mixture", first(2, range(3)))
def test_small_mixtures_at_any_magnitude_reach_the_optimum(mixture, thorough):
    rng = random.Random(mixture)
    rules = brute.RULES if mixture == 0 else [rule for rule in brute.RULES if rng.random() < 0.55]
    found = []
    for seed in range(400 if thorough else 60):
        data = brute.problem_arguments(seed, rules, stops=5 + seed % 3)
        optimum, reached = brute.optimum(data), cost(Problem(**data), 3000)
        assert (reached is None) == (optimum == math.inf), seed
        found += [] if reached is None else [math.isclose(reached, optimum, rel_tol=1e-12)]
    assert len(found) > 15 and np.mean(found) >= 0.99


@pytest.mark.parametrize("scatter", [0, 0.05])
def test_many_orders_at_each_address(scatter):
    random = np.random.default_rng(1)
    sites, at = random.uniform(0, 100, (9, 2)), [0, *np.repeat(range(1, 9), 60)]
    legs = legs_between(sites).round()
    shortest = min(legs[(0, *tour), (*tour, 0)].sum() for tour in itertools.permutations(range(1, 9)))
    between = legs[np.ix_(at, at)] + scatter * legs_between(random.random((len(at), 2))) / 10
    assert (
        shortest
        <= cost(Problem(distance=between, demand=np.sign(at), capacity=9999), 20_000)
        <= shortest + 20 * scatter
    )


def overbooked_day(unit):
    random, legs = np.random.default_rng(0), legs_between(np.random.default_rng(0).uniform(0, 100, (101, 2))).round()
    demand, opens = [0, *random.integers(1, 20, 100)], random.uniform(60, 400, 101).round()
    windows = np.vstack([[0, 600], np.column_stack([opens, opens + 90])[1:]])
    fleet = [VehicleType(count=4, capacity=150, distance_cost=unit)]
    return Problem(distance=legs, demand=demand, windows=windows, service=10, fleet=fleet, prize=1e6 * unit)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e6])
def test_an_overbooked_day_serves_as_many_as_pyvrp_in_any_unit(unit):
    assert len(gpuvrp.solve(overbooked_day(unit), iterations=50_000, threads=1).solution.unassigned) <= 100 - 68


@pytest.mark.parametrize("prize", [1000, 1e12])
def test_optional_stops_that_cannot_be_served_are_left_out(prize):
    legs = np.array([[0, 10, 10], [10, 0, 5], [10, 5, 0]], dtype=float)
    assert cost(Problem(distance=legs, demand=[0, 3, 8], capacity=5, prize=prize), 1000) == prize + 20
    legs[2] = legs[:, 2] = math.inf
    assert cost(Problem(distance=legs, prize=prize, vehicles=2), 1000) == prize + 20


def test_a_thousand_pairs_between_few_sites_beat_a_trip_per_lane():
    random = np.random.default_rng(0)
    sites, at = random.uniform(0, 100, (10, 2)), np.append(0, random.integers(0, 10, 2000))
    (origins, ends), loads = np.unique(at[1:].reshape(-1, 2).T, axis=1, return_counts=True)
    legs = legs_between(sites)
    plain = (np.ceil(loads / 50) * (legs[0, origins] + legs[origins, ends] + legs[ends, 0])).sum()
    assert cost(Problem(sites[at], pairs=[(1 + 2 * k, 2 + 2 * k, 1) for k in range(1000)], capacity=50), 300) < plain


def test_a_proof_does_not_depend_on_the_unit_of_money():
    for seed in range(8):
        points = np.random.default_rng(seed).uniform(0, 30, (25, 2))
        small, plain, large = (
            cost(Problem(points, fleet=[VehicleType(count=1, distance_cost=unit)]), 0, exact=True) / unit
            for unit in (1e-7, 1, 1e6)
        )
        assert small == pytest.approx(plain, rel=1e-6) == large
