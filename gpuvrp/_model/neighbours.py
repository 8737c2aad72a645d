"""Lists of near stops, in O(stops x neighbours) memory."""

from collections.abc import Callable, Sequence

import numpy as np

from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.data import ProblemData
from gpuvrp._model.metrics import geo_radians

# Pairs handled at once: memory against the overhead of NumPy calls.
_BLOCK = 2**21
# Stops that are cheaper to compare pair by pair than to import a k-d tree for.
_FEW = 1500
# With separations, this many times the wanted number are taken by distance and then ranked by those too.
_SHORTLIST = 4
_NORMS = {"euclidean": 2, "att": 2, "geo": 2, "great-circle": 2, "manhattan": 1, "maximum": np.inf}

Separation = Callable[[Integers, Integers], Floats | None]


def nearest(problem: ProblemData, count: int, *, separations: Sequence[Separation] = (), threads: int = 1) -> Integers:
    """One row per place, holding its `count` nearest stops, nearest first. Rows of depots hold zeros.

    Each of `separations` adds to the length of a leg, or gives None for all legs.
    """
    stops = problem.stops
    count = max(0, min(count, len(stops) - 1))
    near = np.zeros((problem.size, count), dtype=np.int32)
    if not count:
        return near
    separations = [each for each in separations if each(stops[:1], stops[:1]) is not None]
    tree = None
    width = len(stops)
    if len(stops) > _FEW and "distance" not in problem.leg_columns and problem.metric in _NORMS:
        from scipy.spatial import KDTree

        points = _points(problem)
        tree = KDTree(points[stops], balanced_tree=False)
        width = min(width, 1 + count * (_SHORTLIST if separations else 1))
        order = stops[tree.indices]  # Queries in the tree's own order stay in cache.
    else:
        order = stops
    for block in np.array_split(order, min(len(order), 1 + len(order) * width // _BLOCK)):
        if tree is None:
            others = np.broadcast_to(stops, (len(block), width))
            gaps = _proximity(problem, block[:, None], stops, separations)
        else:
            gaps, found = tree.query(points[block], width, p=_NORMS[problem.metric], workers=threads)
            others = stops[found]
            if separations:
                gaps = _proximity(problem, block[:, None], others, separations)
        gaps[others == block[:, None]] = -1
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


def _proximity(problem: ProblemData, here: Integers, there: Integers, separations: Sequence[Separation]) -> Floats:
    def one_way(origin: Integers, stop: Integers) -> Floats:
        length = problem.distance(origin, stop)
        if problem.streets is not None:  # A leg includes the street that it serves.
            length = length - problem.column("street_cost")[stop]
        return sum((added for each in separations if (added := each(origin, stop)) is not None), length)

    if not separations and "distance" not in problem.leg_columns:
        return one_way(here, there)
    return np.minimum(one_way(here, there), one_way(there, here))
