"""A vehicle that has broken down ends where it stands. The goods that it has on board are stranded, or fetched."""

import copy
from dataclasses import replace

import numpy as np

from gpuvrp._model.data import ProblemData
from gpuvrp._model.visits import with_copies
from gpuvrp._rules import teams

# The columns of a stop that say where it is. A stop at which goods are fetched takes them from the vehicle's last stop.
_WHERE = ("x", "y", "z", "_location")


def ended(problem: ProblemData, kinds: list[int]) -> None:
    """Each of these types gets a vehicle back, whose route is open. A type is listed once for each."""
    table = problem.profiles = copy.copy(problem.profiles)
    table.counts = table.counts + np.bincount(kinds, minlength=len(table.counts)).astype(np.int32)
    table.end = np.where(np.isin(table.type, kinds), problem.size, table.end).astype(np.int32)
    problem.profiles = table.resized(problem.size, problem.size)
    problem.fleet = tuple(
        replace(each, count=kinds.count(kind), open=True, end=None) if kind in kinds else each
        for kind, each in enumerate(problem.fleet)
    )


def released(problem: ProblemData, served: list[int]) -> list[int]:
    """Pairs and teams no longer bind what such a vehicle has served. Gives the deliveries that it still owes."""
    owed = list[int]()
    if problem.partners is not None:
        pickups = [stop for stop in served if problem.is_pickup[stop] and problem.partners[stop] not in served]
        owed, partners = problem.partners[pickups].tolist(), problem.partners.copy()
        partners[pickups + owed] = -1
        _set_partners(problem, partners)
    if problem.teams is not None:
        ties, arcs = (
            [x for x in problem.declared.get(name, ()) if not {*x} & {*served}] for name in ("together", "sequences")
        )
        teams.arrange(problem, ties, arcs)
    return owed


def _set_partners(problem: ProblemData, partners: np.ndarray) -> None:
    problem.partners = partners
    problem.is_pickup, problem.is_delivery = problem.is_pickup & (partners >= 0), problem.is_delivery & (partners >= 0)


def with_fetches(problem: ProblemData, places: dict[int, tuple[int, str]]) -> ProblemData:
    """For each stop, the place at which its goods stand, and that vehicle's name. A new pickup there is its partner."""
    stops, size = np.array([*places]), problem.size
    longer, added = with_copies(problem, stops), size + np.arange(len(stops))
    sources = np.append(np.arange(size), [place for place, _ in places.values()])
    columns = longer.stop_columns
    columns |= {name: problem.column(name)[sources] for name in _WHERE if name in columns}
    longer.coords = None if problem.coords is None else problem.coords[sources]
    longer.rows = None if longer.rows is None else longer.rows[sources]
    columns["carried"][stops] -= columns["demand"][stops]
    columns["carried"][added], columns["index"][added] = -columns["carried"][stops], added
    columns["demand"][stops] = 0
    blanks = {
        "latest": np.inf,
        "due": np.inf,
        "_team": -1,
        "sequence_bit": -1,
        "sequence_needs": -1,
        "owner": -1,
        "follows": -1,
    }
    for name in ("demand", "pickup", "earliest", "gaps", "late_cost", "team_weights", "rider", *blanks):
        if name in columns:
            columns[name][added] = blanks.get(name, 0)
    for name, value in (("rider", 0), ("release", min(0.0, columns["earliest"].min()))):
        if name in columns:
            columns[name][[*stops, *added]] = value
    columns["prize"][added] = np.where(np.isfinite(columns["prize"][stops]), 0, np.inf)
    partners = np.full(longer.size, -1, dtype=np.int32) if longer.partners is None else longer.partners.astype(np.int32)
    partners[stops], partners[added] = added, stops
    longer.is_pickup[added] = longer.is_delivery[stops] = True
    _set_partners(longer, partners)
    if longer.teams is not None:
        teams.arrange(longer, longer.declared["together"], longer.declared.get("sequences", []))
    rows = np.append(np.arange(size), stops)
    if longer.profiles.allowed is not None:
        longer.profiles.allowed = longer.profiles.allowed[:, rows]
    if "skills" in longer.declared:
        longer.declare("skills", [longer.declared["skills"][row] for row in rows])
    fetches = [f"{problem.called(stop)} (pickup from {vehicle})" for stop, (_, vehicle) in places.items()]
    longer.names = None if problem.names is None else (*problem.names, *fetches)
    notes = dict(problem.notes)
    if labels := notes.get("labels"):
        notes["labels"] = labels._replace(
            columns=[(name, [*cells, *[""] * len(stops)]) for name, cells in labels.columns]
        )
    longer.notes = notes | ({"ids": [*notes["ids"], *[""] * len(stops)]} if notes.get("ids") else {})
    return longer
