"""The repair: each removed stop goes back in where it adds least."""

import math

from gpuvrp._codegen.structs import Search
from gpuvrp._translator.language import inline
from kernels.chance import below, uniform
from kernels.generated import OPTIONAL, PAIRED, TWINS
from kernels.insertion import find_position
from kernels.journal import change
from kernels.nodes import start_of
from kernels.pair_insertion import find_pair_positions
from kernels.routes import place
from kernels.tuning import EVERYWHERE_CHANCE, FORCING_CHANCE


def sort_removed(search: Search) -> None:
    """Into a random order, or one of: far first, close first, and those that the host has supplied."""
    draw = below(search, 7 + 4 * search.order_count)
    for count in range(search.removed_count):
        stop, key, entry = search.removed[count], 0.0, count
        if draw < 4:
            key = uniform(search)
        elif draw < 7:
            key = search.alone[stop] if draw == 6 else -search.alone[stop]
        else:
            key = search.sort_keys[(draw - 7) // 4 * search.stop_count + stop]
        while entry and search.removed_keys[entry - 1] > key:
            search.removed[entry] = search.removed[entry - 1]
            search.removed_keys[entry] = search.removed_keys[entry - 1]
            entry -= 1
        search.removed[entry], search.removed_keys[entry] = stop, key


@inline
def insert_cheapest(search: Search, stop: int, everywhere: bool, budget: float) -> bool:
    """Insert a stop, its twin or its pair, if that adds less than `budget`. Gives whether it did."""
    second = -1
    if PAIRED and search.partner[stop] >= 0:
        before, second = find_pair_positions(search, stop, everywhere, budget)
    else:
        delta, before = find_position(search, stop, everywhere, budget)
        if TWINS and search.twin[stop] != stop:
            _, other_way = find_position(search, search.twin[stop], everywhere, delta)
            if other_way >= 0:
                stop, before = search.twin[stop], other_way
    if before >= 0:
        place(search, stop, before, second)
    return before >= 0


def recreate(search: Search, allowance: float, opening: int, is_daring: bool) -> bool:
    """Gives up as soon as the solution is too dear to be accepted. The first stop opens a route of `opening`."""
    everywhere = uniform(search) < EVERYWHERE_CHANCE
    spent = change(search)
    for entry in range(search.removed_count):
        stop = search.removed[entry]
        if PAIRED and search.is_delivery[stop]:  # It goes in with its pickup.
            continue
        budget = allowance - spent + (search.removed_count - entry - 1) * search.largest_saving
        is_forced = not OPTIONAL or (is_daring and uniform(search) < FORCING_CHANCE)
        prize = math.inf if is_forced else search.prize[stop]
        if opening >= 0:
            place(search, stop, start_of(search, opening), stop)
            opening = -1
        elif not insert_cheapest(search, stop, everywhere, min(budget, prize)):
            if not search.prize[stop] < budget:
                return False
            search.prizes_lost += search.prize[stop]
        spent, before = change(search), spent
        if before - spent > search.largest_saving:
            search.largest_saving = before - spent
    return True
