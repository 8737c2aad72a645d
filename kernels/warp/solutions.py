"""The solution of a run in global memory: its units, and the tours that it is read from and written to."""

import math

from gpuvrp._translator.language import Long, fetch_add, inline, lanes
from kernels.generated import OPTIONAL, RINGS, TWINS
from kernels.warp.structs import Runs, Spot, Unit


@inline
def instance_of(runs: Runs, row: int) -> int:
    return runs.runs[row].instance


@inline
def places_of(runs: Runs, row: int) -> int:
    return runs.place_counts[instance_of(runs, row)]


@inline
def data_at(runs: Runs, row: int, place: int) -> int:
    """Where a place is in the arrays per instance."""
    return instance_of(runs, row) * runs.place_count + place


@inline
def profile_at(runs: Runs, row: int, profile: int) -> int:
    return instance_of(runs, row) * runs.are_own * runs.profile_count + profile


@inline
def free_at(runs: Runs, row: int, profile: int) -> int:
    """Where the vehicles that are left of a profile's type are counted."""
    return row * runs.type_count + runs.profiles[profile_at(runs, row, profile)].type


@inline
def prize_of(runs: Runs, row: int, stop: int) -> float:
    return runs.prizes[data_at(runs, row, stop)] if OPTIONAL else math.inf


@inline
def searched_prize(runs: Runs, row: int, stop: int, earliness: float) -> float:
    """The `earliness` falls from 1 to 0 over the early part of a cooling."""
    terms, prize = runs.terms[instance_of(runs, row) * runs.are_own], prize_of(runs, row, stop)
    if OPTIONAL and earliness and terms.moderate and runs.ranks[data_at(runs, row, stop)]:
        return runs.ranks[data_at(runs, row, stop)] * max(terms.moderate * runs.runs[row].scale, terms.usual)
    return prize * (1 + terms.inflation * earliness)


def count_vehicles(runs: Runs, row: int) -> int:
    """Set how many are left of each type, and give their sum."""
    first, places, left = row * runs.place_count, places_of(runs, row), 0
    for kind in lanes(runs.type_count):
        fleet = runs.vehicles[instance_of(runs, row) * runs.type_count + kind]
        runs.free[row * runs.type_count + kind] = int(min(fleet, places))
    for place in lanes(1, places):
        if runs.units[first + place].length:
            fetch_add(runs.free[free_at(runs, row, runs.units[first + place].profile)], -1)
    for kind in range(runs.type_count):
        left += runs.free[row * runs.type_count + kind]
    return left


def clear(runs: Runs, row: int, stop: int) -> None:
    """This is the task of one lane."""
    runs.spots[row * runs.place_count + stop] = Spot(0, 0)
    runs.units[row * runs.place_count + stop] = Unit(0, 0, 0, 0, 0, 0, 0, 0.0, 0)


def leave_out(runs: Runs, row: int, stop: int, is_new: bool) -> None:
    """A stop on no route joins the unit of a twin that is on one, or else its leader's. For one lane."""
    first, home = row * runs.place_count, stop
    if TWINS or RINGS:
        home, twin = runs.ties[data_at(runs, row, stop)].leader, runs.ties[data_at(runs, row, stop)].twin
        while twin != stop:
            spot = runs.spots[first + twin]
            home = spot.unit if spot.index < runs.units[first + spot.unit].length and spot.unit else home
            twin = runs.ties[data_at(runs, row, twin)].twin
    unit = runs.units[first + home]
    runs.spots[first + stop] = Spot(home, unit.size)
    unit.size += 1
    if not unit.length:
        unit.cost = prize_of(runs, row, home)
        unit.is_new |= is_new


def _read_routes(runs: Runs, row: int) -> None:
    """Those for which there is no vehicle are dissolved. This is the task of one lane."""
    first, tour, begins = row * runs.place_count, Long(row) * runs.tour_width, 0
    for at in range(runs.tour_width + 1):
        entry = int(runs.tours[tour + at]) if at < runs.tour_width else 0
        if entry > 0:
            continue
        if at > begins and runs.free[free_at(runs, row, -entry)] > 0:
            runs.free[free_at(runs, row, -entry)] -= 1
            head = int(runs.tours[tour + begins])
            runs.units[first + head] = Unit(at - begins, at - begins, -entry, 1, 0, 0, 0, math.inf, 0)
            for index in range(at - begins):
                runs.spots[first + int(runs.tours[tour + begins + index])] = Spot(head, index)
        begins = at + 1


def read_tour(runs: Runs, row: int) -> float:
    """Every unit is new. Gives the cost of serving no stop."""
    places, lost = places_of(runs, row), 0.0
    for stop in lanes(places):
        clear(runs, row, stop)
    count_vehicles(runs, row)
    _read_routes(runs, row)
    for stop in range(1, places):
        if not runs.spots[row * runs.place_count + stop].unit:
            leave_out(runs, row, stop, True)
    for stop in range(1, places):
        is_leader = not (TWINS or RINGS) or runs.ties[data_at(runs, row, stop)].leader == stop
        lost += prize_of(runs, row, stop) if is_leader else 0
    return lost


def erase_tour(runs: Runs, row: int) -> None:
    for position in lanes(runs.made_width):
        runs.made[Long(row) * runs.made_width + position] = 0


def _line_up(runs: Runs, row: int) -> None:
    """Give each route its place in the tour, and end it there. This is the task of one lane."""
    width = 0
    for place in range(1, places_of(runs, row)):
        unit = runs.units[row * runs.place_count + place]
        if unit.length:
            unit.route, width = width, width + unit.length + 1
            runs.made[Long(row) * runs.made_width + width - 1] = -unit.profile
    runs.runs[row].width = width


def write_tour(runs: Runs, row: int) -> None:
    erase_tour(runs, row)
    _line_up(runs, row)
    for stop in lanes(1, places_of(runs, row)):
        spot = runs.spots[row * runs.place_count + stop]
        unit = runs.units[row * runs.place_count + spot.unit]
        if spot.index < unit.length:
            runs.made[Long(row) * runs.made_width + unit.route + spot.index] = stop
