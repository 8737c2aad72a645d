"""A first solution: by savings where ends can be joined freely, and by insertion for the rest.

It is built however short the time limit is. If that takes long, the stops that are left are inserted in a quicker way.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.memory.struct_array import StructArray, StructValues
from gpuvrp._budget import Budget
from gpuvrp._compiler.program import Program
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.routes import Routes, unassigned, vehicles_left
from gpuvrp._rules.replanning import Replanning, begun_routes
from gpuvrp._rules.teams import are_whole, rings
from gpuvrp._search.parameters import (
    HURRIED_NEAR,
    HURRIED_SECONDS,
    HURRIED_SECONDS_PER_STOP,
    INSERTIONS_PER_CALL,
    LARGE_PROBLEM,
    MERGES_PER_CALL,
    NEAR_COUNT,
    SAVINGS_NEAR,
    SAVINGS_NEAR_WHEN_LARGE,
    START_SECONDS,
)
from gpuvrp._search.regions import alike_together, spatial_order
from gpuvrp._search.subproblems import Subproblem, SubproblemBuilder
from gpuvrp._search.variants.reloading import with_spare_reloads
from gpuvrp._structs import HARD_PENALTY, Limits, Loading, Search


def _lateness(budget: Budget) -> Callable[[], bool]:
    """Tells whether a step that begins now has to hurry."""
    due = budget.elapsed() + START_SECONDS
    return lambda: budget.must_stop() and (budget.elapsed() > due or budget.root.interrupted)


def _loaded(
    builder: SubproblemBuilder, annealer: CpuAnnealer, part: Subproblem, room: int | None = None
) -> StructArray:
    penalties = np.full(len(builder.links.program.limits), HARD_PENALTY)
    ranks = builder.problem.declared.get("ranks")
    terms: StructValues = {
        Limits.penalties: penalties,
        Loading.defers: 1,
        Loading.least_wanted: ranks.unit if ranks else math.inf,
    }
    return annealer.load([builder.struct_values(part, room) | terms])


def _unloaded(annealer: CpuAnnealer, batch: StructArray, stops: Integers) -> Routes:
    (routes,) = annealer.unload(batch, False, [0])
    return routes._replace(stops=stops[routes.stops])


def savings(builder: SubproblemBuilder, annealer: CpuAnnealer, budget: Budget) -> Routes:
    """With as many vehicles as that takes. Stops are left to `completed` if ends cannot be joined, or time is up."""
    problem, kernels, is_late = builder.problem, annealer.kernels, _lateness(budget)
    if rings(problem) or problem.twins is not None or Replanning.applies(problem):
        begun = with_spare_reloads(problem, begun_routes(problem), np.zeros(0, dtype=np.int32))
        return begun.without(np.isin(np.arange(problem.size), problem.depots))
    stops = spatial_order(problem, problem.orders)
    alone = Routes(stops, np.ones(len(stops), dtype=np.int32), np.zeros(len(stops), dtype=np.int32))
    batch = _loaded(builder, annealer, Subproblem(stops, alone, np.full(len(problem.fleet), UNLIMITED)), len(stops))
    kernels["separate"](batch.address)

    def merged(firsts: Integers, seconds: Integers) -> Routes:
        for at in range(0, len(firsts), MERGES_PER_CALL):
            if not is_late():
                kernels["merge"](
                    batch.address, *(each[at : at + MERGES_PER_CALL].astype(np.int32) for each in (firsts, seconds))
                )
        return _unloaded(annealer, batch, stops)

    partners = min(builder.near.shape[1], SAVINGS_NEAR if len(stops) < LARGE_PROBLEM else SAVINGS_NEAR_WHEN_LARGE)
    gains = np.empty(len(stops) * partners)
    edges = np.linspace(0, len(stops), annealer.width + 1).astype(int).tolist()
    run_all(annealer.width, kernels["rank"], [(batch.address, *share, partners, gains) for share in pairwise(edges)])
    pairs = np.flatnonzero(gains >= 0)
    # float32 sorts faster. A gain that has a penalty in it may be too large for that.
    keys = np.minimum(gains[pairs], np.finfo(np.float32).max).astype(np.float32)
    rows, ranks = np.divmod(pairs[np.argsort(-keys, kind="stable")], max(1, partners))
    routes = merged(rows, batch.array(0, Search.near)[rows * builder.near.shape[1] + ranks])

    is_cut_short = is_late()

    # Near pairs leave a long route in pieces, and so do near lists that hold one site alone.
    local, before = np.zeros(problem.size, dtype=np.int32), len(stops) + 1
    local[stops] = np.arange(len(stops))
    while 1 < len(routes.sizes) < 0.95 * before and not is_late():
        if builder.sites is None and builder.links.program.limits and (vehicles_left(problem, routes) >= 0).all():
            break
        before, routes = len(routes.sizes), merged(*local[_pairs_of_ends(problem, routes)])
    if is_cut_short:
        return routes.take(np.flatnonzero(routes.sizes > max(1, routes.sizes.mean())))
    return routes if builder.links.program.limits else _chained(problem, routes, is_late)


def _pairs_of_ends(problem: ProblemData, routes: Routes) -> Integers:
    """Near ends of routes, by the distance that joining them saves."""
    places = np.append(routes.starts(), routes.starts() + routes.sizes - 1)
    ends, first = np.unique(routes.stops[places], return_index=True)
    others = nearest(problem, SAVINGS_NEAR_WHEN_LARGE, among=ends, ranks=np.arange(problem.size))[ends]
    here, depots = ends[:, None], problem.profiles.start[np.tile(routes.profiles, 2)][first, None]
    with np.errstate(invalid="ignore"):
        saved = problem.distance(here, depots) + problem.distance(depots, others) - problem.distance(here, others)
    order = np.argsort(-saved, axis=None, kind="stable")
    return np.array([np.broadcast_to(here, others.shape).ravel()[order], others.ravel()[order]])


def _chained(problem: ProblemData, routes: Routes, is_late: Callable[[], bool]) -> Routes:
    """With no limit in the way, join nearest ends until the fleet suffices."""
    pieces, vehicles = routes.lists(), max(1, int(problem.profiles.counts.sum(dtype=np.int64)))
    while len(pieces) > vehicles and not is_late():
        chain = pieces.pop()
        ends = np.array([(piece[0], piece[-1]) for piece in pieces])
        nearest, is_last = divmod(int(problem.distance(chain[-1], ends).argmin()), 2)
        chain += pieces.pop(nearest)[:: -1 if is_last else 1]
        pieces.append(chain)
    return Routes.of(pieces, routes.profiles[: len(pieces)])


def completed(builder: SubproblemBuilder, annealer: CpuAnnealer, routes: Routes, budget: Budget) -> Routes:
    """Within the fleet, with every required stop, and with no optional stop that makes its route break a limit."""
    problem = builder.problem
    wanted = without_faults(builder.links.program, routes).used()
    routes, lacked_vehicles = within_fleet(problem, wanted), bool((vehicles_left(problem, wanted) < 0).any())
    free = vehicles_left(problem, routes)
    # A route that was given another vehicle may break a limit. Its stops can go to the vehicles that are still free.
    sheds_required = lacked_vehicles and bool(free.any())
    is_complete = len(routes.stops) == len(problem.stops) and np.isinf(problem.column("prize")[problem.stops]).all()
    if is_complete and not sheds_required:
        return routes
    return inserted(builder, annealer, Subproblem(alike_together(problem), routes, free), budget, sheds_required)


def without_faults(program: Program, routes: Routes) -> Routes:
    """The kernels take pairs and teams to be whole and in order, so a route that has a broken one is dissolved."""
    if program.problem.teams is not None:
        routes = routes.take(np.flatnonzero(are_whole(program.problem, routes)))
    if program.problem.partners is None:
        return routes
    rules, each = program.rules, (routes.take(np.array([number])) for number in range(len(routes.sizes)))
    return routes.take(np.flatnonzero([not any(rule.faults(route) for rule in rules) for route in each]))


def inserted(
    builder: SubproblemBuilder, annealer: CpuAnnealer, part: Subproblem, budget: Budget, sheds_required: bool = False
) -> Routes:
    """With each stop of a part that is on no route put where it adds least, if it is required or its prize pays."""
    batch, count = _loaded(builder, annealer, part), len(part.stops)
    is_late, deadline = _lateness(budget), math.inf
    annealer.kernels["shed"](batch.address, sheds_required)
    for first in range(0, count if len(part.routes.sizes) or part.free.any() else 0, INSERTIONS_PER_CALL):
        if deadline == math.inf and is_late():
            deadline = budget.elapsed() + HURRIED_SECONDS + HURRIED_SECONDS_PER_STOP * count
        if budget.elapsed() > deadline:
            return _appended(builder.problem, _unloaded(annealer, batch, part.stops), part.stops)
        most_near = NEAR_COUNT if deadline == math.inf else HURRIED_NEAR
        annealer.kernels["insert_first"](batch.address, first, min(first + INSERTIONS_PER_CALL, count), most_near)
    return _unloaded(annealer, batch, part.stops)


def _appended(problem: ProblemData, routes: Routes, order: Integers) -> Routes:
    """Each required stop, pair or team on no route gets a vehicle of its own; once those run out, they share."""
    missing = order[np.isin(order, unassigned(problem, routes)) & np.isinf(problem.column("prize")[order])]
    following, leaders = rings(problem) or (np.full(problem.size, -1), np.arange(problem.size))
    jobs = [[stop] for stop in missing[leaders[missing] == missing].tolist()]
    for job in jobs:
        while (mate := int(following[job[-1]])) not in (-1, job[0]):
            job.append(mate)
    left = np.minimum(vehicles_left(problem, routes), len(jobs))
    spare = np.repeat([problem.profiles.find(kind) or 0 for kind in range(len(left))], left)[: len(jobs)]
    lists, profiles = [*([] for _ in spare), *routes.lists()], [*spare, *routes.profiles]
    for number, job in enumerate(jobs):
        lists[number * (len(spare) or len(lists)) // len(jobs)] += job
    return Routes.of(lists, profiles).used()


def within_fleet(problem: ProblemData, routes: Routes) -> Routes:
    """The longest routes keep their vehicles, others take what is left, and the rest are dissolved."""
    routes, table = routes.used(), problem.profiles
    if (vehicles_left(problem, routes) >= 0).all():
        return routes
    left, profiles = table.counts.copy(), np.full(len(routes.sizes), -1, dtype=np.int32)
    order = np.argsort(-routes.sizes, kind="stable")
    for route in order:
        if left[kind := table.type[routes.profiles[route]]]:
            left[kind] -= 1
            profiles[route] = routes.profiles[route]
    capacity = table.columns["capacity"].reshape(len(table), -1)[:, 0]
    for route in order[profiles[order] < 0][: left.sum()]:
        options = np.flatnonzero(left[table.type])
        other_depot = table.start[options] != table.start[routes.profiles[route]]
        profiles[route] = options[np.lexsort((-capacity[options], other_depot))[0]]
        left[table.type[profiles[route]]] -= 1
    return routes._replace(profiles=profiles).take(np.flatnonzero(profiles >= 0))
