"""The net under the compiler: before an objective is used, it is compared with plain Python on some routes."""

import math
from collections.abc import Callable

import numpy as np

from gpuvrp._compiler import numeric, plain
from gpuvrp._compiler.columns import VEHICLE_LEAF
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.infinities import FINITE_COST
from gpuvrp._compiler.program import Program
from gpuvrp._compiler.source import name_of
from gpuvrp._errors import ObjectiveError
from gpuvrp._model.checks import Floats, show
from gpuvrp._model.records import NoCost
from gpuvrp._model.routes import Routes, path_of

# The stops of the routes that are tried.
_SIZES = (1,) * 12 + (2, 3, 4) * 6 + (5, 6, 8, 11, 16) * 3
# Shares by which the two may differ; and by which sums are nudged, to see whether rounding alone could explain more.
_CLOSE, _NUDGE = 1e-7, 1e-12


def sample(program: Program) -> Routes:
    """The same routes each time. Half of them are in the order of their windows, to be nearer to feasible ones."""
    problem, random = program.problem, np.random.default_rng(0)
    routes = [random.choice(problem.stops, min(size, len(problem.stops)), replace=False) for size in _SIZES]
    routes[::2] = [stops[np.argsort(problem.column("latest")[stops], kind="stable")] for stops in routes[::2]]
    profiles = random.integers(len(problem.profiles), size=len(routes))
    paths = [path_of(problem, stops.tolist(), profile) for stops, profile in zip(routes, profiles)]
    kept = [
        at
        for at, path in enumerate(paths)
        if "missing" not in problem.leg_columns
        or not problem.leg_entry("missing", path[:-1], path[1:], profiles[at]).any()
    ]
    return Routes.of(routes, profiles).take(np.array(kept, dtype=int)).used()


def crosscheck(
    program: Program, penalties: Floats | None = None, compiled: Callable[[Routes], Floats] | None = None
) -> None:
    """`compiled` gives the value that a kernel finds for each route, with the excesses priced by `penalties`."""
    if program.is_built_in or not len((routes := sample(program)).sizes):
        return
    by_python = _by_python(program, routes)
    by_graph = np.array([_by_graph(program, routes, nudge) for nudge in (0, -_NUDGE, _NUDGE)])
    names = ["cost", *(f"excess over {name}" for name in program.limits)]
    noises = [0, *map(program.problem.tolerance_of, program.limits)]
    for column, name in enumerate(names):
        _compare(program, routes, name, by_python[:, column], by_graph[:, :, column], noises[column])
    if compiled is not None and penalties is not None:
        with np.errstate(invalid="ignore"):
            priced = np.where(by_graph[:, :, 1:] > 0, by_graph[:, :, 1:] * penalties, 0).sum(axis=2) + by_graph[:, :, 0]
        is_known = np.isfinite(by_python[:, 0])
        _compare(program, routes, "value", np.where(is_known, compiled(routes), math.nan), priced, by_python=False)


def _compare(
    program: Program,
    routes: Routes,
    what: str,
    found: Floats,
    by_graph: Floats,
    noise: float = 0,
    by_python: bool = True,
) -> None:
    low, high = by_graph.min(axis=0), by_graph.max(axis=0)
    sizes = np.abs(np.where(np.isfinite(by_graph[0]), by_graph[0], 0))
    slack = _CLOSE * (sizes + 1e-3 * np.median(sizes)) + 2 * noise
    differs = ~np.isnan(found) & ~((low - slack <= found) & (found <= high + slack))
    with np.errstate(invalid="ignore"):
        is_touchy = high - low > slack
    # Where rounding decides a step, summing in another order may decide it otherwise on a route or two.
    if differs.sum() > (2 if is_touchy.any() or not by_python else 0):
        at = int(np.argmax(differs))
        python, compiled = (found[at], by_graph[0, at])[:: 1 if by_python else -1]
        raise ObjectiveError(
            f"{name_of(program.functions[0])}: on the route {routes.lists()[at]}, Python finds the {what} "
            f"{show(python)} and the compiled code {show(compiled)}; an objective must give the same result each time, "
            "and if this one does, please report it"
        )


def _by_python(program: Program, routes: Routes) -> Floats:
    """[route, cost and then each excess]. NaN where Python raises, which it may on a route that no search comes to."""
    found, errors = np.full((len(routes.sizes), 1 + len(program.limits)), math.nan), list[ObjectiveError]()
    for number in range(len(routes.sizes)):
        route = routes.take(np.array([number]))
        try:
            ((cost, excesses),) = plain.run(program.functions, program.problem, route)
        except NoCost:
            if not any(
                excesses for _, excesses in plain.run([lambda _: 0, *program.functions[1:]], program.problem, route)
            ):
                raise
        except ObjectiveError as error:
            errors.append(error)
        else:
            found[number] = (
                [cost, *(excesses.get(name, 0) for name in program.limits)]
                if FINITE_COST not in excesses
                else [math.inf, *[math.nan] * len(program.limits)]
            )
    if len(errors) == len(routes.sizes):
        raise errors[0]
    return found


def _by_graph(program: Program, routes: Routes, nudge: float) -> Floats:
    """The same from the graph, leg by leg as Python goes."""
    problem, trace, store = program.problem, program.trace, program.columns
    paths = [path_of(problem, stops, profile) for stops, profile in zip(routes.lists(), routes.profiles)]
    legs = np.array([len(path) - 1 for path in paths])
    places = np.array([np.pad(path, (0, legs.max() + 1 - len(path)), mode="edge") for path in paths]).T
    variables, step = dict[int, np.ndarray](), 0

    def leaf(node: Value) -> np.ndarray:
        if node.operation in ("state", "final"):
            return variables[node.whole]
        if node.operation == "distance":
            return problem.distance(places[step], places[step + 1])
        rows = routes.profiles if node.operation == VEHICLE_LEAF else places[step + (node.operation == "stop")]
        return store.of(node.operation, node.name)[rows]

    for loop in trace.loops:
        members = {
            number: trace.variables[number] for number in program.classes.of if trace.variables[number].loop == loop
        }
        variables.update(zip(members, numeric.evaluate(trace, [each.initial for each in members.values()], leaf)))
        for step in range(legs.max() if members else 0):
            for number, value in zip(members, numeric.evaluate(trace, [each.step for each in members.values()], leaf)):
                nudged = np.where(
                    value == variables[number], value, np.where(value == np.floor(value), value, value * (1 + nudge))
                )
                variables[number] = np.where(step < legs, nudged, variables[number])
    results = np.column_stack(
        [np.broadcast_to(each, len(legs)) for each in numeric.evaluate(trace, program.results, leaf)]
    )
    results[:, 1:] = np.where(results[:, 1:] > list(map(problem.tolerance_of, program.limits)), results[:, 1:], 0)
    if FINITE_COST in program.limits:
        results[results[:, 1 + list(program.limits).index(FINITE_COST)] > 0, 0] = math.inf
    return results
