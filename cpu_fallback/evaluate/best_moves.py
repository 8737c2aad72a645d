"""The tasks of kernels/tracker/best_moves.py, one after another.

One thread can put work off. A stop whose best move is out of date is scored again only when that move would win.
"""

import math

from gpuvrp._translator.language import Long, Real, inline
from kernels.evaluate.offers import is_fleet_fresh, is_fresh
from kernels.evaluate.segments import move_of, plan_of, segment, side_count
from kernels.evaluate.structs import DEPOT, Tables
from kernels.generated import BY_WARP, TRIPLE
from kernels.tracker.best_moves import list_stop, score_stop, still_holds, update_stop, wake, wakes_all
from kernels.tracker.structs import Bests

_PAIRWISE = not (BY_WARP or TRIPLE)
if _PAIRWISE:
    from kernels.evaluate.sweep import score_pair
    from kernels.generated import HAS_BETWEEN


@inline
def _offer_to_others(tables: Tables, bests: Bests, stop: int) -> None:
    """Score the moves to a stop that was touched, from those that have it in their lists and were not touched."""
    there, count = tables.slot_of[stop], 0
    for entry in range(bests.back_start[stop], bests.back_start[stop + 1] if there >= 0 else 0):
        other = bests.back[entry]
        bests.awake[count] = other
        count += int((tables.slot_of[other] >= 0) & (not is_fresh(tables, other, bests.reach, bests.seen)))
    for entry in range(count):
        other, bests.awake[entry] = bests.awake[entry], 0
        here, old = tables.slot_of[other], bests.key[other]
        are_apart = tables.route_at[here] != tables.route_at[there]
        if HAS_BETWEEN or not are_apart:
            best, key = score_pair(tables, here, there, are_apart, bests.reach > 0, False, bests.delta[other], old)
            if key != old or best < bests.delta[other]:
                bests.delta[other], bests.key[other], bests.found[other] = best, key, tables.tracking.now
    bests.awake[count] = 0


def _note_carried(tables: Tables, bests: Bests, key: Long) -> int:
    """Gives how many stops they are. A tabu search asks for them at every step, and Python is slow to work them out."""
    a, b, c, variant = move_of(tables, bests.kind, key)
    count = 0
    for side in range(side_count(tables, bests.kind, a, b)):
        for number in range(tables.kinds[bests.kind].width):
            if tables.plans[plan_of(tables, bests.kind, a, b, variant, side) + number].is_carried:
                first, size, direction = segment(tables, bests.kind, a, b, c, variant, side, number)
                for step in range(size):
                    bests.carried[count + step] = tables.number[tables.stop_at[first + step * direction]]
                count += size
    return count


def update_best_moves(tables: Tables, bests: Bests, is_thorough: bool) -> tuple[Real, Long, int]:
    """Gives the best move, and what `_note_carried` does. If it `is_thorough`, every stop's entry holds afterwards."""
    tables.tracking.kind = bests.kind
    if _PAIRWISE and bests.near_step and not is_thorough and not is_fleet_fresh(tables, bests.seen):
        for stop in range(tables.place_count):
            if is_fresh(tables, stop, bests.reach, bests.seen) and tables.role[stop] != DEPOT:
                score_stop(tables, bests, stop, -1)
                _offer_to_others(tables, bests, stop)
    else:
        for stop in range(tables.place_count):
            wake(tables, bests, stop)
        everyone = wakes_all(tables, bests)
        for stop in range(tables.place_count):
            if everyone or is_thorough or bests.awake[stop]:
                update_stop(tables, bests, stop, everyone or bests.awake[stop] != 0)
    best, key = Real(math.inf), Long(-1)
    for stop in range(tables.place_count):
        if bests.delta[stop] <= best:
            if not still_holds(tables, bests, stop):
                score_stop(tables, bests, stop, -1)
            delta, own = bests.delta[stop], bests.key[stop]
            if delta <= best and own >= 0 and (delta < best or key < 0 or own < key):
                best, key = delta, own
    bests.seen, bests.touched_count = tables.tracking.now, 0
    count = _note_carried(tables, bests, key) if key >= 0 and not BY_WARP else -1
    return best, key, count


def list_moves(tables: Tables, bests: Bests, bound: float) -> int:
    tables.listed.count, tables.tracking.kind = 0, bests.kind
    for stop in range(tables.place_count):
        list_stop(tables, bests, stop, bound)
    return tables.listed.count
