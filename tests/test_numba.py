"""numba compiles the same kernels with every index checked, and must give the answers of our own printer."""

import ast
import math
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import gpuvrp
from gpuvrp._backends.cpu import loader, native
from gpuvrp._backends.cpu.runner import CpuRunner
from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._model.routes import Routes
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import data_of
from gpuvrp._search.context import SearchContext, Settings
from gpuvrp._search.initial.first_solution import first_solution
from gpuvrp._search.parallel.gpu_rounds import GpuRounds
from gpuvrp._search.state import SearchState
from gpuvrp._translator import llvm, sources
from gpuvrp._translator.modules import Translation
from tests import days, samples
from tests.conftest import ROOT, first
from tests.lanes import solve_on_lanes
from tests.test_batch import arrays, random_tours
from tests.test_own_search import CYCLE
from tests.test_search import a_short_fleet_with_prizes, plain_problem


def solved(problem, backend, objective=None, threads=1, **options):
    result = gpuvrp.solve(problem, objective, backend=backend, threads=threads, **{"iterations": 3000} | options)
    assert result.backend == backend and result.cost is not None
    return (result.solution.routes, result.solution.vehicle_types), result.cost, result.bound


def plain_searches(backend):
    many = gpuvrp.solve_many([plain_problem(20), plain_problem(30)], iterations=300, backend=backend, workers=2)
    return solved(plain_problem(900), backend, threads=2), [(each.cost, each.backend == backend) for each in many]


def fewer_and_long_routes(backend):
    fewest = solved(plain_problem(80), backend, fewest_vehicles=True)
    return fewest, solved(plain_problem(250, capacity=2500), backend)


def a_tour(backend):
    return solved(gpuvrp.Problem(plain_problem(220).coords, vehicles=1, rounding="nearest"), backend, iterations=500)


def a_day(backend):
    data = days.day(1, ["reloads", "groups", "optional_pairs"], 9)
    return solved(gpuvrp.Problem(**data), backend, allow_unserved=True)


def sites_and_an_objective(backend):
    data = samples.arguments(1, ("fleet",), 59)
    data["coords"] = data["coords"][::10].repeat(10, axis=0)
    data["fleet"] = [gpuvrp.VehicleType(count=2, capacity=size, columns={"rate": 0}) for size in (150, 200)]
    return solved(gpuvrp.Problem(**data | {"duration": np.zeros((60, 60))}), backend, samples.every_class)


def the_blocks_of_a_gpu(backend):
    budget = Budget(math.inf, None, time.perf_counter(), CompileClock())
    problem = gpuvrp.Problem(**samples.arguments(0, (), 300), groups=[[1, 2], [3, 4, 5]])
    context = SearchContext(data_of(problem), Settings(costing_of(None), backend), budget)
    routes, scales = first_solution(context, None)
    state = SearchState(context.builder, scales, 0)
    rounds = GpuRounds(state, context.cpu, CpuRunner(context.builder.links, 5, context.loader), routes)
    rounds.run(budget, 600, 1, 0.1)
    return rounds.current.lists(), state.best_cost, rounds.commits


def sweeps(features, *calls):
    def answers(backend):
        data = samples.arguments(2, features, 70)
        problem = gpuvrp.Problem(**data)
        evaluator, solution = gpuvrp.Evaluator(problem, backend=backend, threads=2), samples.solution(problem, data, 1)
        found = [evaluator.cost(solution), evaluator.backend == backend]
        for call, move, near in calls:
            answer = getattr(evaluator, call)(solution, move, near)
            found.append(answer.delta.tolist() if call == "neighbourhood" else repr(getattr(answer, "routes", None)))
            found.append((answer.delta, answer.stops) if call == "best" else None)
        return found

    return answers


def a_tracker(backend):
    data = samples.arguments(3, ("windows",), stops=20) | {"pairs": [(1, 2, 4), (3, 4, 2)]}
    problem, frozen, costs = gpuvrp.Problem(**data), np.zeros(21, dtype=bool), []
    evaluator = gpuvrp.Evaluator(problem, backend=backend)
    tracker = evaluator.track(gpuvrp.Solution(problem, [[5]]))
    for step in range(40):
        names = ["insert"] if tracker.solution.unassigned else ["relocate", "swap-star", "extract", "relocate-pair"]
        near = 5 if step % 2 and names[1:] else None
        tracker.apply(move := tracker.top(names, 2, near, frozen if names[1:] else None)[0])
        frozen[move.stops[0]], tracker.penalties["windows"] = step % 3 == 0, 1 + step // 9
        costs.append(tracker.cost)
    orders = evaluator.best_order([[1, 2, 3, 4, 5]])
    return costs, tracker.solution.routes, tracker.delta("swap-star", 5, 6), repr(orders)


def the_parts_of_a_search(backend):
    toll = gpuvrp.Parameter(np.zeros((21, 21)))

    def tolled(route):
        return sum(leg.distance + toll[leg.origin.index, leg.stop.index] for leg in route)

    fleet = [gpuvrp.VehicleType(capacity=4, reloads=1)]
    start = gpuvrp.savings(
        gpuvrp.Problem(plain_problem(20).coords, demand=[0] + [1] * 20, fleet=fleet, rounding="nearest")
    )
    evaluator = gpuvrp.Evaluator(start.problem, tolled, backend=backend)
    tracker, found = evaluator.track(start), [evaluator.best(start, CYCLE).delta]
    for step in range(1, 9):
        tracker.apply(move := tracker.best(["relocate", CYCLE], 4, aspiration=0))
        tracker.forbid(3, arcs=move.dropped_arcs, routes=[(step, 0)])
        toll[step, step + 1] += 5
        tracker.remove([step, step + 9])
        found.append(tracker.insertion_costs().tolist())
        tracker.repair(2, noise=0.1)
        tracker.descend(["relocate"], 4)
        if tracker.delta(CYCLE, step, step + 1, step + 5) < math.inf:
            tracker.make(CYCLE, step, step + 1, step + 5)
        tracker.undo()
    orders = evaluator.best_order([[1, 2, 3, 4, 5], [6, 7, 8]])
    return found, tracker.cost, tracker.solution.routes, repr(orders)


def arrays_of_instances(backend):
    given = arrays("windows and sizes")
    batch = gpuvrp.Batch(**given, backend=backend)
    tours = batch.descend(random_tours(given), "relocate")
    found = batch.cost(tours), batch.neighbourhood(tours, "relocate", 3), tours, batch.solve(iterations=50)
    return [each.tolist() for each in found]


def warps_on_parts(backend):
    """With a mixed fleet, reloads, pairs, a team, a group and optional stops."""
    fleet = [gpuvrp.VehicleType(count=40, capacity=3), gpuvrp.VehicleType(count=3, capacity=9, fixed_cost=5, reloads=1)]
    problem = gpuvrp.Problem(
        plain_problem(130).coords, demand=[0] * 5 + [1] * 126, pairs=[(1, 2, 1), (3, 4, 2)], fleet=fleet,
        sequences=[[5, 6, 7]], groups=[[8, 9]], prize=[math.inf] * 100 + [40] * 31, rounding="nearest",
    )  # fmt: skip
    return solve_on_lanes([problem], compiler=backend, iterations=300)[0].solution.routes


def teams_that_do_not_fit(backend):
    problem = gpuvrp.Problem(
        plain_problem(12).coords, demand=[0] + [1] * 12, capacity=4, vehicles=2, rounding="nearest",
        together=[[1, 2, 3]], sequences=[[4, 5, 6]],
    )  # fmt: skip
    return repr(gpuvrp.solve(problem, backend=backend, iterations=500, allow_unserved=True).unserved)


def proofs(backend):
    points, windows = plain_problem(14).coords, samples.arguments(1, ("windows",), 12)
    tour = {"coords": points[:9], "vehicles": 1, "rounding": "nearest", "pairs": [(1, 2, 1), (3, 4, 1)], "lifo": True}
    problems = [
        gpuvrp.Problem(points, vehicles=1, rounding="nearest"),
        gpuvrp.Problem(**tour),
        gpuvrp.Problem(**windows),
        plain_problem(14, capacity=45),
    ]
    return [solved(problem, backend, exact=True, iterations=0)[1:] for problem in problems]


CASES = {
    "searches and batches": plain_searches,
    "near sweeps": sweeps((), ("neighbourhood", "relocate", 5)),
    "all pairs": sweeps((), ("best", "relocate", None), ("best", "relocate", 20), ("descend", ["relocate"], 5)),
    "sparse tables": sweeps(
        ("windows", "fleet", "depots"),
        ("neighbourhood", "swap", None),
        ("best", "two-opt", None),
        ("best", "swap-tails", 9),
    ),
    "fewer and long routes": fewer_and_long_routes,
    "a tour": a_tour,
    "a day": a_day,
    "windows and prizes": lambda backend: solved(gpuvrp.Problem(**a_short_fleet_with_prizes(0)), backend),
    "sites and an objective": sites_and_an_objective,
    "the blocks of a GPU": the_blocks_of_a_gpu,
    "warps on parts": warps_on_parts,
    "a tracker": a_tracker,
    "the parts of a search": the_parts_of_a_search,
    "arrays of instances": arrays_of_instances,
    "teams that do not fit": teams_that_do_not_fit,
    "proofs": proofs,
}


@pytest.mark.parametrize("case", first(1, CASES))
def test_numba_gives_the_answers_of_cpu_within_bounds(case, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert CASES[case]("numba") == CASES[case]("cpu")


@pytest.mark.slow
def test_those_cases_compile_every_kernel_that_the_cpu_runs(monkeypatch):
    reached, kernels = set(), loader.KernelLoader.kernels

    def noted(self, text, entries):
        translation = Translation(text, llvm.TARGET)
        translation.entries(entries)
        reached.update(f"{key[0].__module__}.{key[0].__name__}" for key in translation._known)
        return kernels(self, text, entries)

    monkeypatch.setattr(loader, "_LIBRARIES", {})
    monkeypatch.setattr(loader.KernelLoader, "kernels", noted)
    for case in CASES.values():
        case("cpu")
    defined = {
        ".".join([*path.relative_to(ROOT).with_suffix("").parts, node.name])
        for folder in sources.FOLDERS
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.parse(path.read_text()).body
        # numbers.py indexes no array, and only a GPU scans routes, notes a best move per row or has float32.
        if isinstance(node, ast.FunctionDef) and path.parent.name != "numba" and path.stem not in ("numbers", "scans")
    }
    assert sorted(defined - reached) == ["kernels.evaluate.rows.note_best", "kernels.warp.scales.is_too_coarse"]


def test_an_index_past_an_array_of_a_struct_is_caught(monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    problem = gpuvrp.Problem(**samples.arguments(2, (), 70))
    evaluator = gpuvrp.Evaluator(problem, backend="numba")
    with pytest.raises(IndexError, match=r"an index of \w+ in \w+ is out of bounds"):
        evaluator._sweeper.values([Routes.of([[1, 500]], [0])])


@pytest.mark.slow
def test_numba_is_imported_on_use_and_its_code_is_kept(tmp_path):
    code = """
import sys, gpuvrp
problem = gpuvrp.Problem([[0, 0], [3, 4]])
solution = gpuvrp.Solution(problem, [[1]])
print(gpuvrp.Evaluator(problem).cost(solution), "numba" in sys.modules, end=" ")
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    print(gpuvrp.Evaluator(problem, backend="numba").cost(solution), bool(passes.buffer))
"""

    def printed():
        return subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"GPUVRP_CACHE": str(tmp_path)}, text=True
        )

    assert [printed(), printed()] == ["10 False 10 True\n", "10 False 10 False\n"]
    for path in tmp_path.glob("numba/__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:99])
    assert printed() == "10 False 10 True\n"


@pytest.mark.parametrize("step", ["compiled", "loaded"])
def test_auto_warns_once_and_takes_numba_where_our_machine_code_fails(step, monkeypatch):
    def fail(*_):
        raise RuntimeError("no target for this triple")

    monkeypatch.setattr(loader, "_LIBRARIES", {})
    monkeypatch.setattr(loader, "_FAULTS", [])
    monkeypatch.setattr(loader.files, "read", lambda name: None)
    monkeypatch.setattr(native, step, fail)
    problem = gpuvrp.Problem([[0, 0], [3, 4]])
    with pytest.warns(RuntimeWarning, match="numba is used, because .*no target") as warned:
        evaluators = [gpuvrp.Evaluator(problem, backend="auto") for _ in range(2)]
        assert [(each.cost(gpuvrp.Solution(problem, [[1]])), each.backend) for each in evaluators] == [
            (10, "numba")
        ] * 2
    assert len(warned) == 1
    with pytest.raises(gpuvrp.BackendError, match="use the numba or auto back end"):
        gpuvrp.solve(problem, backend="cpu")
