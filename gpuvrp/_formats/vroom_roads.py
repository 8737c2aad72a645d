"""Matrices from a road server, for the profiles of a request that bring none."""

from collections.abc import Mapping

import numpy as np

from gpuvrp._errors import RoadError
from gpuvrp._foreign import Loose
from gpuvrp._formats.json_paths import Node
from gpuvrp._model.checks import Floats
from gpuvrp._roads.roads import Roads

# As VROOM, which takes no road that is further from a point.
_FURTHEST_METRES = 35_000


def roads_for(roads: Mapping[str | None, Roads], profile: str) -> Roads | None:
    return roads.get(profile) or roads.get(profile.casefold()) or roads.get(None)


def with_tables(
    places: list[dict[str, Loose]], profiles: list[str], roads: Mapping[str | None, Roads], root: Node, size: int
) -> tuple[dict[str, dict[str, Floats]], list[int]]:
    """Also gives each place's row. Beside the request's own matrices of this size, that is its `location_index`."""
    for place in (place for place in places if "location" not in place):
        root.fail(f"the place with the location_index {place['location_index']} needs a location for the road server")
    points, rows = np.unique(
        np.array([place["location"] for place in places], dtype=np.float64).round(6), axis=0, return_inverse=True
    )
    if (np.abs(points) > [180, 90]).any():
        root.fail("a location is no [longitude, latitude]")
    found, rows = {}, rows.ravel()
    indices = [place["location_index"] for place in places] if size else rows.tolist()
    for profile in profiles:
        if (own := roads_for(roads, profile)) is None:
            root.fail(f"there is no matrix and no road server for the profile {profile!r}")
        table = own.table(points)
        is_lost = np.isinf(table.seconds)
        if is_lost.any() or table.moved.max() > _FURTHEST_METRES:
            worst = np.argmax(is_lost.sum(axis=0) + is_lost.sum(axis=1) if is_lost.any() else table.moved)
            raise RoadError(f"{own.title}: there is no road to or from the location {points[worst].tolist()}")
        found[profile] = {"durations": np.floor(table.seconds + 0.5), "distances": np.floor(table.metres + 0.5)}
        if size:
            order = np.zeros(size, dtype=int)
            order[indices] = rows
            found[profile] = {key: each[np.ix_(order, order)] for key, each in found[profile].items()}
    return found, indices
