"""Faults that would show only on a real GPU: races, streams, long launches and NVRTC's messages."""

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.selection import devices
from gpuvrp._clock import CompileClock
from gpuvrp._search.parallel import gpu_rounds
from tests import samples
from tests.conftest import emulated_device, first
from tests.emulator import stand_in
from tests.emulator.process import Fault
from tests.emulator.races import WatchingCupy
from tests.test_batch import arrays, random_tours
from tests.test_search import plain_problem


@pytest.fixture(autouse=True)
def no_self_check(monkeypatch):
    monkeypatch.setattr(devices, "mismatch", lambda *_: None)


def search():
    return gpuvrp.solve(plain_problem(60), iterations=40, backend="cuda").backend == "cuda"


def tracker():
    start = gpuvrp.savings(plain_problem(30))
    evaluator = gpuvrp.Evaluator(start.problem, backend="cuda")
    tracked = evaluator.track(start)
    tracked.apply(tracked.best("relocate", 5))
    tracked.remove([1, 2, 3])
    tracked.repair()
    return evaluator.cost(evaluator.descend(tracked.solution, ["relocate"], 5)) <= tracked.cost


def batch():
    given = arrays("capacities")
    instances = gpuvrp.Batch(**given, backend="cuda")
    return instances.feasible(
        instances.solve(iterations=9, initial=instances.descend(random_tours(given), "relocate"))
    ).all()


@pytest.mark.parametrize("work", first(1, [search, tracker, batch]))
def test_no_kernel_has_a_race(work):
    with emulated_device(WatchingCupy, blocks=3):
        assert work()


def test_a_planted_race_between_blocks_is_caught():
    def edit(code):
        return code.replace("if (leads()) search = *home;", "if (leads()) search = *home, shared->commits += 1;")

    with emulated_device(WatchingCupy, blocks=3, edit=edit), pytest.raises(Fault, match="a race between blocks"):
        search()


def test_a_search_on_a_stream_of_the_callers_is_in_order(monkeypatch):
    with emulated_device() as cupy, cupy.cuda.Stream(non_blocking=True):
        assert search()
        monkeypatch.setattr(cuda.Device, "wait", lambda self: None)
        with pytest.raises(AssertionError, match="may overtake init_block"):
            search()


def test_a_step_is_shortened_for_long_routes_and_the_longest_go_to_the_cpu(monkeypatch):
    problem = gpuvrp.Problem(**samples.arguments(0, ("windows",), 40))
    steps = []
    with emulated_device(blocks=1) as cupy:
        for bound in (500_000, 1000):
            monkeypatch.setattr(gpu_rounds, "STEP_WALK", bound)
            cupy.launches.clear()
            gpuvrp.solve(problem, iterations=200, backend="cuda")
            steps.append(sum(name == "anneal" for name, _ in cupy.launches))
        monkeypatch.setattr(gpu_rounds, "STEP_WALK", 50)
        with pytest.warns(RuntimeWarning, match="too long for one launch"):
            assert gpuvrp.solve(problem, iterations=200, backend="cuda").backend == "cpu"
    assert steps[1] > 2 * steps[0]


def test_a_compile_error_is_reported_by_its_own_line(monkeypatch):
    def fail(self):
        raise RuntimeError(
            'k.cu(3): warning #177-D: variable "a" is unused\n\nk.cu(9): error: identifier "b" is undefined\n'
        )

    monkeypatch.setattr(stand_in.RawModule, "compile", fail)
    with emulated_device(), pytest.raises(gpuvrp.BackendError) as raised:
        cuda.Device("cuda", np.float64, CompileClock())._compiled("sweep.cu", "", cuda.OPTIONS)
    assert str(raised.value).endswith('line 9: identifier "b" is undefined; please report this')
