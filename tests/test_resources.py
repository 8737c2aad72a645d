"""Huge matrices, full disks, and solvers that fail on the way."""

import subprocess
import sys

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends.memory.struct_array import Uploaded
from gpuvrp._compiler import reuse
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._compiler.program import Program
from gpuvrp._exact import cuts
from gpuvrp._objects.problem import data_of
from gpuvrp._structs import Common
from tests import days
from tests.conftest import CASES
from tests.test_search import plain_problem


def test_a_matrix_of_over_2_to_the_31_entries_is_indexed_whole(tmp_path):
    """The kernels get a sparse file of 50,000 rows in place of their small matrix, with its last rows filled."""
    size, problem = 50_000, gpuvrp.Problem(distance=[[0, 1], [1, 0]])
    evaluator = gpuvrp.Evaluator(problem)
    huge = np.memmap(tmp_path / "legs", np.float64, "w+", shape=(size, size))
    huge[0, -1], huge[-1, 0] = 3, 40
    common = evaluator._sweeper._common
    common[Common.lookups] = Uploaded(huge)
    common[Common.shapes].array.view(np.int64)[1:] = size
    columns = common[Common.stop_columns].array.view(np.float64).reshape(3, -1)
    columns[1, evaluator._sweeper.slots.stop_names.index("_row")] = size - 1
    assert evaluator.cost(gpuvrp.Solution(problem, [[1]])) == 43


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("output", [["--json"], ["-o", "/dev/full"]])
def test_a_full_disk_gets_one_line(output):
    command = [sys.executable, "-m", "gpuvrp", "solve", CASES / "three-stops.vrp", "--iterations", "9", *output]
    with open("/dev/full", "w") as full:
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert ended.returncode == 2 and "No space left" in ended.stderr.splitlines()[-1]
    assert "Traceback" not in ended.stderr


def test_an_exception_inside_scip_keeps_the_best_solution(monkeypatch):
    monkeypatch.setattr(cuts.Separator, "broken", lambda *given: 1 / 0)
    with pytest.warns(RuntimeWarning, match="given up after ZeroDivisionError"):
        result = gpuvrp.solve(plain_problem(16, 3, capacity=45), exact=True)
    assert result.status == "feasible" and result.bound <= result.cost == gpuvrp.check(result.solution).cost


@pytest.mark.slow
def test_a_kept_program_is_the_one_that_would_be_read_afresh():
    reused = 0
    for seed in range(40):
        data = data_of(gpuvrp.Problem(**days.day(seed, days.mixture(seed % 10, 5))))
        kept = len(reuse._KEPT), [*reuse._KEPT][-1:]
        found = BUILT_IN.program(data)
        reused += kept == (len(reuse._KEPT), [*reuse._KEPT][-1:])
        fresh = Program(BUILT_IN.functions(data), data, BUILT_IN.rules(data), is_built_in=True)
        assert (found.signature, found.trace.constants) == (fresh.signature, fresh.trace.constants)
        assert [each.tolist() for each in found.trace.tables] == [each.tolist() for each in fresh.trace.tables]
    assert reused >= 10
