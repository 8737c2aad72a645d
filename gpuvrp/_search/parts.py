"""Parts of a problem, renumbered from zero, in the form that the search's kernels take."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuvrp._backends import arrays
from gpuvrp._backends.batch import Room
from gpuvrp._codegen.links import Links
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.solution import Routes


class Part(NamedTuple):
    """Some routes, the stops that go with them (unassigned ones too), and the vehicles they may still take."""

    stops: Integers
    routes: Routes
    free: Integers


class Packer:
    """Turns parts of one problem into items of a batch."""

    def __init__(self, links: Links, near: Integers) -> None:
        self.links, self.near, self.problem = links, near, links.program.problem
        profiles = self.problem._profiles
        self._columns = arrays.stop_columns(links)
        self._depot_rows = np.column_stack([profiles.start, profiles.end]).ravel()
        self._local = np.full(self.problem.size, -1, dtype=np.int32)
        self.common = arrays.program_arrays(links) | {
            "profile_depots": np.unique(self._depot_rows.reshape(-1, 2), axis=0, return_inverse=True)[1],
            "tabled": links.tabled,
            "paired": self.problem._partners is not None,
            "lifo": self.problem.lifo,
            "limit_count": len(links.program.limits),
            "node_width": len(links.fields),
            "route_width": len(links.route_fields),
            "near_count": near.shape[1],
            "order_count": len(self._sort_keys),
        }

    @cached_property
    def _sort_keys(self) -> Floats:
        """Orders in which to reinsert stops, hardest first: large loads, narrow windows, high prizes."""
        column = self.problem.column
        loads = (column("demand") + column("pickup")).reshape(self.problem.size, -1)
        keys = [-(loads / np.maximum(loads.max(axis=0), 1e-300)).sum(axis=1)]
        keys += [column("latest") - column("earliest"), -column("prize")]
        stops = self.problem.stops
        return np.array([key for key in keys if (key[stops] != key[stops[:1]]).any()]).reshape(-1, self.problem.size)

    def item(self, part: Part, room: int | None = None) -> dict[str, Any]:
        """`room` is the most routes that the part can have."""
        stops, routes = part.stops, part.routes
        count, profiles = len(stops), len(self.problem._profiles)
        self._local[stops] = np.arange(count)
        local = routes._replace(stops=self._local[routes.stops])
        near = self._local[self.near[stops]]
        problem = self.problem
        twin = np.arange(count) if problem._twins is None else self._local[problem._twins[stops]]
        partner = (
            np.full(count, -1) if problem._partners is None else np.append(self._local, -1)[problem._partners[stops]]
        )
        self._local[stops] = -1
        if room is None:
            room = min(count + 1, 2 * len(routes.sizes) + 16 + count - len(routes.stops))
        rows = profiles + room
        nodes, width = count + 2 * rows, len(self.links.route_fields)
        held = np.bincount(self.problem._profiles.type[routes.profiles], minlength=len(part.free))
        return arrays.solution_arrays(local, count, rows) | {
            "stop_count": count,
            "stop_columns": self._columns[np.append(stops, self._depot_rows)],
            "near": near,
            "free": part.free + held,
            "prize": self.problem.column("prize")[stops],
            "sort_keys": self._sort_keys[:, stops],
            "best_cost": np.inf,
            "most_routes": room,
            "severity": np.ones(len(self.links.program.limits)),
            "twin": twin,
            "partner": partner,
            "is_delivery": np.zeros(count) if problem._partners is None else problem._is_delivery[stops],
            "cells": Room(nodes * len(self.links.fields)),
            "near_length": Room(near.size),
            "shortlist": Room(2 * near.shape[1] + count + 3 * rows + 1),
            "node_log": Room(4 * nodes),
            "route_log": Room(3 * rows),
            **dict.fromkeys(("totals", "totals_log"), Room(rows * width)),
            **dict.fromkeys(("route_size", "route_profile", "route_stamp", "best_profile"), Room(rows)),
            **dict.fromkeys(
                ("alone", "depot_length", "near_sizes", "removed", "removed_keys", "gaps", "buffer"), Room(count + 1)
            ),
            **dict.fromkeys(("next", "previous", "route_of", "node_stamp", "distance_log", "tried"), Room(nodes)),
            **dict.fromkeys(("best_next", "dirty", "is_dirty"), Room(nodes)),
        }
