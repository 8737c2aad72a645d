"""Options that several commands share, and exit codes."""

import contextlib
import runpy
import sys
import traceback
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from gpuvrp._errors import InputError
from gpuvrp._objects.objective import Objective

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
Backend = Annotated[str, Option(metavar="NAME", help="auto, cpu, cuda, jax, or one card, as cuda:1.")]
FewestVehicles = Annotated[
    bool, Option("--fewest-vehicles", help="Minimise the number of routes first, and then the cost.")
]
Capacity = Annotated[float | None, Option(metavar="Q", min=0, help="Of every vehicle, in place of the file's.")]
Matrix = Annotated[Path | None, Option(metavar="CSV", help="Distances between the stops of a table, by name.")]
Durations = Annotated[Path | None, Option(metavar="CSV", help="Travel times between them, in the same form.")]
Fleet = Annotated[Path | None, Option(metavar="CSV", help="The vehicle types for a table of stops.")]
Speed = Annotated[float | None, Option(metavar="V", help="Distance per hour. Times are then in minutes.")]
Decimal = Annotated[Literal["comma", "point"] | None, Option(help="The decimal mark, where a file leaves it in doubt.")]
Lifo = Annotated[bool, Option("--lifo", help="Only the last load in can come out.")]
AllowUnserved = Annotated[
    bool, Option("--allow-unserved", help="Leave out the stops that do not fit, and say why for each.")
]
Split = Annotated[bool, Option("--split", help="A stop's demand may be shared among vehicles.")]
Exact = Annotated[bool, Option("--exact", help="Prove the solution optimal. There is then no time limit by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]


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
