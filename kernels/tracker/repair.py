"""Putting the stops that are on no route back, by greedy or regret insertion (Ropke and Pisinger 2006).

Each waiting stop keeps its few best routes. After an insertion only that route is scored again, unless a stop is left
with too few.
"""

import math

from gpuvrp._translator.language import Long, Real, inline, lanes, lanes_for_least, least_of_lanes, outlined
from kernels import generated as code
from kernels.common import keys
from kernels.common.numbers import mix
from kernels.evaluate.placements import insert_after
from kernels.evaluate.structs import DELIVERY, PICKUP, RELOAD, SINGLE, Tables
from kernels.generated import PAIRED, RELOADS
from kernels.tracker.edits import begin_step
from kernels.tracker.steps import make_move
from kernels.tracker.structs import IGNORES_FROZEN, Option, Waiting

# The regret for each route that a stop lacks. It outweighs any other.
_LACKING = 1e200
# Takes 53 random bits to a number from 0 to 2.
_TO_TWO = 2.0**-52
_NONE = 2**31 - 1


def find_unassigned(tables: Tables, waiting: Waiting) -> int:
    """Twins count once, as their lowest. This is the task of one thread."""
    waiting.count = 0
    for stop in range(tables.place_count):
        mate = tables.mate[stop]
        if tables.slot_of[stop] >= 0:
            continue
        while tables.role[stop] == SINGLE and mate != stop and tables.slot_of[mate] < 0:
            mate = tables.mate[mate]
        is_single = tables.role[stop] == SINGLE and mate == stop and stop <= tables.mate[stop]
        if is_single or tables.role[stop] == PICKUP or tables.role[stop] == DELIVERY:
            waiting.stops[waiting.count] = stop
            waiting.count += 1
    return waiting.count


def _spare_reload(tables: Tables, route: int) -> int:
    """One at the route's start depot if there is one, or else any; or -1."""
    found = -1
    for place in range(tables.place_count - 1, -1, -1):
        if tables.role[place] != RELOAD:
            break
        if tables.slot_of[place] < 0:
            found = place
            if tables.number[place] == tables.profile_start[tables.route_profile[route]]:
                break
    return found


@outlined
def best_on(tables: Tables, leader: int, route: int) -> tuple[Real, int, int, int]:
    """The delta, stop, position and ride of an `Option`. This is the task of one thread."""
    start, size, stop = tables.route_start[route], tables.route_size[route], leader
    best, chosen, position, ride = Real(math.inf), leader, 0, 0
    if size == 0 and tables.free[tables.profile_type[tables.route_profile[route]]] <= 0:
        return best, chosen, position, ride
    if PAIRED and tables.role[leader] != SINGLE:
        chosen, key = leader if tables.role[leader] == PICKUP else tables.mate[leader], Long(-1)
        for b in range(start, start + size + 1 if tables.slot_of[tables.mate[leader]] < 0 else start):
            best, key = insert_after(tables, chosen, b, IGNORES_FROZEN, False, best, key)
        _, variant, slot = keys.unpack(max(key, 0), tables.longest, tables.stride)
        return best, chosen, int(slot) - start, int(variant)
    reload = _spare_reload(tables, route) if RELOADS and size else -1
    while True:
        for b in range(start, start + size + 1):
            value = code.with_stop(tables, stop, b)
            if value < best:
                best, chosen, position, ride = value, stop, b - start, 0
        if RELOADS and reload >= 0:
            value = code.with_trip(tables, reload, stop, start + size)
            if value < best:
                best, chosen, position, ride = value, stop, size, -1
        stop = tables.mate[stop]
        if stop == leader:
            delta = best - tables.route_values[route] - tables.prize[chosen]
            return delta if delta == delta else math.inf, chosen, position, ride


@inline
def fill_costs(tables: Tables, waiting: Waiting, entry: int) -> None:
    """One entry of `costs`. This is the task of one thread."""
    waiting.costs[entry] = best_on(tables, waiting.stops[entry // tables.route_count], entry % tables.route_count)[0]


def _consider(tables: Tables, waiting: Waiting, row: int, route: int, noise: float, seed: Long) -> None:
    """Take a route into a stop's list, if it is known to belong there."""
    delta, stop, position, ride = best_on(tables, waiting.stops[row], route)
    if noise:
        delta *= 1 + noise * (float(mix(mix(seed + tables.tracking.now) + (Long(row) << 32) + route)) * _TO_TWO - 1)
    if not delta < (math.inf if tables.is_required[stop] else 0):
        return
    first, at = row * waiting.width, waiting.held[row]
    if not waiting.is_complete[row] and (at == 0 or delta >= waiting.options[first + at - 1].delta):
        return
    if at == waiting.width:
        waiting.is_complete[row], at = 0, at - 1
        if delta >= waiting.options[first + at].delta:
            return
    waiting.held[row] = at + 1
    while at and waiting.options[first + at - 1].delta > delta:
        worse = waiting.options[first + at - 1]
        waiting.options[first + at] = Option(worse.delta, worse.route, worse.stop, worse.position, worse.ride)
        at -= 1
    number = route if route < tables.route_count else tables.route_count - 1 - route
    waiting.options[first + at] = Option(delta, number, stop, position, ride)


def _update(tables: Tables, waiting: Waiting, row: int, route: int, regret: int, noise: float, seed: Long) -> None:
    """After a change to one route, or to all for -1."""
    first, kept = row * waiting.width, 0
    for rank in range(waiting.held[row] if route >= 0 else 0):
        option = waiting.options[first + rank]
        if option.route != route:
            waiting.options[first + kept] = Option(
                option.delta, option.route, option.stop, option.position, option.ride
            )
            kept += 1
    waiting.held[row] = kept
    if route >= 0:
        _consider(tables, waiting, row, route, noise, seed)
    if route < 0 or (waiting.held[row] < regret and not waiting.is_complete[row]):
        waiting.held[row], waiting.is_complete[row] = 0, 1
        for other in range(tables.route_count + tables.profile_count):
            if tables.route_size[other] or other >= tables.route_count:
                _consider(tables, waiting, row, other, noise, seed)


@inline
def _urgency(tables: Tables, waiting: Waiting, row: int, regret: int) -> Real:
    """The least goes first. An optional stop can always be left out, at no cost."""
    best = waiting.options[row * waiting.width]
    lacking = max(regret - waiting.held[row], 0)
    total = best.delta if regret == 1 else -lacking * (_LACKING if tables.is_required[best.stop] else -best.delta)
    for rank in range(1, regret - lacking):
        total -= waiting.options[row * waiting.width + rank].delta - best.delta
    return total


def begin_repair(tables: Tables, waiting: Waiting) -> None:
    """This is the task of one thread, after `find_unassigned`."""
    begin_step(tables)
    for row in range(waiting.count):
        waiting.held[row], waiting.is_complete[row] = 0, 0
        if tables.role[waiting.stops[row]] == DELIVERY:
            waiting.stops[row] = -1


@inline
def score_row(tables: Tables, waiting: Waiting, row: int, regret: int, noise: float, seed: Long) -> None:
    """This is the task of one thread."""
    if waiting.stops[row] >= 0:
        _update(tables, waiting, row, -1, regret, noise, seed)


def insert_some(tables: Tables, waiting: Waiting, kind: int, regret: int, noise: float, seed: Long, most: int) -> bool:
    """Make so many insertions at most. Gives whether none is left to make. This is the task of one warp."""
    for _ in range(most):
        least, chosen = Real(math.inf), _NONE
        for row in lanes_for_least(waiting.count):
            if waiting.stops[row] >= 0 and waiting.held[row] and _urgency(tables, waiting, row, regret) < least:
                least, chosen = _urgency(tables, waiting, row, regret), row
        least, chosen = least_of_lanes(least, chosen)
        if chosen == _NONE:
            return True
        best = waiting.options[chosen * waiting.width]
        route, stop, ride = best.route if best.route >= 0 else tables.route_count - 1 - best.route, best.stop, best.ride
        b, second = tables.route_start[route] + best.position, tables.mate[stop] if tables.role[stop] == PICKUP else -1
        waiting.stops[chosen], fleet = -1, tables.tracking.fleet_touched
        if RELOADS and ride < 0:
            make_move(tables, kind, _spare_reload(tables, route), b, stop, 0)
        else:
            make_move(tables, kind, stop, b, second, ride)
        route = tables.tracking.route_of[stop] if tables.tracking.fleet_touched == fleet and ride >= 0 else -1
        for row in lanes(waiting.count):
            if waiting.stops[row] >= 0:
                _update(tables, waiting, row, route, regret, noise, seed)
    return False
