"""A vehicle that is used takes its breaks in order, each within its windows; and rests after so much driving."""

import math

import numpy as np

from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.checks import amount, flag, limit_or_none, listed
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import Break
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.several_windows import gaps_of, merged

# The kernels keep a clock for each number of breaks taken.
_MOST = 32
# Stands for infinity where that would be multiplied by zero.
NEVER = 1e15


def declare(problem: ProblemData) -> None:
    """Types with fewer breaks than others get some of no length."""
    timed, rests = list[list[tuple]](), []
    for index, vehicle in enumerate(problem.fleet):
        name, given = (
            f"fleet[{index}].breaks",
            [vehicle.breaks] if isinstance(vehicle.breaks, Break) else vehicle.breaks,
        )
        if not isinstance(given, list | tuple) or not all(isinstance(each, Break) for each in given):
            raise InputError(f"{name} must be a list of gpuvrp.Break")
        timed.append([_timed(problem, name, each) for each in given if each.after_driving is None])
        rests.append(_rest(name, [each for each in given if each.after_driving is not None]))
    count, table = max(map(len, timed)), problem.profiles
    if count > _MOST:
        raise InputError(f"a vehicle has {count} breaks, over the limit of {_MOST}")
    has_rests, has_loads = any(length for length, _ in rests), False
    if has_rests:
        table.set_column("rest", rests)
    if count:
        nothing = _timed(problem, "", Break(0))
        lengths, windows, loads, optional = zip(*(x for own in timed for x in [*own, *[nothing] * (count - len(own))]))
        if any(optional):
            table.set_column("optional_breaks", np.reshape(optional, (len(timed), -1)))
            problem.declare("optional_breaks")
        hulls = [(length, spans[0][0], spans[-1][1]) for length, spans in zip(lengths, windows)]
        table.set_column("breaks", np.column_stack([hulls, gaps_of(windows)]).reshape(len(timed), -1))
        if has_loads := bool(np.isfinite(loads).any()):
            table.set_column("break_loads", np.reshape(loads, (len(timed), -1)))
    if has_loads and "reloads" in problem.declared:
        raise InputError("a break's max_load cannot be combined with reloads")
    if count or has_rests:
        problem.declare(Breaks.name, (count, has_rests, has_loads))


def _timed(problem: ProblemData, name: str, given: Break) -> tuple[float, list[list[float]], list[float], bool]:
    try:
        spans = [[-NEVER, math.inf]] if given.windows is None else merged(given.windows)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    loads = [None] * problem.dimensions if given.max_load is None else listed(given.max_load)
    if len(loads) != problem.dimensions:
        raise InputError(f"{name}: max_load has {len(loads)} numbers, but demand has {problem.dimensions} per stop")
    if flag(f"{name}: if_working", given.if_working) and given.windows is None:
        raise InputError(f"{name}: a break with if_working needs windows")
    most = [limit_or_none(f"{name}: max_load", each) for each in loads]
    return amount(f"{name}: a length", given.length), spans, most, given.if_working


def _rest(name: str, given: list[Break]) -> tuple[float, float]:
    if not given:
        return 0.0, NEVER
    rest, *others = given
    if others or rest.windows is not None or rest.max_load is not None:
        raise InputError(f"{name} may hold one break with after_driving, which takes no windows and no max_load")
    if not (driving := amount(f"{name}: after_driving", rest.after_driving)):
        raise InputError(f"{name}: after_driving must be above 0")
    return amount(f"{name}: a length", rest.length), driving


def rests_due(vehicle: Loose, driven: float) -> float:
    """Within so much driving since the last. One that falls due just as the driving ends can wait."""
    return max(0, math.ceil(driven / vehicle.rest[1] - 1e-9) - 1)


class Breaks(Rule):
    name = title = "breaks"
    is_timed, may_split = True, False
