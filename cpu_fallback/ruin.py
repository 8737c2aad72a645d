"""The ruin: strings of stops are taken from routes near a seed (Christiaens and Vanden Berghe 2020).

Beside it are the changes that strings cannot make: of the tails of two routes, and of a vehicle.
"""

import math

from .generated import LONGEST_STRING, MEAN_REMOVED, RECONNECT_NEAR, SPLIT_CHANCE, SPLIT_END_CHANCE, Search
from .links import below, has_vehicle, routed, start_of, uniform
from .native import call, inline, routine, smaller
from .routes import gather, length, reassign, rewrite


@inline
def _step(search: Search, node: int, steps: int) -> int:
    for _ in range(steps):
        node = search.next[node]
    return node


@routine
def _remove_string(search: Search, stop: int, longest: float) -> None:
    route = search.route_of[stop]
    size = search.route_size[route]
    count = smaller(size, 1 + int(uniform(search) * smaller(longest, size)))
    kept = 0
    if 1 < count < size and uniform(search) < SPLIT_CHANCE:
        kept = 1
        while count + kept < size and uniform(search) > SPLIT_END_CHANCE:
            kept += 1
    # A window of count + kept stops that holds `stop`, pushed back where it would run past a depot.
    first = last = stop
    inside = 1
    for _ in range(below(search, count + kept)):
        if search.previous[first] < search.stop_count:
            first, inside = search.previous[first], inside + 1
    for _ in range(count + kept - inside):
        if search.next[last] < search.stop_count:
            last = search.next[last]
        else:
            first = search.previous[first]
    if kept:
        ahead = 1 + below(search, count - 1)
        call(search.cut_hook, search, _step(search, first, ahead + kept), count - ahead, 0.0)
        count = ahead
    call(search.cut_hook, search, first, count, 0.0)
    call(search.refresh_hook, search, route, 0, 0.0)


@routine
def ruin(search: Search, seed: int) -> None:
    longest = smaller(LONGEST_STRING, search.mean_size)
    strings = int(1 + uniform(search) * (4 * MEAN_REMOVED / (1 + longest) - 1))
    search.salt += 1
    stop, rank = seed, 0
    while stop >= 0 and strings:
        stop = routed(search, stop)
        route = search.route_of[stop]
        if route < 0:
            if (
                search.prize[stop] < math.inf
                and search.node_stamp[stop] != search.stamp
                and search.removed_count < 2 * MEAN_REMOVED
            ):
                # An optional stop that was left out gets another chance.
                search.removed[search.removed_count] = stop
                search.removed_count += 1
                search.prizes_lost -= search.prize[stop]
        elif search.tried[start_of(search, route)] != search.salt:
            search.tried[start_of(search, route)] = search.salt
            _remove_string(search, stop, longest)
            strings -= 1
        stop, rank = search.near[seed * search.near_count + rank] if rank < search.near_count else -1, rank + 1


@routine
def empty_route(search: Search, route: int) -> None:
    if search.route_size[route]:
        call(search.cut_hook, search, search.next[start_of(search, route)], search.route_size[route], 0.0)
        call(search.refresh_hook, search, route, 0, 0.0)


@routine
def complete_pairs(search: Search) -> None:
    """Remove the partners of the stops that have been removed."""
    for entry in range(search.removed_count):
        partner = search.partner[search.removed[entry]]
        if partner >= 0 and search.route_of[partner] >= 0:
            call(search.cut_hook, search, partner, 1, 0.0)
    for entry in range(search.saved_routes):
        call(search.refresh_hook, search, search.route_log[3 * entry], 0, 0.0)


@inline
def _turned(search: Search, node: int) -> int:
    return search.twin[node] if node < search.stop_count else node


@inline
def _leg(search: Search, node: int) -> float:
    return search.cells[node * search.node_width]


@inline
def _comes_before(search: Search, first: int, second: int) -> bool:
    """Walks from both, so that the work is bounded by the stretch between them."""
    one, other = first, second
    while True:
        one, other = search.next[one], search.next[other]
        if one == second or other >= search.stop_count:
            return True
        if other == first or one >= search.stop_count:
            return False


@routine
def _reverse(search: Search, first: int, second: int) -> None:
    """Replace the legs out of two nodes of one route by a leg between the two, and one between their successors."""
    route = search.route_of[first]
    start = start_of(search, route)
    if second == start or (first != start and not _comes_before(search, first, second)):
        first, second = second, first
    size = gather(search, start, first, 1, 0)
    size = gather(search, second, search.next[first], -1, size)
    rewrite(search, route, 0, gather(search, search.next[second], start + 1, 1, size))


@routine
def _exchange(search: Search, first: int, second: int, turned: bool) -> None:
    """Cut two routes after these nodes. Each head gets the other's tail; or, `turned`, heads and tails pair up."""
    one, other = search.route_of[first], search.route_of[second]
    start_one, start_other = start_of(search, one), start_of(search, other)
    size = gather(search, start_one, first, 1, 0)
    if turned:
        size = gather(search, second, start_other, -1, size)
        both = gather(search, start_one + 1, search.next[first], -1, size)
        both = gather(search, search.next[second], start_other + 1, 1, both)
    else:
        size = gather(search, search.next[second], start_other + 1, 1, size)
        both = gather(search, search.next[first], start_one + 1, 1, gather(search, start_other, second, 1, size))
    rewrite(search, one, 0, size)
    rewrite(search, other, size, both)


@routine
def reconnect(search: Search, seed: int, threshold: float) -> bool:
    """Try making the seed and a near stop adjacent by cutting two legs. Gives whether anything changed.

    Distance only picks the candidate. The objective then judges it.
    """
    other = search.near[seed * search.near_count + below(search, smaller(search.near_count, RECONNECT_NEAR))]
    other = routed(search, other) if other >= 0 else seed
    if other == seed or search.route_of[other] < 0:
        return False
    kind = below(search, 4)
    first = seed if kind & 1 else search.previous[seed]
    second = other if kind & 2 else search.previous[other]
    turned, same = kind == 0 or kind == 3, search.route_of[seed] == search.route_of[other]
    if same and not turned:
        return False
    after_first, after_second = search.next[first], search.next[second]
    if turned:
        added = length(search, first, _turned(search, second)) + length(
            search, _turned(search, after_first), after_second
        )
    else:
        added = length(search, first, after_second) + length(search, second, after_first)
    if added - _leg(search, after_first) - _leg(search, after_second) > threshold * search.distance_per_cost:
        return False
    if same:
        if after_first == second or after_second == first:
            return False
        _reverse(search, first, second)
    else:
        _exchange(search, first, second, turned)
    return True


@routine
def change_vehicle(search: Search, route: int) -> None:
    """Give a route a random profile. If that type has run out, another route of the type takes this one's."""
    profile, old = below(search, search.profile_count), search.route_profile[route]
    if profile == old or search.route_size[route] == 0:
        return
    if search.profile_type[profile] != search.profile_type[old] and not has_vehicle(search, profile):
        rows = search.routes_used - search.profile_count
        offset = below(search, rows)
        for step in range(rows):
            other = search.profile_count + (offset + step) % rows
            if (
                search.route_size[other]
                and search.profile_type[search.route_profile[other]] == search.profile_type[profile]
            ):
                reassign(search, other, old)
                _remove_string(
                    search,
                    _step(search, start_of(search, other), 1 + below(search, search.route_size[other])),
                    LONGEST_STRING,
                )
                break
        if not has_vehicle(search, profile):
            return
    reassign(search, route, profile)
