"""Doing with a route less (Christiaens and Vanden Berghe 2020).

No limit is ever broken. Stops that fit nowhere are absent, and a change is kept if fewer are then, or if those that are
have been absent less often. A pair or team is absent by its leader.
"""

import math

from kernels.generated import RINGS
from kernels.search.loading import is_left_out
from kernels.search.nodes import routed
from kernels.search.parameters import ABSENT_NEAR, ABSENT_TRIED, EVERYWHERE_CHANCE, FORBIDDEN, NEAR_ABSENT_CHANCE
from kernels.search.random import below, uniform
from kernels.search.repair import insert_cheapest, sort_removed
from kernels.search.ruin import choose_strings, complete_rings, remove_string
from kernels.search.structs import Search
from kernels.search.undo_log import begin, broken_after, keep, save_node, undo


def collect_unassigned(search: Search) -> None:
    search.absent.count, search.mean_size = 0, search.stop_count / max(search.open_routes, 1)
    for stop in range(search.stop_count):
        if is_left_out(search, stop) and search.prize[stop] == math.inf:
            search.absent.stops[search.absent.count] = stop
            search.absent.count += 1


def _ruin(search: Search) -> int:
    """The last few of the absent join the removed stops. Gives how many do not."""
    staying = max(search.absent.count - ABSENT_TRIED, 0)
    for entry in range(search.absent.count - 1, staying - 1, -1):
        other = below(search, entry + 1)
        search.absent.stops[entry], search.absent.stops[other] = search.absent.stops[other], search.absent.stops[entry]
    seed, wanted = below(search, 1 << 30), search.absent.stops[search.absent.count - 1]
    if RINGS and seed & 1 and search.partner[wanted] >= 0:
        wanted = search.partner[wanted]
    seed %= search.stop_count
    if search.near_sizes[wanted] and uniform(search) < NEAR_ABSENT_CHANCE:
        seed = search.near[wanted * search.near_count + seed % min(search.near_sizes[wanted], ABSENT_NEAR)]
    strings = choose_strings(search, routed(search, seed))
    for number in range(strings):
        remove_string(search, number)
    if RINGS:
        complete_rings(search, 1.0)
    for joining in range(staying, search.absent.count):
        save_node(search, search.absent.stops[joining])
        search.ruin.removed[search.ruin.count] = search.absent.stops[joining]
        search.ruin.count += 1
    sort_removed(search)
    return staying


def _recreate(search: Search, staying: int) -> bool:
    """Those that fit nowhere go to the front of `removed`. Gives whether the change is kept."""
    tried, before, missing, after = search.absent.count - staying, 0, 0, 0
    for entry in range(staying, search.absent.count):
        before += search.absent.counters[search.absent.stops[entry]]
    everywhere = uniform(search) < EVERYWHERE_CHANCE
    for turn in range(search.ruin.count):
        stop = search.ruin.removed[turn]
        if RINGS and search.is_follower[stop]:
            continue
        is_in = insert_cheapest(search, stop, everywhere, min(search.prize[stop], FORBIDDEN))
        if not is_in and search.prize[stop] == math.inf:
            search.ruin.removed[missing], missing, after = stop, missing + 1, after + search.absent.counters[stop]
            if missing >= tried and after > before:
                return False
    if broken_after(search):
        return False
    for out in range(missing):
        search.absent.stops[staying + out] = search.ruin.removed[out]
    search.absent.count = staying + missing
    return True


def reinsert_unassigned(search: Search, iterations: int) -> int:
    """Gives how many are still absent."""
    for _ in range(iterations):
        if not search.absent.count:
            break
        begin(search)
        staying = _ruin(search)
        if _recreate(search, staying):
            keep(search)
        else:
            undo(search)
        for entry in range(search.absent.count):
            search.absent.counters[search.absent.stops[entry]] += 1
    return search.absent.count
