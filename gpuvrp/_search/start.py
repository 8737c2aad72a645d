"""A first solution, and the scales on which the search then works."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cpu import run_all
from gpuvrp._backends.cpu_annealer import CpuAnnealer
from gpuvrp._budget import Budget
from gpuvrp._codegen.structs import Search
from gpuvrp._compiler import plain
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.routes import Routes, vehicles_left
from gpuvrp._rules import owner_of
from gpuvrp._search.parts import Packer, Part
from gpuvrp._search.regions import cut, spatial_order

# Near stops per stop that savings considers: more gives fuller routes, and takes time and memory in proportion.
_PARTNERS, _PARTNERS_WHEN_LARGE, _LARGE = 40, 12, 100_000
# Pairs merged between looks at the clock.
_MERGES = 20_000
# A price of excess that nothing in a cost outweighs.
FORBIDDING = 1e9
# Stops sampled to find a scale.
_SAMPLE = 2000


class Scales(NamedTuple):
    # How much the cost differs between good places for a stop, and how much the distance does.
    cost: float
    distance: float
    # The least that it costs for a stop to lie one unit further from a leg than the leg is long.
    detour_price: float
    # Per limit, the excess that one stop too many brings.
    excess: Floats


def savings(packer: Packer, annealer: CpuAnnealer, budget: Budget) -> Routes:
    """Routes for all stops, however many vehicles that takes.

    Pairs and streets have no ends to join, and are inserted.
    """
    problem, kernels = packer.problem, annealer.kernels
    if problem.partners is not None or problem.twins is not None:
        return inserted(packer, annealer, with_a_route(problem, Routes.of([], [])))
    stops = spatial_order(problem, problem.stops)
    alone = Routes(stops, np.ones(len(stops), dtype=np.int32), np.zeros(len(stops), dtype=np.int32))
    free = np.full(len(problem.fleet), UNLIMITED)
    weights = np.full(len(packer.links.program.limits), FORBIDDING)
    batch = annealer.load([packer.item(Part(stops, alone, free), room=len(stops)) | {Search.weights: weights}])
    kernels["separate"](batch.address)
    partners = min(packer.near.shape[1], _PARTNERS if len(stops) < _LARGE else _PARTNERS_WHEN_LARGE)
    gains = np.empty(len(stops) * partners)
    edges = np.linspace(0, len(stops), annealer.width + 1).astype(int).tolist()
    calls = [(batch.address, first, last, partners, gains) for first, last in pairwise(edges)]
    run_all(annealer.width, kernels["rank"], calls)
    pairs = np.flatnonzero(gains >= 0)
    pairs = pairs[np.argsort(-gains[pairs].astype(np.float32), kind="stable")]
    merge = kernels["merge"]
    for first in range(0, len(pairs), _MERGES):
        if first and budget.interrupted:
            break
        merge(batch.address, pairs, first, min(first + _MERGES, len(pairs)), partners)
    (routes,) = annealer.unload(batch, False, [0])
    routes = routes._replace(stops=stops[routes.stops])
    return routes if packer.links.program.limits else _chained(problem, routes)


def _chained(problem: ProblemData, routes: Routes) -> Routes:
    """Near pairs leave a long tour in pieces. With no limit in the way, join nearest ends until the fleet suffices."""
    pieces, vehicles = routes.lists(), max(1, int(problem.profiles.counts.sum(dtype=np.int64)))
    while len(pieces) > vehicles:
        chain = pieces.pop()
        ends = np.array([(piece[0], piece[-1]) for piece in pieces])
        nearest, is_last = divmod(int(problem.distance(chain[-1], ends).argmin()), 2)
        chain += pieces.pop(nearest)[:: -1 if is_last else 1]
        pieces.append(chain)
    return Routes.of(pieces, routes.profiles[: len(pieces)])


def inserted(packer: Packer, annealer: CpuAnnealer, routes: Routes, part: Part | None = None) -> Routes:
    """With each unassigned required stop, of the problem or of a part of it, put where it adds least."""
    part = part or cut(packer.problem, routes, packer.near, 1, np.random.default_rng(0))[0]
    batch = annealer.load([packer.item(part) | {Search.weights: np.full(len(packer.links.program.limits), FORBIDDING)}])
    (routes,) = annealer.unload(batch, False, [0])
    return routes._replace(stops=part.stops[routes.stops])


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


def with_a_route(problem: ProblemData, routes: Routes) -> Routes:
    """The kernels insert unassigned stops, provided that there is one route to fall back on."""
    required = problem.stops[np.isinf(problem.column("prize")[problem.stops])]
    if len(routes.stops) or not len(required):
        return routes
    first = [required[0]]
    if problem.partners is not None and problem.partners[required[0]] >= 0:
        first = sorted([required[0], problem.partners[required[0]]], key=lambda stop: problem.is_delivery[stop])
    return Routes.of([first], [int(np.argmax(problem.profiles.counts[problem.profiles.type] > 0))])


def scales(packer: Packer, annealer: CpuAnnealer, sample: Part) -> Scales:
    problem, program, stops = packer.problem, packer.links.program, sample.routes.stops
    count, step = min(10, packer.near.shape[1]), 1 + len(stops) // _SAMPLE
    batch = annealer.load([packer.item(sample) | {Search.weights: np.zeros(len(program.limits))}])
    cost, rate = annealer.kernels["spread"](batch.address, step, count)
    if not cost > 0:
        cost = abs(float(batch.state()[Search.cost][0])) / max(len(stops), 1) / 10 or 1.0
    gaps = problem.distance(stops[::step, None], packer.near[stops[::step], :count])
    distance = float(gaps.mean(where=np.isfinite(gaps))) if np.isfinite(gaps).any() else 1.0
    # A matrix need not obey the triangle inequality, which would make the detour twice as long.
    detour_price = rate * (1 if "distance" in problem.leg_columns else 2)
    return Scales(cost, distance, detour_price, _excess_per_stop(packer, sample.routes.stops))


def _excess_per_stop(packer: Packer, stops: Integers) -> Floats:
    """How fast each excess grows when ever more stops are crammed onto one route."""
    program, stops = packer.links.program, stops[:600]
    crammed = Routes.of([stops[: len(stops) // 2].tolist(), stops.tolist()], [0, 0])
    (_, half), (_, whole) = plain.run(program.functions, packer.problem, crammed)
    growth = np.array([(whole.get(name, 0) - half.get(name, 0)) / max(1, len(stops) / 2) for name in program.limits])
    owners = [owner_of(name, program.rules) for name in program.limits]
    usual = [1.0 if rule is None else rule.usual_excess(stops) for rule in owners]
    counts_stops = np.array([rule is not None and rule.counts_stops for rule in owners], dtype=bool)
    return np.where(np.isfinite(growth) & (growth > 0) & ~counts_stops, growth, usual)
