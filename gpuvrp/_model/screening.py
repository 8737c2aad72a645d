"""Reasons, found without any search, why a problem can have no feasible solution."""

import numpy as np

from gpuvrp._model.checks import Floats, show
from gpuvrp._model.fleet import UNLIMITED
from gpuvrp._model.problem import Problem

# What a detour can gain on a direct leg, per stop passed, because each leg is rounded.
_ROUNDING_GAIN = {"nearest": 0.5, "dimacs": 0.1, "up": 0.0, "none": 0.0}
# Shortest paths between coordinates are worked out up to this many places; past it, bounds on them are used.
_MAX_EXACT = 3000


def impossibility(problem: Problem, relax: frozenset[str], split: bool = False) -> str | None:
    """One line that names the stop or the total at fault, or None if nothing is plainly impossible."""
    required = np.isinf(problem.column("prize")) & (problem.column("is_depot") == 0)
    if not required.any():
        return None
    if not problem._profiles.counts.any():
        return "the fleet has no vehicle"
    loads = None if "capacity" in relax else _loads(problem, required, split)
    barred = None if "allowed" in relax else _barred(problem, required)
    return loads or barred or _reach(problem, required, relax)


def _loads(problem: Problem, required: np.ndarray, split: bool) -> str | None:
    table, slack = problem._profiles, problem._tolerance
    first = np.unique(table.type, return_index=True)[1][table.counts > 0]
    capacity, counts = table.columns["capacity"].reshape(len(table), -1)[first], table.counts[table.counts > 0]
    counted = required if problem._twins is None else required & (problem._twins >= np.arange(problem.size))
    for name in ("demand", "pickup", "carried"):
        amounts = problem.column(name).reshape(problem.size, -1) * counted[:, None]
        for dimension, (loads, room) in enumerate(zip(amounts.T, capacity.T)):
            what = name.replace("carried", "a load of") + f"[{dimension}]" * (problem._dimensions > 1)
            stop = int(np.argmax(loads))
            if loads[stop] > room.max() + slack and not (split and room.max() > 0):
                return (
                    f"{problem._called(stop)} has {what} {show(loads[stop])}, but the largest vehicle carries "
                    f"{show(room.max())}"
                )
            if (counts < UNLIMITED).all() and loads.sum() > room @ counts + slack * counts.sum():
                return f"the total {what} is {show(loads.sum())}, but the fleet carries {show(room @ counts)}"
    return None


def _barred(problem: Problem, required: np.ndarray) -> str | None:
    table = problem._profiles
    if table.allowed is not None:
        for stop in np.flatnonzero(required & ~table.allowed[table.counts > 0].any(axis=0))[:1]:
            return f"no vehicle is allowed to serve {problem._called(stop)}"
    return None


def _reach(problem: Problem, required: np.ndarray, relax: frozenset[str]) -> str | None:
    """Try direct legs first. A stop that they fail may still be served by a detour, so then shortest paths decide."""
    verdict = _out_of_reach(problem, required, relax, direct=True)
    return verdict and _out_of_reach(problem, required, relax, direct=False)


def _out_of_reach(problem: Problem, required: np.ndarray, relax: frozenset[str], direct: bool) -> str | None:
    table, column, slack = problem._profiles, problem.column, problem._tolerance
    usable = table.counts[table.type] > 0
    starts, ends = np.unique(table.start[usable]), np.unique(table.end[usable])

    def both_ways(kind: str) -> tuple[Floats, Floats]:
        out = _least(problem, kind, starts, False, direct)
        return out, np.zeros(problem.size) if problem.size in ends else _least(problem, kind, ends, True, direct)

    def first(marks: np.ndarray) -> list[int]:
        marks = marks if problem._twins is None else marks & marks[problem._twins]
        return np.flatnonzero(marks & required)[:1].tolist()

    out, back = both_ways("distance")
    for stop in first(np.isinf(out + back)):
        return (
            f"{problem._called(stop)} cannot be {'reached from a depot' if np.isinf(out[stop]) else 'left for a depot'}"
        )
    longest = table.columns["max_distance"][usable].max()
    for stop in first(out + back > longest + slack) if "max_distance" not in relax else []:
        return (
            f"{problem._called(stop)} needs a route of length {show(out[stop] + back[stop])}, but the limit "
            f"is {show(longest)}"
        )
    out, back = both_ways("duration") if "duration" in problem._leg_columns or problem.speed else (out, back)
    busy, longest = out + column("service") + back, table.columns["max_duration"][usable].max()
    for stop in first(busy > longest + slack) if "max_duration" not in relax else []:
        return f"{problem._called(stop)} needs a route of duration {show(busy[stop])}, but the limit is {show(longest)}"
    if "windows" in relax:
        return None
    opens, latest = column("earliest")[starts].min(), column("latest")
    for stop in first(opens + out > latest + slack):
        leaving = f" that opens at {show(opens)}" if opens else ""
        return (
            f"{problem._called(stop)} is {show(out[stop])} away from a depot{leaving}, and closes at "
            f"{show(latest[stop])}"
        )
    home = np.maximum(opens + out, column("earliest")) + column("service") + back
    closes = np.append(latest, np.inf)[ends].max()
    for stop in first(home > closes + slack):
        return (
            f"a vehicle that serves {problem._called(stop)} is back at {show(home[stop])}, but the depot "
            f"closes at {show(closes)}"
        )
    return None


def _least(problem: Problem, kind: str, depots: np.ndarray, homeward: bool, direct: bool) -> Floats:
    """The least distance or duration between any of the depots and each place."""
    legs, places = getattr(problem, kind), np.arange(problem.size)

    def from_place(place: int) -> Floats:
        return legs(places, place) if homeward else legs(place, places)

    least = np.min([from_place(depot) for depot in depots], axis=0)
    if direct:
        return least
    if problem.size > _MAX_EXACT and not {kind, "distance"} & set(problem._leg_columns):
        gain = _ROUNDING_GAIN[problem.rounding] * (problem.size + 1) / ((kind == "duration" and problem.speed) or 1)
        return np.maximum(least - gain, 0)
    # Dijkstra on a complete graph. SciPy's takes a leg of length zero for a missing one.
    service = problem.column("service") * (kind == "duration")
    waiting = np.ones(problem.size, dtype=bool)
    for _ in places:
        place = int(np.argmin(np.where(waiting, least, np.inf)))
        waiting[place] = False
        np.minimum(least, least[place] + service[place] + from_place(place), out=least)
    return least
