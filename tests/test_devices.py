"""Choosing a GPU, sharing GPUs among jobs, and what happens when one fails."""

import sys
import threading

import pytest

import gpuvrp
from bench import gpu as benchmark
from gpuvrp._backends import cache
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.selection import devices
from gpuvrp._cli.main import run
from gpuvrp._clock import CompileClock
from gpuvrp._search.parallel import race, self_check
from tests.conftest import ROOT, emulated_device
from tests.emulator.stand_in import CUDARuntimeError
from tests.test_cuda import replacing
from tests.test_search import plain_problem


@pytest.fixture
def eager(monkeypatch, tmp_path):
    """`auto` looks for a GPU however small the job, and remembers nothing from other tests."""
    for name in ("LEAST_STOPS", "LEAST_SECONDS", "LEAST_ITERATIONS", "LEAST_JOBS"):
        monkeypatch.setattr(devices, name, 0)
    monkeypatch.setattr(race, "RACE_SECONDS", 0.1)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", str(tmp_path))
    return monkeypatch


def test_auto_races_once_and_then_leaves_a_slow_gpu_alone(eager):
    with emulated_device() as cupy:
        assert gpuvrp.solve(plain_problem(300), iterations=50).backend == "cpu"
        assert gpuvrp.Evaluator(plain_problem(60), backend="auto").backend == "cpu"
        assert {"anneal", "sweep_all"} <= set(dict(cupy.launches))
        cupy.launches.clear()
        assert gpuvrp.solve(plain_problem(320, 1), iterations=50).backend == "cpu"
        assert gpuvrp.Evaluator(plain_problem(55), backend="auto").backend == "cpu" and not cupy.launches
        gpuvrp.solve(plain_problem(100), iterations=50)
        assert cupy.launches
    devices.forget()
    assert not list(cache.directory().glob("auto-*"))


def test_auto_takes_a_gpu_that_wins(eager):
    verdicts = [True, True]
    eager.setattr(race, "gpu_wins", lambda *_: verdicts.pop())
    with emulated_device():
        assert [gpuvrp.solve(plain_problem(30), iterations=50).backend for _ in range(3)] == ["cuda"] * 3
        assert {each.backend for each in gpuvrp.solve_many([plain_problem(30)] * 3, iterations=50)} == {"cuda"}


@pytest.mark.parametrize("step", ["allocate", "compile", "anneal"])
def test_under_auto_a_busy_gpu_costs_one_line(eager, step):
    with emulated_device(fails=lambda what: what == step):
        with pytest.warns(RuntimeWarning, match="the CPU is used, because .* busy") as warned:
            result = gpuvrp.solve(plain_problem(30), iterations=50)
        assert (result.status, result.backend, len(warned)) == ("feasible", "cpu", 1)
        with pytest.raises(gpuvrp.BackendError, match="busy"):
            gpuvrp.solve(plain_problem(30), iterations=50, backend="cuda")


def test_an_old_driver_is_named_and_no_gpu_is_not(eager, recwarn):
    def count():
        raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")

    with emulated_device() as cupy:
        cupy.cuda.runtime.getDeviceCount = count
        assert gpuvrp.solve(plain_problem(30), iterations=50).backend == "cpu" and not recwarn
        cupy.cuda.runtime.driverGetVersion = lambda: 11040
        assert gpuvrp.solve(plain_problem(30), iterations=50).backend == "cpu"
        assert "InsufficientDriver" in str(recwarn.pop().message)


def test_a_gpu_below_sm_75_is_told_to_use_cuda_12():
    with emulated_device(fails=lambda what: what == "compile") as cupy:
        cupy.properties["minor"] = 0
        with pytest.raises(gpuvrp.BackendError, match=r"sm_70.*cuda12") as raised:
            gpuvrp.Evaluator(plain_problem(9), backend="cuda")
        assert "cuda13" not in str(raised.value)


def test_a_gpu_that_fails_in_mid_search_hands_over_to_the_cpu():
    seen = []
    with emulated_device(fails=lambda what: len(seen) > 1), pytest.warns(RuntimeWarning, match="the GPU failed"):
        result = gpuvrp.solve(plain_problem(60), iterations=4000, backend="cuda", callback=seen.append)
    assert (result.status, result.backend, result.iterations) == ("feasible", "cpu", 4000)
    assert result.cost <= seen[1].cost < seen[0].cost


def test_an_evaluator_under_auto_outlives_its_gpu(eager):
    eager.setattr("gpuvrp._api.scoring.Scoring._gpu_wins", lambda *_: True)
    with emulated_device() as cupy:
        evaluator = gpuvrp.Evaluator(problem := plain_problem(20), backend="auto")
        assert evaluator.backend == "cuda"
        cupy.fails, start = lambda what: True, gpuvrp.savings(problem)
        with pytest.warns(RuntimeWarning, match="the CPU is used"):
            assert (evaluator.cost(start), evaluator.backend) == (gpuvrp.check(start).cost, "cpu")


def test_the_check_covers_the_search():
    with (
        emulated_device(edit=replacing("code::temperature(search) * double(drawn)", "0.0")),
        pytest.warns(RuntimeWarning, match="differs from the CPU in the search"),
    ):
        assert gpuvrp.solve(plain_problem(9), iterations=9, backend="cuda").backend == "cpu"


def test_a_chosen_gpu_serves_any_thread():
    with emulated_device(gpus=2) as cupy:
        problem, costs = plain_problem(20), []
        evaluator, start = gpuvrp.Evaluator(problem, backend="cuda:1"), gpuvrp.savings(problem)
        (thread := threading.Thread(target=lambda: costs.append(evaluator.cost(start)))).start()
        thread.join()
        assert gpuvrp.solve(problem, iterations=30, backend="cuda:1").backend == evaluator.backend == "cuda"
        assert costs == [gpuvrp.check(start).cost] and cupy.gpus_used == {1}
        with pytest.raises(gpuvrp.BackendError, match="visible are cuda:0, cuda:1"):
            gpuvrp.solve(problem, backend="cuda:2")
    with pytest.raises(gpuvrp.InputError, match="such as cuda:1"):
        gpuvrp.solve(problem, backend="cpu:1")


def test_hidden_gpus_are_not_looked_for(eager):
    eager.setenv("CUDA_VISIBLE_DEVICES", "")
    with emulated_device() as cupy:
        assert gpuvrp.solve(plain_problem(30), iterations=50).backend == "cpu" and not cupy.launches


@pytest.mark.slow
def test_jobs_share_launches_on_every_gpu():
    with emulated_device(blocks=1, gpus=2) as cupy:
        results = gpuvrp.solve_many([plain_problem(20, seed) for seed in range(6)], iterations=3000, backend="cuda")
        assert [(result.status, result.backend) for result in results] == [("feasible", "cuda")] * 6
        assert max(blocks for name, blocks in cupy.launches if name == "anneal") > 1 and cupy.gpus_used == {0, 1}


def test_the_jobs_of_the_command_start_in_other_processes(tmp_path):
    with emulated_device():
        devices.mismatch("cuda:0", self_check.of_search, CompileClock())
        options = ["--seeds", "4", "--iterations", "100", "--backend", "cuda", "--workers", "2", "--out", str(tmp_path)]
        assert run(["batch", str(ROOT / "examples" / "town.vrp"), *options]) == 0
    assert (tmp_path / "summary.csv").read_text().count(",cuda") == 4


@pytest.mark.slow
def test_the_benchmark_for_owners_of_a_gpu_runs(gpu, tmp_path):
    assert benchmark.main(["--tiny", "--out", str(tmp_path / "report.md")]) == 0
    report = (tmp_path / "report.md").read_text()
    assert "against the CPU: passed" in report and "| cuda | cuda |" in report and "2 jobs" in report
    assert "over a hand-written kernel" in report


def test_a_broken_cupy_is_one_line(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('libcudart.so.13: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    with pytest.raises(gpuvrp.BackendError, match=r"CuPy does not load .libcudart"):
        cuda.load_cupy()
