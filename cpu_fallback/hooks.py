"""The part of ruin and recreate that is compiled for each objective. The rest reaches it through `native.call`."""

from . import generated as code
from .generated import BLINK_MASK, FIRST_NEAR, MORE_NEAR, MOST_NEAR, PAIRED, REACH, TABLED, Search
from .links import link, may_open, resize, save_node, save_route, start_of
from .native import hook, inline, larger, mix, routine, select, smaller

_TINY = 1e-300


@hook
def copy(address: int, node: int, row: int, _: float) -> float:
    code.copy_stop(Search(address), node, row)
    return 0.0


@hook
def assign(address: int, route: int, profile: int, _: float) -> float:
    """Give a route the columns of a profile's vehicle and depots."""
    search = Search(address)
    search.route_profile[route] = profile
    code.copy_vehicle(search, route, profile)
    code.copy_stop(search, start_of(search, route), start_of(search, profile))
    code.copy_stop(search, start_of(search, route) + 1, start_of(search, profile) + 1)
    return 0.0


@hook
def measure(address: int, origin: int, node: int, _: float) -> float:
    return code.leg_length(Search(address), origin, node)


@hook
def refresh(address: int, route: int, from_links: int, _: float) -> float:
    """Bring a route's value up to date: after `cut`, or with `from_links` after any change."""
    search = Search(address)
    if TABLED or from_links:
        code.open_route(search, route)
        code.extend_prefixes(search, route, start_of(search, route))
        code.extend_suffixes(search, route, start_of(search, route) + 1)
    code.close_route(search, route)
    return 0.0


@hook
def cut(address: int, first: int, count: int, _: float) -> float:
    """Take a string of stops out of its route."""
    search = Search(address)
    route, before = search.route_of[first], search.previous[first]
    save_route(search, route)
    origin, node = before, first
    for step in range(count + 1):
        if not TABLED:
            code.count_leg(search, route, origin, node, -1.0)
        if step < count:
            save_node(search, node)
            search.route_of[node] = -1
            search.removed[search.removed_count + step] = node
            origin, node = node, search.next[node]
    search.removed_count += count
    link(search, before, node, code.leg_length(search, before, node))
    if not TABLED:
        code.count_leg(search, route, before, node, 1.0)
    resize(search, route, search.route_size[route] - count)
    search.gaps[search.gap_count] = before
    search.gap_count += 1
    return 0.0


@hook
def insert(address: int, before: int, stop: int, _: float) -> float:
    search = Search(address)
    route, after = search.route_of[before], search.next[before]
    save_route(search, route)
    if not TABLED:
        code.count_leg(search, route, before, after, -1.0)
    link(search, before, stop, code.leg_length(search, before, stop))
    link(search, stop, after, code.leg_length(search, stop, after))
    search.route_of[stop] = route
    resize(search, route, search.route_size[route] + 1)
    if TABLED:
        code.extend_prefixes(search, route, before)
        code.extend_suffixes(search, route, after)
    else:
        code.count_leg(search, route, before, stop, 1.0)
        code.count_leg(search, route, stop, after, 1.0)
    code.close_route(search, route)
    return 0.0


@hook
def score(address: int, before: int, stop: int, _: float) -> float:
    """What inserting a stop after a node would add."""
    search = Search(address)
    return code.insertion_delta(search, search.route_of[before], before, stop, search.next[before])


@hook
def refit(address: int, route: int, profile: int, _: float) -> float:
    """A route's value with another profile, if its legs stayed as they are."""
    return code.refit_value(Search(address), route, profile)


@inline
def _offer(search: Search, before: int, wanted: bool, count: int) -> int:
    """Add a position to the shortlist, without a branch: these choices are too random to predict."""
    search.shortlist[count] = before
    return count + wanted


@inline
def _is_seen(position: int, salt: int) -> bool:
    return ((position + 1) * salt >> 24) & BLINK_MASK > 0


@inline
def _choose(search: Search, stop: int, count: int, best: float) -> float:
    position, salt = search.position, mix(search.random) | 1
    for entry in range(count):
        before = search.shortlist[entry]
        delta = code.insertion_delta(search, search.route_of[before], before, stop, search.next[before])
        better = (delta < best) & _is_seen(before, salt)
        best, position = select(better, delta, best), select(better, before, position)
    search.position = position
    return best


@inline
def _could_beat(search: Search, floor: float, apart: float, node: int, best: float) -> bool:
    """Whether the leg into a node is worth scoring, for a stop that lies `apart` from one of its ends.

    By the triangle inequality, the detour is at least twice what that exceeds the length of the leg by.
    """
    bound = floor + larger(search.detour_price * (apart - search.cells[node * search.node_width]), 0.0)
    return bound < larger(best, _TINY)


@routine
def _beside_near_stops(search: Search, stop: int, first: int, last: int, best: float) -> float:
    count = 0
    for rank in range(first, last):
        other, apart = search.near[rank], search.near_length[rank]
        route = search.route_of[other]
        routed = route >= 0
        floor = code.insertion_floor(search, larger(route, 0), stop)
        before, after = search.previous[other], larger(search.next[other], 0)
        count = _offer(search, before, routed & _could_beat(search, floor, apart, other, best), count)
        count = _offer(search, other, routed & _could_beat(search, floor, apart, after, best), count)
    return _choose(search, stop, count, best)


@inline
def _beside_depots(search: Search, stop: int, route: int, count: int, best: float) -> int:
    start = start_of(search, route)
    floor, used, apart = (
        code.insertion_floor(search, route, stop),
        search.route_size[route] > 0,
        search.depot_length[stop],
    )
    count = _offer(search, start, used & _could_beat(search, floor, apart, search.next[start], best), count)
    return _offer(search, search.previous[start + 1], used & _could_beat(search, floor, apart, start + 1, best), count)


@hook
def find(address: int, stop: int, everywhere: int, best: float) -> float:
    """The least that inserting a stop adds, if that is below `best`; `search.position` is then the node to follow."""
    search = Search(address)
    search.position = -1
    search.random += 1
    first = stop * search.near_count
    end = first + smaller(search.near_sizes[stop], MOST_NEAR)
    last = smaller(first + FIRST_NEAR, end)
    best = _beside_near_stops(search, stop, first, last, best)
    while last < end and search.near_length[last] * search.detour_price * REACH < best:
        first, last = last, smaller(last + MORE_NEAR, end)
        best = _beside_near_stops(search, stop, first, last, best)
    count = 0
    for gap in range(search.gap_count if best > search.scale else 0):
        route = search.route_of[search.gaps[gap]]
        wanted = (route >= 0) & (search.route_size[larger(route, 0)] > 0)
        count = _offer(
            search,
            search.gaps[gap],
            wanted & _could_beat(search, code.insertion_floor(search, larger(route, 0), stop), 0.0, stop, best),
            count,
        )
    if everywhere:
        for route in range(search.profile_count, search.routes_used):
            count = _beside_depots(search, stop, route, count, best)
    else:
        for entry in range(search.saved_routes):
            count = _beside_depots(search, stop, search.route_log[3 * entry], count, best)
    if search.alone[stop] < best:
        for profile in range(search.profile_count):
            count = _offer(search, start_of(search, profile), may_open(search, profile), count)
    return _choose(search, stop, count, best)


@inline
def _pair_in_route(search: Search, route: int, pickup: int, best: float) -> float:
    """Link the pickup in for a moment at each position, last first, and score the delivery at each one after it."""
    delivery, start, salt = search.partner[pickup], start_of(search, route), mix(search.random) | 1
    after = start + 1
    while after != start:
        before = search.previous[after]
        if code.pickup_bound(search, route, before, pickup, after) < best:
            leg = search.cells[after * search.node_width]
            search.next[before], search.next[pickup] = pickup, after
            search.cells[pickup * search.node_width] = code.leg_length(search, before, pickup)
            search.cells[after * search.node_width] = code.leg_length(search, pickup, after)
            code.extend_prefixes(search, route, before)
            node, depth = pickup, 0
            while node != start + 1 and depth >= 0:
                following = search.next[node]
                if depth == 0:
                    delta = code.insertion_delta(search, route, node, delivery, following)
                    if delta < best and _is_seen(node + before, salt):
                        best, search.position, search.second_position = delta, before, node
                if search.lifo and following != start + 1 and search.partner[following] >= 0:
                    depth += -1 if search.is_delivery[following] else 1
                node = following
            search.next[before], search.cells[after * search.node_width] = after, leg
            code.extend_prefixes(search, route, before)
        after = before
    return best


@hook
def find_pair(address: int, pickup: int, everywhere: int, best: float) -> float:
    """As `find`, for a pickup and its delivery."""
    search = Search(address)
    search.position = -1
    if not PAIRED:
        return best
    search.random += 1
    search.salt += 1
    for entry in range(search.saved_routes):
        search.tried[start_of(search, search.route_log[3 * entry])] = search.salt
    for stop in (pickup, search.partner[pickup]):
        for rank in range(smaller(search.near_sizes[stop], MOST_NEAR)):
            route = search.route_of[search.near[stop * search.near_count + rank]]
            search.tried[start_of(search, larger(route, 0))] = search.salt
    for route in range(search.routes_used - 1, -1, -1):
        if route < search.profile_count:
            wanted = may_open(search, route)
        else:
            wanted = search.route_size[route] > 0 and (
                everywhere > 0 or search.tried[start_of(search, route)] == search.salt
            )
        if wanted:
            best = _pair_in_route(search, route, pickup, best)
    return best
