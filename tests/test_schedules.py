"""Routes that need a later window or a later pickup, against trying every whole start time."""

import itertools
import math
import random

import numpy as np
import pytest

import gpuvrp
from gpuvrp import Break, Problem, VehicleType
from gpuvrp._objects.problem import data_of
from gpuvrp._rules.schedule import timetable
from tests.conftest import first

KINDS = ["windows duration", "rides", "windows rides duration", "rides duration"]


def day(seed, kind):
    rng = random.Random(seed)
    places = [rng.randint(0, 6) for _ in range(5)]

    def windows():
        opens = sorted(rng.sample(range(0, 45, 5), 3 if "windows" in kind else 1))
        return [(at, at + rng.randint(0, 3) if "windows" in kind else at + rng.randint(5, 30)) for at in opens]

    data = {"distance": np.abs(np.subtract.outer(places, places)), "vehicles": 1, "service": [0, 1, 0, 2, 1]}
    data["windows"] = [[(0, 70)], *(windows() for _ in range(4))]
    data |= {"max_duration": rng.randint(20, 38)} if "duration" in kind else {}
    return data | ({"pairs": [(1, 2, 0), (3, 4, 0)], "max_ride": rng.randint(5, 14)} if "rides" in kind else {})


def keeps_limits(data, starts):
    """`starts` has the time of each service so far, and under 0 that of leaving."""
    rides = [(one, other) for one, other, _ in data.get("pairs", []) if other in starts]
    return all(
        one in starts and starts[other] - starts[one] - data["service"][one] <= data["max_ride"] + 1e-6
        for one, other in rides
    )


def can_be_driven(data, order, starts=None):
    if starts is None:
        return any(can_be_driven(data, order, {0: at}) for at in range(50 if "max_duration" in data else 1))
    here, now = [*starts.items()][-1]
    arrival = now + data["service"][here] + data["distance"][here][order[0] if order else 0]
    if arrival - starts[0] > data.get("max_duration", math.inf) or not keeps_limits(data, starts):
        return False
    if not order:
        return arrival <= 70
    times = [at for opens, closes in data["windows"][order[0]] for at in range(max(opens, arrival), closes + 1)]
    is_pickup = "pairs" in data and order[0] % 2
    return any(can_be_driven(data, order[1:], starts | {order[0]: at}) for at in times[: None if is_pickup else 1])


@pytest.mark.parametrize("kind", KINDS)
def test_check_is_exact_and_the_timetable_keeps_every_limit(kind):
    driven = 0
    for seed, order in itertools.product(range(25), itertools.permutations(range(1, 5))):
        problem = Problem(**(data := day(seed, kind)))
        is_feasible = gpuvrp.check(gpuvrp.Solution(problem, [order])).feasible
        assert is_feasible == can_be_driven(data, order), (seed, order)
        if is_feasible:
            *visits, last = timetable(data_of(problem), list(order), 0)
            starts = {visit.place: visit.arrival + visit.waiting for visit in visits}
            assert keeps_limits(data, starts) and last.arrival - starts[0] <= data.get("max_duration", 99) + 1e-6
            assert all(any(a <= starts[at] <= b + 1e-6 for a, b in data["windows"][at]) for at in order), (seed, order)
            driven += 1
    assert driven > 15


@pytest.mark.parametrize("kind", first(2, KINDS))
def test_the_search_finds_the_optimum(kind):
    for seed in range(25):
        data = day(seed, kind)
        orders = [order for order in itertools.permutations(range(1, 5)) if can_be_driven(data, order)]
        optimum = min((data["distance"][(0, *order), (*order, 0)].sum() for order in orders), default=None)
        assert gpuvrp.solve(Problem(**data), iterations=1500, threads=1).cost == optimum, seed


def test_a_begun_route_keeps_its_reload():
    van = VehicleType(count=1, capacity=10, reloads=3, begun=[3, 0, 1])
    problem = Problem([[0, 0], [10, 0], [11, 0], [12, 0], [0, 5]], demand=[0, 1, 1, 1, 1], fleet=[van])
    wrong = [[3, 1, 2, 4], [3, 0, 2, 1, 4], [3, 0, 4, 0, 1, 2], [3, 4, 0, 1, 2], [4, 0, 3, 0, 1, 2]]
    assert not any(gpuvrp.check(gpuvrp.Solution(problem, [stops])).feasible for stops in wrong)
    assert gpuvrp.solve(problem, iterations=500).solution.routes == [[3, 0, 1, 2, 4]]


@pytest.mark.slow
def test_thirty_two_breaks():
    van = VehicleType(count=1, breaks=[Break(2, (10 * at, 10 * at + 1)) for at in range(32)])
    problem = Problem([[0, 0], [100, 0], [100, 50]], windows=[(0, 400), (0, 126), (0, 400)], fleet=[van])
    solution = gpuvrp.solve(problem, iterations=100).solution
    # A hundred of driving and thirteen breaks come before stop 1.
    assert solution.routes == [[1, 2]] and timetable(data_of(problem), [1, 2], 0)[1].arrival == 126
