"""The repair: each removed stop goes back in where it adds least."""

import math

from gpuvrp._translator.language import inline, lanes, vectorised
from kernels.common.numbers import mix
from kernels.generated import ON_GPU, OPTIONAL, PAIRED, TEAMS, TWINS
from kernels.search.insertion import find_position
from kernels.search.nodes import follows_leader, is_in_team, is_reload, start_of, team_route
from kernels.search.pair_insertion import find_pair_positions
from kernels.search.parameters import EVERYWHERE_CHANCE, FORCING_CHANCE, LENIENT_ALLOWANCE, RELIEVES
from kernels.search.policy import AT_RANDOM, CLOSE_FIRST, repair_order
from kernels.search.random import random_bits, uniform
from kernels.search.routes import place
from kernels.search.structs import Search
from kernels.search.team_insertion import insert_team
from kernels.search.undo_log import change, penalties_added

# The keys have room to be read on to a whole vector.
_VECTOR = 1 if ON_GPU else 8


def sort_removed(search: Search) -> None:
    """Into a random order, or one of: far first, close first, and those that the host has supplied."""
    salt = random_bits(search)
    order, count = repair_order(int(salt >> 24), search.ruin.order_count), search.ruin.count
    for entry in lanes(count):
        stop = search.ruin.unsorted[entry] = search.ruin.removed[entry]
        if order == AT_RANDOM:
            search.ruin.removed_keys[entry] = float(mix(salt + entry))
        elif order < 0:
            alone = search.repair.alone[stop] if search.repair.alone[stop] == search.repair.alone[stop] else math.inf
            search.ruin.removed_keys[entry] = alone if order == CLOSE_FIRST else -alone
        else:
            search.ruin.removed_keys[entry] = search.ruin.sort_keys[order * search.stop_count + stop]
    for entry in lanes(count):
        key, rank = search.ruin.removed_keys[entry], 0
        for other in vectorised(0, count + (_VECTOR - 1) & -_VECTOR, 1):
            is_before = (search.ruin.removed_keys[other] < key) | (
                (search.ruin.removed_keys[other] == key) & (other < entry)
            )
            rank += is_before & (other < count)
        search.ruin.removed[rank] = search.ruin.unsorted[entry]


@inline
def insert_cheapest(search: Search, stop: int, everywhere: bool, budget: float) -> bool:
    """Insert a stop, one of its twins or its pair or team, if that adds less than `budget`. Gives whether it did."""
    second = -1
    if TEAMS and is_in_team(search, stop):
        return insert_team(search, stop, everywhere, budget)
    if PAIRED and search.partner[stop] >= 0:
        before, second = find_pair_positions(search, stop, everywhere, budget)
    else:
        delta, before = find_position(search, stop, everywhere, budget)
        first, twin = stop, search.twin[stop] if TWINS else stop
        while twin != first:
            delta, position = find_position(search, twin, everywhere, delta)
            if position >= 0:
                stop, before = twin, position
            twin = search.twin[twin]
    if before >= 0:
        place(search, stop, before, second)
    return before >= 0


def recreate(search: Search, allowance: float, opening: int, diversifies: bool, is_lenient: bool) -> bool:
    """Gives up as soon as the solution is too expensive to be accepted. The first stop opens a route of `opening`.

    A lenient repair does not count penalties towards that, since the relief may yet take them off.
    """
    everywhere = uniform(search) < EVERYWHERE_CHANCE
    spent = change(search)
    for entry in range(search.ruin.count):
        stop = search.ruin.removed[entry]
        if follows_leader(search, stop) or is_reload(search, stop):
            continue
        is_held = TEAMS and is_in_team(search, stop) and team_route(search, stop) >= 0
        budget = allowance - spent + (search.ruin.count - entry - 1) * search.repair.largest_saving
        if RELIEVES and is_lenient:
            search.repair.room = budget + penalties_added(search)
            if search.repair.room < 0:
                return False
            budget += LENIENT_ALLOWANCE * search.schedule.scale
        is_forced = not OPTIONAL or (diversifies and uniform(search) < FORCING_CHANCE)
        prize = math.inf if is_forced or is_held else search.prize[stop]
        if opening >= 0 and not is_held:
            place(search, stop, start_of(search, opening), stop)
            opening = -1
        elif not insert_cheapest(search, stop, everywhere, min(prize, budget)):
            if is_held or not search.prize[stop] < budget:
                return False
            search.log.prizes_lost += search.prize[stop]
        spent, before = change(search), spent
        if before - spent > search.repair.largest_saving:
            search.repair.largest_saving = before - spent
    return True
