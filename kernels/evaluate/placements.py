"""Scoring the insertions, the extraction or the swap-stars of one stop. A pair goes with its pickup."""

import math

from gpuvrp._translator.language import Array, Long, Real, inline, lanes_for_least, least_of_lanes
from kernels import generated as code
from kernels.common import keys
from kernels.evaluate.offers import is_fleet_fresh, is_fresh, offer
from kernels.evaluate.structs import DELIVERY, EXTRACT, INSERT, PICKUP, SINGLE, Tables
from kernels.generated import LIFO, PAIRED, PLACEMENT

# Lanes that have found no move must lose a tie at infinity.
_NO_KEY = 2**63 - 1


@inline
def variant_count(tables: Tables) -> Long:
    return Long(1) if PLACEMENT == EXTRACT else Long(tables.longest) * (1 if PLACEMENT == INSERT else tables.longest)


@inline
def _key(tables: Tables, a: int, variant: Long, b: int) -> Long:
    return keys.pack(a, variant, b, variant_count(tables), tables.stride)


@inline
def _offer(tables: Tables, delta: Real, key: Long, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    """From one route that has no finite value to another is infinity minus infinity."""
    if delta != delta:
        delta = math.inf
    if delta <= best:
        best, best_key = offer(tables, delta, key, lists, best, best_key)
    return best, best_key


def _insert_after(tables: Tables, stop: int, b: int, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    route = tables.route_at[b]
    before = tables.route_values[route]
    if PAIRED and tables.role[stop] == PICKUP:
        loads, partner = 0, tables.mate[stop]
        for c in range(b, tables.route_start[route] + tables.route_size[route] + 1):
            # Last in, first out, it comes off after all that was loaded later, and before all that was loaded earlier.
            if LIFO and c > b:
                loads += int(tables.role[tables.stop_at[c]] == PICKUP) - int(tables.role[tables.stop_at[c]] == DELIVERY)
            if loads < 0:
                break
            if loads == 0:
                delta = (
                    code.with_pair(tables, stop, partner, b, c) - before - tables.prize[stop] - tables.prize[partner]
                )
                best, best_key = _offer(tables, delta, _key(tables, stop, c - b, b), lists, best, best_key)
        return best, best_key
    return _offer(
        tables,
        code.with_stop(tables, stop, b) - before - tables.prize[stop],
        _key(tables, stop, 0, b),
        lists,
        best,
        best_key,
    )


def _extract(tables: Tables, stop: int, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    a, b, lost = tables.slot_of[stop], tables.slot_of[stop], tables.prize[stop]
    if PAIRED and tables.role[stop] != SINGLE:
        other = tables.slot_of[tables.mate[stop]]
        if other >= 0 and tables.route_at[other] == tables.route_at[a]:
            b, lost = other, lost + tables.prize[tables.mate[stop]]
    if b < a:
        return best, best_key
    delta = code.without(tables, a, b) - tables.route_values[tables.route_at[a]] + lost
    return _offer(tables, delta, _key(tables, a, 0, b), lists, best, best_key)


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


def _swap_star(tables: Tables, a: int, b: int, lists: bool, best: Real, best_key: Long) -> tuple[Real, Long]:
    first, first_position = _best_place(tables, a, tables.stop_at[b])
    second, second_position = _best_place(tables, b, tables.stop_at[a])
    delta = (first - tables.route_values[tables.route_at[a]]) + (second - tables.route_values[tables.route_at[b]])
    key = _key(tables, a, keys.positions_variant(first_position, second_position, tables.longest), b)
    return _offer(tables, delta, key, lists, best, best_key)


def _may_move(tables: Tables, stop: int, reach: int) -> bool:
    mate = tables.mate[stop]
    if reach > 0 and (tables.tracking.frozen[stop] or tables.tracking.frozen[mate]):
        return False
    if PLACEMENT == INSERT:
        while mate != stop and tables.slot_of[mate] < 0:
            mate = tables.mate[mate]
        is_out = tables.slot_of[mate] < 0
        return is_out and (tables.role[stop] == SINGLE or tables.role[stop] == PICKUP)
    return tables.slot_of[stop] >= 0 and (PLACEMENT == EXTRACT or tables.role[stop] == SINGLE)


@inline
def sweep_placements(
    tables: Tables,
    stop: int,
    others: Array[int],
    first: int,
    end: int,
    reach: int,
    since: int,
    lists: bool,
    best: Real,
    best_key: Long,
    is_all: bool,
) -> tuple[Real, Long]:
    """See `rows.sweep_stop`. If every stop has all others, each move need only be scored from one side."""
    if not _may_move(tables, stop, reach):
        return best, best_key
    here, key = tables.slot_of[stop], best_key if best_key >= 0 else _NO_KEY
    empties = tables.profile_count if PLACEMENT == INSERT and is_fleet_fresh(tables, since) else 0
    for rank in lanes_for_least(first, first + int(since < 0) if PLACEMENT == EXTRACT else end + empties):
        if PLACEMENT == EXTRACT:
            best, key = _extract(tables, stop, lists, best, key)
        elif PLACEMENT == INSERT and rank >= end:
            there = tables.route_start[tables.route_count + rank - end]
            if code.is_usable(tables, there):
                best, key = _insert_after(tables, stop, there, lists, best, key)
        elif tables.slot_of[others[rank]] >= 0 and is_fresh(tables, others[rank], reach, since):
            there = tables.slot_of[others[rank]]
            if PLACEMENT == INSERT:
                is_first = there == tables.route_start[tables.route_at[there]] + 1
                for b in range(there - int(is_first or not is_all), there + 1):
                    best, key = _insert_after(tables, stop, b, lists, best, key)
            elif tables.route_at[there] != tables.route_at[here] and _may_move(tables, others[rank], reach):  # noqa: SIM102
                if here < there or not is_all:
                    best, key = _swap_star(tables, min(here, there), max(here, there), lists, best, key)
    best, key = least_of_lanes(best, key)
    return best, key if key != _NO_KEY else -1
