"""For the owner of a GPU: checks every kernel against the CPU, times both, and writes one file to send in.

It takes about ten minutes. Without a GPU it says what is missing, and measures nothing.
"""

import argparse
import contextlib
import io
import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

import gpuvrp
from bench.common import print_header, print_row, verdict
from bench.warp_cases import BASELINE_RATE, BASELINE_SHARE, CASES, CPU_ITERATIONS, Case, iterations_to_reach
from gpuvrp._backends.cpu.host import cores
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.selection import devices
from gpuvrp._cli.doctor import describe_machine
from gpuvrp._clock import CompileClock
from gpuvrp._instances.check import of_tours
from gpuvrp._moves.declarations import MOVES, PLACEMENTS
from gpuvrp._search.parallel import self_check

BACKENDS = "cpu", "cuda"


def generated(stops: int, seed: int = 0) -> gpuvrp.Problem:
    random = np.random.default_rng(seed)
    demand = np.append(0, random.integers(1, 20, stops))
    return gpuvrp.Problem(random.integers(0, 1000, (stops + 1, 2)), demand=demand, capacity=200, rounding="nearest")


def _answers(backend: str, moves: list[str]) -> Iterator[tuple[str, object]]:
    """On a case with windows, two depots, two vehicle types, a long route and stops that are left out."""
    random, size = np.random.default_rng(0), 82
    opens = np.append([0, 0], random.integers(0, 900, size - 2))
    fleet = [gpuvrp.VehicleType(capacity=45), gpuvrp.VehicleType(capacity=70, fixed_cost=9)]
    problem = gpuvrp.Problem(
        random.integers(0, 200, (size, 2)),
        demand=np.sign(opens) * 4,
        windows=np.column_stack([opens, np.where(opens, opens + 300, 2000)]),
        depots=[0, 1],
        fleet=fleet,
        rounding="nearest",
    )
    solution = gpuvrp.Solution(problem, [range(2, 60), range(60, 70), range(70, 79)], [0, 1, 0])
    evaluator = gpuvrp.Evaluator(problem, backend=backend, penalty=3)
    tracker = evaluator.track(solution)
    for move in moves:
        yield f"{move}, all pairs", evaluator.neighbourhood(solution, move).delta.tolist()
        yield f"{move}, near pairs", getattr(evaluator.best(solution, move, 5), "delta", None)
        tracker.apply(tracker.best(move, 5, frozen=opens > 800) or [])
        tracker.penalties["windows"] += 1
        yield f"{move}, tracked", (tracker.cost, [each.delta for each in tracker.top(move, 3, 5)])
    yield "descent", evaluator.descend(solution, moves[:1], 5).routes
    instances = _batches(3, 20, np.float64)[BACKENDS.index(backend)]
    yield "a Batch", instances.descend(np.tile(np.arange(21), (3, 1)), "relocate").tolist()


def check(moves: list[str]) -> bool:
    faults = [
        devices.mismatch("cuda", each, CompileClock())
        for each in (self_check.of_sweeps, self_check.of_search, of_tours)
    ]
    if not any(faults):
        pairs = zip(*(_answers(backend, moves) for backend in BACKENDS))
        faults = [f"it differs in {name}" for (name, ours), (_, theirs) in pairs if ours != theirs]
    print(f"\nCheck against the CPU: {'FAILED: ' + '; '.join(filter(None, faults)) if any(faults) else 'passed'}")
    return not any(faults)


def _seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def sweeps(sizes: list[int]) -> None:
    print_header("Best relocation, ms", *BACKENDS)
    for stops, neighbours in itertools.product(sizes, (None, 20)):
        start = gpuvrp.savings(generated(stops))
        evaluators = [gpuvrp.Evaluator(start.problem, backend=backend, threads=cores()) for backend in BACKENDS]
        calls = [
            lambda each=each, start=start, near=neighbours: each.best(start, "relocate", near) for each in evaluators
        ]
        print_row(
            f"{stops:,} stops, {neighbours or 'all'} near",
            *(1000 * min(_seconds(call) for _ in range(4)) for call in calls),
        )


def searches(sizes: list[int], seconds: float) -> None:
    print_header(f"Search of {seconds:g} s", "Asked for", "Ran on", "Cost", "Iterations")
    for stops, backend in itertools.product(sizes, BACKENDS):
        result = gpuvrp.solve(generated(stops), time_limit=seconds, backend=backend)
        print_row(f"{stops:,} stops", backend, result.backend, result.cost, result.iterations)


def batch(jobs: int, stops: int, iterations: int) -> None:
    print_header(f"{jobs} jobs of {stops} stops, {iterations:,} iterations", "Ran on", "Seconds", "Mean cost")
    problems = [generated(stops, seed) for seed in range(jobs)]
    for backend in BACKENDS:
        gpuvrp.solve_many(problems[:1], iterations=1, backend=backend)
        began, results = time.perf_counter(), gpuvrp.solve_many(problems, iterations=iterations, backend=backend)
        ran_on = ", ".join(sorted({result.backend for result in results}))
        print_row(backend, ran_on, time.perf_counter() - began, float(mean(result.cost for result in results)))


def _batches(count: int, stops: int, real: type) -> list[gpuvrp.Batch]:
    random = np.random.default_rng(0)
    coords, demand = (
        random.integers(0, 1000, (count, stops + 1, 2)).astype(real),
        random.integers(1, 10, (count, stops + 1)),
    )
    demand[:, 0] = 0
    return [
        gpuvrp.Batch(coords, demand=demand, capacity=50, rounding="nearest", backend=backend, threads=cores())
        for backend in BACKENDS
    ]


def arrays(count: int, stops: int) -> None:
    print_header(f"A Batch of {count:,} instances of {stops} stops, float32: instances a second", *BACKENDS)
    batches = _batches(count, stops, np.float32)
    tours = batches[0].solve(iterations=0)
    calls = {
        "cost": {"tours": tours},
        "descend": {"tours": tours, "moves": "relocate"},
    }
    for name, given in calls.items():
        seconds = [min(_seconds(partial(getattr(each, name), **given)) for _ in range(2)) for each in batches]
        print_row(name, *(count / each for each in seconds))


def warps(cases: list[Case], count: int, iterations: int) -> None:
    """The CPU takes the first instances only, and the GPU gets the iterations with which it is as cheap on those."""
    print_header(
        f"{count:,} instances, at the CPU's mean cost after {iterations:,} iterations",
        f"Instances a second on {cores()} cores", "Mean cost", "The GPU's iterations", "Its instances a second",
        "Ratio", "To reach", "", "M iterations a second",
    )  # fmt: skip
    rates = []
    for case in cases:
        few = min(count, (8 if case.has_break else 64) * cores())
        on_cpu, on_few, on_all = (
            case.solver(*each, cores()) for each in ((few, "cpu"), (few, "cuda"), (count, "cuda"))
        )
        cost = on_cpu(iterations).mean()
        theirs = few / _seconds(partial(on_cpu, iterations))
        if (needed := iterations_to_reach(cost, on_few, iterations, 20 * iterations)) is None:
            print_row(case.title, theirs, cost, "never", "", "", case.target, verdict([False]), "")
            continue
        ours = count / _seconds(partial(on_all, needed))
        rates += [ours * needed] * (case is cases[0])
        cells = needed, ours, ours / theirs, case.target, verdict([ours >= case.target * theirs]), ours * needed / 1e6
        print_row(case.title, theirs, cost, *cells)
    for rate in rates:
        share, reached = rate / BASELINE_RATE, verdict([rate >= BASELINE_SHARE * BASELINE_RATE])
        print_row("Iterations, over a hand-written kernel's on an H100", *[""] * 4, share, BASELINE_SHARE, reached, "")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("gpuvrp-gpu-report.md"))
    parser.add_argument("--warps", action="store_true", help="only time the search of batches")
    parser.add_argument("--tiny", action="store_true", help="only see that it runs, as on the emulator")
    given, report = parser.parse_args(arguments), io.StringIO()
    try:
        cuda.load_cupy()
    except gpuvrp.BackendError as error:
        raise SystemExit(str(error)) from None
    print("Checking and measuring. This takes about ten minutes.")
    try:
        with contextlib.redirect_stdout(report):
            describe_machine()
            passed = given.warps or check(["relocate"] if given.tiny else [*MOVES, *PLACEMENTS])
            if passed and not given.warps:
                sweeps([40] if given.tiny else [1000, 10_000])
                searches(*(([40], 0.2) if given.tiny else ([1000, 100_000], 20)))
                batch(*((2, 20, 30) if given.tiny else (64, 100, 200_000)))
                arrays(*((2, 12) if given.tiny else (8192, 100)))
            if passed:
                warps(*(([CASES[0]._replace(stops=6)], 2, 40) if given.tiny else (CASES, 8192, CPU_ITERATIONS)))
    except gpuvrp.BackendError as error:
        passed = not report.write(f"\nFAILED: {error}\n")
    finally:
        given.out.write_text(report.getvalue(), encoding="utf-8")
    print(f"{report.getvalue()}\nPlease send in {given.out}.")
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
