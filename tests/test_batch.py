"""`Batch` against `check`, which runs each instance as a `Problem` in plain Python."""

import subprocess
import sys
from functools import wraps

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends.cpu import batch as cpu_batch
from tests.conftest import emulated_device, first
from tests.test_search import plain_problem

COUNT, PLACES = 5, 13
TOLLS = {1: 3.0, 2: 0.5, 3: 7.0}


def weighted(route):
    cost = load = 0.0
    for leg in route:
        cost += leg.distance * (route.vehicle.rate + load) + leg.fee + TOLLS[int(leg.stop.zone)] * leg.duration
        load += leg.stop.demand
    return cost


def arrays(kind, seed=0):
    random, shape = np.random.default_rng(seed), (COUNT, PLACES)
    is_stop, opens = np.arange(PLACES) > 0, random.integers(150, 500, shape)
    given = {"coords": random.integers(0, 100, (*shape, 2)), "rounding": "nearest"}
    loads = {"demand": random.integers(1, 10, shape) * is_stop, "capacity": random.integers(20, 40, COUNT)}
    windows = np.stack([opens * is_stop, np.where(is_stop, opens + 90, 2000)], axis=2)
    columns = {"rate": random.integers(1, 5, COUNT), "zone": random.integers(1, 4, shape)}
    columns["fee"], both = random.integers(0, 9, (*shape, PLACES)), random.integers(1, 10, (*shape, 2))
    return given | {
        "capacities": loads,
        "windows and sizes": loads | {"windows": windows, "service": 5, "sizes": np.array([13, 7, 2, 1, 10])},
        "tours": {"vehicles": 1},
        "prizes": {"vehicles": 1, "prize": random.integers(0, 60, shape), "max_distance": 250},
        "matrices": loads | {"coords": None, "distance": random.integers(1, 99, (*shape, PLACES)), "max_duration": 260},
        "two loads": {"demand": both * is_stop[:, None], "capacity": np.full((COUNT, 2), 25)},
        "an objective": loads | {"objective": weighted, "columns": columns},
    }[kind]  # fmt: skip


KINDS = ["capacities", "windows and sizes", "tours", "prizes", "matrices", "two loads", "an objective"]


def problem_of(given, at):
    size = given.get("sizes", [PLACES] * COUNT)[at]

    def own(name, values):
        if not isinstance(values, np.ndarray):
            return values
        return values[at].tolist() if name in ("capacity", "rate") else values[at][:size]

    fields = {name: own(name, each) for name, each in given.items() if name not in ("sizes", "objective", "columns")}
    if columns := {name: own(name, each) for name, each in given.get("columns", {}).items()}:
        fleet = [gpuvrp.VehicleType(capacity=fields.pop("capacity"), columns={"rate": columns.pop("rate")})]
        fields |= {"fleet": fleet, "columns": columns}
    return gpuvrp.Problem(**fields)


def solution_of(given, at, tour):
    routes = [each[each > 0].tolist() for each in np.split(tour, np.flatnonzero(tour == 0))]
    return gpuvrp.Solution(problem_of(given, at), [route for route in routes if route])


def random_tours(given, seed=0):
    random, tours = np.random.default_rng(seed), np.zeros((COUNT, PLACES + 3), dtype=np.int64)
    for tour, size in zip(tours, given.get("sizes", [PLACES] * COUNT)):
        own = random.permutation([*range(1, size), *[0] * (0 if "vehicles" in given else 3)])
        tour[: len(own)] = own
    return tours


def checked(given, tours):
    return [gpuvrp.check(solution_of(given, *each), given.get("objective")) for each in enumerate(tours)]


@pytest.mark.parametrize("kind", KINDS)
def test_costs_and_feasibility_are_those_of_check(kind):
    batch, tours = gpuvrp.Batch(**(given := arrays(kind))), np.stack([random_tours(given, x) for x in range(4)], axis=1)
    for row in range(4):
        reports = checked(given, tours[:, row])
        assert batch.cost(tours)[:, row].tolist() == [each.cost for each in reports]
        assert batch.feasible(tours)[:, row].tolist() == [each.feasible for each in reports]


@pytest.mark.parametrize("kind", first(2, KINDS))
def test_solve_is_about_as_good_as_solving_each(kind):
    given = arrays(kind)
    reports = checked(given, gpuvrp.Batch(**given).solve(iterations=5000))
    alone = [gpuvrp.solve(problem_of(given, at), given.get("objective"), iterations=5000).cost for at in range(COUNT)]
    assert all(each.feasible for each in reports) and sum(each.cost for each in reports) <= 1.01 * sum(alone)


@pytest.mark.parametrize("kind", first(1, ["windows and sizes", "tours", "an objective"]))
def test_no_move_improves_a_descent_and_deltas_are_true(kind):
    given = arrays(kind)
    batch, start = gpuvrp.Batch(**given), random_tours(given)
    deltas = batch.neighbourhood(start, "swap", penalty=3)
    stops = np.column_stack(np.unravel_index(deltas.reshape(COUNT, -1).argmin(axis=1), deltas.shape[1:]))
    after, end = batch.apply(start, "swap", stops, penalty=3), batch.descend(start, ["relocate", "swap"], PLACES)
    for at in (at for at in range(COUNT) if stops[at].any()):
        old, new, last = (solution_of(given, at, each[at]) for each in (start, after, end))
        evaluator = gpuvrp.Evaluator(old.problem, given.get("objective"), penalty=3)
        assert deltas[at].min() == evaluator.cost(new) - evaluator.cost(old) == evaluator.best(old, "swap").delta
        assert gpuvrp.check(last).feasible
        assert gpuvrp.Evaluator(old.problem, given.get("objective"), penalty=1e9).best(last, "swap").delta >= 0


def test_tours_do_not_depend_on_parts_or_threads(monkeypatch):
    given = arrays("capacities")
    whole = gpuvrp.Batch(**given).solve(iterations=200)
    monkeypatch.setattr(cpu_batch, "PART_BYTES", 12_000)
    batch = gpuvrp.Batch(**given, threads=2)
    assert len(batch._spans(0)) > 1 and (batch.solve(iterations=200) == whole).all()
    whole[4, 0] = whole[4, 1]
    with pytest.raises(gpuvrp.InputError, match=f"instance 4: its tour has stop {whole[4, 1]} twice"):
        batch.cost(whole)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("coords", (3, 2, 1), np.nan, "instance 3: the coords of place 2 is nan"),
        ("demand", (1, 4), -1, "instance 1: the demand of place 4 is -1"),
        ("demand", (2, 0), 3, "instance 2: the depot has a demand"),
        ("windows", (0, 5, 1), 0, "instance 0: the window of place 5 closes before it opens"),
        ("tours", (4, slice(None)), 0, "instance 4: its tour misses stop 1"),
        ("tours", (1, -1), 7, "instance 1: its tour has 7, which is none of its places"),
        ("tours", (0, -1), -1, "instance 0: its tour has -1"),
    ],
)
def test_bad_input_is_refused_with_its_instance(name, place, value, message):
    given = arrays("windows and sizes") | {"sizes": np.array([13, 7, 3, 5, 10])}
    given["tours"] = random_tours(given)
    given[name] = given[name].astype(int if name == "tours" else float)
    given[name][place] = value
    with pytest.raises(gpuvrp.InputError, match=message):
        tours = given.pop("tours")
        gpuvrp.Batch(**given).cost(tours)


def test_an_instance_with_no_feasible_tour_is_named():
    given = arrays("capacities") | {"capacity": np.array([30, 30, 2, 30, 30])}
    with pytest.warns(RuntimeWarning, match=r"1 of the 5 instances \(2\)"):
        gpuvrp.Batch(**given).solve(iterations=50)


def test_arrays_come_back_as_they_went_in():
    import jax.numpy as jnp

    given = arrays("capacities")
    batch = gpuvrp.Batch(**given | {"coords": jnp.asarray(given["coords"], dtype="float32")})
    tours = batch.solve(iterations=50)
    assert isinstance(tours, jnp.ndarray) and batch.cost(tours).dtype == np.float32
    assert batch.cost(tours).tolist() == [each.cost for each in checked(given, np.asarray(tours))]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["windows and sizes", "capacities", "matrices", "an objective"])
def test_a_gpu_gives_the_results_of_the_cpu_and_keeps_them(kind, gpu):
    given = arrays(kind)
    given |= {"coords": given["coords"].astype(np.float32)} if kind == "capacities" else {}
    on_gpu = {name: gpu.asarray(x) if isinstance(x, np.ndarray) else x for name, x in given.items()}
    ours, theirs, start = gpuvrp.Batch(**on_gpu), gpuvrp.Batch(**given), random_tours(given)
    calls = [lambda batch, tours: batch.cost(tours)]
    if kind == "capacities":
        calls += [lambda batch, x: batch.descend(x, "relocate"), lambda batch, x: batch.neighbourhood(x, "swap", 3)]
    for call in calls:
        found = call(ours, gpu.asarray(start))
        assert isinstance(found, gpu.ndarray) and found.tolist() == call(theirs, start).tolist()
    tours = ours.solve(iterations=200)
    reports, best = checked(given, tours.get()), theirs.cost(theirs.solve(iterations=5000)).sum()
    assert all(each.feasible for each in reports) and sum(each.cost for each in reports) <= 1.06 * best


def test_launches_and_transfers_do_not_grow_with_the_batch():
    counts = []
    for copies in (1, 8):
        with emulated_device(processors=2) as cupy:
            coords = cupy.asarray(arrays("tours")["coords"].repeat(copies, axis=0))
            batch, tours = gpuvrp.Batch(coords), cupy.asarray(np.tile(np.arange(PLACES), (len(coords), 1)))
            cupy.launches, cupy.bytes_read = [], 0
            batch.cost(tours)
            counts.append((len(cupy.launches), cupy.bytes_read))
    assert counts[0] == counts[1]


def test_many_short_jobs_run_as_a_batch_and_the_others_alone(monkeypatch):
    from gpuvrp._batch import many

    problems, alone, solve = [plain_problem(10 + seed, seed) for seed in range(16)], [], many.solve
    problems += [gpuvrp.Problem(problems[0].coords, depots=[0, 1]), plain_problem(10, capacity=1)]
    monkeypatch.setattr(many, "solve", wraps(solve)(lambda each, *x, **y: alone.append(each) or solve(each, *x, **y)))
    results = gpuvrp.solve_many(problems, iterations=3000, seeds=[1], workers=1)
    assert alone == problems[-2:] and results[-1].status == "infeasible"
    assert [each.cost for each in results[:-1]] == [gpuvrp.check(each.solution).cost for each in results[:-1]]
    assert sum(x.cost for x in results[:-1]) <= 1.005 * sum(solve(x, iterations=3000).cost for x in problems[:-1])


def test_the_command_runs_short_jobs_as_a_batch(tmp_path):
    (tmp_path / "bad.vrp").write_text("NAME : bad")
    line = ["batch", "examples/town.vrp", tmp_path / "bad.vrp", "--seeds", "8", "--iterations", "99", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-m", "gpuvrp", *line], capture_output=True, text=True)
    assert done.returncode == 2 and done.stdout.count(" feasible ") == 8 == done.stdout.count(" error")
    assert gpuvrp.check(gpuvrp.read_solution(tmp_path / "town-seed7.sol", gpuvrp.read("examples/town.vrp"))).feasible


def test_tours_get_a_type_that_holds_every_stop():
    batch = gpuvrp.Batch(np.random.default_rng(0).random((1, 130, 2)))
    tours = batch.solve(iterations=0, initial=np.array([[1, 2]], np.int8))
    assert set(tours[0].tolist()) - {0} == set(range(1, 130))
    assert batch.solve(iterations=0, initial=np.array([[1, 2]], np.uint8)).dtype == np.uint8


def test_counts_that_make_no_sense_are_refused():
    coords = arrays("tours")["coords"]
    with pytest.raises(gpuvrp.InputError, match=r"instance 2: vehicles must be a whole number, not 1\.5"):
        gpuvrp.Batch(coords, vehicles=[1, np.inf, 1.5, 2, 2])
    for call in (
        lambda batch: batch.near(10**10),
        lambda batch: batch.neighbourhood(np.ones((5, 1), int), "swap", 10**8),
    ):
        with pytest.raises(gpuvrp.InputError, match="neighbours must be at most"):
            call(gpuvrp.Batch(coords))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_limit_takes_its_tolerance_from_its_own_numbers(dtype):
    """Instance 0 is late by 0.0001. The large numbers are of another limit, or of another instance."""
    coords, windows = [[[0, 0], [1, 0]], [[0, 0], [9e5, 0]]], [[[0, 1e9], [0, 0.9999]], [[8e8, 1e9], [0, 1e9]]]
    given = {"windows": np.array(windows, dtype), "max_distance": np.array([1e7, 1e7], dtype)}
    batch = gpuvrp.Batch(np.array(coords, dtype), **given, demand=np.array([0, 1e6], dtype), capacity=1e6)
    assert batch.feasible(np.array([[1], [1]])).tolist() == [False, True]


@pytest.mark.parametrize(("last", "fits"), [(6, True), (6.001, False)])
def test_shares_of_a_capacity_in_float32_mean_the_same_to_a_problem(last, fits):
    coords, shares = np.arange(10.0).reshape(5, 2), np.float32([0, 8, 8, 8, last]) / np.float32(30)
    alone = gpuvrp.check(gpuvrp.Solution(gpuvrp.Problem(coords, demand=shares, capacity=1), [[1, 2, 3, 4]]))
    batch = gpuvrp.Batch(coords[None], demand=shares, capacity=1)
    assert alone.feasible == batch.feasible(np.array([[1, 2, 3, 4]]))[0] == fits


def test_a_batch_and_a_problem_of_one_kind_do_not_share_their_tolerances(monkeypatch):
    """The problem has the numbers by which a batch's program is made, so the two could be taken for each other."""
    monkeypatch.setattr("gpuvrp._compiler.reuse._KEPT", {})
    monkeypatch.setattr("gpuvrp._instances.kinds._KNOWN", {})
    problem = gpuvrp.Problem(np.ones((3, 2)), demand=[0, 1, 1], capacity=1)
    assert len(gpuvrp.solve(problem, iterations=1).solution.routes) == 2
    assert not gpuvrp.Batch(np.ones((1, 3, 2)), demand=[0, 1, 1], capacity=1).feasible(np.array([[1, 2]]))[0]
    assert len(gpuvrp.solve(problem, iterations=1).solution.routes) == 2
