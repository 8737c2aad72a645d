"""`gpuvrp solve`."""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import gpuvrp
from gpuvrp._cli import options, report
from gpuvrp._cli.progress import progress_bar
from gpuvrp._errors import InputError
from gpuvrp._formats import output, writing
from gpuvrp._model.checks import amount, show
from gpuvrp._search.solve import DEFAULT_SECONDS


def solve(
    file: options.File,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    backend: options.Backend = "auto",
    rounding: options.Rounding = None,
    vehicles: options.Vehicles = None,
    fewest_vehicles: options.FewestVehicles = False,
    objective: options.ObjectiveName = None,
    initial: Annotated[Path | None, Option(metavar="SOL", help="A solution to start from.")] = None,
    out: Annotated[Path | None, Option("-o", "--output", metavar="OUT", help="Where to write the solution.")] = None,
    as_json: options.AsJson = False,
) -> int:
    """Solve a problem. Exits 0 when solved, 2 on bad input, 3 with no feasible solution, and 130 on Ctrl-C."""
    started = time.perf_counter()
    if out is not None:
        output.check_writable(out)
        if out.exists() and file.exists() and out.samefile(file):
            raise InputError(f"{out}: this is the input file; give the output another name")
    cost = options.load_objective(objective)
    problem = gpuvrp.read(file, rounding, vehicles=vehicles)
    start = None if initial is None else gpuvrp.read_solution(initial, problem)
    reading = time.perf_counter() - started
    if time_limit is not None or iterations is None:
        time_limit = max(0.0, amount("--time-limit", DEFAULT_SECONDS if time_limit is None else time_limit) - reading)

    with progress_bar("Solving") as show_progress:

        def callback(progress: gpuvrp.Progress) -> None:
            show_progress(progress.share, "no feasible solution yet" if progress.cost is None else f"cost {show(progress.cost)}")

        result = gpuvrp.solve(
            problem,
            cost,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            threads=threads,
            backend=backend,
            initial=start,
            callback=callback,
            fewest_vehicles=fewest_vehicles,
        )
    result = replace(result, seconds=result.seconds + reading)
    if out is not None and result.cost is not None:
        result.write(out)
    if as_json:
        print(json.dumps(writing.summary(result)))
    elif result.cost is not None:
        report.print_result(result)
    if result.cost is None:
        print(f"gpuvrp: {file}: {report.failure(result)}", file=sys.stderr)
    return options.INTERRUPTED if result.interrupted else options.NOT_FEASIBLE if result.cost is None else 0
