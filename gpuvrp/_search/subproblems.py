"""Subproblems, renumbered from zero, in the form that the search's kernels take."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Buffer, StructValues
from gpuvrp._codegen.links import Links
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._model.routes import Routes, ring_of
from gpuvrp._rules.teams import rings
from gpuvrp._search.sites import Sites
from gpuvrp._structs import (
    FAR_COUNT,
    MOST_STRINGS,
    MOST_TRANSFERS,
    BestFound,
    Limits,
    Relief,
    Repair,
    Ruin,
    Search,
    SiteLists,
    UndoLog,
)

# One for each lane of a warp, in which it works out a prefix.
_SPARE_NODES = 32


class Subproblem(NamedTuple):
    """Some routes, the stops that go with them (unassigned ones too), and the vehicles they may still take."""

    stops: Integers
    routes: Routes
    free: Integers


def on_leaders(prizes: Floats, ring: tuple[Integers, Integers] | None) -> Floats:
    """The prize of a pair or team is on its leader."""
    if ring is None:
        return prizes
    totals = np.bincount(ring[1], prizes, len(prizes))[ring[1]]
    return np.where((ring[1] != np.arange(len(prizes))) & np.isfinite(totals), 0, totals)


class SubproblemBuilder:
    """Turns subproblems of one problem into the values of a `Search` struct."""

    def __init__(self, links: Links, near: Integers, sites: Sites | None) -> None:
        self.links, self.near, self.sites, self.problem = links, near, sites, links.program.problem
        profiles = self.problem.profiles
        self._columns, self._rings = links.stop_table(), rings(self.problem)
        self.set_prizes(0, self.problem.column("prize"))
        self._depot_rows = np.column_stack([profiles.start, profiles.end]).ravel()
        self._local, self._lock = np.full(self.problem.size + 1, -1, dtype=np.int32), threading.Lock()
        self.common: StructValues = arrays.program_arrays(links) | {
            Search.profile_depots: np.unique(self._depot_rows.reshape(-1, 2), axis=0, return_inverse=True)[1],
            Search.near_count: near.shape[1],
            Ruin.order_count: len(self.sort_keys),
        }

    def set_prizes(self, stage: int, prizes: Floats) -> None:
        """See annealing/prizes.py."""
        self.prize_stage, self.search_prizes, self._prizes = stage, prizes, on_leaders(prizes, self._rings)

    @cached_property
    def sort_keys(self) -> Floats:
        """Orders in which to reinsert stops, hardest first."""
        keys = [key for rule in self.links.program.rules if (key := rule.ease()) is not None]
        stops = self.problem.stops
        return np.array([key for key in keys if (key[stops] != key[stops[:1]]).any()]).reshape(-1, self.problem.size)

    def struct_values(self, part: Subproblem, room: int | None = None) -> StructValues:
        """`room` is the most routes that the part can have."""
        with self._lock:
            return self._struct_values(part, room)

    def _struct_values(self, part: Subproblem, room: int | None) -> StructValues:
        stops, routes = part.stops, part.routes
        count, profiles = len(stops), len(self.problem.profiles)
        self._local[stops] = np.arange(count)
        local = routes._replace(stops=self._local[routes.stops])
        near = self._local[self.near[stops]]
        problem = self.problem
        twin = np.arange(count) if problem.twins is None else ring_of(problem.leaders[stops])
        partner = np.full(count, -1) if self._rings is None else self._local[self._rings[0][stops]]
        sites: StructValues = {}
        if self.sites is not None:
            sites = {
                SiteLists.site: self.sites.site[stops],
                SiteLists.far: self._local[self.sites.far[stops]],
                SiteLists.far_length: Buffer(count),
            }
        self._local[stops] = -1
        if room is None:
            room = min(count + 1, 2 * len(routes.sizes) + 16 + count - len(routes.stops))
        rows = profiles + room
        held = np.bincount(self.problem.profiles.type[routes.profiles], minlength=len(part.free))
        return {
            **arrays.solution_arrays(local, count, rows),
            **sites,
            **self.scratch(count, rows),
            Search.stop_count: count,
            BestFound.known_cost: np.inf,
            Limits.streaks: np.zeros(len(self.links.program.limits)),
            Search.stop_columns: self._columns[np.append(self._depot_rows, stops)],
            Search.near: near,
            Search.free: part.free + held,
            Search.prize: self._prizes[stops],
            Ruin.sort_keys: self.sort_keys[:, stops],
            BestFound.cost: np.inf,
            Search.most_routes: room,
            Limits.severity: np.ones(len(self.links.program.limits)),
            Search.twin: twin,
            Search.partner: partner,
            Search.is_follower: np.zeros(count) if self._rings is None else self._rings[1][stops] != stops,
        }

    def scratch(self, count: int, rows: int) -> StructValues:
        return scratch(self.links, count, rows, self.near.shape[1])


def scratch(links: Links, count: int, rows: int, near: int) -> StructValues:
    """The arrays that kernels fill, for up to so many stops and routes."""
    nodes, width = count + 2 * rows, len(links.route_fields)
    gaps = count + 8 + (2 * count + 8) * (links.program.problem.reload_count > 0)
    return {
        Search.node_table: Buffer((nodes + _SPARE_NODES) * len(links.fields)),
        Repair.near_length: Buffer(count * near),
        Repair.shortlist: (listed := Buffer(2 * near + count + 2 * gaps + 4 * rows + 2 * FAR_COUNT)),
        Repair.estimates: listed if links.estimates else Buffer(0),
        Ruin.gaps: Buffer(gaps),
        **dict.fromkeys((Relief.leaving, Relief.coming), Buffer(MOST_TRANSFERS)),
        Relief.last_coming: Buffer(rows),
        Relief.strict: Buffer(len(links.program.limits)),
        Ruin.strings: Buffer(MOST_STRINGS),
        UndoLog.nodes: Buffer(nodes),
        UndoLog.routes: Buffer(rows),
        **dict.fromkeys((Search.route_table, UndoLog.route_table), Buffer(rows * width)),
        **dict.fromkeys((Search.scores, UndoLog.scores), Buffer(rows)),
        **dict.fromkeys(
            (Search.route_size, Search.route_profile, UndoLog.route_stamp, Search.route_marks, BestFound.profile),
            Buffer(rows),
        ),
        **dict.fromkeys(
            (
                Repair.alone,
                Repair.depot_length,
                Search.near_sizes,
                Ruin.removed,
                Ruin.removed_keys,
                Ruin.unsorted,
                Search.buffer,
            ),
            Buffer(count + 8),
        ),
        **dict.fromkeys((Search.next, Search.previous, Search.route_of, UndoLog.node_stamp), Buffer(nodes)),
        **dict.fromkeys((BestFound.next, BestFound.dirty, BestFound.is_dirty), Buffer(nodes)),
    }
