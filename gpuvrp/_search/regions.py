"""Cutting a solution into regions that share no route."""

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.routes import Routes, unassigned, vehicles_left
from gpuvrp._rules.teams import rings
from gpuvrp._search.subproblems import Subproblem


def spatial_order(problem: ProblemData, stops: Integers) -> Integers:
    """Stops along a Z-order curve, so that near stops get near numbers and share cache lines."""
    if problem.coords is None or len(stops) < 2:
        return stops
    points = problem.coords[stops, :2]
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * 65535).astype(np.uint32)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells = (cells | cells << shift) & mask
    return stops[np.argsort(cells[:, 0] | cells[:, 1] << 1, kind="stable")]


def alike_together(problem: ProblemData) -> Integers:
    """The stops in an order that keeps those together that are alike: in place, in their partner's place, in time."""
    stops, keys = problem.stops, [problem.column("earliest")[problem.stops]]
    if problem.partners is not None:
        where = np.append(problem.distance(problem.depots[0], np.arange(problem.size)), -1)
        keys += [where[problem.partners[stops]], problem.is_delivery[stops]]
    where = problem.distance(problem.depots[0], stops)
    return spatial_order(problem, stops[np.lexsort([*keys, where])])


def cut(
    problem: ProblemData, routes: Routes, near: Integers, count: int, random: np.random.Generator
) -> list[Subproblem]:
    """Up to `count` regions with about as many stops each. Every cut falls differently."""
    left_out, free = unassigned(problem, routes), vehicles_left(problem, routes)
    groups: list[Integers] = [np.arange(len(routes.sizes))]
    if min(count, len(routes.sizes)) > 1:
        groups = _halve(problem, centres(problem, routes, random), routes.sizes, groups[0], count, random)
    parts = [routes.take(group) for group in groups]
    # An unassigned stop goes with its nearest stop that is on a route.
    region_of = np.full(problem.size, -1)
    for number, part in enumerate(parts if len(left_out) else []):
        region_of[with_twins(problem, part.stops)] = number
    options = np.column_stack([region_of[near[left_out]], random.integers(len(parts), size=len(left_out))])
    homes = options[np.arange(len(left_out)), np.argmax(options >= 0, axis=1)]
    if len(left_out) and (ringed := rings(problem)):
        region_of[left_out] = homes
        homes = region_of[ringed[1][left_out]]
    turn = random.integers(len(parts), size=len(free))
    return [
        Subproblem(
            with_twins(problem, np.append(part.stops, left_out[homes == number])),
            part,
            (free + (number + turn) % len(parts)) // len(parts),
        )
        for number, part in enumerate(parts)
    ]


def with_twins(problem: ProblemData, stops: Integers) -> Integers:
    return stops if problem.twins is None else np.flatnonzero(np.isin(problem.leaders, problem.leaders[stops]))


def centres(problem: ProblemData, routes: Routes, random: np.random.Generator) -> Floats:
    """A point for each route: the mean of its stops, or for a matrix its distances to a few random stops."""
    if problem.coords is not None and "distance" not in problem.leg_columns:
        points = problem.coords[routes.stops]
    else:
        points = problem.distance(routes.stops[:, None], random.choice(routes.stops, 6))
        points = np.nan_to_num(points, posinf=problem.longest_leg)
    return np.add.reduceat(points, routes.starts()) / routes.sizes[:, None]


def _halve(
    problem: ProblemData, marks: Floats, sizes: Integers, group: Integers, count: int, random: np.random.Generator
) -> list[Integers]:
    count = min(count, len(group))
    if count == 1:
        return [group]
    # Along the line between two random routes, which tends to follow the long side of the group.
    first, second = marks[random.choice(group, 2, replace=False)]
    group = group[np.argsort(marks[group] @ (first - second), kind="stable")]
    totals, half = np.cumsum(sizes[group]), count // 2
    split = int(np.clip(np.argmin(np.abs(totals - totals[-1] * half / count)) + 1, 1, len(group) - 1))
    return _halve(problem, marks, sizes, group[:split], half, random) + _halve(
        problem, marks, sizes, group[split:], count - half, random
    )
