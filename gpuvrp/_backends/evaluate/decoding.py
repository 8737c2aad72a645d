"""What the key of a scored move means: the routes that it makes, and the stop and place that stand for it."""

from bisect import bisect_right
from functools import cache
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from gpuvrp._foreign import DeviceArray
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import Changes, Tour, tours_of
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES, variant_count
from gpuvrp._moves.plans import plans
from gpuvrp._moves.segments import CASES, is_carried
from gpuvrp._structs import PAD, keys

Stops = tuple[int, ...]


class Layout(NamedTuple):
    """How a solution lay in slots when its moves were scored. The last rows are the empty routes, one per profile."""

    problem: ProblemData
    tours: list[Tour]
    # The row of each route, or -1 if it is empty; and the first slot of each row.
    rows: list[int]
    starts: list[int]
    stride: int
    longest: int

    @classmethod
    def end_to_end(cls, problem: ProblemData, routes: Routes, stride: int, longest: int) -> Self:
        is_used = routes.sizes > 0
        sizes = np.append(routes.sizes[is_used], np.zeros(len(problem.profiles), dtype=int)) + 2
        rows, starts = np.where(is_used, np.cumsum(is_used) - 1, -1), PAD + np.cumsum(sizes) - sizes
        return cls(problem, tours_of(routes), rows.tolist(), starts.tolist(), stride, longest)

    def locate(self, slot: int) -> tuple[int, Tour, int]:
        """The number of a slot's route, that route, and the stops on it up to the slot."""
        row = bisect_right(self.starts, slot) - 1
        profile, position = row - len(self.starts) + len(self.problem.profiles), slot - self.starts[row]
        if profile < 0:
            number = self.rows.index(row)
            return number, self.tours[number], position
        return self.number_of_new(profile), ((), profile), position

    def number_of_new(self, profile: int) -> int:
        """An empty route of the profile is filled before a route is added."""
        is_waiting = -1 in self.rows and ((), profile) in self.tours
        return self.tours.index(((), profile)) if is_waiting else len(self.tours)


def effect(layout: Layout, move: str, key: int) -> tuple[Changes, Stops]:
    """The routes that a move changes, and the stops that it carries."""
    a, variant, b = keys.unpack(key, variant_count(move, layout.longest), layout.stride)
    other, (second, second_profile), b = layout.locate(b)
    if move == "insert":
        partners = layout.problem.partners
        pair = (a,) if partners is None or partners[a] < 0 else (a, int(partners[a]))
        stops = second[:b] + pair[:1] + second[b : b + variant] + pair[1:] + second[b + variant :]
        return {other: (stops, second_profile)}, pair
    one, (first, first_profile), a = layout.locate(a)
    if move == "extract":
        return {one: (first[: a - 1] + first[a : b - 1] + first[b:], first_profile)}, first[a - 1 : b : b - a or 1]
    if move == "swap-star":
        here, there = keys.positions_of(variant, layout.longest)
        made = [_exchanged(first, a, second[b - 1], here), _exchanged(second, b, first[a - 1], there)]
        carried: Stops = first[a - 1], second[b - 1]
    else:
        made, carried = _rebuilt(_plan(move, variant, 0 if one != other else 1 if b > a else 2), (first, second), a, b)
    tours = list(zip(made, (first_profile, second_profile)))
    if move in MOVES and MOVES[move].whole_routes:  # The stops keep their route number, and the vehicles move.
        return {number: tour for number, tour in zip((one, other), reversed(tours)) if tour[0]}, carried
    return dict(zip((one, other), tours)), carried


def _exchanged(stops: Stops, position: int, stop: int, new_position: int) -> Stops:
    rest = stops[: position - 1] + stops[position:]
    return (*rest[:new_position], stop, *rest[new_position:])


@cache
def _plan(move: str, variant: int, case: int) -> list[list[list[int]]]:
    """Per new route, its rows in the table of plans, each with whether it is carried."""
    declared, table = MOVES[move], plans()[list(MOVES).index(move), variant, case].tolist()
    routes = declared.shapes(*declared.variants[variant])[CASES[case]]
    return [
        [[*row, is_carried(segment, -1 if case else side)] for row, segment in zip(table[side], segments)]
        for side, segments in enumerate(routes)
    ]


def _rebuilt(plan: list[list[list[int]]], old: tuple[Stops, Stops], a: int, b: int) -> tuple[list[Stops], Stops]:
    bases, made, carried = (a, b, 1, 1, len(old[0]), len(old[1])), [], Stops()
    for segments in plan:
        stops = Stops()
        for first_base, first_offset, last_base, last_offset, direction, is_moved in segments:
            piece = old[first_base % 2][bases[first_base] + first_offset - 1 : bases[last_base] + last_offset]
            stops += piece if direction > 0 else piece[::-1]
            if is_moved:
                carried += piece[::direction]
        made.append(stops)
    return made, carried


def columns(layout: Layout, move: str, listed: DeviceArray, xp: ModuleType) -> list[DeviceArray]:
    """On the device of the keys: the stop that stands for each move, and the route and position that it goes to."""
    profiles, variants = len(layout.problem.profiles), variant_count(move, layout.longest)
    numbers = [0] * (len(layout.starts) - profiles) + [layout.number_of_new(each) for each in range(profiles)]
    for number, row in enumerate(layout.rows):
        if row >= 0:
            numbers[row] = number
    starts, number_of = xp.asarray(np.array([layout.starts, numbers]))
    a, variant, b = keys.unpack(listed, variants, layout.stride)
    row = xp.searchsorted(starts, b, side="right") - 1
    if move == "insert":
        return [a, number_of[row], b - starts[row]]
    row_of_a = xp.searchsorted(starts, a, side="right") - 1
    stop_at = np.full(layout.stride, -1)
    for (stops, _), own in zip(layout.tours, layout.rows):
        stop_at[layout.starts[own] + 1 :][: len(stops)] = stops
    if move not in MOVES:
        position = a - starts[row] - 1 if move == "extract" else keys.positions_of(variant, layout.longest)[1]
        return [xp.asarray(stop_at)[a], number_of[row], position]
    declared = MOVES[move]
    lands = xp.asarray(np.array([declared.lands(case, *each) for each in declared.variants for case in CASES]))
    case = (row == row_of_a) * ((b < a) + 1)
    goes_to = number_of[row_of_a if declared.whole_routes else row]
    return [xp.asarray(stop_at)[a + declared.leads], goes_to, b - starts[row] + lands[variant * len(CASES) + case]]
