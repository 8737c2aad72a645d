"""What a program that imports gpuvrp may rely on: tables read once, copies of its own, and no stray output."""

import copy
import pickle
import runpy
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pytest

import gpuvrp
from gpuvrp import InputError, Problem, Solution
from gpuvrp._formats import plan_book
from tests.conftest import ROOT

LINE = [[0, 0], [3, 4], [6, 8]]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_an_evaluator_reads_a_table_once(dtype):
    problem, toll = Problem(LINE), np.zeros((3, 3), dtype)
    evaluator = gpuvrp.Evaluator(
        problem, lambda route: sum(leg.distance + toll[leg.origin.index, leg.stop.index] for leg in route)
    )
    toll[0, 1], solution = 1000, Solution(problem, [[1, 2]])
    assert evaluator.cost(solution) == evaluator.track(solution).cost == 20


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy])
def test_copies_share_no_state_and_pickling_is_refused_in_words(copied):
    evaluator = gpuvrp.Evaluator(problem := Problem(LINE, demand=[0, 1, 1], capacity=1))
    tracker = copied(evaluator).track(solution := Solution(problem, [[1, 2]]))
    tracker.penalties["capacity"], moves = 50, copied(evaluator.neighbourhood(solution, "relocate"))
    other = copied(tracker)
    tracker.apply(tracker.best("relocate"))
    assert (tracker.cost, other.cost, min(moves.delta)) == (30, 70, -90)
    for each in (evaluator, tracker, moves):
        with pytest.raises(InputError, match="cannot be pickled"):
            pickle.dumps(each)


def test_an_open_start_is_none():
    problem = Problem(LINE, fleet=[gpuvrp.VehicleType(open_start=True)])
    solution = Solution(problem, [[2, 1]])
    assert solution.depots == [(None, 0)] and Solution(problem, [[2, 1]], [0], solution.depots) == solution


def test_huge_values_leak_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem = Problem([[0, 0], [1e10, 0], [1e10, 1], [3, 0]], max_distance=9, prize=9)
        assert gpuvrp.solve(problem, iterations=9).cost == 24


def test_compiling_prints_nothing(tmp_path):
    code = f"import os, gpuvrp; os.environ['GPUVRP_CACHE'] = {str(tmp_path)!r}; gpuvrp.savings(gpuvrp.Problem({LINE}))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
    assert list(tmp_path.glob("*.kernels"))


def test_the_sheet_says_that_an_objective_has_its_own_clock(tmp_path, caplog):
    objectives, problem = runpy.run_path(str(ROOT / "examples" / "objectives.py")), Problem(LINE, demand=[0, 1, 1])
    assert not gpuvrp.solve(problem, objectives["fuel"], iterations=9).caveats
    gpuvrp.solve(problem, objectives["speed_by_hour"], iterations=9).write(path := tmp_path / "plan.xlsx")
    assert "free-flow" in openpyxl.load_workbook(path).worksheets[1]["B3"].value and "traffic" in caplog.text
    assert len(gpuvrp.read_solution(path, problem).routes) == 1


def test_a_workbook_never_loses_rows_or_text(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="32,767 characters"):
        gpuvrp.solve(Problem(LINE, names=["a", "b" * 40_000, "c"]), iterations=9).write(tmp_path / "plan.xlsx")
    monkeypatch.setattr(plan_book, "_MOST_ROWS", 7)
    with pytest.raises(InputError, match="more than Excel holds"):
        gpuvrp.solve(Problem(LINE), iterations=9).write(tmp_path / "plan.xlsx")


def test_over_64_dimensions_are_refused_by_name():
    with pytest.raises(InputError, match="demand has 65 dimensions"):
        Problem(LINE, demand=np.zeros((3, 65)))
