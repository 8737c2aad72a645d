"""A result as a file."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpuvrp._errors import InputError
from gpuvrp._formats import output, sol
from gpuvrp._search.result import Result

JSON_VERSION = 1


def summary(result: Result) -> dict[str, Any]:
    """The object that --json prints."""
    solution = result.solution
    rows = zip(solution.vehicle_types, solution.depots, solution.routes, result.route_costs if result.cost is not None else ())
    return {
        "version": JSON_VERSION,
        **{name: getattr(result, name) for name in ("status", "cost", "bound", "backend")},
        "seconds": round(result.seconds, 3),
        "compile_seconds": round(result.compile_seconds, 3),
        "iterations": result.iterations,
        "interrupted": result.interrupted,
        "rounding": solution.problem.rounding,
        "violations": list(result.violations),
        "routes": [
            {"vehicle_type": kind, "start": start, "end": end, "stops": stops, "cost": cost}
            for kind, (start, end), stops, cost in rows
        ],
    }


_WRITERS: dict[str, Callable[[Result], str]] = {
    ".sol": lambda result: sol.dumps(result.solution, result.cost or 0),
    ".json": lambda result: json.dumps(summary(result), ensure_ascii=False) + "\n",
}


def write(result: Result, path: str | os.PathLike[str]) -> None:
    if result.cost is None:
        raise InputError(f"{path}: nothing is written, because the result has no feasible solution")
    output.write(path, _WRITERS.get(Path(path).suffix.lower(), _WRITERS[".sol"])(result))
