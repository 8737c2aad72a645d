"""The classical constructions: savings, the split of a tour, and Fisher and Jaikumar's assignment."""

import math
import time

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._clock import CompileClock
from gpuvrp._compiler.costing import Costing
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES
from gpuvrp._rules import RELAXABLE
from gpuvrp._search.context import SearchContext, Settings
from gpuvrp._search.initial import start
from gpuvrp._search.parameters import ASSIGNMENT_NODES, MOST_ASSIGNED, SEEDS_PER_STOP, SPLIT_PATIENCE
from gpuvrp._search.subproblems import Subproblem
from gpuvrp._structs import HARD_PENALTY


def _context(problem: ProblemData, costing: Costing, plain_only: str = "") -> SearchContext:
    settings = Settings(costing)
    if plain_only and (problem.partners is not None or problem.twins is not None):
        raise InputError(f"{plain_only} does not handle pairs, groups or streets; use savings")
    return SearchContext(problem, settings, Budget(math.inf, 0, time.perf_counter(), CompileClock(announce=True)))


def _completed(context: SearchContext, routes: Routes) -> Routes:
    problem = context.problem
    if not problem.profiles.counts.any():
        raise InputError("the fleet has no vehicle")
    return start.completed(context.builder, context.cpu, routes, context.budget)


def savings(problem: ProblemData, costing: Costing) -> Routes:
    context = _context(problem, costing)
    return _completed(context, start.savings(context.builder, context.cpu, context.budget))


def split_tour(problem: ProblemData, costing: Costing, order: Integers | None, set_aside: bool) -> Routes:
    context = _context(problem, costing, "split_tour")
    if order is None:
        free = _context(problem, Costing(relax=RELAXABLE))
        order = start.savings(free.builder, free.cpu, free.budget).stops
    demand = problem.column("demand").reshape(problem.size, -1)[order]
    lone = np.zeros(len(order), dtype=bool)
    if set_aside and len(order) > 1:
        least, second = np.sort(demand, axis=0)[:2]
        lone = (
            demand + np.where(demand == least, second, least) > problem.profiles.columns["capacity"].max(axis=0)
        ).any(axis=1)
    order = np.append(order[~lone], order[lone])
    stretches = _stretches(context, order)
    cuts = _cheapest_cuts(stretches, len(order), int(min(len(order), problem.profiles.counts.sum(dtype=np.int64))))
    return _completed(
        context,
        Routes.of(
            [order[first : first + size] for first, size in cuts],
            [stretches[size - 1][1][first] for first, size in cuts],
        ),
    )


def _stretches(context: SearchContext, order: Integers) -> list[tuple[Floats, Integers]]:
    """For each length and first stop: the value of that stretch as a route, and its best profile."""
    sweeper, table = context.sweeper(math.inf), context.problem.profiles
    failures, found = np.zeros(len(order), dtype=int), []
    for size in range(1, len(order) + 1):
        firsts = np.flatnonzero(failures[: len(order) - size + 1] < SPLIT_PATIENCE)
        if not len(firsts):
            break
        values, stops = np.full((len(table), len(order)), np.inf), order[firsts[:, None] + np.arange(size)].ravel()
        for profile in np.flatnonzero(table.counts[table.type]):
            values[profile, firsts] = sweeper.values(
                [Routes(stops, np.full(len(firsts), size), np.full(len(firsts), profile))]
            )[0]
        best = values.min(axis=0)
        failures = np.where(np.isinf(best), failures + 1, 0)
        found.append((np.minimum(best, 2.0**60) if size == 1 else best, values.argmin(axis=0)))
    return found


def _cheapest_cuts(stretches: list[tuple[Floats, Integers]], stops: int, vehicles: int) -> list[tuple[int, int]]:
    """A shortest path through the stretches, as (first, size); with at most `vehicles` of them if there is one."""
    costs = np.array([values for values, _ in stretches]).reshape(len(stretches), stops)
    for layers in (1, vehicles + 1):
        # With one layer the number of routes is free. With more, layer k has paths of at most k routes.
        least, sizes = np.full((stops + 1, layers), np.inf), np.zeros((stops + 1, layers), dtype=int)
        least[0], step = 0, int(layers > 1)
        for end in range(1, stops + 1):
            back = np.arange(1, min(end, len(costs)) + 1)
            options = least[end - back, : layers - step] + costs[back - 1, end - back][:, None]
            least[end, step:], sizes[end, step:] = options.min(axis=0), back[options.argmin(axis=0)]
        if least[stops, -1] < np.inf:
            cuts, end, layer = list[tuple[int, int]](), stops, layers - 1
            while end:
                cuts.insert(0, (end - sizes[end, layer], sizes[end, layer]))
                end, layer = cuts[0][0], layer - step
        if len(cuts) <= vehicles:
            break
    return cuts


def fisher_jaikumar(problem: ProblemData, costing: Costing, vehicles: int | None) -> Routes:
    context = _context(problem, costing, "fisher_jaikumar")
    if len(problem.stops) > MOST_ASSIGNED:
        raise InputError(f"fisher_jaikumar takes at most {MOST_ASSIGNED} stops; use savings")
    profiles = start.within_fleet(problem, start.savings(context.builder, context.cpu, context.budget)).profiles
    profiles = np.resize(profiles, min(len(problem.stops), vehicles or len(profiles)))
    if not len(profiles):
        return _completed(context, Routes.of([], []))
    seeds, routes = _seeds(problem, profiles), []
    assigned = _assignment(context, seeds, profiles)
    for vehicle, (seed, profile) in enumerate(zip(seeds, profiles.tolist())):
        part = Subproblem(
            problem.stops[assigned == vehicle], Routes.of([[seed]], [profile]), np.full(len(problem.fleet), UNLIMITED)
        )
        routes.append(start.inserted(context.builder, context.cpu, part, context.budget).take(np.array([0])))
    near = np.ascontiguousarray(context.builder.near[:, :20])
    (tidied,) = context.sweeper(HARD_PENALTY).descend([Routes.join(routes)], [MOVES["two-opt"]], near, lambda _: True)
    return _completed(context, tidied)


def _seeds(problem: ProblemData, profiles: Integers) -> list[int]:
    """Each is the stop furthest from the depots and the seeds before it."""
    apart, seeds = problem.distance(np.array(problem.depots)[:, None], problem.stops).min(axis=0), []
    for _ in profiles:
        seeds.append(int(problem.stops[farthest := apart.argmax()]))
        apart = np.minimum(apart, problem.distance(seeds[-1], problem.stops))
        apart[farthest] = -1
    return seeds


def _assignment(context: SearchContext, seeds: list[int], profiles: Integers) -> Integers:
    """Each stop's vehicle, or -1. A stop costs what it adds to the trip to the seed, if the two fit on one route."""
    from scipy import sparse
    from scipy.optimize import milp

    problem, sweeper, stops = context.problem, context.sweeper(math.inf), context.problem.stops
    added = np.empty((len(stops), len(seeds)))
    for vehicle, (seed, profile) in enumerate(zip(seeds, profiles)):
        pairs = np.column_stack([stops, np.full((len(stops), 2), seed), stops]).ravel()
        trips = Routes(
            np.append(pairs, seed), np.append(np.full(2 * len(stops), 2), 1), np.full(2 * len(stops) + 1, profile)
        )
        *values, alone = sweeper.values([trips])[0]
        added[:, vehicle] = np.reshape(values, (-1, 2)).min(axis=1) - (alone if alone < np.inf else 0)
    seed_rows = np.searchsorted(stops, seeds)
    added[seed_rows] = np.inf
    added[seed_rows, np.arange(len(seeds))] = 0
    rows, vehicles = np.nonzero(np.isfinite(added) & (added.argsort(axis=1).argsort(axis=1) < SEEDS_PER_STOP))
    columns, costs = np.arange(len(rows)), added[rows, vehicles]
    constraints = [(sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(stops), len(rows))), 0, 1)]
    capacities = problem.profiles.columns["capacity"].reshape(len(problem.profiles), -1)[profiles]
    for demand, capacity in zip(problem.column("demand").reshape(problem.size, -1)[stops].T, capacities.T):
        constraints.append((sparse.csr_array((demand[rows], (vehicles, columns))), 0, capacity))
    # Every stop that is assigned earns a reward, so that there is a solution however tight the vehicles are.
    answer = milp(
        costs - 3 * np.abs(costs).max() - 1,
        constraints=constraints,
        integrality=1,
        bounds=(0, 1),
        options={"node_limit": ASSIGNMENT_NODES, "mip_rel_gap": 2e-3},
    )
    assigned, chosen = np.full(len(stops), -1), np.zeros(len(rows), dtype=bool) if answer.x is None else answer.x > 0.5
    assigned[rows[chosen]], assigned[seed_rows] = vehicles[chosen], np.arange(len(seeds))
    return assigned
