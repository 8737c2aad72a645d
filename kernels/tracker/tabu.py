"""Bans on arcs, and on routes for stops. Each function is the task of one thread.

Bans name places as users do, so a depot stands for its reloads too.
"""

from gpuvrp._translator.language import Long, inline, outlined
from kernels.evaluate.segments import move_of, route_of_side, segment, side_count, stop_in
from kernels.evaluate.structs import DEPOT, RELOAD, Tables
from kernels.tracker.stamps import touch_around
from kernels.tracker.structs import LOCAL, Ban


def _has_ban(tables: Tables, stop: int, target: int) -> bool:
    for number in range(tables.tracking.ban_count if tables.tracking.banned[stop] else 0):
        if tables.tracking.bans[number].stop == stop and tables.tracking.bans[number].target == target:
            return True
    return False


def _is_beside(tables: Tables, place: int, step: int, other: int) -> bool:
    """Whether a stop has the other place just after it, or just before it."""
    is_placed = tables.role[place] != DEPOT and tables.role[place] != RELOAD and tables.slot_of[place] >= 0
    return is_placed and tables.number[tables.stop_at[tables.slot_of[place] + step]] == tables.number[other]


@inline
def _adds_banned_arc(tables: Tables, origin: int, place: int) -> bool:
    if place == tables.place_count or not tables.tracking.banned[tables.number[place]]:
        return False
    is_old = _is_beside(tables, origin, 1, place) or _is_beside(tables, place, -1, origin)
    return not is_old and _has_ban(tables, tables.number[origin], tables.number[place])


@outlined
def _breaks_ban(tables: Tables, key: Long) -> bool:
    kind = tables.tracking.kind
    a, b, c, variant = move_of(tables, kind, key)
    for side in range(side_count(tables, kind, a, b)):
        route = route_of_side(tables, kind, a, b, c, side)
        depot = behind = tables.profile_start[tables.route_profile[route]]
        # Where vehicles move, the stops keep their route.
        may_enter = route >= tables.route_count or tables.kinds[kind].whole_routes != 0
        for number in range(tables.kinds[kind].width):
            first, size, direction = segment(tables, kind, a, b, c, variant, side, number)
            enters = size > 0 and not may_enter and (first < 0 or tables.route_at[first] != route)
            for step in range(size if enters or direction < 0 else min(size, 1)):
                stop = stop_in(tables, first + step * direction)
                if _adds_banned_arc(tables, behind, stop) or (enters and _has_ban(tables, stop, -1 - route)):
                    return True
                behind = stop
            if size:
                behind = stop_in(tables, first + (size - 1) * direction)
        if behind != depot and _adds_banned_arc(tables, behind, tables.profile_end[tables.route_profile[route]]):
            return True
    return False


@inline
def is_tabu(tables: Tables, key: Long) -> bool:
    """For a move of the kind that is being swept."""
    return tables.tracking.ban_count > 0 and _breaks_ban(tables, key)


def _count(tables: Tables, stop: int, target: int, change: int) -> None:
    tables.tracking.banned[stop] += change
    if target >= 0:
        tables.tracking.banned[target] += change


def forbid(tables: Tables, count: int, steps: Long) -> None:
    """`given` has a stop and a target for each ban."""
    tables.tracking.now += 1
    for number in range(count):
        stop, target = tables.tracking.given[2 * number], tables.tracking.given[2 * number + 1]
        tables.tracking.bans[tables.tracking.ban_count] = Ban(stop, target, tables.tracking.steps + steps)
        tables.tracking.ban_count += 1
        _count(tables, stop, target, 1)


def lift_bans(tables: Tables) -> None:
    """Those whose time is up. A new ban needs no such care, since the moves that it bars only look too good."""
    kept = 0
    for number in range(tables.tracking.ban_count):
        ban = tables.tracking.bans[number]
        if ban.until > tables.tracking.steps:
            tables.tracking.bans[kept] = Ban(ban.stop, ban.target, ban.until)
            kept += 1
        else:
            _count(tables, ban.stop, ban.target, -1)
            is_depot = tables.role[ban.stop] == DEPOT and ban.target >= 0
            touch_around(tables, ban.target if is_depot else ban.stop, LOCAL)
    tables.tracking.ban_count = kept


def renumber_bans(tables: Tables, route: int, change: int) -> None:
    """For a route that comes or goes. A ban on one that goes ends."""
    for number in range(tables.tracking.ban_count):
        ban = tables.tracking.bans[number]
        if change < 0 and ban.target == -1 - route:
            ban.until = 0
        elif ban.target <= -1 - route:
            ban.target -= change
