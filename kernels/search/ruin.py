"""The ruin: strings of stops are taken from routes near a seed (Christiaens and Vanden Berghe 2020)."""

import math

from gpuvrp._translator.language import Float32, outlined
from kernels.generated import OPTIONAL, RINGS, SITES, TEAMS, TWINS
from kernels.search.nodes import advance, is_in_team, is_reload, is_stop, routed, start_of
from kernels.search.parameters import (
    BLOCK_CHANCE,
    BLOCK_CHANCE_PER_STOP,
    LONGEST_STRING,
    MEAN_REMOVED,
    MOST_BLOCKS,
    SPLIT_CHANCE,
)
from kernels.search.policy import kept_size, string_count, string_size
from kernels.search.random import below, exponential, uniform
from kernels.search.routes import cut, rescore, reserve_removal, unlink
from kernels.search.sites import block_size, block_start, far_stop
from kernels.search.structs import FAR_COUNT, MOST_STRINGS, Search, String
from kernels.search.undo_log import save_node, saved_route


def random_stop_of(search: Search, route: int) -> int:
    steps = 1 + below(search, search.route_size[route])
    return advance(search, start_of(search, route), steps)


@outlined
def choose_string(search: Search, number: int, stop: int, longest: Float32) -> None:
    route = search.route_of[stop]
    size = search.route_size[route]
    count, kept = string_size(uniform(search), longest, size), 0
    if 1 < count < size and uniform(search) < SPLIT_CHANCE:
        kept = kept_size(exponential(search), size - count)
    back = below(search, count + kept)
    ahead = 1 + below(search, count - 1) if kept else count
    entry, gap = reserve_removal(search, route, count, 1 + (kept > 0))
    search.ruin.strings[number] = String(stop, count, kept, back, ahead, entry, gap)


@outlined
def remove_string(search: Search, number: int) -> None:
    """One that has been chosen. Lanes may remove several at once."""
    string = search.ruin.strings[number]
    stop, count, kept, ahead = string.stop, string.count, string.kept, string.ahead
    route, entry, gap = search.route_of[stop], string.entry, string.gap
    # A window of count + kept stops that holds `stop`, pushed back where it would run past a depot.
    first, last, inside = stop, stop, 1
    for _ in range(string.back):
        if is_stop(search, search.previous[first]):
            first, inside = search.previous[first], inside + 1
    for _ in range(count + kept - inside):
        if is_stop(search, search.next[last]):
            last = search.next[last]
        else:
            first = search.previous[first]
    if kept:
        unlink(search, advance(search, first, ahead + kept), count - ahead, entry + ahead, gap + 1)
    unlink(search, first, ahead, entry, gap)
    rescore(search, route)


def _is_taken(search: Search, stop: int) -> bool:
    """Whether this iteration has removed or offered a stop, or one of its twins."""
    twin = search.twin[stop] if TWINS else stop
    while twin != stop and search.log.node_stamp[twin] != search.log.stamp:
        twin = search.twin[twin]
    return search.log.node_stamp[twin] == search.log.stamp


def _offer_again(search: Search, stop: int) -> None:
    """Give an optional stop, pair or team that was left out another chance."""
    while RINGS and search.is_follower[stop]:
        stop = search.partner[stop]
    is_left_out = search.prize[stop] < math.inf and search.route_of[stop] < 0 and not _is_taken(search, stop)
    mate = search.partner[stop] if RINGS else -1
    while mate >= 0 and mate != stop:  # Some of it may have been removed just now.
        is_left_out &= search.log.node_stamp[mate] != search.log.stamp
        mate = search.partner[mate]
    if is_left_out and search.ruin.count < 2 * MEAN_REMOVED and not is_reload(search, stop):
        save_node(search, stop)
        search.ruin.removed[search.ruin.count] = stop
        search.ruin.count += 1
        search.log.prizes_lost -= search.prize[stop]


def choose_strings(search: Search, seed: int) -> int:
    """Gives how many."""
    longest, chosen = min(LONGEST_STRING, search.mean_size), 0
    strings = string_count(uniform(search), longest)
    search.mark += 1
    for rank in range(-1, search.near_sizes[seed] + SITES * FAR_COUNT):
        if SITES and rank >= search.near_sizes[seed]:
            stop = far_stop(search, seed, rank - search.near_sizes[seed])
        else:
            stop = routed(search, seed if rank < 0 else search.near[seed * search.near_count + rank])
        route = search.route_of[stop]
        if route < 0:
            if OPTIONAL:
                _offer_again(search, stop)
        elif search.route_marks[route] != search.mark:
            search.route_marks[route] = search.mark
            choose_string(search, chosen, stop, longest)
            chosen += 1
            if chosen == min(strings, MOST_STRINGS):
                break
    return chosen


def ruin_blocks(search: Search, seed: int) -> bool:
    """Perhaps take the seed's whole block, and some of near sites. Gives whether it did."""
    size = block_size(search, block_start(search, seed))
    if not uniform(search) < min(BLOCK_CHANCE, BLOCK_CHANCE_PER_STOP / size):
        return False
    stop = seed
    for _ in range(1 + below(search, MOST_BLOCKS)):
        route = search.route_of[stop]
        if route >= 0:
            first = block_start(search, stop)
            cut(search, first, block_size(search, first))
            rescore(search, route)
        stop = far_stop(search, seed, below(search, FAR_COUNT))
    return True


def empty_route(search: Search, route: int) -> None:
    if search.route_size[route]:
        cut(search, search.next[start_of(search, route)], search.route_size[route])
        rescore(search, route)


def complete_rings(search: Search, chance: float) -> None:
    """Remove the rest of each pair of which a stop has been removed; and perhaps, of each such team."""
    takes_teams = TEAMS and uniform(search) < chance
    for entry in range(search.ruin.count):
        stop = search.ruin.removed[entry]
        mate = search.partner[stop] if takes_teams or not is_in_team(search, stop) else -1
        while mate >= 0 and search.route_of[mate] >= 0:
            cut(search, mate, 1)
            mate = search.partner[mate]
    for entry in range(search.log.route_count):
        rescore(search, saved_route(search, entry))
