"""`gpuvrp batch`."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

import gpuvrp
from gpuvrp._api.solve import remaining
from gpuvrp._backends.search.gpu_search import DeviceRunner
from gpuvrp._batch import together
from gpuvrp._batch.folder import COLUMNS, Entry, Folder, Row, digest
from gpuvrp._batch.many import Sample, device_for_together, run_jobs
from gpuvrp._cli import options, report
from gpuvrp._cli.progress import progress_bar
from gpuvrp._compiler import shipping
from gpuvrp._errors import BackendError, InputError
from gpuvrp._foreign import Keywords
from gpuvrp._formats import reading, sol
from gpuvrp._formats.sheets import load_sheets
from gpuvrp._formats.text import Loaded, read_bytes
from gpuvrp._objects.objective import Objective, costing_of
from gpuvrp._search.warps.pool import WarpPool

# The summary table is rewritten at most this often, and at the end.
_SUMMARY_SECONDS = 1.0
# A file of more bytes is hardly a small problem, and is not read to find out.
_SMALL_FILE = 100_000


class Job(NamedTuple):
    """All that a worker needs, so that it needs no file."""

    file: Loaded
    objective: bytes | None
    reading: dict[str, Keywords]
    solving: dict[str, Keywords]


def run_job(job: Job, runner: DeviceRunner | WarpPool | None = None) -> tuple[Row, str | None]:
    """A row of the summary, and the text of the solution."""
    started = time.perf_counter()
    problem = reading.read(job.file, **job.reading)
    objective = None if job.objective is None else Objective(*shipping.unpack(job.objective))
    options.refuse_doubts(problem, objective, job.solving.get("allow_unserved", False))
    spent = time.perf_counter() - started
    endless = job.solving["iterations"] is not None or job.solving["exact"]
    solving: dict[str, Keywords] = job.solving | {"time_limit": remaining(job.solving["time_limit"], endless, spent)}
    solving["backend"] = runner or solving["backend"]
    result = gpuvrp.solve(problem, objective, **solving)
    return _outcome(result, spent)


def _outcome(result: gpuvrp.Result, spent: float) -> tuple[Row, str | None]:
    problem = result.solution.problem
    row: Row = {
        "status": result.status,
        "cost": result.cost,
        "seconds": round(result.seconds + spent, 3),
        "backend": result.backend,
    }
    if result.cost is None:
        return row | {"message": report.failure(result)}, None
    if lost := [each.name for each in result.unserved if math.isinf(problem.column("prize")[each.stop])]:
        row["message"] = f"{len(lost)} unserved: {', '.join(lost[:10])}" + ", ..." * (len(lost) > 10)
    return row, sol.dumps(result.solution, result.cost)


def batch(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="The problems.", readable=False)],
    out: Annotated[Path, Option(metavar="DIR", help="Receives NAME.sol for each job, and summary.csv.")],
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    seeds: Annotated[
        int, Option(metavar="N", min=1, max=100_000, help="Jobs per file, with seeds from --seed up.")
    ] = 1,
    worker_count: Annotated[int | None, Option("--workers", metavar="N", min=1, help="Default: every core.")] = None,
    threads: Annotated[int, Option(metavar="N", min=1, help="Per job.")] = 1,
    backend: options.Backend = "auto",
    scheduler: options.Scheduler = None,
    best_known: Annotated[Path | None, Option(metavar="CSV", help="Columns file and best_known, for the gaps.")] = None,
    rounding: options.Rounding = None,
    vehicles: options.Vehicles = None,
    capacity: options.Capacity = None,
    speed: options.Speed = None,
    decimal: options.Decimal = None,
    column: options.Column = None,
    depot: options.Depot = None,
    chosen_rows: Annotated[list[str] | None, Option("--rows", metavar="HEADING=CELL", help="As for solve.")] = None,
    lifo: options.Lifo = False,
    fewest_vehicles: options.FewestVehicles = False,
    split: options.Split = False,
    exact: options.Exact = False,
    allow_unserved: options.AllowUnserved = False,
    objective: options.ObjectiveName = None,
) -> int:
    """Solve many problems. Running it again skips what is done. Exits 2 if a job failed, and 3 if one is unsolved."""
    read: dict[str, Keywords] = {
        "rounding": rounding,
        "vehicles": vehicles,
        "capacity": capacity,
        "speed": speed,
        "decimal": decimal,
        "lifo": lifo,
    }
    read |= {name: given for name, given in (("columns", column), ("depot", depot), ("rows", chosen_rows)) if given}
    solving = {"time_limit": time_limit, "iterations": iterations, "threads": threads, "backend": backend}
    solving |= {"fewest_vehicles": fewest_vehicles, "split": split, "exact": exact}
    solving |= {"allow_unserved": True} if allow_unserved else {}  # A record holds for as long as these read the same.
    cost, known, folder = options.load_objective(objective), _best_known(best_known), Folder(out)
    settings = repr((read, solving, cost and shipping.fingerprint(costing_of(cost))))
    contents: dict[Path, bytes | InputError] = {}
    entries = []
    for file in {file.resolve(): file for file in files}.values():
        try:
            contents[file] = data = read_bytes(file)
        except InputError as error:
            contents[file], data = error, b""
        for each in range(seed, seed + seeds):
            entries.append(
                Entry(file.stem + f"-seed{each}" * (seeds > 1), file, each, digest(data, settings, str(each)))
            )
    rows = {entry: folder.finished(entry) for entry in folder.named(entries)}
    replaced = [path for path in folder.paths(list(rows)) if path.exists()]
    options.check_outputs(replaced, [*contents, best_known, options.objective_file(objective)])
    skipped = sum(row is not None for row in rows.values())
    rows |= {entry: _failure(cause) for entry in rows if isinstance(cause := contents[entry.file], InputError)}
    todo, packed = (
        [entry for entry, row in rows.items() if row is None],
        shipping.pack(costing_of(cost)) if cost else None,
    )

    def jobs(chosen: str) -> list[Job]:
        loaded = {file: Loaded(str(file), data) for file, data in contents.items() if isinstance(data, bytes)}
        return [
            Job(loaded[entry.file], packed, read, solving | {"seed": entry.seed, "backend": chosen}) for entry in todo
        ]

    def sample() -> Sample | None:
        files = sorted((job.file for job in jobs("auto")), key=lambda file: len(file.data))
        with contextlib.suppress(InputError):
            return reading.read(files[len(files) // 2], **read), cost, iterations is None
        return None

    def table() -> list[Row]:
        return [_full_row(entry, row or {"status": "pending"}, known) for entry, row in rows.items()]

    def small_problems() -> dict[Entry, gpuvrp.Problem]:
        """A worker says what is wrong with any that is left out."""
        found = {}
        for file in {entry.file for entry in todo}:
            with contextlib.suppress(InputError):
                if isinstance(data := contents[file], bytes) and len(data) < _SMALL_FILE:
                    options.refuse_doubts(problem := reading.read(Loaded(str(file), data), **read), cost, False)
                    found[file] = problem
        return {entry: found[entry.file] for entry in todo if entry.file in found}

    def outcomes() -> Iterator[tuple[Entry, tuple[Row, str | None] | Exception]]:
        if todo and iterations is not None and scheduler is None and together.may_apply(len(rows), solving):
            device = device_for_together(backend, len(todo), worker_count, sample)
            small = list(small_problems().items())
            for at, result in together.solve_together(
                [(x, entry.seed) for entry, x in small], cost, iterations, *device
            ):
                yield small[at][0], _outcome(result, 0)
            todo[:] = [entry for entry in todo if rows[entry] is None]
        for at, outcome in (
            run_jobs(run_job, jobs, len(todo), solving, worker_count, scheduler, True, sample) if todo else []
        ):
            yield todo[at], outcome

    written, total = 0.0, len(todo)
    try:
        with progress_bar("Solving") as show_progress:
            for count, (entry, outcome) in enumerate(outcomes(), 1):
                rows[entry] = _failure(outcome) if isinstance(outcome, Exception) else outcome[0]
                if not isinstance(outcome, Exception):
                    folder.save(entry, *outcome)
                show_progress(count / total, f"{count} of {total}")
                if time.perf_counter() - written > _SUMMARY_SECONDS:
                    folder.summarise(table())
                    written = time.perf_counter()
    finally:
        folder.summarise(table())
    _print(table(), skipped)
    statuses = {row["status"] for row in table()}
    return (
        options.BAD_INPUT
        if "error" in statuses
        else options.NOT_FEASIBLE
        if statuses & {"infeasible", "unknown"}
        else 0
    )


def _failure(error: Exception) -> Row:
    cause = str(error) if isinstance(error, InputError | BackendError) else f"{type(error).__name__}: {error}"
    return {"status": "error", "message": " ".join(cause.split())}


def _best_known(path: Path | None) -> dict[tuple[str, ...], float]:
    if path is None:
        return {}
    sheet, lacking = load_sheets(path, "best-known")[0], "there is no header with the columns file and best_known"
    sheet.name_columns({"file": ("name", "instance"), "best_known": ("best", "bks", "cost")}, lacking)
    if not {"file", "best_known"} <= set(sheet.columns):
        sheet.fail(sheet.header[0], lacking)
    return {
        Path(name).parts: sheet.number(*cell, "best_known")
        for (_, name), cell in zip(sheet.cells("file"), sheet.cells("best_known"))
    }


def _full_row(entry: Entry, row: Row, known: dict[tuple[str, ...], float]) -> Row:
    """The gap is in percent, against the entry that matches the longest end of the file's path."""
    parts = entry.file.resolve().parts
    endings = [*(parts[at:] for at in range(len(parts))), (entry.file.stem,)]
    best = next((known[ending] for ending in endings if ending in known), None)
    gap = round(100 * (cost / best - 1), 4) if best and isinstance(cost := row.get("cost"), int | float) else None
    return {"name": entry.name, "file": str(entry.file), "seed": entry.seed, "gap": gap, **row}


def _print(rows: list[Row], skipped: int) -> None:
    shown = COLUMNS[:6]
    cells = [list(shown), *(["" if row.get(name) is None else str(row[name]) for name in shown] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    print("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells))
    if skipped:
        print(f"{skipped} of {len(rows)} jobs were done already, and were skipped.")
    for row in (row for row in rows if row.get("message")):
        print(f"gpuvrp: {row['name']}: {row['message']}", file=sys.stderr)
