"""The search of a GPU. The CPU runs the same text at speed, and the emulator shows that a card makes the same moves."""

import contextlib
import math
import time

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends import cuda_venue
from gpuvrp._backends.cpu_venue import CpuVenue
from gpuvrp._backends.cuda_venue import CudaVenue
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.structs import Search
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import solution_of
from gpuvrp._search import heuristic
from gpuvrp._search.annealing import Annealing
from gpuvrp._search.region_rounds import RegionRounds
from gpuvrp._search.standing import Standing
from gpuvrp._search.team_rounds import TeamRounds
from tests import samples
from tests.conftest import emulated_device
from tests.emulator.process import Fault
from tests.reference import Model
from tests.test_cuda import replacing
from tests.test_search import assert_sound, plain_problem


def team(problem, blocks, objective=None, on_card=False, seed=0):
    clock = CompileClock()
    budget = Budget(math.inf, None, time.perf_counter(), clock)
    search = heuristic.Heuristic(data_of(problem), heuristic.Settings(costing_of(objective)), budget)
    routes, scales = search.start(None)
    standing = Standing(search.packer, scales, seed)
    venue = CudaVenue("cuda", clock, most_blocks=blocks) if on_card else CpuVenue(search.packer.links, blocks, clock)
    return standing, TeamRounds(standing, search.cpu, venue, routes), budget


def course(problem, objective, on_card, iterations=60):
    """What each of some rounds ends with, which depends on every move before."""
    standing, rounds, budget = team(problem, 3, objective, on_card)
    ends = []
    for temperature in (2, 1, 0.1):
        rounds.run(budget, iterations, temperature, temperature / 2)
        ends.append((rounds.current.lists(), rounds.current.profiles.tolist(), standing.best_cost, rounds.commits))
    assert ends[0] != ends[-1]
    return ends


def lifo_pairs():
    data = samples.arguments(2, ("limits",), stops=14)
    return data | {"demand": np.zeros(15), "pairs": [(stop, stop + 7, 5) for stop in range(1, 8)], "lifo": True}


def streets():
    rng = np.random.default_rng(0)
    ends = [((x, y), (x + across, y + 1 - across)) for x in range(11) for y in range(11) for across in (0, 1)]
    rows = [{"from": str(one), "to": str(other), "cost": int(rng.integers(1, 9)), "demand": 1} for one, other in ends]
    return gpuvrp.street_problem(rows, depot="(0, 0)", capacity=12)


def overbooked():
    rng = np.random.default_rng(0)
    places, prizes = rng.integers(0, 300, (40, 2)).repeat(10, axis=0), rng.choice([20, 500, 1e9], 400)
    demand = np.append(0, rng.integers(1, 9, 399))
    return gpuvrp.Problem(places, demand=demand, capacity=60, vehicles=20, prize=prizes, rounding="nearest")


MIXED = ("windows", "pickups", "fleet", "depots", "open", "allowed")
OWN_COST = samples.arguments(4, ("matrix",), stops=16) | {"prize": [90, np.inf] * 8 + [900]}
KINDS = {
    "capacity": lambda: (plain_problem(300), None),
    "mixed fleet": lambda: (gpuvrp.Problem(**samples.arguments(3, MIXED, 25)), None),
    "pairs": lambda: (gpuvrp.Problem(**lifo_pairs()), None),
    "a user's objective in float64": lambda: (gpuvrp.Problem(**OWN_COST), samples.every_class),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_cpu_and_the_gpu_make_the_same_moves(kind):
    with emulated_device(blocks=3) as cupy:
        assert course(*KINDS[kind](), on_card=True) == course(*KINDS[kind](), on_card=False)
        assert cupy.reals == {"double" if "float64" in kind else "float"}


@pytest.mark.parametrize(
    "fault",
    [
        {"racing": True},
        pytest.param({"edit": replacing("code::temperature(search) * double(drawn)", "0.0")}, marks=pytest.mark.slow),
        pytest.param(
            {"edit": replacing("code::adapt_price(", "if (false) code::adapt_price(")}, marks=pytest.mark.slow
        ),
    ],
    ids=["atomics that are not", "no threshold", "no adaptation of prices"],
)
def test_that_comparison_notices(fault):
    problem, _ = KINDS["capacity"]()
    with emulated_device(blocks=3, **fault), contextlib.suppress(Fault):
        assert course(problem, None, True, 400) != course(problem, None, False, 400)


@pytest.mark.parametrize("kind", [*KINDS, "streets", "overbooked"])
def test_many_blocks_keep_the_books_straight(kind):
    problem, objective = (
        KINDS[kind]() if kind in KINDS else ({"streets": streets, "overbooked": overbooked}[kind](), None)
    )
    standing, rounds, budget = team(problem, 24, objective)
    rounds.run(budget, 0, 1, 1)
    first, budget.iterations = standing.best_cost, 1500
    Annealing(standing, rounds).anneal(budget)
    routes = solution_of(problem, standing.best)
    verdict = gpuvrp.check(gpuvrp.Solution(problem, routes.routes, routes.vehicle_types, routes.depots), objective)
    assert verdict.feasible and verdict.cost == pytest.approx(standing.best_cost, rel=1e-12) and verdict.cost <= first
    assert verdict.cost <= 1.02 * gpuvrp.solve(problem, objective, iterations=3000, threads=1).cost


@pytest.mark.parametrize("is_team", [False, True])
def test_heat_goes_uphill_and_an_idle_price_falls(is_team):
    problem = plain_problem(100)
    standing, rounds, budget = team(problem, 4)
    rounds = rounds if is_team else RegionRounds(standing, rounds._cpu, rounds.current, timed=False)
    rounds.run(budget, 3000, 0.1, 0.01)
    weights = rounds._venue._crew._batches[0].read(0, Search.weights) if is_team else rounds.weights
    assert weights < 0.97 * standing.first_weights
    rounds.run(budget, 500, 20, 20)
    assert gpuvrp.check(solution_of(problem, rounds.current)).cost > 1.1 * standing.best_cost


def test_blocks_that_cooperate_get_further_than_one():
    costs = []
    for blocks in (1, 48):
        standing, rounds, budget = team(plain_problem(300), blocks)
        rounds.run(budget, 600, 0.3, 0.03)
        costs.append((standing.best_cost, rounds.commits / (600 / rounds._iterations)))
    assert costs[1][0] < 0.995 * costs[0][0] and costs[1][1] > 3


def test_solve_gives_the_same_routes_with_and_without_shared_memory(gpu, monkeypatch):
    data = samples.arguments(1, stops=250)
    staged = gpuvrp.solve(gpuvrp.Problem(**data), iterations=200, backend="cuda")
    monkeypatch.setattr(cuda_venue, "SHARED_BYTES", 0)
    assert (
        gpuvrp.solve(gpuvrp.Problem(**data), iterations=200, backend="cuda").solution.routes == staged.solution.routes
    )
    assert_sound(staged, Model(data))
    assert (staged.backend, staged.iterations) == ("cuda", 200)


def test_a_round_makes_three_transfers_at_most():
    with emulated_device(blocks=16) as cupy:
        _, rounds, budget = team(plain_problem(600), 16, on_card=True)
        rounds.run(budget, 0, 1, 1)
        before = cupy.transfers
        rounds.run(budget, 300, 1, 0.1)
        assert 0 < cupy.transfers - before <= 3


def test_the_team_is_as_large_as_the_free_memory_allows():
    problem = gpuvrp.Problem(np.random.default_rng(0).integers(0, 999, (3000, 2)), vehicles=1, rounding="nearest")
    with emulated_device(processors=100, blocks=8, memory=2**25) as cupy:
        _, rounds, budget = team(problem, 800, on_card=True)
        rounds.run(budget, 1, 1, 1)
        assert 2 < dict(cupy.launches)["anneal"] < 50
