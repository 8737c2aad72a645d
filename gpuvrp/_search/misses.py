"""Why a stop is left out: the limit that blocks the place in which it comes nearest to fitting."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._compiler.verdict import breach
from gpuvrp._model.checks import show
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._rules import owner_of, teams
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parameters import MISS_PENALTY, MISSES_IN_WORDS, RULED_OUT_FACTOR
from gpuvrp._search.scales import Scales
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._search.variants.reloading import with_spare_reloads
from gpuvrp._structs import Limits, Loading, Search

# The rules on time share one limit. A word of what is late tells which it is.
_TIMED = {
    "a break": "breaks",
    "its shift": "shifts",
    "max_ride": "max_ride",
    "max_late": "max_late",
    "window": "windows",
}


def nearest_misses(context: SearchContext, scales: Scales, routes: Routes, stops: Sequence[int]) -> dict[int, str]:
    """A stop that fits somewhere has none."""
    problem, program, found = context.problem, context.program, dict[int, str]()
    routes, limits = with_spare_reloads(problem, routes.used(), np.zeros(0, dtype=np.int32)), list(program.limits)
    owners = [owner_of(name, program.rules) for name in limits]
    weights = np.array([RULED_OUT_FACTOR if rule and rule.counts_stops else 1 for rule in owners]) / scales.excess
    part = Subproblem(problem.stops, routes, vehicles_left(problem, routes))
    item = context.builder.struct_values(part) | {
        Limits.penalties: MISS_PENALTY * scales.cost * weights,
        Loading.defers: 1,
    }
    batch, ringed, excesses = context.cpu.load([item]), teams.rings(problem), np.zeros(len(limits) + 1)
    for stop in np.intersect1d(stops, problem.stops).tolist():
        leader = int(np.searchsorted(problem.stops, stop if ringed is None else ringed[1][stop]))
        size, profile = map(int, context.cpu.kernels["nearest_miss"](batch.address, leader, excesses))
        if not size or not excesses.any():
            continue
        worst = int(np.argmax(excesses[:-1] * weights))
        limit, rule, words = (
            limits[worst],
            owners[worst],
            f"is over its limit on {limits[worst]} by {show(excesses[worst])}",
        )
        if len(found) < MISSES_IN_WORDS:
            route = problem.stops[batch.read(0, Search.buffer, size)].tolist()
            words = breach(program.rules, limit, excesses[worst], route, profile)
        if rule is not None and rule.is_timed and limit != "max_duration":
            limit = next((name for word, name in _TIMED.items() if word in words), limit)
        head = (
            "no room left"
            if limit.startswith("capacity")
            else f"blocked by {limit.replace('under_way', 'where its goods are')}"
        )
        vehicle = problem.fleet[problem.profiles.type[profile]].name or "a vehicle"
        found[stop] = f"{head}: in the nearest miss, {vehicle} {words}"
    return found
