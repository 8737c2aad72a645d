"""What only the CUDA back end has, and proof that the emulator catches faults."""

import sys

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends import choice, cuda, cuda_annealer
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._cli.main import run
from gpuvrp._codegen.ranges import fits_float32
from gpuvrp._codegen.slots import Slots
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from gpuvrp._search.heuristic import Heuristic
from tests import samples
from tests.conftest import CASES, emulated_device
from tests.emulator.process import Fault
from tests.reference import Model
from tests.test_search import assert_sound, plain_problem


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


def test_auto_takes_a_gpu_for_large_jobs_only(gpu):
    assert [
        gpuvrp.Evaluator(plain_problem(stops), backend="auto").backend for stops in (9, choice.STOPS_FOR_SWEEPS)
    ] == ["cpu", "cuda"]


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


class BothDevices:
    """Hands each round to the GPU, and to a CPU that decides as a warp does."""

    def __init__(self, heuristic):
        setting = heuristic.packer.links, heuristic.packer.common
        self.gpu = cuda_annealer.CudaAnnealer(*setting, heuristic.budget.clock)
        self.cpu = CpuAnnealer(*setting, 1, heuristic.budget.clock, lanes=cuda.WARP)
        self.width = self.wave = 1

    def improve(self, *work):
        on_gpu, on_cpu = (device.improve(*work) for device in (self.gpu, self.cpu))
        np.testing.assert_equal(on_gpu, on_cpu)
        return on_gpu


def lifo_pairs():
    data = samples.arguments(2, ("limits",), stops=14)
    return data | {"demand": np.zeros(15), "pairs": [(stop, stop + 7, 5) for stop in range(1, 8)], "lifo": True}


@pytest.mark.parametrize(
    ("data", "objective", "real"),
    [
        (samples.arguments(1, stops=40), None, np.float32),
        (samples.arguments(3, ("windows", "pickups", "fleet", "depots", "open", "allowed"), 25), None, np.float32),
        (lifo_pairs(), None, np.float32),
        (
            samples.arguments(4, ("matrix",), stops=16) | {"prize": [90, np.inf] * 8 + [900]},
            samples.every_class,
            np.float64,
        ),
    ],
    ids=["capacity", "mixed fleet", "pairs", "a user's objective"],
)
def test_the_cpu_and_the_gpu_make_the_same_moves(gpu, monkeypatch, data, objective, real):
    """Each round must end with the same routes, costs and prices, which depend on every move before."""
    made = []
    monkeypatch.setattr(Heuristic, "_improver", lambda heuristic: made.append(BothDevices(heuristic)) or made[0])
    result = gpuvrp.solve(gpuvrp.Problem(**data), objective, iterations=400, threads=1)
    assert list(made[0].gpu._annealers) == [real] and len(result.history) > 1
    assert_sound(result, Model(data, objective))


def test_regions_in_shared_and_in_global_memory_give_the_same_routes(gpu, monkeypatch):
    problem = plain_problem(450)
    staged = gpuvrp.solve(problem, iterations=300, backend="cuda")
    monkeypatch.setattr(cuda_annealer, "SHARED_BYTES", 0)
    assert gpuvrp.solve(problem, iterations=300, backend="cuda").solution == staged.solution
    assert staged.cost == staged.history[-1][1]


def test_jobs_share_launches():
    with emulated_device(blocks=1) as cupy:
        results = gpuvrp.solve_many([plain_problem(20, seed) for seed in range(4)], iterations=1500, backend="cuda")
        assert [(result.status, result.backend) for result in results] == [("feasible", "cuda")] * 4
        assert max(blocks for name, blocks in cupy.launches if name == "anneal") > 1
