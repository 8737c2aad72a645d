"""The search of a GPU. The CPU runs the same text at speed, and the emulator shows that a GPU makes the same moves."""

import math
import time

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends.cpu.runner import CpuRunner
from gpuvrp._backends.cuda import runner as cuda_runner
from gpuvrp._backends.cuda.runner import CudaRunner
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import solution_of
from gpuvrp._search.annealing.schedule import Annealing
from gpuvrp._search.context import SearchContext, Settings
from gpuvrp._search.initial.first_solution import first_solution
from gpuvrp._search.parallel.gpu_rounds import GpuRounds
from gpuvrp._search.parallel.region_rounds import RegionRounds
from gpuvrp._search.state import SearchState
from gpuvrp._structs import Limits
from tests import samples
from tests.conftest import emulated_device
from tests.emulator.process import Fault
from tests.reference import Model
from tests.test_cuda import replacing
from tests.test_search import assert_sound, plain_problem


def blocks_on(problem, blocks, objective=None, on_gpu=False, seed=0):
    clock = CompileClock()
    budget = Budget(math.inf, None, time.perf_counter(), clock)
    search = SearchContext(data_of(problem), Settings(costing_of(objective)), budget)
    routes, scales = first_solution(search, None)
    state = SearchState(search.builder, scales, seed)
    runner = (
        CudaRunner("cuda", clock, most_blocks=blocks)
        if on_gpu
        else CpuRunner(search.builder.links, blocks, search.loader)
    )
    return state, GpuRounds(state, search.cpu, runner, routes), budget


def course(problem, objective, on_gpu, iterations=60):
    """What each of some rounds ends with, which depends on every move before."""
    state, rounds, budget = blocks_on(problem, 3, objective, on_gpu)
    ends = []
    for temperature in (2, 1, 0.1):
        rounds.run(budget, iterations, temperature, temperature / 2)
        ends.append((rounds.current.lists(), rounds.current.profiles.tolist(), state.best_cost, rounds.commits))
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


@pytest.mark.slow(kind="a user's objective in float64")
@pytest.mark.slow(kind="mixed fleet")
@pytest.mark.parametrize("kind", KINDS)
def test_the_cpu_and_the_gpu_make_the_same_moves(kind):
    with emulated_device(blocks=3) as cupy:
        assert course(*KINDS[kind](), on_gpu=True) == course(*KINDS[kind](), on_gpu=False)
        assert cupy.reals == {"double" if "float64" in kind else "float"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [("code::temperature(search) * double(drawn)", "0.0"), ("code::adapt_penalty(", "if (false) code::adapt_penalty(")],
    ids=["no threshold", "no adaptation of penalties"],
)
def test_that_comparison_notices(old, new):
    problem, _ = KINDS["capacity"]()
    with emulated_device(blocks=3, edit=replacing(old, new)):
        assert course(problem, None, True, 400) != course(problem, None, False, 400)


def test_atomics_that_are_not_atomic_corrupt_the_search():
    """Lanes then overwrite each other's entries of the undo log, and a link that is not restored leaves its array."""
    problem, _ = KINDS["capacity"]()
    with emulated_device(blocks=3, racing=True), pytest.raises(Fault, match="Sanitizer"):
        course(problem, None, True, 400)


@pytest.mark.parametrize("kind", [*KINDS, "streets", "overbooked"])
def test_many_blocks_keep_the_cost_true(kind):
    problem, objective = (
        KINDS[kind]() if kind in KINDS else ({"streets": streets, "overbooked": overbooked}[kind](), None)
    )
    state, rounds, budget = blocks_on(problem, 24, objective)
    rounds.run(budget, 0, 1, 1)
    first, budget.iterations = state.best_cost, 1500
    Annealing(state, rounds).anneal(budget)
    routes = solution_of(problem, state.best)
    verdict = gpuvrp.check(gpuvrp.Solution(problem, routes.routes, routes.vehicle_types, routes.depots), objective)
    assert verdict.feasible and verdict.cost == pytest.approx(state.best_cost, rel=1e-12) and verdict.cost <= first
    on_cpu = [gpuvrp.solve(problem, objective, iterations=3000, threads=1, seed=seed).cost for seed in range(3)]
    assert verdict.cost <= 1.02 * np.mean(on_cpu)


@pytest.mark.parametrize("on_blocks", [False, True])
def test_heat_goes_uphill_and_an_unused_penalty_falls(on_blocks):
    problem = plain_problem(100)
    state, rounds, budget = blocks_on(problem, 4)
    rounds = rounds if on_blocks else RegionRounds(state, rounds._cpu, rounds.current, timed=False)
    rounds.run(budget, 3000 if on_blocks else 15_000, 0.1, 0.01)
    penalties = rounds._runner._structs._batches[0].read(0, Limits.penalties) if on_blocks else rounds.penalties
    assert penalties < 0.97 * state.first_penalties
    rounds.run(budget, 500, 20, 20)
    assert gpuvrp.check(solution_of(problem, rounds.current)).cost > 1.1 * state.best_cost


def test_blocks_that_cooperate_get_further_than_one():
    costs = []
    for blocks in (1, 48):
        state, rounds, budget = blocks_on(plain_problem(300), blocks)
        rounds.run(budget, 600, 0.3, 0.03)
        costs.append((state.best_cost, rounds.commits / (600 / rounds._iterations)))
    assert costs[1][0] < 0.995 * costs[0][0] and costs[1][1] > 3


def test_solve_gives_the_same_routes_with_and_without_shared_memory(gpu, monkeypatch):
    data = samples.arguments(1, stops=250)
    staged = gpuvrp.solve(gpuvrp.Problem(**data), iterations=200, backend="cuda")
    monkeypatch.setattr(cuda_runner, "SHARED_BYTES", 0)
    assert (
        gpuvrp.solve(gpuvrp.Problem(**data), iterations=200, backend="cuda").solution.routes == staged.solution.routes
    )
    assert_sound(staged, Model(data))
    assert (staged.backend, staged.iterations) == ("cuda", 200)


def test_a_round_makes_three_transfers_at_most():
    with emulated_device(blocks=16) as cupy:
        _, rounds, budget = blocks_on(plain_problem(600), 16, on_gpu=True)
        rounds.run(budget, 0, 1, 1)
        before = cupy.transfers
        rounds.run(budget, 300, 1, 0.1)
        assert 0 < cupy.transfers - before <= 3


def test_the_team_is_as_large_as_the_free_memory_allows():
    problem = gpuvrp.Problem(np.random.default_rng(0).integers(0, 999, (3000, 2)), vehicles=1, rounding="nearest")
    with emulated_device(processors=100, blocks=8, memory=2**25) as cupy:
        _, rounds, budget = blocks_on(problem, 800, on_gpu=True)
        rounds.run(budget, 1, 1, 1)
        assert 2 < dict(cupy.launches)["anneal"] < 50
