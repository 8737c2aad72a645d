"""The scales on which the search works, measured on the objective itself, so that no unit matters."""

from typing import NamedTuple

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.memory.struct_array import StructValues
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.routes import Routes
from gpuvrp._rules import owner_of
from gpuvrp._search.parameters import MOST_CRAMMED, OUTLIER, SCALE_SAMPLE, SLIGHT_SHARE
from gpuvrp._search.regions import with_twins
from gpuvrp._search.subproblems import Subproblem, SubproblemBuilder
from gpuvrp._structs import SCALE_NEAR, Limits, Loading, Search, SiteLists


class Scales(NamedTuple):
    # How much the cost differs between good places for a stop, and how much the distance does.
    cost: float
    distance: float
    # The least that it costs for a stop to lie one unit further from a leg than the leg is long.
    detour_cost: float
    # Per limit, the excess that one stop too many brings.
    excess: Floats
    # The smallest differences that still matter, as a share of `cost`.
    fineness: float


def measured(builder: SubproblemBuilder, annealer: CpuAnnealer, routes: Routes) -> tuple[Floats, Floats]:
    """The cost of each route by the kernels, and its excess over each limit. The routes may share stops."""
    problem, limits, items = builder.problem, len(builder.links.program.limits), list[StructValues]()
    for number in range(len(routes.sizes)):
        route = routes.take(np.array([number]))
        part = Subproblem(with_twins(problem, route.stops), route, np.full(len(problem.fleet), UNLIMITED))
        items.append(builder.struct_values(part, room=1) | {Limits.penalties: np.zeros(limits), Loading.defers: 1})
    batch, row = annealer.load(items), len(problem.profiles)
    costs = [batch.read(item, Search.scores)["cost"][row] for item in range(len(items))]
    start = row * len(builder.links.route_fields)
    return np.array(costs), np.array(
        [batch.array(item, Search.route_table)[start:][:limits] for item in range(len(items))]
    )


def scales_on(builder: SubproblemBuilder, annealer: CpuAnnealer, sample: Subproblem) -> Scales:
    problem, count = builder.problem, len(sample.routes.stops)
    batch = annealer.load(
        [
            builder.struct_values(sample)
            | {Limits.penalties: np.zeros(len(builder.links.program.limits)), Loading.defers: 1}
        ]
    )
    rows = np.arange(0, len(sample.stops), 1 + len(sample.stops) // SCALE_SAMPLE, dtype=np.int32)

    def probed(lists: Integers) -> tuple[float, float, float]:
        others = np.ascontiguousarray(lists.reshape(len(sample.stops), -1)[rows, :SCALE_NEAR])
        deltas, detours = np.empty((2, *others.shape))
        annealer.kernels["probe"](batch.address, rows, others, deltas, detours)
        gaps = problem.distance(sample.stops[rows, None], sample.stops[others])
        is_detour = (detours > gaps / 2) & np.isfinite(deltas)
        rate = np.min(deltas[is_detour] / detours[is_detour], initial=np.inf)
        return _spread(deltas), _typical(gaps[others >= 0]), rate if 0 < rate < np.inf else 0.0

    cost, distance, rate = fine = probed(batch.array(0, Search.near))
    if builder.sites is not None:
        coarse, share = (
            probed(batch.array(0, SiteLists.far)),
            len(np.unique(builder.sites.site[sample.stops])) / len(sample.stops),
        )
        cost, distance, rate = coarse if fine[0] < SLIGHT_SHARE * coarse[0] * share or not fine[0] else fine
    cost = cost or abs(float(batch.snapshot()[Search.cost][0])) / max(count, 1) / 10 or 1.0
    # A matrix need not obey the triangle inequality, which would make the detour twice as long.
    detour_cost = rate * (1 if "distance" in problem.leg_columns else 2)
    fineness = max(fine[0] / cost, 0.01) if fine[0] else 1.0
    return Scales(
        cost, distance or 1.0, detour_cost, _excess_per_stop(builder, annealer, sample.routes.stops), fineness
    )


def _typical(values: Floats) -> float:
    """The mean, less outliers."""
    positive = np.sort(values[np.isfinite(values) & (values > 0)])
    return float(values[values <= OUTLIER * positive[len(positive) // 2]].mean()) if len(positive) else 0.0


def _spread(deltas: Floats) -> float:
    """By how much a stop's places exceed its best one."""
    deltas = deltas[np.isfinite(deltas).sum(axis=1) > 1]
    return _typical(deltas - np.fmin.reduce(deltas, axis=1, keepdims=True, initial=np.inf))


def _excess_per_stop(builder: SubproblemBuilder, annealer: CpuAnnealer, stops: Integers) -> Floats:
    """How fast each excess grows when ever more stops are crammed onto one route."""
    program, stops = builder.links.program, stops[:MOST_CRAMMED]
    growth = np.zeros(len(program.limits))
    if len(stops) > 1:
        _, (half, whole) = measured(builder, annealer, Routes.of([stops[: len(stops) // 2], stops], [0, 0]))
        growth = (whole - half) / (len(stops) / 2)
    owners = [owner_of(name, program.rules) for name in program.limits]
    usual = [1.0 if rule is None else rule.usual_excess(stops) for rule in owners]
    counts_stops = [
        not program.has_penalty(name) or bool(rule and rule.counts_stops) for name, rule in zip(program.limits, owners)
    ]
    return np.where(np.isfinite(growth) & (growth > 0) & ~np.array(counts_stops, dtype=bool), growth, usual)
