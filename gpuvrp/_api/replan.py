"""`solve` with `now` or `change_cost`: planning again from an earlier plan."""

import os
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuvrp._api.result import Result
from gpuvrp._compiler.costing import Costing
from gpuvrp._errors import InputError
from gpuvrp._formats.labels import labels_of
from gpuvrp._model.checks import EXACT, as_floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._objects.findings import Progress
from gpuvrp._objects.problem import Problem, data_of, problem_of
from gpuvrp._objects.solution import Solution, plan_of, solution_of
from gpuvrp._replanning.changes import changes
from gpuvrp._replanning.day import Day
from gpuvrp._replanning.earlier import earlier_routes
from gpuvrp._rules.terms import DAY

Initial = Solution | str | os.PathLike[str]
Callback = Callable[[Progress], object] | None


def moment(problem: ProblemData, now: float | str) -> float:
    """A time on a clock becomes one in the problem's unit. In a night, the small hours are those of the next day."""
    if isinstance(now, str) and (
        clock := re.fullmatch(r"\s*(\d{1,3})[:h]([0-5]\d)(?::([0-5]\d))?\s*([ap]m)?\s*", now.lower())
    ):
        if not (unit := labels_of(problem).minutes):
            raise InputError(f"now is {now.strip()}, but the problem's times are on no clock; give it as a number")
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        time, table = (60 * hours + int(clock[2]) + int(clock[3] or 0) / 60) / unit, problem.profiles
        opens = np.maximum(problem.column("earliest")[table.start], table.columns.get("shift_start", 0)).min()
        closes = np.minimum(problem.column("latest")[table.start], table.columns.get("shift_end", np.inf)).max()
        return time + DAY / unit if time < opens and time + DAY / unit <= closes < np.inf else time
    try:
        time = float(as_floats("now", float(now) if isinstance(now, str) else now))
    except (TypeError, ValueError):
        time = np.nan
    if not abs(time) < EXACT:
        raise InputError(f"now must be a time, such as 750 or 12:30, not {now!r}")
    if isinstance(now, str) and problem.has_clock and time <= 24:
        raise InputError(f"now is {now}, which would be minutes after midnight; write it as 12:30")
    return time


def with_past(problem: Problem) -> Problem:
    """Tables are read again, with the orders that are done and the places where vehicles are."""
    notes = data_of(problem).notes
    return notes["with_past"]() if "with_past" in notes else problem


def as_start(problem: Problem, initial: Initial) -> Solution:
    """A plan from a file, or of another problem whose stops have names."""
    routes = earlier_routes(problem, initial, False)
    lists = [[step.place for step in route.steps if step.place is not None] for route in routes]
    return solution_of(problem, Routes.of(lists, [route.profile for route in routes]))


def replan(
    problem: Problem,
    costing: Costing,
    initial: Initial,
    terms: tuple[float | str | None, float, bool],
    callback: Callback,
    search: Callable[[Problem, Solution, Callback], Result],
) -> Result:
    """`terms` are now, the cost of a change, and whether goods are fetched."""
    now, change_cost, fetch = terms
    problem = data_of(problem).notes.get("as_given", problem)
    problem = problem if now is None else with_past(problem)
    data = data_of(problem)
    if data.streets is not None:
        raise InputError("a problem on a street network cannot be planned again from now, or with a change_cost")
    day = Day(
        data,
        earlier_routes(problem, initial, now is not None),
        None if now is None else moment(data, now),
        change_cost,
        fetch,
        costing,
    )

    def shown(solution: Solution) -> Solution:
        routes = plan_of(solution).routes.used()
        plan = day.shown(routes.take(day.in_order(routes)))
        plan.problem.notes = {**plan.problem.notes, "as_given": problem}
        return solution_of(problem_of(plan.problem), plan.routes)

    def report(progress: Progress) -> object:
        return callback and callback(replace(progress, solution=progress.solution and shown(progress.solution)))

    result = search(searched := problem_of(day.searched), solution_of(searched, day.start), callback and report)
    routes = plan_of(result.solution).routes
    order = day.in_order(routes)
    return replace(
        result,
        solution=shown(result.solution),
        route_costs=tuple(result.route_costs[at] for at in order) if result.route_costs else (),
        unserved=tuple(each for each in result.unserved if each.stop not in day.done),
        changes=changes(day, routes.take(order)) if result.cost is not None else (),
    )
