"""What only the CUDA back end has, and proof that the emulator catches faults."""

import sys

import numpy as np
import pytest

import gpuvrp
from gpuvrp._cli.main import run
from gpuvrp._codegen.ranges import fits_float32
from gpuvrp._codegen.slots import Slots
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from tests import samples
from tests.conftest import CASES, emulated_device
from tests.emulator.process import Fault
from tests.test_deltas import SCENARIOS
from tests.test_search import plain_problem


def replacing(old, new):
    return lambda code: code.replace(old, new)


def best_relocation(backend):
    problem = plain_problem(150)
    solution = gpuvrp.Solution(problem, problem.stops.reshape(-1, 2).tolist())
    return gpuvrp.Evaluator(problem, backend=backend).best(solution, "relocate").delta


@pytest.mark.parametrize("seed", [2, 3])
def test_the_order_of_threads_does_not_matter(seed):
    with emulated_device(seed=seed):
        assert best_relocation("cuda") == best_relocation("cpu")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("of_warp[own_warp] = inclusive;\n    __syncthreads();", "of_warp[own_warp] = inclusive;"),
        ("type < tables.type_count; type", "type <= tables.type_count; type"),
    ],
    ids=["removed barrier", "off by one"],
)
def test_the_emulator_catches(old, new):
    with emulated_device(edit=replacing(old, new)), pytest.raises(Fault, match=r"Sanitizer|runtime error"):
        best_relocation("cuda")


def test_the_stand_in_rejects_bad_launches():
    with emulated_device() as cupy:
        module = cupy.RawModule(
            code='extern "C" __global__ void fill(int* out, int value) { out[threadIdx.x] = value; }',
            options=("--std=c++17",),
        )
        module.compile()
        fill, out = module.get_function("fill"), cupy.empty(64, np.int32)
        fill((1,), (64,), (out, np.int32(7)))
        assert out.tolist() == [7] * 64
        for arguments in [
            (out,),
            (out, 7),
            (out.get(), np.int32(7)),
            (out[::2], np.int32(7)),
            (out.view(np.float32), np.int32(7)),
        ]:
            with pytest.raises(TypeError):
                fill((1,), (32,), arguments)
        for grid, block, shared in [
            ((0,), (32,), 0),
            ((1, 65536), (32,), 0),
            ((1,), (2048,), 0),
            ((1,), (32,), 50_000),
        ]:
            with pytest.raises(ValueError, match="fill"):
                fill(grid, block, (out, np.int32(7)), shared_mem=shared)


def test_a_device_that_computes_wrongly_is_not_used():
    with (
        emulated_device(edit=replacing("beyond > root", "beyond > 0")),
        pytest.warns(RuntimeWarning, match="differs from the CPU"),
    ):
        assert gpuvrp.Evaluator(plain_problem(9), backend="cuda").backend == "cpu"


def test_no_gpu_exits_2_and_says_what_is_missing(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert run(["solve", str(CASES / "three-stops.vrp"), "--backend", "cuda"]) == 2
    assert "CuPy" in capsys.readouterr().err
    assert run(["doctor"]) == 0 and "cuda: not available" in capsys.readouterr().out


def test_doctor_checks_and_measures(gpu, capsys):
    assert run(["doctor", "--stops", "20", "--seconds", "0.3"]) == 0
    printed = capsys.readouterr().out
    assert "check against the CPU: passed" in printed and "| cuda |" in printed


def test_out_of_memory_gives_the_size():
    with emulated_device(memory=2**22), pytest.raises(gpuvrp.BackendError, match=r"needs [\d.]+ MiB"):
        problem = plain_problem(1500)
        gpuvrp.Evaluator(problem, backend="cuda").neighbourhood(gpuvrp.Solution(problem, [problem.stops]), "relocate")


def test_float32_is_used_only_where_it_is_exact(gpu):
    def fits(problem, legs):
        return fits_float32(Slots(costing_of(None).program(data_of(problem))), legs, np.ones(1))

    assert (
        fits(plain_problem(9), 500)
        and not fits(plain_problem(9), 50_000)
        and not fits(gpuvrp.read(CASES / "large-costs.vrp"), 2)
    )
    # k^2 + k is the largest square sum that rounds down to k, and float32 alone rounds it up.
    roots = np.arange(300, 340)
    far = gpuvrp.Problem(
        [[0, 0], *np.column_stack([roots**2, roots])], demand=[0] + [1] * 40, capacity=9, rounding="nearest"
    )
    solutions = [gpuvrp.Solution(far, [[stop]]) for stop in far.stops]
    assert fits(far, 4)
    evaluator = gpuvrp.Evaluator(far, backend="cuda", penalty=1)
    assert evaluator.cost(solutions) == (2 * roots**2).tolist()
    assert isinstance(evaluator.neighbourhood(solutions[0], "relocate").delta, gpu.ndarray)


@pytest.mark.parametrize("scenario", ["windows", "everything"])
def test_a_warp_scans_long_routes_as_the_cpu_steps_along_them(gpu, scenario, thorough):
    features = SCENARIOS[scenario][0]
    data = samples.arguments(1, features, 420)
    problem, stops = gpuvrp.Problem(**data), np.random.default_rng(0).permutation(420) + 1
    routes = [part.tolist() for part in np.split(stops, [48, 111, 120])]
    solution = gpuvrp.Solution(problem, routes, [0, 0, 0, len(problem.fleet) // 2])
    evaluators = [gpuvrp.Evaluator(problem, backend=backend, penalty=7) for backend in ("cpu", "cuda")]
    for move in ("swap-tails", "two-opt") if scenario == "windows" or thorough else ("swap-tails",):
        on_cpu, on_gpu = (each.neighbourhood(solution, move, 4).delta.tolist() for each in evaluators)
        assert on_cpu == on_gpu and len(on_cpu) > 500
