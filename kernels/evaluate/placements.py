"""Scoring the placements of one stop: its insertions, its extraction, its swap-stars, or the relocations of its pair.

A pair goes with its pickup. With a `reach`, moves that are frozen or tabu are passed over.
"""

import math

from gpuvrp._translator.language import Array, Long, Real, inline, lanes_for_least, least_of_lanes
from kernels import generated as code
from kernels.common import keys
from kernels.evaluate.offers import is_fleet_fresh, is_fresh, offer
from kernels.evaluate.segments import placement_variants
from kernels.evaluate.structs import DELIVERY, EXTRACT, INSERT, PICKUP, RELOCATE_PAIR, SINGLE, Tables
from kernels.generated import LIFO, PAIRED, PLACEMENT
from kernels.tracker.structs import IGNORES_FROZEN
from kernels.tracker.tabu import is_tabu

# Lanes that have found no move must lose a tie at infinity.
_NO_KEY = 2**63 - 1
_INSERTS = PLACEMENT in (INSERT, RELOCATE_PAIR)


@inline
def _offer(
    tables: Tables, delta: Real, a: int, variant: Long, b: int, reach: int, lists: bool, best: Real, best_key: Long
) -> tuple[Real, Long]:
    """From one route that has no finite value to another is infinity minus infinity."""
    if delta != delta:
        delta = math.inf
    if delta <= best:
        key = keys.pack(a, variant, b, placement_variants(tables, PLACEMENT), tables.stride)
        if not (reach and is_tabu(tables, key)):
            best, best_key = offer(tables, delta, key, lists, best, best_key)
    return best, best_key


def insert_after(
    tables: Tables, stop: int, b: int, reach: int, lists: bool, best: Real, best_key: Long
) -> tuple[Real, Long]:
    route, a, partner = tables.route_at[b], stop, tables.mate[stop]
    before, rest = tables.route_values[route], -tables.prize[stop]
    if PAIRED and tables.role[stop] == PICKUP:
        loads, rest = 0, rest - tables.prize[partner]
        if PLACEMENT == RELOCATE_PAIR:
            a = tables.slot_of[stop]
            rest = code.without(tables, a, tables.slot_of[partner]) - tables.route_values[tables.route_at[a]]
        for c in range(b, tables.route_start[route] + tables.route_size[route] + 1):
            # Last in, first out, it comes off after all that was loaded later, and before all that was loaded earlier.
            if LIFO and c > b:
                loads += int(tables.role[tables.stop_at[c]] == PICKUP) - int(tables.role[tables.stop_at[c]] == DELIVERY)
            if loads < 0:
                break
            if loads == 0:
                delta = code.with_pair(tables, stop, partner, b, c) - before + rest
                best, best_key = _offer(tables, delta, a, c - b, b, reach, lists, best, best_key)
        return best, best_key
    return _offer(tables, code.with_stop(tables, stop, b) - before + rest, a, 0, b, reach, lists, best, best_key)


def _extract(tables: Tables, stop: int, reach: int, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    a, b, lost = tables.slot_of[stop], tables.slot_of[stop], tables.prize[stop]
    if PAIRED and (tables.role[stop] == PICKUP or tables.role[stop] == DELIVERY):
        other = tables.slot_of[tables.mate[stop]]
        if other >= 0 and tables.route_at[other] == tables.route_at[a]:
            b, lost = other, lost + tables.prize[tables.mate[stop]]
    if b < a:
        return best, best_key
    delta = code.without(tables, a, b) - tables.route_values[tables.route_at[a]] + lost
    return _offer(tables, delta, a, 0, b, reach, lists, best, best_key)


def _best_place(tables: Tables, a: int, stop: int) -> tuple[Real, int]:
    """The least value of a route that gives the stop in slot a for another, and the stops that come before that."""
    route = tables.route_at[a]
    start, least, position = tables.route_start[route], Real(math.inf), 0
    for b in range(start, a - 1):
        value = code.exchanged_behind(tables, a, stop, b)
        if value < least:
            least, position = value, b - start
    for b in range(a, start + tables.route_size[route] + 1):
        value = code.exchanged_ahead(tables, a, stop, b)
        if value < least:
            least, position = value, b - start - 1
    return least, position


def _swap_star(
    tables: Tables, here: int, there: int, reach: int, lists: bool, best: Real, best_key: Long
) -> tuple[Real, Long]:
    a, b = min(here, there), max(here, there)
    first, first_position = _best_place(tables, a, tables.stop_at[b])
    second, second_position = _best_place(tables, b, tables.stop_at[a])
    delta = (first - tables.route_values[tables.route_at[a]]) + (second - tables.route_values[tables.route_at[b]])
    variant = keys.positions_variant(first_position, second_position, tables.longest)
    return _offer(tables, delta, a, variant, b, reach, lists, best, best_key)


def may_move(tables: Tables, stop: int, reach: int) -> bool:
    mate, slot = tables.mate[stop], tables.slot_of[stop]
    if reach > 0 and (tables.tracking.frozen[stop] or tables.tracking.frozen[mate]):
        return False
    if PLACEMENT == INSERT:
        while mate != stop and tables.slot_of[mate] < 0:
            mate = tables.mate[mate]
        is_out = slot < 0 and tables.slot_of[mate] < 0
        return is_out and (tables.role[stop] == SINGLE or tables.role[stop] == PICKUP)
    if PLACEMENT == RELOCATE_PAIR:
        is_pair = tables.role[stop] == PICKUP and 0 <= slot < tables.slot_of[mate]
        return is_pair and tables.route_at[slot] == tables.route_at[tables.slot_of[mate]]
    return slot >= 0 and (PLACEMENT == EXTRACT or tables.role[stop] == SINGLE)


@inline
def _is_elsewhere(tables: Tables, here: int, there: int) -> bool:
    return PLACEMENT == INSERT or tables.route_at[here] != tables.route_at[there]


def score_placement(tables: Tables, stop: int, other: int) -> tuple[Real, Long]:
    """The best that extracts a stop, puts it just after another, or exchanges it with that."""
    best, key, here, there = Real(math.inf), Long(-1), tables.slot_of[stop], tables.slot_of[other]
    if not may_move(tables, stop, IGNORES_FROZEN) or there < 0:
        return best, key
    if PLACEMENT == EXTRACT:
        return _extract(tables, stop, IGNORES_FROZEN, False, best, key)
    elif _INSERTS:
        if _is_elsewhere(tables, here, there):
            return insert_after(tables, stop, there, IGNORES_FROZEN, False, best, key)
    elif _is_elsewhere(tables, here, there) and may_move(tables, other, IGNORES_FROZEN):
        return _swap_star(tables, here, there, IGNORES_FROZEN, False, best, key)
    return best, key


@inline
def sweep_placements(
    tables: Tables,
    stop: int,
    others: Array[int],
    first: int,
    end: int,
    reach: int,
    since: Long,
    lists: bool,
    best: Real,
    best_key: Long,
    is_all: bool,
) -> tuple[Real, Long]:
    """See `rows.sweep_stop`. If every stop has all others, each move need only be scored from one side."""
    if not may_move(tables, stop, reach):
        return best, best_key
    here, key = tables.slot_of[stop], best_key if best_key >= 0 else _NO_KEY
    empties = tables.profile_count if _INSERTS and is_fleet_fresh(tables, since) else 0
    for rank in lanes_for_least(first, first + int(since < 0) if PLACEMENT == EXTRACT else end + empties):
        if PLACEMENT == EXTRACT:
            best, key = _extract(tables, stop, reach, lists, best, key)
        elif _INSERTS and rank >= end:
            there = tables.route_start[tables.route_count + rank - end]
            if code.is_usable(tables, there):
                best, key = insert_after(tables, stop, there, reach, lists, best, key)
        elif tables.slot_of[others[rank]] >= 0 and is_fresh(tables, others[rank], reach, since):
            there = tables.slot_of[others[rank]]
            if not _is_elsewhere(tables, here, there):
                continue
            if _INSERTS:
                is_first = there == tables.route_start[tables.route_at[there]] + 1
                for b in range(there - int(is_first or not is_all), there + 1):
                    best, key = insert_after(tables, stop, b, reach, lists, best, key)
            elif may_move(tables, others[rank], reach) and (here < there or not is_all):
                best, key = _swap_star(tables, here, there, reach, lists, best, key)
    best, key = least_of_lanes(best, key)
    return best, key if key != _NO_KEY else -1
