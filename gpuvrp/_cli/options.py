"""Options that several commands share, and exit codes."""

import contextlib
import logging
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from gpuvrp._api.replan import with_past
from gpuvrp._errors import BackendError, InputError
from gpuvrp._foreign import Keywords
from gpuvrp._formats import output
from gpuvrp._formats.reading import read
from gpuvrp._objects.objective import Objective
from gpuvrp._objects.problem import Problem, data_of

BAD_INPUT, NOT_FEASIBLE, INTERRUPTED = 2, 3, 130

File = Annotated[
    Path, Argument(metavar="FILE", help="The problem. Its layout is detected from its content.", readable=False)
]
Rounding = Annotated[
    Literal["nearest", "dimacs", "none"] | None, Option(help="Of each leg. Default: as the file defines.")
]
Vehicles = Annotated[int | None, Option(metavar="K", min=0, help="The number of vehicles, in place of the file's.")]
ObjectiveName = Annotated[str | None, Option("--objective", metavar="FILE.py:NAME", help="The cost of one route.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="S", min=0, help="Seconds, reading included. Default: until more stop paying, 10 at most."),
]
Iterations = Annotated[
    int | None, Option(metavar="N", min=0, help="End after this many, with the same routes on every run.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="Of the random numbers.")]
Threads = Annotated[int | None, Option(metavar="N", min=1, help="Default: every core.")]
Backend = Annotated[str, Option(metavar="NAME", help="auto, cpu, numba, cuda, jax, or one GPU, as cuda:1.")]
FewestVehicles = Annotated[
    bool, Option("--fewest-vehicles", help="Minimise the number of routes first, and then the cost.")
]
Capacity = Annotated[float | None, Option(metavar="Q", min=0, help="Of every vehicle, in place of the file's.")]
Matrix = Annotated[
    list[str] | None,
    Option(metavar="[PROFILE=]FILE", help="Distances: a square table, a row per leg, or OSRM's answer."),
]
Durations = Annotated[list[str] | None, Option(metavar="[PROFILE=]FILE", help="Travel times, in the same form.")]
Roads = Annotated[
    list[str] | None,
    Option(
        metavar="[PROFILE=]URL|MAP", help="An OSRM server, which is sent the coordinates; or a map, as town.osm.pbf."
    ),
]
Traffic = Annotated[Path | None, Option(metavar="FILE", help="Speeds by time of day, with the columns from and speed.")]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help=".xlsx, .html, .csv, .json, .geojson or .sol. It may be given several times.",
    ),
]
Fleet = Annotated[Path | None, Option(metavar="FILE", help="The vehicle types for a table of stops.")]
Speed = Annotated[float | None, Option(metavar="V", help="Distance per hour. Times are then in minutes.")]
Decimal = Annotated[Literal["comma", "point"] | None, Option(help="The decimal mark, where a file leaves it in doubt.")]
Column = Annotated[
    list[str] | None,
    Option(
        metavar="FIELD=HEADING",
        help="Which column of a table holds a field. FIELD= is none; ignore=HEADING leaves one out.",
    ),
]
Depot = Annotated[
    list[str] | None, Option(metavar="NAME|LAT,LON", help="The row that is the depot, or a point to add as one.")
]
Rows = Annotated[
    list[str] | None,
    Option(metavar="HEADING=CELL", help="Plan only the rows with this cell, or one of a list. != leaves those out."),
]
Lifo = Annotated[bool, Option("--lifo", help="Only the last load in can come out.")]
AllowUnserved = Annotated[
    bool, Option("--allow-unserved", help="Leave out the stops that do not fit, and say why for each.")
]
Split = Annotated[bool, Option("--split", help="A stop's demand may be shared among vehicles.")]
Exact = Annotated[bool, Option("--exact", help="Prove the solution optimal. There is then no time limit by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]


def by_profile(given: list[str] | None) -> dict[str | None, str] | None:
    """What names no profile is under None."""
    found = dict[str | None, str]()
    for each in given or ():
        parts = None if Path(each).exists() else re.fullmatch(r"([^=/:\\]+)=(.+)", each)
        found[parts[1] if parts else None] = parts[2] if parts else each
    return found or None


def check_outputs(outputs: Sequence[Path], inputs: Iterable[object]) -> None:
    """Every command asks this before it writes. `inputs` are paths, dicts of paths, or None."""
    named = (each for own in filter(None, inputs) for each in (own.values() if isinstance(own, dict) else [own]))
    given = {_identity(path) for each in named if (path := Path(str(each))).is_file()}
    for path in outputs:
        if path.is_file() and _identity(path) in given:
            raise InputError(f"{path}: this is an input file; give the output another name")
        output.check_writable(path)


def _identity(path: Path) -> tuple[int, int]:
    """The same under every name of a file."""
    return (status := path.stat()).st_dev, status.st_ino


def objective_file(name: str | None) -> str | None:
    return name and name.rpartition(":")[0]


def write_each(writers: Iterable[Callable[[], object]]) -> None:
    """One that fails does not stop the others."""
    causes = []
    for write in writers:
        try:
            write()
        except (InputError, BackendError) as error:
            causes.append(str(error))
    if causes:
        raise InputError("; ".join(causes))


def refuse_doubts(problem: Problem, objective: Objective | None, allow_unserved: bool) -> None:
    """Without an objective to read it, a column of loads or times that no rule uses is a mistake."""
    if account := data_of(problem).notes.get("account"):
        for question in [
            *account.questions,
            *account.doubts * (objective is None),
            *account.if_unserved * allow_unserved,
        ]:
            raise InputError(question)


def read_problem(
    file: Path,
    objective: Objective | None,
    is_told: bool,
    allow_unserved: bool,
    keeps_past: bool = False,
    **options: Keywords,
) -> Problem:
    """What was understood is printed, on standard output if `is_told` there."""
    logger, held = logging.getLogger("gpuvrp"), list[logging.LogRecord]()

    def hold(record: logging.LogRecord) -> bool:
        if is_held := record.module != "maps":  # Preparing a map may take long, so that is told at once.
            held.append(record)
        return not is_held

    logger.addFilter(hold)
    try:
        problem = with_past(read(file, **options)) if keeps_past else read(file, **options)
    finally:
        logger.removeFilter(hold)
    refuse_doubts(problem, objective, allow_unserved)
    if problem.understood:
        print(
            printable(problem.understood), end="\n\n" if is_told else "\n", file=sys.stdout if is_told else sys.stderr
        )
    for record in held:
        print(printable(f"gpuvrp: warning: {record.getMessage()}"), file=sys.stderr)
    return problem


def printable(text: str) -> str:
    """Without what a terminal would take for a command."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def load_objective(name: str | None) -> Objective | None:
    if name is None:
        return None
    file, _, function = name.rpartition(":")
    if not file or not function.isidentifier():
        raise InputError(f"--objective takes FILE.py:NAME, not {name!r}")
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file")
    sys.path.insert(0, str(Path(file).resolve().parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            names = runpy.run_path(file, run_name="gpuvrp_objective")
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{file}:{line}: {type(error).__name__}: {error}") from None
    if function not in names:
        known = ", ".join(key for key, value in names.items() if isinstance(value, Objective))
        raise InputError(f"{file} defines no {function}" + (f"; its objectives are {known}" if known else ""))
    return names[function] if isinstance(names[function], Objective) else Objective(names[function])
