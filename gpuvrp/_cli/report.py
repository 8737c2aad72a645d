"""A result on the terminal. It is plain text, so nothing in a name can be taken for markup."""

import shutil
import sys
import textwrap
from itertools import islice

import numpy as np

from gpuvrp._cli.options import printable
from gpuvrp._formats.itineraries import Entry, clock, itineraries
from gpuvrp._formats.labels import labels_of, with_unit
from gpuvrp._model.checks import tidy
from gpuvrp._model.data import ProblemData
from gpuvrp._model.metrics import leg_length
from gpuvrp._objects.findings import Findings
from gpuvrp._objects.problem import data_of
from gpuvrp._objects.solution import Solution, plan_of
from gpuvrp._rules.windows import show_span

# The routes, and the stops of each, that are shown. A file holds them all.
_ROUTES, _STOPS = 60, 200
# Rounding that changes the cost by more than this share is pointed out.
_ROUNDING_MATTERS = 0.01


def failure(result: Findings, may_leave_out: bool = False) -> str:
    way_out = "; --allow-unserved plans the rest" * may_leave_out
    if result.status == "infeasible":
        causes = result.violations if result.unserved else result.violations[:1]
        return f"no feasible solution exists: {'; '.join(causes)}{way_out}"
    more = f" (and {len(result.violations) - 3} more)" if len(result.violations) > 3 else ""
    return f"no feasible solution was found; in the nearest, {'; '.join(result.violations[:3])}{more}{way_out}"


def figure(value: float) -> str:
    return f"{tidy(round(float(value), 2 if abs(value) >= 1 else 6)):,}"


def print_result(result: Findings) -> None:
    solution, problem, cost = result.solution, data_of(result.solution.problem), result.cost or 0
    fixed = problem.profiles.columns["fixed_cost"][plan_of(solution).routes.profiles]
    for line in _route_lines(result):
        print(line)
    prizes = problem.column("prize")
    for each in (each for each in result.unserved if np.isinf(prizes[each.stop])):
        print(printable(f"Unserved: {' '.join(each.name.split())} ({each.reason})"))
    if left_out := [stop for stop in solution.unassigned if np.isfinite(prizes[stop])]:
        print(f"Left out, for prizes of {figure(problem.column('prize')[left_out].sum())}: {problem.listing(left_out)}")
    if result.changes:
        print("Changes:", *(printable(f"  {line}") for line in result.changes), sep="\n")
    rounded, _ = _distances(solution)
    distance = f"{figure(rounded.sum())} {labels_of(problem).distance}".strip()
    variable = sum(result.route_costs) - fixed.sum()
    print(
        f"Total: {len(fixed):,} routes, distance {distance}, fixed cost "
        f"{figure(fixed.sum())}, variable cost {figure(variable)}"
    )
    bound = ""
    if result.bound is not None and result.status != "optimal":
        bound = f"; no solution costs less than {figure(result.bound)}" + (
            f", so this is within {cost / result.bound - 1:.2%}" if result.bound else ""
        )
    print(f"Cost {figure(cost)} ({result.status}{', interrupted' * result.interrupted}{bound})")
    compiled = f" after compiling for {result.compile_seconds:.1f} s" if result.compile_seconds > 0.5 else ""
    print(
        f"Rounding: {problem.rounding}. Back end: {result.backend}. {result.iterations:,} iterations in "
        f"{result.seconds:.1f} s{compiled}."
    )


def warn_of_rounding(result: Findings) -> None:
    problem = data_of(result.solution.problem)
    if problem.rounding != "none" and result.cost is not None and len(plan_of(result.solution).routes.sizes):
        rounded, exact = _distances(result.solution)
        change = float(
            (rounded - exact) @ problem.profiles.columns["distance_cost"][plan_of(result.solution).routes.profiles]
        )
        if abs(change) > _ROUNDING_MATTERS * abs(result.cost - change):
            share = abs(change / (result.cost - change or change))
            print(
                f"gpuvrp: warning: rounding legs ({problem.rounding}) changes the cost by {share:.1%}; "
                "--rounding none avoids that",
                file=sys.stderr,
            )


def _distances(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Of each route, with its legs rounded and as they are."""
    problem, routes, table = data_of(solution.problem), plan_of(solution).routes, data_of(solution.problem).profiles
    origins = np.insert(routes.stops, routes.starts(), table.start[routes.profiles])
    stops = np.insert(routes.stops, routes.starts() + routes.sizes, table.end[routes.profiles])
    route_of = np.repeat(np.arange(len(routes.sizes)), routes.sizes + 1)[stops < problem.size]
    origins, stops = origins[stops < problem.size], stops[stops < problem.size]
    if problem.unrounded is not None:
        exact = problem.unrounded[*(ends if problem.rows is None else problem.rows[ends] for ends in (origins, stops))]
    else:
        assert problem.coords is not None
        exact = leg_length(problem.metric, "none", [*problem.coords[origins].T], [*problem.coords[stops].T])
    driven, base = problem.distance(origins, stops, routes.profiles[route_of]), problem.distance(origins, stops)
    return np.bincount(route_of, driven), np.bincount(route_of, np.where(driven == base, exact, driven))


def _called(problem: ProblemData, entry: Entry) -> str:
    if entry.place is None:
        return f"(break {clock(problem, entry.arrival + entry.waiting)})"
    name = printable(" ".join(problem.names[entry.place].split())) if problem.names else str(entry.place)
    name += f" ({show_span(problem, entry.late)} late)" if entry.late else ""
    return name + (f" ({figure(entry.amount)})" if entry.amount is not None and entry.kind == "stop" else "")


def _route_lines(result: Findings) -> list[str]:
    plan = plan_of(result.solution)
    problem, labels, routes, paths = plan.problem, labels_of(plan.problem), plan.routes, []
    header = [
        "Route",
        "Vehicle",
        "Stops",
        with_unit("Distance", labels.distance),
        "Hours",
        with_unit("Load", "/".join(labels.loads)),
    ]
    rows = [[*header, "Utilisation", "Fixed cost", "Variable cost"]]
    shown = zip(
        islice(itineraries(plan), _ROUTES), result.route_costs, problem.profiles.columns["fixed_cost"][routes.profiles]
    )
    for number, (route, cost, fixed) in enumerate(shown, 1):
        minutes = round(route.duration * (labels.minutes or 0))
        rows.append(
            [
                str(number),
                printable(route.vehicle),
                str(route.stops),
                figure(route.entries[-1].distance),
                f"{minutes // 60}:{minutes % 60:02}",
            ]
        )
        shares = ["-" if share is None else f"{share:.0%}" for share in route.utilisation]
        rows[-1] += ["/".join(map(figure, route.peak)), "/".join(shares), figure(fixed), figure(cost - fixed)]
        names = [_called(problem, entry) for entry in route.entries[: _STOPS + 2]]
        paths.append(
            " > ".join(name.replace(" ", "\0") for name in [*names, *["..."] * (len(route.entries) > _STOPS + 2)])
        )
    rows = rows if labels.minutes else [row[:4] + row[5:] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    table = [
        "  ".join(
            cell.ljust(width) if at == 1 else cell.rjust(width) for at, (cell, width) in enumerate(zip(row, widths))
        )
        for row in rows
    ]
    wrapper = textwrap.TextWrapper(
        shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**9,
        " " * 7,
        " " * 7,
        break_long_words=False,
        break_on_hyphens=False,
    )
    lines = [
        table[0],
        *(line for row, path in zip(table[1:], paths) for line in (row, wrapper.fill(path).replace("\0", " "))),
    ]
    hidden = len(routes.sizes) - len(paths)
    return lines + [f"... and {hidden:,} more routes; -o writes them all"] * (hidden > 0)
