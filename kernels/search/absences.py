"""Doing with a route less (Christiaens and Vanden Berghe 2020).

No limit is ever broken. Stops that fit nowhere are absent, and a change is kept if fewer are then, or if those that are
have been absent less often. A pair is absent by its pickup.
"""

import math

from gpuvrp._codegen.structs import Search
from kernels.generated import PAIRED
from kernels.search.loading import is_left_out
from kernels.search.nodes import routed
from kernels.search.parameters import ABSENT_NEAR, ABSENT_TRIED, EVERYWHERE_CHANCE, FORBIDDEN, NEAR_ABSENT_CHANCE
from kernels.search.random import below, uniform
from kernels.search.repair import insert_cheapest, sort_removed
from kernels.search.ruin import choose_strings, complete_pairs, remove_string
from kernels.search.undo_log import begin, broken_after, keep, save_node, undo


def collect_unassigned(search: Search) -> None:
    search.absent_count, search.mean_size = 0, search.stop_count / max(search.open_routes, 1)
    for stop in range(search.stop_count):
        if is_left_out(search, stop) and search.prize[stop] == math.inf:
            search.absent[search.absent_count] = stop
            search.absent_count += 1


def _ruin(search: Search) -> int:
    """The last few of the absent join the removed stops. Gives how many do not."""
    staying = max(search.absent_count - ABSENT_TRIED, 0)
    for entry in range(search.absent_count - 1, staying - 1, -1):
        other = below(search, entry + 1)
        search.absent[entry], search.absent[other] = search.absent[other], search.absent[entry]
    seed, wanted = below(search, 1 << 30), search.absent[search.absent_count - 1]
    if PAIRED and seed & 1 and search.partner[wanted] >= 0:
        wanted = search.partner[wanted]
    seed %= search.stop_count
    if search.near_sizes[wanted] and uniform(search) < NEAR_ABSENT_CHANCE:
        seed = search.near[wanted * search.near_count + seed % min(search.near_sizes[wanted], ABSENT_NEAR)]
    strings = choose_strings(search, routed(search, seed))
    for number in range(strings):
        remove_string(search, number)
    if PAIRED:
        complete_pairs(search)
    for joining in range(staying, search.absent_count):
        save_node(search, search.absent[joining])
        search.removed[search.removed_count] = search.absent[joining]
        search.removed_count += 1
    sort_removed(search)
    return staying


def _recreate(search: Search, staying: int) -> bool:
    """Those that fit nowhere go to the front of `removed`. Gives whether the change is kept."""
    tried, before, missing, after = search.absent_count - staying, 0, 0, 0
    for entry in range(staying, search.absent_count):
        before += search.absences[search.absent[entry]]
    everywhere = uniform(search) < EVERYWHERE_CHANCE
    for turn in range(search.removed_count):
        stop = search.removed[turn]
        if PAIRED and search.is_delivery[stop]:
            continue
        is_in = insert_cheapest(search, stop, everywhere, min(search.prize[stop], FORBIDDEN))
        if not is_in and search.prize[stop] == math.inf:
            search.removed[missing], missing, after = stop, missing + 1, after + search.absences[stop]
            if missing >= tried and after > before:
                return False
    if broken_after(search):
        return False
    for out in range(missing):
        search.absent[staying + out] = search.removed[out]
    search.absent_count = staying + missing
    return True


def reinsert_unassigned(search: Search, iterations: int) -> int:
    """Gives how many are still absent."""
    for _ in range(iterations):
        if not search.absent_count:
            break
        begin(search)
        staying = _ruin(search)
        if _recreate(search, staying):
            keep(search)
        else:
            undo(search)
        for entry in range(search.absent_count):
            search.absences[search.absent[entry]] += 1
    return search.absent_count
