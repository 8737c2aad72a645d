"""Running route functions by plain Python. Every cost that a user is shown comes from here, not from a kernel."""

import math
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpuvrp._compiler.infinities import FINITE_COST
from gpuvrp._compiler.source import name_of
from gpuvrp._compiler.trace import is_number
from gpuvrp._errors import ObjectiveError
from gpuvrp._model.data import ProblemData
from gpuvrp._model.records import NoCost, PlainRoute, plain_routes
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes
from gpuvrp._rules.under_way import excuse, excused_limits


def run(
    functions: Sequence[RouteFunction], problem: ProblemData, routes: Routes
) -> Iterator[tuple[float, dict[str, float]]]:
    """Each route's cost, and its excess over each limit that it breaks."""
    for route in plain_routes(problem, routes):
        yield (0, {}) if route is None else _measured(functions, route, problem)


def costs(function: RouteFunction, problem: ProblemData, routes: Routes) -> Iterator[float]:
    """NaN where the function fails, as it may on a route that no search comes to."""
    for route in plain_routes(problem, routes):
        try:
            yield 0 if route is None else _measured([function], route, problem)[0]
        except ObjectiveError:
            yield math.nan


def _measured(
    functions: Sequence[RouteFunction], route: PlainRoute, problem: ProblemData
) -> tuple[float, dict[str, float]]:
    try:
        cost, *others = [function(route) for function in functions]
    except NoCost as error:
        raise NoCost(f"{name_of(functions[0])}: {error} on {_called(route)}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = next((each for each in reversed(frames) if "site-packages" not in each.filename), frames[-1])
        where = f"{Path(place.filename).name}:{place.lineno}" + f": in `{place.line}`" * bool(place.line)
        raise ObjectiveError(f"{where}: {type(error).__name__} on {_called(route)}: {error}") from error
    if not is_number(cost) or not float(cost) > -math.inf:
        raise NoCost(f"{name_of(functions[0])} returned {cost!r} for {_called(route)}, which is no cost")
    for number, name in enumerate(excused_limits(problem.declared)):
        route.excess[name] = route.excess.get(name, 0) - excuse(number)(route)
    excesses = {
        name: float(excess) for name, excess in route.excess.items() if excess and excess > problem.tolerance_of(name)
    }
    if math.inf in (cost, *excesses.values()) and all(math.isfinite(leg.distance + leg.duration) for leg in route):
        excesses[FINITE_COST] = 1
    return float(cost) + sum(others), excesses


def _called(route: PlainRoute) -> str:
    stops = [str(leg.stop.index) for leg in route if not leg.stop.is_depot]
    return f"the route [{', '.join([*stops[:20], *['...'] * (len(stops) > 20)])}]"
