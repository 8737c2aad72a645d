"""What the key of a scored move means: the routes that it makes, and the stop and place that stand for it."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from gpuvrp._foreign import DeviceArray
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import Changes, Tour, tours_of
from gpuvrp._model.routes import Routes
from gpuvrp._moves.plans import plan
from gpuvrp._moves.segments import CASES, Declaration
from gpuvrp._structs import AT_FIRST_STOP, AT_LAST_STOP, DECLARED, EXTRACT, INSERT, PAD, RELOCATE_PAIR, SWAP_STAR, keys

Stops = tuple[int, ...]


class Layout(NamedTuple):
    """How a solution lay in slots when its moves were scored. The last rows are the empty routes, one per profile."""

    problem: ProblemData
    tours: Sequence[Tour]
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


def unpacked(move: Declaration, key: DeviceArray, longest: int, stride: int) -> tuple[DeviceArray, ...]:
    """a, b, c and the variant, of one key or an array. A move of two stops has b for c."""
    a, variant, b = keys.unpack(key, move.variant_count(longest, stride), stride)
    variant, c = keys.third_of(variant, stride) if move.stop_count == 3 else (variant, b)
    return a, b, c, variant


def effect(layout: Layout, move: Declaration, key: int) -> tuple[Changes, Stops]:
    """The routes that a move changes, and the stops that it carries."""
    *slots, variant = unpacked(move, key, layout.longest, layout.stride)
    if move.placement != DECLARED:
        return _placed(layout, move.placement, slots[0], slots[1], variant)
    numbers, tours, (a, b, c) = zip(*map(layout.locate, slots))
    case = 0 if numbers[0] != numbers[1] else 1 if b > a else 2
    bases, made, carried = (a, b, c, 1, 1, 1, *(len(stops) for stops, _ in tours)), list[Tour](), Stops()
    for segments, (_, profile) in zip(_rows(move, variant, case), tours):
        stops = Stops()
        for first_base, first_offset, last_base, last_offset, direction, is_carried in segments:
            piece = tours[first_base % 3][0][bases[first_base] + first_offset - 1 : bases[last_base] + last_offset]
            stops, carried = stops + piece[::direction], carried + piece[::direction] * is_carried
        made.append((stops, profile))
    if move.whole_routes:  # The stops keep their route number, and the vehicles move.
        return {number: tour for number, tour in zip(numbers, reversed(made)) if tour[0]}, carried
    return dict(zip(numbers, made)), carried


@lru_cache(maxsize=4096)
def _rows(move: Declaration, variant: int, case: int) -> list[list[tuple[int, ...]]]:
    """Per new route, its `Segment` records."""
    routes = move.shapes[variant][CASES[case]].routes
    return [rows[: len(route)] for rows, route in zip(plan(move)[variant, case].tolist(), routes)]


def _placed(layout: Layout, placement: int, a: int, b: int, variant: int) -> tuple[Changes, Stops]:
    other, (second, second_profile), b = layout.locate(b)
    changes, partners = Changes(), layout.problem.partners
    if placement != INSERT:
        one, (first, first_profile), a = layout.locate(a)
    if placement == EXTRACT:
        return {one: (first[: a - 1] + first[a : b - 1] + first[b:], first_profile)}, first[a - 1 : b : b - a or 1]
    if placement == SWAP_STAR:
        here, there = keys.positions_of(variant, layout.longest)
        changes[one] = _exchanged(first, a, second[b - 1], here), first_profile
        changes[other] = _exchanged(second, b, first[a - 1], there), second_profile
        return changes, (first[a - 1], second[b - 1])
    stop = a if placement == INSERT else first[a - 1]
    pair = (stop,) if partners is None or partners[stop] < 0 else (stop, int(partners[stop]))
    if placement == RELOCATE_PAIR:
        changes[one] = tuple(each for each in first if each not in pair), first_profile
    changes[other] = second[:b] + pair[:1] + second[b : b + variant] + pair[1:] + second[b + variant :], second_profile
    return changes, pair


def _exchanged(stops: Stops, position: int, stop: int, new_position: int) -> Stops:
    rest = stops[: position - 1] + stops[position:]
    return (*rest[:new_position], stop, *rest[new_position:])


@lru_cache(maxsize=256)
def _leading(move: Declaration) -> np.ndarray:
    """[variant and case, number], about the first segment that is carried from a's route, or else from any.

    The numbers are the point and offset of its first slot, its new side, and then the new position of its first stop:
    a constant, and the factor of each point. The last two are the point and offset of its last slot.
    """
    table = np.zeros((len(move.variants), len(CASES), 15), dtype=np.int64)
    for variant, case in ((variant, CASES.index(case)) for variant in range(len(table)) for case in move.cases):
        routes = _rows(move, variant, case)
        places = [(side, at) for side, rows in enumerate(routes) for at, row in enumerate(rows) if row[5]]
        side, at = min(places, key=lambda place: routes[place[0]][place[1]][0] % 3, default=(0, 0))
        own, row = table[variant, case], routes[side][at]
        own[:4], own[13:] = (row[0], row[1], side, -(row[4] < 0)), row[2:4]
        for first_base, first_offset, last_base, last_offset, *_ in routes[side][: at + (row[4] < 0)]:
            own[3] += last_offset - first_offset + 1
            own[4 + last_base] += 1
            own[4 + first_base] -= 1
    return table.reshape(-1, 15)


def columns(layout: Layout, move: Declaration, listed: DeviceArray, xp: ModuleType) -> list[DeviceArray]:
    """On the device of the keys: the stop that stands for each move, and the route and position that it goes to."""
    profiles, stop_at = len(layout.problem.profiles), np.full(layout.stride, -1)
    numbers = [0] * (len(layout.starts) - profiles) + [layout.number_of_new(each) for each in range(profiles)]
    lasts = list(layout.starts)
    for number, ((stops, _), row) in enumerate(zip(layout.tours, layout.rows)):
        if row >= 0:
            numbers[row], lasts[row] = number, lasts[row] + len(stops)
            stop_at[layout.starts[row] + 1 :][: len(stops)] = stops
    starts, number_of, last_of = xp.asarray(np.array([layout.starts, numbers, lasts]))
    *slots, variant = unpacked(move, listed, layout.longest, layout.stride)
    (a, b, _), rows = slots, [xp.searchsorted(starts, slot, side="right") - 1 for slot in slots]
    if move.placement != DECLARED:
        position = a - starts[rows[1]] - 1 if move.placement == EXTRACT else b - starts[rows[1]]
        position = keys.positions_of(variant, layout.longest)[1] if move.placement == SWAP_STAR else position
        return [a if move.placement == INSERT else xp.asarray(stop_at)[a], number_of[rows[1]], position]
    table, which = _leading(move), variant * len(CASES) + (rows[0] == rows[1]) * ((b < a) + 1)
    base, slot, side, position, last_base, last = (
        xp.asarray(table[:, at].copy())[which] for at in (0, 1, 2, 3, 13, 14)
    )
    for number in range(9):
        if table[:, 4 + number].any() or (table[:, [0, 13]] == number).any():
            point = (
                slots[number]
                if number < AT_FIRST_STOP
                else (starts + 1 if number < AT_LAST_STOP else last_of)[rows[number % 3]]
            )
            slot, last = slot + (base == number) * point, last + (last_base == number) * point
            position = position + xp.asarray(table[:, 4 + number].copy())[which] * point
    row = rows[0] if move.whole_routes else (side == 0) * rows[0] + (side == 1) * rows[1] + (side == 2) * rows[2]
    # An empty segment has no stop, and neither has the slot 0.
    return [xp.asarray(stop_at)[slot * (slot <= last)], number_of[row], position]
