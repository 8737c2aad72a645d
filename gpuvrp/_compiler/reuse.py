"""Reading the built-in rules takes longer than a small solve. So a program is kept for the next problem of its kind.

What is kept is a pickle, because code generation adds to a program's graph. It never leaves the process.
"""

import io
import pickle
import threading
from collections.abc import Hashable, Sequence
from contextlib import suppress
from types import FunctionType

import numpy as np

from gpuvrp._compiler.columns import ColumnStore
from gpuvrp._compiler.program import Program, shape_of
from gpuvrp._compiler.views import finite
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.under_way import excused_limits

_MOST_KEPT = 64
_KEPT, _LOCK = dict[Hashable, bytes](), threading.Lock()
# The attributes of a program that are the problem's own.
_OWN = ("functions", "rules", "problem", "columns")


class _NotReusable(Exception):
    pass


class _Inputs:
    """All that reading depends on: `key`, and the `arrays` that become tables, whose entries it does not look at."""

    def __init__(self, functions: Sequence[RouteFunction], problem: ProblemData) -> None:
        self.arrays = list[Floats]()
        matrices = [*problem.leg_columns.items(), *problem.layers.items()]
        columns = problem.stop_columns, problem.profiles.columns
        given = (
            matrices,
            functions,
            [[(name, each.shape[1:]) for name, each in own.items()] for own in columns],
            (sorted(problem.declared), sorted(problem.profiles.given), excused_limits(problem.declared)),
            (problem.speed, problem.metric, problem.rounding, problem.axes, problem.tolerance, problem.load_tolerances),
            (bool((problem.profiles.end == problem.size).any()), shape_of(problem)),
        )
        self.key = self._key(given)

    def number(self, array: Floats) -> int:
        return next((at for at, each in enumerate(self.arrays) if each is array), len(self.arrays))

    def _key(self, given: object) -> Hashable:
        if given is None or isinstance(given, str | int | float):
            return repr(given)
        if isinstance(given, tuple | list):
            return tuple(map(self._key, given))
        if isinstance(given, FunctionType):
            return given.__code__, self._key([cell.cell_contents for cell in given.__closure__ or ()])
        if not isinstance(given, np.ndarray) or not given.size:
            raise _NotReusable
        if (number := self.number(given)) == len(self.arrays):
            self.arrays.append(given)
        return number, given.ndim


def _pickled(program: Program, inputs: _Inputs) -> bytes:
    """Each table is written as the number of the array that it comes from."""
    origins, file = {id(copy): origin for origin, copy in program.trace.copies}, io.BytesIO()
    program.trace.copies.clear()

    class Writer(pickle.Pickler):
        def persistent_id(self, given: object) -> int | None:
            if not isinstance(given, np.ndarray):
                return None
            if (number := inputs.number(origins.get(id(given), given))) == len(inputs.arrays):
                raise _NotReusable
            return number

    if program.columns.tabulated:
        raise _NotReusable
    Writer(file).dump({name: value for name, value in vars(program).items() if name not in _OWN})
    return file.getvalue()


def _unpickled(kept: bytes, inputs: _Inputs) -> Program:
    class Loader(pickle.Unpickler):
        def persistent_load(self, number: int) -> Floats:
            return finite(inputs.arrays[number].astype(np.float64, copy=False))

    vars(program := object.__new__(Program)).update(Loader(io.BytesIO(kept)).load())
    return program


def built_in_program(functions: Sequence[RouteFunction], problem: ProblemData, rules: Sequence[Rule]) -> Program:
    try:
        inputs = _Inputs(functions, problem)
    except _NotReusable:
        return Program(functions, problem, rules, is_built_in=True)
    if kept := _KEPT.get(inputs.key):
        program = _unpickled(kept, inputs)
        vars(program).update(zip(_OWN, (functions, list(rules), problem, ColumnStore(problem))))
        return program
    program = Program(functions, problem, rules, is_built_in=True)
    with suppress(_NotReusable), _LOCK:
        _KEPT[inputs.key] = _pickled(program, inputs)
        if len(_KEPT) > _MOST_KEPT:
            del _KEPT[next(iter(_KEPT))]
    return program
