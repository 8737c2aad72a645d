"""`gpuvrp.read`."""

import os
import re
from dataclasses import replace

from gpuvrp._errors import InputError
from gpuvrp._formats import sol, solomon, vrplib
from gpuvrp._formats.text import Text
from gpuvrp._model.checks import whole
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Solution

# Each layout, by a line that only it has.
_LAYOUTS = (
    (r"^\s*(DIMENSION\s*[:=]|\w+_SECTION\b)", vrplib.parse),
    (r"\A(\s*\S.*\n){0,10}?\s*VEHICLE:?\s*\n\s*NUMBER", solomon.parse),
)


def read(path: str | os.PathLike[str], rounding: str | None = None, *, vehicles: int | None = None) -> Problem:
    """A problem from a file, whose layout is detected from its content.

    `rounding` replaces the rounding of legs that the file defines, and `vehicles` its number of vehicles.
    """
    text = Text(path)
    opening = "\n".join(text.lines[line][:200] for line in text.filled[:50]) + "\n"
    for pattern, parse in _LAYOUTS:
        if re.search(pattern, opening, re.IGNORECASE | re.MULTILINE):
            arguments, lines = parse(text)
            break
    else:
        text.fail(text.filled[0], "this is no layout that gpuvrp reads; see docs/formats.md for those that it does")
    listed = arguments.pop("listed_vehicles", None)
    if rounding is not None and not (rounding == "nearest" and arguments.get("rounding") == "up"):
        arguments["rounding"] = rounding
    if vehicles is not None:
        if len(arguments["fleet"]) > 1:
            raise InputError(f"{path}: the file has {len(arguments['fleet'])} vehicle types, so one number cannot set its fleet")
        arguments["fleet"], listed = [replace(arguments["fleet"][0], count=whole("vehicles", vehicles))], None
    with text.locating(lines):
        problem = Problem(**arguments)
    problem._listed_vehicles = listed
    return problem


def read_solution(path: str | os.PathLike[str], problem: Problem) -> Solution:
    """A solution of `problem` from a file that gpuvrp wrote, or from any .sol file."""
    plan = sol.load(path, problem)
    if plan.faults:
        raise InputError(plan.faults[0])
    return plan.solution
