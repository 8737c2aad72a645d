"""Shortening long routes by chains of reversals. Distance guides the chains, and the objective judges."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gpuvrp._backends.cpu.annealer import CpuAnnealer
from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.memory.struct_array import Buffer, StructArray, StructValues
from gpuvrp._budget import Budget
from gpuvrp._model.checks import Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes
from gpuvrp._rules import Prizes
from gpuvrp._search.context import SearchContext
from gpuvrp._search.parameters import (
    AMPLE_KICKS,
    CHAIN_NEAR,
    CHAIN_NEAREST,
    KICK_ROUNDS,
    KICK_TEMPERATURE,
    KICKS_PER_CALL,
    LONG_ROUTE,
    LONGEST_PATH,
    REVERSAL_LOG,
    TOUR_SHARE,
    TOUR_SHARE_WITH_SITES,
)
from gpuvrp._search.scales import measured
from gpuvrp._search.state import SearchState
from gpuvrp._search.subproblems import SubproblemBuilder
from gpuvrp._structs import CHAIN_DEPTH, Ring, Search

_ENTRIES = "cpu_fallback.search.chains.shorten", "cpu_fallback.search.chains.prepare"


def shorten_long_routes(
    context: SearchContext, state: SearchState, routes: Routes, initial_temperature: float
) -> tuple[Routes, float]:
    """Also gives how hot the annealing may then start."""
    problem, budget, builder = context.problem, context.budget, context.builder
    if not _applies(problem, routes) or budget.is_spent():
        return routes, initial_temperature
    shortener = _Shortener(builder, context.cpu, context.settings.seed)
    if (shorter := shortener.descend(routes, budget)) is None:
        return routes, initial_temperature
    is_tour = len(routes.sizes) == 1 and len(routes.stops) == len(problem.stops) and not Prizes.applies(problem)
    if not is_tour or builder.links.has_prefix_tables:
        return shorter, initial_temperature

    def report(best: Routes) -> None:
        (cost,), (excesses,) = measured(builder, context.cpu, best)
        state.offer(best, math.inf if excesses.any() else cost + state.cost_per_route)
        state.report()

    if builder.sites is not None:
        return shortener.kick(shorter, budget.part(TOUR_SHARE_WITH_SITES), report), initial_temperature
    return shortener.kick(shorter, budget.part(TOUR_SHARE), report), 0


def _applies(problem: ProblemData, routes: Routes) -> bool:
    if routes.sizes.max(initial=0) < LONG_ROUTE or problem.twins is not None or problem.partners is not None:
        return False
    if problem.reload_count or {"replanning", "under_way", "together"} & {*problem.declared}:
        return False
    legs = routes.stops[:-1], routes.stops[1:]
    return bool(np.isfinite(there := problem.distance(*legs)).all() and (there == problem.distance(*legs[::-1])).all())


class _Shortener:
    def __init__(self, builder: SubproblemBuilder, cpu: CpuAnnealer, seed: int) -> None:
        self._builder, self._cpu, self._problem, self._random = (
            builder,
            cpu,
            builder.problem,
            np.random.default_rng(seed),
        )
        links = builder.links
        self._kernels = cpu.loader.library(_ENTRIES, links.signature, links.module).kernels
        self._columns, self._near, self._kicks_per_second = links.stop_table(), _candidates(builder), 0.0

    def descend(self, routes: Routes, budget: Budget) -> Routes | None:
        """To a local optimum. None if the objective gains nothing by that."""
        shorter = self._judged(routes, self._round(routes, budget, 0, 0, are_awake=True))
        return None if shorter is routes else shorter

    def kick(self, routes: Routes, budget: Budget, report: Callable[[Routes], None]) -> Routes:
        """Uses the whole budget. If that may end early, it ends after three passes of kicks that gain nothing."""
        best, stops, failures, began = routes, len(routes.stops), 0, budget.elapsed()
        while not budget.is_spent() and not (budget.may_end_early and failures >= 3):
            left = (
                budget.seconds_left() * self._kicks_per_second
                if budget.iterations is None
                else budget.iterations - budget.done
            )
            count = (
                int(max(1, min(left, max(stops / 4, (budget.done + left) / KICK_ROUNDS))))
                if left
                else 8 * KICKS_PER_CALL
            )
            count = min(count, 8 * stops) if budget.may_end_early else count
            used = budget.share_used() if budget.iterations is None else budget.done / budget.iterations
            heat = (
                KICK_TEMPERATURE * min(1, left / stops / AMPLE_KICKS) * max(0, 0.9 - used) * (not budget.may_end_early)
            )
            routes = self._round(routes, budget, count, heat)
            budget.count(count)
            self._kicks_per_second = budget.done / max(budget.elapsed() - began, 1e-6)
            before, best = best, self._judged(best, routes)
            failures = failures + 1 if best is before else 0
            report(best)
        return best

    def _judged(self, old: Routes, new: Routes) -> Routes:
        """Each route in its better order. It is `old` itself if none is better."""
        long = np.flatnonzero(old.sizes >= LONG_ROUTE)
        (costs, excesses), (new_costs, new_excesses) = (
            measured(self._builder, self._cpu, each.take(long)) for each in (old, new)
        )
        is_better = np.zeros(len(old.sizes), dtype=bool)
        is_better[long] = (new_costs < costs - 1e-12 * np.abs(costs)) & (new_excesses <= excesses).all(axis=1)
        return (
            old._replace(stops=np.where(np.repeat(is_better, old.sizes), new.stops, old.stops))
            if is_better.any()
            else old
        )

    def _round(self, routes: Routes, budget: Budget, kicks: int, heat: float, are_awake: bool = False) -> Routes:
        """Long routes are cut into paths. Threads without a path of their own run copies, and the best counts."""
        table, stops, paths = self._problem.profiles, routes.stops.copy(), list[tuple[int, Integers]]()
        for start, size, profile in zip(routes.starts(), routes.sizes, routes.profiles):
            whole = np.concatenate([[table.start[profile]], stops[start : start + size], [table.end[profile]]])
            pieces = -(-size // LONGEST_PATH) if size >= LONG_ROUTE else 0
            edges = np.linspace(0, size + 1, pieces + 1).astype(int)
            edges[1:-1] += self._random.integers(-LONGEST_PATH // 4, LONGEST_PATH // 4)
            paths += [(start + first, whole[first : last + 1]) for first, last in pairwise(edges)]
        copies, total = 1 if are_awake else max(1, self._cpu.width // len(paths)), sum(len(path) for _, path in paths)
        tasks = [
            (path, -(-kicks * len(path) // total), heat, are_awake, int(self._random.integers(2**62)), budget)
            for _, path in paths
            for _ in range(copies)
        ]
        found = run_all(self._cpu.width, self._shortened, tasks)
        for number, (start, path) in enumerate(paths):
            _, order = max(found[number * copies : (number + 1) * copies], key=lambda each: each[0])
            stops[start : start + len(path) - 2] = path[order[1:-1]]
        return routes._replace(stops=stops)

    def _shortened(
        self, path: Integers, kicks: int, heat: float, are_awake: bool, seed: int, budget: Budget
    ) -> tuple[float, Integers]:
        """The gain, and the new order of the path's nodes."""
        size, nodes, local = len(path), np.arange(len(path)), np.full(self._problem.size + 2, -1)
        local[path] = nodes
        near = local[self._near[path]]
        near = np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)
        legs = self._problem.distance(path[1:-2], path[2:-1])
        own: StructValues = {
            Search.stop_columns: self._columns[path],
            Search.node_table: Buffer(size * len(self._builder.links.fields)),
            Search.random: seed,
        }
        item: StructValues = {
            **dict.fromkeys((Ring.order, Ring.place), nodes),
            Ring.size: size,
            Ring.near: np.where(near < 0, nodes[:, None], near),
            Ring.near_count: near.shape[1],
            Ring.near_length: Buffer(near.size),
            Ring.awake: Buffer(size + 1, nodes),
            Ring.is_awake: np.full(size, are_awake),
            Ring.awake_count: size * are_awake,
            Ring.log: Buffer(REVERSAL_LOG),
            Ring.log_room: REVERSAL_LOG,
            Ring.steps: Buffer(CHAIN_DEPTH + 1),
            Ring.cuts: Buffer(4),
            Ring.least_gain: 1e-10 * float(legs.max()),
        }
        search, ring, gain = (
            StructArray(self._cpu.memory, Search, [self._cpu.common | own]),
            StructArray(self._cpu.memory, Ring, [item]),
            0.0,
        )
        self._kernels["prepare"](search.address, ring.address)
        while (kicks > 0 or (are_awake and ring.snapshot()[Ring.awake_count][0])) and not budget.must_stop():
            gain += self._kernels["shorten"](
                search.address, ring.address, min(kicks, KICKS_PER_CALL) or KICKS_PER_CALL, heat * float(legs.mean())
            )[0]
            kicks = max(0, kicks - KICKS_PER_CALL)
        order = np.roll(ring.array(0, Ring.order), -ring.array(0, Ring.place)[0])
        return gain, order if order[-1] == size - 1 else np.roll(order[::-1], 1)


def _candidates(builder: SubproblemBuilder) -> Integers:
    """Per place, nearest first: its nearest stops, and its Delaunay neighbours, which also link clusters."""
    problem = builder.problem
    origins, others = (
        np.repeat(problem.stops, min(CHAIN_NEAREST, builder.near.shape[1])),
        builder.near[problem.stops, :CHAIN_NEAREST].ravel(),
    )
    if problem.coords is not None and problem.coords.shape[1] == 2 and "distance" not in problem.leg_columns:
        from scipy.spatial import Delaunay, QhullError

        try:
            starts, neighbours = Delaunay(problem.coords - problem.coords.mean(axis=0)).vertex_neighbor_vertices
            origins, others = (
                np.append(origins, np.repeat(np.arange(problem.size), np.diff(starts))),
                np.append(others, neighbours),
            )
        except QhullError:  # All lie on a line.
            pass
    elif builder.sites is None:
        origins, others = np.repeat(problem.stops, builder.near.shape[1]), builder.near[problem.stops].ravel()
    if builder.sites is not None:
        far = builder.sites.far[problem.stops, : CHAIN_NEAR // 2]
        origins, others = (
            np.append(origins, np.repeat(problem.stops, far.shape[1])[far.ravel() >= 0]),
            np.append(others, far[far >= 0]),
        )
    origins, others = np.divmod(np.unique(origins.astype(np.int64) * problem.size + others), problem.size)
    order = np.lexsort((problem.distance(origins, others), origins))
    origins, others = origins[order], others[order]
    ranks, near = (
        np.arange(len(origins)) - np.searchsorted(origins, origins),
        np.full((problem.size + 1, CHAIN_NEAR), -1),
    )
    near[origins[ranks < CHAIN_NEAR], ranks[ranks < CHAIN_NEAR]] = others[ranks < CHAIN_NEAR]
    return near
