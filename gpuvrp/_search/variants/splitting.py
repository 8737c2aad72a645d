"""Split deliveries. Each visit is cut into a few pieces, the ordinary search moves those, and neighbours merge again.

This repeats with other cuts, so amounts are not tied to a grid, and the work depends on the visits and not the units.
"""

from collections.abc import Callable

import numpy as np

from gpuvrp._budget import Budget
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.routes import Plan, Routes
from gpuvrp._model.visits import with_visits
from gpuvrp._search.parameters import MOST_VISITS, SPLIT_FIRST_SHARE, SPLIT_PHASES
from gpuvrp._search.regions import spatial_order

Search = Callable[[ProblemData, Routes | None, Budget], Routes]


def search_split(
    problem: ProblemData,
    initial: Plan | None,
    budget: Budget,
    seed: int,
    search: Search,
    score: Callable[[Plan], tuple],
) -> Plan:
    """`search` is the ordinary search, and `score` orders solutions."""
    random, near = np.random.default_rng(seed), nearest(problem, 3)
    best = _filled(problem)
    if initial is not None:
        amounts = problem.column("demand")[initial.routes.stops] if initial.amounts is None else initial.amounts
        best = min(Plan(problem, initial.routes.used(), amounts), best, key=score)
    best_score, failures = score(best), 0
    for phase in range(SPLIT_PHASES):
        routes, amounts = _cut(best, near, random)
        pieces, stops = with_visits(problem, routes.stops, amounts)
        _serve_once(pieces)
        share = budget.part(SPLIT_FIRST_SHARE if phase == 0 else 1 / (SPLIT_PHASES - phase))
        found = search(pieces, routes._replace(stops=stops) if phase or initial else None, share)
        candidate = _merged(problem, found, pieces)
        failures = 0 if (candidate_score := score(candidate)) < best_score else failures + 1
        if candidate_score <= best_score:
            best, best_score = candidate, candidate_score
        if budget.is_spent() or (budget.may_end_early and failures > 1):
            break
    return best


def _filled(problem: ProblemData) -> Plan:
    """Vehicles filled to the brim one after another, largest first: within capacity whenever any solution is."""
    table, demand = problem.profiles, problem.column("demand")
    capacities, left = table.columns["capacity"], table.counts.copy()
    if demand.sum() > MOST_VISITS * capacities[left[table.type] > 0].max():
        raise InputError(
            f"the demand needs over {MOST_VISITS:,} full vehicles, which is the limit for split deliveries"
        )
    routes, amounts, profiles, room = list[list[int]](), [], [], 0.0
    for stop in spatial_order(problem, problem.stops).tolist():
        wanted = demand[stop]
        while not routes or routes[-1][-1:] != [stop] or wanted > problem.load_tolerances[0]:
            if not routes or (room <= problem.load_tolerances[0] and wanted > 0):
                profiles.append(int(np.argmax(np.where(left[table.type] > 0, capacities, -1))))
                left[table.type[profiles[-1]]] -= 1
                routes.append([])
                room = capacities[profiles[-1]] or np.inf
            routes[-1].append(stop)
            amounts.append(min(wanted, room) if wanted - room > problem.load_tolerances[0] else wanted)
            wanted, room = wanted - amounts[-1], room - amounts[-1]
    return Plan(problem, Routes.of(routes, profiles), np.array(amounts))


def _cut(plan: Plan, near: Integers, random: np.random.Generator) -> tuple[Routes, Floats]:
    """Each visit as up to four pieces: what a nearby route has room for, and then halves of the rest."""
    problem, routes, amounts = plan.problem, plan.routes, plan.amounts
    assert amounts is not None
    route_of = np.repeat(np.arange(len(routes.sizes)), routes.sizes)
    room_at = np.zeros(problem.size)
    room_at[routes.stops] = (problem.profiles.columns["capacity"][routes.profiles] - np.bincount(route_of, amounts))[
        route_of
    ]
    others = near[routes.stops, random.integers(near.shape[1], size=len(amounts))] if near.shape[1] else routes.stops
    pieces = [np.where((room_at[others] > 0) & (room_at[others] < amounts), room_at[others], 0)]
    rest, is_whole = amounts - pieces[0], (problem.column("demand") % 1 == 0).all()
    for _ in range(2):
        part = rest * random.uniform(0.35, 0.65, len(rest))
        pieces.append(np.round(part) if is_whole else np.minimum(rest, np.round(part, 6)))
        rest = rest - pieces[-1]
    table = np.column_stack([*pieces, rest])
    kept = table > 0
    kept[:, -1] |= amounts == 0
    sizes = np.bincount(route_of, kept.sum(axis=1)).astype(np.int32)
    return Routes(np.repeat(routes.stops, kept.sum(axis=1)), sizes, routes.profiles), table[kept]


def _serve_once(pieces: ProblemData) -> None:
    """Pieces of one stop that follow each other are one visit, with one service time: it moves to the leg out."""
    service, site, places = pieces.column("service"), pieces.column("index"), np.arange(pieces.size)
    if service.any():
        pieces.leg_columns["duration"] = pieces.duration(places[:, None], places) + service[:, None] * (
            site[:, None] != site
        )
        pieces.stop_columns["service"], pieces.speed = np.zeros(pieces.size), None


def _merged(problem: ProblemData, routes: Routes, pieces: ProblemData) -> Plan:
    sites = pieces.column("index")[routes.stops].astype(np.int32)
    route_of = np.repeat(np.arange(len(routes.sizes)), routes.sizes)
    firsts = np.flatnonzero(np.append(True, (np.diff(sites) != 0) | (np.diff(route_of) != 0)))
    amounts = np.add.reduceat(pieces.column("demand")[routes.stops], firsts).round(12)
    return Plan(
        problem, Routes(sites[firsts], np.bincount(route_of[firsts]).astype(np.int32), routes.profiles), amounts
    )
