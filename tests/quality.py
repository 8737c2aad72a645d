"""Seeded problems of 200 stops, and how far the search ends above the best cost that long runs have found for each."""

import numpy as np

import gpuvrp

STOPS, SEEDS, ITERATIONS = 200, range(4), 100_000


def _town(seed):
    random = np.random.default_rng(seed)
    return random, np.vstack([[500, 500], random.integers(0, 1000, (STOPS, 2))])


def tight_loads():
    random, coords = _town(1)
    return gpuvrp.Problem(coords, demand=[0, *random.integers(1, 100, STOPS)], capacity=500, rounding="nearest")


def long_routes_with_windows():
    random, coords = _town(2)
    opens = random.integers(700, 6000, STOPS)
    windows = np.vstack([[0, 9000], np.column_stack([opens, opens + 900])])
    return gpuvrp.Problem(coords, windows=windows, service=30, rounding="nearest")


# By gpuvrp in 60 s. PyVRP 0.14 reaches 21,622 and 22,491 in that time.
BEST = {tight_loads: 21468, long_routes_with_windows: 22450}


def mean_gap(case):
    problem = case()
    costs = [gpuvrp.solve(problem, iterations=ITERATIONS, seed=seed, threads=1).cost for seed in SEEDS]
    return 100 * (np.mean(costs) / BEST[case] - 1)
