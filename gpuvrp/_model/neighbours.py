"""Lists of near stops, in O(stops x neighbours) memory."""

from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.metrics import geo_radians

# Pairs handled at once: memory against the overhead of NumPy calls.
_BLOCK = 2**16
# Stops that are cheaper to compare pair by pair than to import a k-d tree for.
_FEW = 1500
# With separations, this many times the wanted number are taken by distance and then ranked by those too.
_SHORTLIST = 4
# What a step in rank counts for, as a share of the map or of the shortest leg: enough to settle ties, and no more.
_HAIR = 1e-12
_NORMS = {"euclidean": 2, "att": 2, "geo": 2, "great-circle": 2, "manhattan": 1, "maximum": np.inf}

# Takes origins, stops, and the travel times between them.
Separation = Callable[[Integers, Integers, Floats], Floats | None]


def nearest(
    problem: ProblemData,
    count: int,
    *,
    among: Integers | None = None,
    separations: Sequence[Separation] = (),
    ranks: Integers | None = None,
    threads: int = 1,
) -> Integers:
    """One row per place, holding its `count` nearest stops, nearest first. Only the rows of `among` are filled.

    Each of `separations` adds to the length of a leg, or gives None for all legs. Of stops that are equally near, those
    with the nearest `ranks` come first; without them, the lowest numbers do.
    """
    stops = problem.stops if among is None else among
    count = max(0, min(count, len(stops) - 1))
    near = np.zeros((problem.size, count), dtype=np.int32)
    if not count:
        return near
    separations = [each for each in separations if each(stops[:1], stops[:1], np.zeros(1)) is not None]
    tree, width, order = None, len(stops), stops
    if len(stops) > _FEW and "distance" not in problem.leg_columns and problem.metric in _NORMS:
        from scipy.spatial import KDTree

        points = _points(problem)
        if ranks is not None:
            points = points + _HAIR * (np.ptp(points) or 1) * ranks[:, None]
        tree = KDTree(points[stops], balanced_tree=False)
        width = min(width, 1 + count * (_SHORTLIST if separations else 1))
        order = stops[tree.indices]  # Queries in the tree's own order stay in cache.
    for block in np.array_split(order, min(len(order), 1 + len(order) * width // _BLOCK)):
        if tree is None:
            others = np.broadcast_to(stops, (len(block), width))
        else:
            gaps, found = tree.query(points[block], width, p=_NORMS[problem.metric], workers=threads)
            others = stops[found]
        if tree is None or separations:
            gaps = gaps_between(problem, block[:, None], stops if tree is None else others, separations)
            if ranks is not None:
                gaps = gaps + _HAIR * (np.min(gaps, where=gaps > 0, initial=problem.longest_leg) or 1) * np.abs(
                    ranks[block, None] - ranks[others]
                )
        gaps[others == block[:, None]] = -np.inf
        if ranks is not None and width > 2 * count:  # A full sort would only settle ties, which the ranks have done.
            kept = np.argpartition(gaps, count, axis=1)[:, : count + 1]
            gaps, others = np.take_along_axis(gaps, kept, axis=1), np.take_along_axis(others, kept, axis=1)
        near[block] = np.take_along_axis(others, np.argsort(gaps, axis=1, kind="stable")[:, 1 : count + 1], axis=1)
    return near


def _points(problem: ProblemData) -> Floats:
    assert problem.coords is not None
    if problem.metric not in ("geo", "great-circle"):
        return problem.coords
    latitude, longitude = (
        geo_radians(problem.coords.T) if problem.metric == "geo" else np.radians(problem.coords.T[::-1])
    )
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def gaps_between(
    problem: ProblemData, here: Integers, there: Integers, separations: Sequence[Separation] = ()
) -> Floats:
    """How far apart stops are, the shorter way."""

    def one_way(origin: Integers, stop: Integers, length: Floats) -> Floats:
        added = [each(origin, stop, problem.duration(origin, stop, length=length)) for each in separations]
        if problem.streets is not None:  # A leg includes the street that it serves.
            length = length - problem.column("street_cost")[stop]
        return sum((each for each in added if each is not None), length)

    there_to, is_measured = problem.distance(here, there), "distance" not in problem.leg_columns
    if is_measured and not separations:
        return one_way(here, there, there_to)
    back = there_to if is_measured else problem.distance(there, here)
    return np.minimum(one_way(here, there, there_to), one_way(there, here, back))
