"""The warp's search: on the CPU's 32 lanes against brute force and the CPU's own search, and on a GPU."""

import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends import cache
from gpuvrp._backends.cuda.batch import CudaEngine
from gpuvrp._backends.cuda.warps import warp_code
from gpuvrp._backends.selection import devices
from gpuvrp._batch import pooled
from gpuvrp._codegen.lanes import Lanes
from gpuvrp._search.warps.runs import WarpRuns
from gpuvrp._structs import PRECISE, WIDER
from tests import days
from tests.conftest import ROOT, emulated_device, first
from tests.emulator.races import WatchingCupy
from tests.lanes import on_lanes, solve_on_lanes
from tests.test_batch import KINDS, arrays, checked, random_tours
from tests.test_days import MIXTURES
from tests.test_search import plain_problem


def uniform(count, stops, seed=0, capacity=40):
    random = np.random.default_rng(seed)
    demand = random.integers(1, 10, (count, stops + 1)) * (np.arange(stops + 1) > 0)
    return {"coords": random.random((count, stops + 1, 2)), "demand": demand, "capacity": capacity}


def lanes_batch(**given):
    with on_lanes():
        return gpuvrp.Batch(**given, backend="cpu")


@pytest.fixture
def tiers(monkeypatch):
    """Those whose kernels a search has asked for."""
    asked, make = [], WarpRuns._tier
    monkeypatch.setattr(WarpRuns, "_tier", lambda self, tier, *rest: asked.append(tier) or make(self, tier, *rest))
    return asked


@pytest.mark.parametrize("rules", first(1, MIXTURES[::-1]), ids=lambda rules: rules[0])
def test_days_with_every_rule_end_at_their_optimum(rules):
    given, leaves_out = [days.day(seed, rules) for seed in range(3)], "unserved" in rules
    problems, iterations = [gpuvrp.Problem(**data) for data in given], 30_000 if "balance" in rules else 3000
    optima = [days.Referee(data).optimum(leaves_out) for data in given]
    results = solve_on_lanes(problems, allow_unserved=leaves_out, iterations=iterations)
    assert any(optima) and {each.backend for each in results if each.iterations} == {"cuda"}
    assert [each.cost for each in results] == [optimum and pytest.approx(optimum[2]) for optimum in optima]


@pytest.mark.parametrize("kind", [*first(1, KINDS[:1]), *first(0, ["prizes", "two loads"])])
def test_small_instances_end_as_cheap_as_on_the_cpu(kind):
    given = arrays(kind)
    ours, theirs = (checked(given, make(**given).solve(iterations=2000)) for make in (lanes_batch, gpuvrp.Batch))
    assert all(each.feasible for each in ours) and sum(x.cost for x in ours) <= 1.002 * sum(x.cost for x in theirs)


@pytest.mark.parametrize(
    ("stops", "capacity", "iterations", "bound", "wanted"),
    [(100, 50, 10_000, 1.01, [0]), (300, 50, 30_000, 1.015, [0])],
)
def test_whole_instances_and_parts_come_close_to_the_cpu(stops, capacity, iterations, bound, wanted, tiers):
    given = uniform(6, stops, capacity=capacity)
    batch, tours = gpuvrp.Batch(**given), lanes_batch(**given).solve(iterations=iterations)
    assert batch.feasible(tours).all() and tiers == wanted
    assert batch.cost(tours).mean() <= bound * batch.cost(batch.solve(iterations=iterations)).mean()


@pytest.mark.slow
def test_long_routes_move_to_wider_kernels(tiers):
    given = uniform(3, 300) | {"capacity": np.array([40, 300, 10_000])}
    batch, tours = gpuvrp.Batch(**given), lanes_batch(**given).solve(iterations=30_000)
    assert batch.feasible(tours).all() and tiers == [0, WIDER, 2 * WIDER]
    assert (batch.cost(tours) <= 1.04 * batch.cost(batch.solve(iterations=30_000))).all()


def test_an_instance_gets_one_tour_in_any_batch():
    given = uniform(3, 60)
    small = {name: each[1:2, :21] if name != "capacity" else each for name, each in given.items()}
    (alone,), among = lanes_batch(**small).solve(iterations=600), lanes_batch(**given, sizes=[61, 21, 1])
    tours = among.solve(iterations=600)
    assert tours[1, : len(alone)].tolist() == alone.tolist() and not tours[1, len(alone) :].any() and not tours[2].any()
    assert among.solve(iterations=600, seed=1)[0].tolist() != tours[0].tolist()


def test_given_tours_are_completed_and_never_made_worse():
    given = arrays("capacities")
    batch, overfull = lanes_batch(**given), random_tours(given)
    good = batch.solve(iterations=2000)
    assert (batch.cost(batch.solve(iterations=3, initial=good)) <= batch.cost(good)).all()
    tours = batch.solve(iterations=500, initial=np.stack([overfull, overfull * (overfull > 6)], axis=1))
    assert tours.shape[:2] == (5, 2) and batch.feasible(tours).all() and not batch.feasible(overfull).all()


def test_a_fleet_that_is_too_small_gives_whole_tours_and_a_warning():
    given = uniform(2, 150) | {"vehicles": np.array([10, 30])}
    batch = lanes_batch(**given)
    with pytest.warns(RuntimeWarning, match=r"1 of the 2 instances \(0\)"):
        tours = batch.solve(iterations=300)
    assert (np.sort(tours, axis=1)[:, -150:] == np.arange(1, 151)).all()


def test_a_time_limit_cools_every_instance():
    batch = lanes_batch(**uniform(4, 100, capacity=50))
    start, counted = (batch.cost(batch.solve(iterations=each)).mean() for each in (0, 500))
    began, tours = time.perf_counter(), batch.solve(time_limit=0.5)
    assert time.perf_counter() - began > 0.45 and batch.cost(tours).mean() < (start + counted) / 2


@pytest.mark.slow
def test_parts_keep_pairs_groups_and_a_mixed_fleet():
    random, size = np.random.default_rng(0), 202
    fleet = [gpuvrp.VehicleType(count=12, capacity=30), gpuvrp.VehicleType(count=9, capacity=45, fixed_cost=20)]
    problem = gpuvrp.Problem(
        random.integers(0, 300, (size, 2)),
        depots=[0, 1],
        demand=np.where(np.arange(size) > 61, random.integers(1, 6, size), 0),
        pairs=[(stop, stop + 1, 2) for stop in range(2, 62, 2)],
        groups=[range(stop, stop + 3) for stop in range(62, 92, 3)],
        together=[[100, 101], [110, 111, 112]],
        fleet=fleet,
    )
    (ours,), theirs = solve_on_lanes([problem], iterations=10_000), gpuvrp.solve(problem, iterations=10_000, threads=1)
    assert ours.backend == "cuda" and gpuvrp.check(ours.solution).feasible and ours.cost <= 1.1 * theirs.cost


@pytest.mark.parametrize("kind", first(1, ["windows and sizes", "parts"]))
def test_a_gpu_in_float64_makes_the_choices_of_the_lanes(kind, monkeypatch):
    given, warps = uniform(1, 150, capacity=25) if kind == "parts" else arrays(kind), CudaEngine.warps
    monkeypatch.setattr(CudaEngine, "warps", lambda self, lanes, _, rows: warps(self, lanes, True, rows))
    with emulated_device():
        tours = gpuvrp.Batch(**given, backend="cuda").solve(iterations=150)
    assert tours.tolist() == lanes_batch(**given).solve(iterations=150).tolist()


def test_float32_fills_vehicles_with_decimals_but_never_overfills_them(gpu, tiers):
    """Two routes are cheapest. They are exactly full in the first instance, and over by a hair in the others."""
    coords = np.array([[0, 0], *[[9, 0]] * 3, *[[0, 9]] * 3]) + np.zeros((3, 1, 1))
    demand = np.array([0, 0.1, 0.2, 0.3, 0.3, 0.2, 0.1]) + np.array([[0], [1e-7], [1e-10]]) * (np.arange(7) > 0)
    batch = gpuvrp.Batch(coords, demand=demand, capacity=0.6, backend="cuda")
    tours = batch.solve(iterations=100)
    loads = [
        [own[route].sum() for route in np.split(tour, np.flatnonzero(tour == 0))] for own, tour in zip(demand, tours)
    ]
    assert np.all([max(each) <= 0.6 + 1e-12 for each in loads]) and batch.cost(tours)[0] == 36
    assert tiers[0] == 0


@pytest.mark.slow
def test_times_that_float32_would_blur_move_to_float64(gpu, tiers):
    given = arrays("windows and sizes")
    given["windows"] = given["windows"] + 1_700_000_000
    reports = checked(given, gpuvrp.Batch(**given, backend="cuda").solve(iterations=300))
    best = checked(given, gpuvrp.Batch(**given).solve(iterations=3000))
    assert PRECISE in tiers and all(each.feasible for each in reports)
    assert sum(each.cost for each in reports) <= 1.02 * sum(each.cost for each in best)


@pytest.mark.slow
def test_a_tour_too_long_for_the_chip_is_searched_in_global_memory(gpu, tiers):
    """Its stops are on a circle, which is the shortest tour."""
    angles = np.random.default_rng(0).permutation(700) * 2 * np.pi / 700
    batch = gpuvrp.Batch(np.dstack([np.cos([angles] * 2), np.sin([angles] * 2)]), vehicles=1, backend="cuda")
    assert batch.cost(batch.solve(iterations=20)) == pytest.approx([2 * np.pi] * 2, rel=1e-3)
    assert tiers[-1] == 2 * WIDER and warp_code(Lanes(batch._kind.program, 736, 0), np.float32).scratch


def test_iterations_have_no_race_and_stay_on_the_chip():
    with emulated_device(WatchingCupy) as cupy:
        batch = gpuvrp.Batch(**uniform(1, 130, capacity=30), backend="cuda")
        assert batch.feasible(batch.solve(iterations=40)).all() and cupy.watched.global_accesses() == 0


@pytest.mark.slow
def test_every_rule_is_free_of_races_and_reads_only_tables_off_the_chip():
    rules = ["reloads", "groups", "optional_pairs", "breaks", "sequences"]
    problem = gpuvrp.Problem(**days.day(1, rules[:-1]))
    with emulated_device(WatchingCupy) as cupy, pytest.MonkeyPatch.context() as patch:
        patch.setattr(devices, "LEAST_JOBS", 1)
        (result,) = gpuvrp.solve_many([problem], iterations=60, backend="cuda")
        assert result.backend == "cuda" and cupy.watched.global_accesses() > 0


def with_a_break(seed):
    random = np.random.default_rng(seed)
    vehicle = gpuvrp.VehicleType(capacity=25, shift=(0, 500), breaks=[gpuvrp.Break(30, (100, 160))])
    stops = 7 + seed % 3
    demand = np.append(0, random.integers(1, 9, stops))
    return gpuvrp.Problem(random.integers(0, 60, (stops + 1, 2)), demand=demand, service=10, fleet=[vehicle])


def test_many_jobs_share_each_launch_and_a_lone_kind_goes_on_by_itself(monkeypatch):
    problems, alone = [with_a_break(seed) for seed in range(16)], []
    monkeypatch.setattr("gpuvrp._batch.many._gpus", lambda backend, count, *_: alone.append(count) or [])
    with emulated_device() as cupy:
        results = gpuvrp.solve_many([*problems, plain_problem(9)], iterations=40, backend="cuda")
        assert {blocks for name, blocks in cupy.launches if name == "advance"} == {16}
    assert [(x.backend, x.iterations) for x in results] == [*[("cuda", 40)] * 16, ("cpu", 40)] and alone == [1]
    assert [each.cost for each in results] == [gpuvrp.check(each.solution).cost for each in results]


@pytest.mark.slow
def test_jobs_go_on_when_the_gpu_fails(monkeypatch):
    monkeypatch.setattr("gpuvrp._batch.many._gpus", lambda *_: [])
    with emulated_device(fails=lambda what: what == "advance"), pytest.warns(RuntimeWarning, match="busy") as warned:
        results = gpuvrp.solve_many([with_a_break(0)], seeds=range(16), iterations=40, backend="cuda")
    assert len(warned) == 1 and (results[0].status, results[0].backend) == ("feasible", "cpu")


def test_waiting_for_other_jobs_takes_nothing_off_a_time_limit(monkeypatch):
    monkeypatch.setattr(pooled, "JOBS_AT_ONCE", 3)
    results = solve_on_lanes([plain_problem(9, seed) for seed in range(7)], time_limit=0.3)
    assert all(each.iterations > 256 and each.backend == "cuda" and each.cost for each in results)


@pytest.mark.slow
def test_the_command_runs_its_jobs_on_warps(command, tmp_path):
    with emulated_device() as cupy:
        line = [
            ROOT / "examples" / "town.vrp",
            "--seeds",
            16,
            "--iterations",
            20,
            "--backend",
            "cuda",
            "--out",
            tmp_path,
        ]
        assert command("batch", *line)[0] == 0 and "anneal" not in dict(cupy.launches)
    assert Path(tmp_path, "summary.csv").read_text().count(",cuda") == 16


@pytest.mark.parametrize("wins", first(1, [True, False]))
def test_auto_moves_arrays_on_the_host_to_a_gpu_that_wins(wins, monkeypatch, tmp_path):
    """The emulator loses a real race."""
    monkeypatch.setattr(devices, "LEAST_ITERATIONS", 300)
    monkeypatch.setattr(cache, "read", lambda name, read=cache.read: None if name.startswith("auto") else read(name))
    monkeypatch.setattr(cache, "write", lambda *given, write=cache.write: given[0].startswith("auto") or write(*given))
    monkeypatch.setattr("gpuvrp._api.batch.RACE_SECONDS", 0.05)
    if wins:
        monkeypatch.setattr(gpuvrp.Batch, "_gpu_wins", lambda *_: True)
    with emulated_device() as cupy:
        batch = gpuvrp.Batch(**uniform(16, 20))
        batch.solve(iterations=10)
        assert not cupy.launches
        tours = batch.solve(iterations=20)
        assert isinstance(tours, np.ndarray) and "advance" in dict(cupy.launches)
        assert (tours.tolist() == gpuvrp.Batch(**uniform(16, 20), backend="cpu").solve(iterations=20).tolist()) != wins
        cupy.fails = lambda what: True
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            assert batch.feasible(batch.solve(iterations=20)).all() and "the CPU is used" in str(warned[0].message)
