"""`gpuvrp solve`."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import gpuvrp
from gpuvrp._api.run import with_reasons
from gpuvrp._api.solve import remaining
from gpuvrp._cli import options, report
from gpuvrp._cli.progress import progress_bar
from gpuvrp._errors import InputError
from gpuvrp._formats import output, plotting, vroom_answer, writing
from gpuvrp._objects.problem import data_of

# The best solution so far is saved at most this often.
_SAVE_SECONDS = 2.0
# It is also saved so seldom that saving takes this share of the time.
_SAVE_SHARE = 0.04
# What a stop is expected to add to the first save, by extension. Later saves go by the time of the last one.
_SECONDS_PER_STOP = {".xlsx": 3e-4, ".csv": 1e-4, ".html": 1e-4, ".json": 5e-5, ".geojson": 5e-5}
_LEAST_SECONDS_PER_STOP = 1e-5
_Write = Callable[[gpuvrp.Result], None]


class _Checkpoints:
    def __init__(
        self, paths: list[Path], stops: int, check: Callable[[gpuvrp.Solution], gpuvrp.Verdict], write: _Write
    ) -> None:
        self._is_wanted = bool(paths) and not any(map(output.is_stream, paths))
        expected = stops * sum(_SECONDS_PER_STOP.get(path.suffix.lower(), _LEAST_SECONDS_PER_STOP) for path in paths)
        self._check, self._write, self._due = check, write, max(_SAVE_SECONDS, expected / _SAVE_SHARE)
        self._saved: gpuvrp.Solution | None = None

    def offer(self, progress: gpuvrp.Progress) -> None:
        solution = progress.solution
        if (
            not self._is_wanted
            or solution is None
            or solution is self._saved
            or progress.seconds < self._due
            or progress.share > 0.9
        ):
            return
        began = time.perf_counter()
        verdict = self._check(solution)
        # A disk that is full now must not end the search. The last write reports it, if it still is.
        with contextlib.suppress(InputError):
            result = gpuvrp.Result(
                status="feasible",
                cost=verdict.cost if verdict.feasible else None,
                solution=solution,
                route_costs=verdict.route_costs,
                seconds=progress.seconds,
                unserved=with_reasons(data_of(solution.problem), solution.unassigned, {}),
            )
            if verdict.feasible:
                self._write(result)
        self._saved, self._due = (
            solution,
            progress.seconds + max(_SAVE_SECONDS, (time.perf_counter() - began) / _SAVE_SHARE),
        )


@contextlib.contextmanager
def _errors_as_answers(is_wanted: bool) -> Iterator[None]:
    """What calls VROOM reads its errors from its answer."""
    try:
        yield
    except InputError as error:
        if is_wanted:
            print(json.dumps({"code": 2, "error": str(error)}))
        raise


def solve(
    file: options.File,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    backend: options.Backend = "auto",
    scheduler: options.Scheduler = None,
    rounding: options.Rounding = None,
    vehicles: options.Vehicles = None,
    capacity: options.Capacity = None,
    matrix: options.Matrix = None,
    durations: options.Durations = None,
    fleet: options.Fleet = None,
    speed: options.Speed = None,
    roads: options.Roads = None,
    traffic: options.Traffic = None,
    decimal: options.Decimal = None,
    column: options.Column = None,
    depot: options.Depot = None,
    rows: options.Rows = None,
    lifo: options.Lifo = False,
    fewest_vehicles: options.FewestVehicles = False,
    split: options.Split = False,
    allow_unserved: options.AllowUnserved = False,
    exact: options.Exact = False,
    gap: Annotated[float, Option(metavar="SHARE", min=0, help="With --exact: settle for this gap, such as 0.01.")] = 0,
    left_branch: Annotated[bool, Option("--left-branch", help="With --exact: follow only the first branch.")] = False,
    cuts: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="With --exact: more cuts, of multistar, comb, framed, hypotour or all."),
    ] = None,
    objective: options.ObjectiveName = None,
    initial: Annotated[Path | None, Option(metavar="SOL", help="A solution to start from.")] = None,
    now: Annotated[
        str | None, Option(metavar="HH:MM", help="Plan the rest of the day that --initial has begun.")
    ] = None,
    change_cost: Annotated[float, Option(metavar="COST", min=0, help="Of each stop that changes its vehicle.")] = 0,
    fetch: Annotated[
        bool, Option("--fetch", help="With --now: fetch the goods of a vehicle that has broken down.")
    ] = False,
    outs: options.Outputs = None,
    plot: Annotated[Path | None, Option(metavar="OUT.png", help="A picture of the result.")] = None,
    as_json: options.AsJson = False,
    form: Annotated[Literal["vroom"] | None, Option("--format", help="Print or write VROOM's answer.")] = None,
) -> int:
    """Solve a problem. Exits 0 when solved, 2 on bad input, 3 with no feasible solution, and 130 if interrupted."""
    started = time.perf_counter()
    outs, tables = outs or [], {"fleet": fleet, "traffic": traffic}
    legs = {
        "matrix": options.by_profile(matrix),
        "durations": options.by_profile(durations),
        "roads": options.by_profile(roads),
    }
    options.check_outputs(
        [*outs, *filter(None, [plot])], [file, options.objective_file(objective), *tables.values(), *legs.values()]
    )
    if plot is not None:
        plotting.check_plottable(plot)
    cost = options.load_objective(objective)
    if form and as_json:
        raise InputError("give either --json or --format")
    with _errors_as_answers(form is not None):
        problem = options.read_problem(
            file,
            cost,
            not (as_json or form or any(map(output.is_stream, outs))),
            allow_unserved or now is not None,
            now is not None,
            rounding=rounding,
            vehicles=vehicles,
            capacity=capacity,
            speed=speed,
            decimal=decimal,
            lifo=lifo,
            columns=column,
            depot=depot,
            rows=rows,
            **tables,
            **legs,
        )
    if form:
        vroom_answer.day_of(data_of(problem))
    for out in [] if form else outs:
        writing.writer_for(out, data_of(problem))

    def write_to(out: Path, result: gpuvrp.Result) -> None:
        output.write(out, json.dumps(vroom_answer.answer(result)) + "\n") if form else result.write(out)

    def write(result: gpuvrp.Result, *more: Callable[[], object]) -> None:
        options.write_each([*(partial(write_to, out, result) for out in outs), *more])

    checkpoints = _Checkpoints(
        outs, problem.size, partial(gpuvrp.check, objective=cost, allow_unserved=allow_unserved), write
    )
    reading = time.perf_counter() - started

    with progress_bar("Solving") as show_progress, contextlib.redirect_stdout(sys.stderr):

        def callback(progress: gpuvrp.Progress) -> None:
            show_progress(
                progress.share,
                "nothing feasible yet" if progress.cost is None else f"cost {report.figure(progress.cost)}",
            )
            checkpoints.offer(progress)

        result = gpuvrp.solve(
            problem,
            cost,
            time_limit=remaining(time_limit, iterations is not None or exact, reading),
            iterations=iterations,
            seed=seed,
            threads=threads,
            backend=backend,
            initial=initial,
            callback=callback,
            fewest_vehicles=fewest_vehicles,
            split=split,
            exact=exact,
            gap=gap,
            left_branch=left_branch,
            client=scheduler,
            cuts=cuts or (),
            allow_unserved=allow_unserved,
            now=now,
            change_cost=change_cost,
            fetch=fetch,
        )
    history = tuple((seconds + reading, value) for seconds, value in result.history)
    result = replace(result, seconds=result.seconds + reading, history=history)
    try:
        if result.cost is not None:
            write(result, *([] if plot is None else [partial(result.plot, plot)]))
    finally:  # If the disk has filled up meanwhile, the result still reaches the terminal.
        if as_json:
            print(json.dumps(writing.summary(result), default=str))
        elif form and not outs and result.cost is not None:
            print(json.dumps(vroom_answer.answer(result)))
        elif result.cost is not None:
            report.print_result(result)
    if result.cost is None:
        print(
            f"gpuvrp: {file}: {report.failure(result, may_leave_out=not (allow_unserved or split or exact or now))}",
            file=sys.stderr,
        )
    report.warn_of_rounding(result)
    return options.INTERRUPTED if result.interrupted else options.NOT_FEASIBLE if result.cost is None else 0
