"""The part of ruin and recreate that is compiled for each objective. The rest reaches it through `native.call`."""

from . import generated as code
from .generated import TABLED, Search
from .links import has_vehicle, link, resize, save_node, save_route, start_of
from .native import hook, inline, mix, routine, smaller

# One position in this many is passed over, which keeps the greedy repair from always making the same choice.
_BLINK_MASK = 127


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
def _is_hopeless(search: Search, route: int, stop: int, best: float) -> bool:
    floor = code.insertion_floor(search, route, stop)
    return (floor > 0) & (floor >= best)


@inline
def _consider(search: Search, route: int, before: int, stop: int, best: float) -> float:
    delta = code.insertion_delta(search, route, before, stop, search.next[before])
    if delta < best and mix(search.random + (before << 32)) & _BLINK_MASK:
        search.position = before
        return delta
    return best


@routine
def _scan(search: Search, route: int, before: int, count: int, stop: int, best: float) -> float:
    """Consider `count` positions in a row."""
    for _ in range(count):
        best = _consider(search, route, before, stop, best)
        before = search.next[before]
    return best


@hook
def find(address: int, stop: int, everywhere: int, best: float) -> float:
    """The least that inserting a stop adds, if that is below `best`; `search.position` is then the node to follow."""
    search = Search(address)
    search.position = -1
    search.random += 1
    search.salt += 1
    short = search.tuning[0]
    for entry in range(search.saved_routes):
        route = search.route_log[3 * entry]
        size, start = search.route_size[route], start_of(search, route)
        if size <= short:
            search.tried[start] = search.salt
        if (size == 0 and not has_vehicle(search, search.route_profile[route])) or _is_hopeless(search, route, stop, best):
            continue
        if size <= short:
            best = _scan(search, route, start, size + 1, stop, best)
        else:
            best = _scan(search, route, start, 1, stop, best)
            best = _scan(search, route, search.previous[start + 1], 1, stop, best)
            for gap in range(search.gap_count):
                if search.route_of[search.gaps[gap]] == route:
                    best = _scan(search, route, search.gaps[gap], 1, stop, best)
    for rank in range(stop * search.near_count, stop * search.near_count + smaller(search.near_count, int(search.tuning[1]))):
        other = search.near[rank]
        if other < 0:
            break
        route = search.route_of[other]
        if route < 0 or search.tried[start_of(search, route)] == search.salt:
            continue
        size, start = search.route_size[route], start_of(search, route)
        if _is_hopeless(search, route, stop, best):
            search.tried[start] = search.salt
        elif size <= short:
            search.tried[start] = search.salt
            best = _scan(search, route, start, size + 1, stop, best)
        else:
            before = search.previous[other]
            if search.tried[before] != search.salt:
                best = _consider(search, route, before, stop, best)
            if search.tried[other] != search.salt:
                best = _consider(search, route, other, stop, best)
            search.tried[other] = search.salt
            if before < search.stop_count:
                search.tried[before] = search.salt
    if everywhere:
        for route in range(search.profile_count, search.routes_used):
            size, start = search.route_size[route], start_of(search, route)
            if size and not _is_hopeless(search, route, stop, best) and search.tried[start] != search.salt:
                if size <= short and everywhere > 1:
                    best = _scan(search, route, start, size + 1, stop, best)
                else:
                    best = _consider(search, route, start, stop, best)
                    best = _consider(search, route, search.previous[start + 1], stop, best)
    if search.alone[stop] < best and search.may_open:
        for profile in range(search.profile_count):
            if has_vehicle(search, profile):
                best = _scan(search, profile, start_of(search, profile), 1, stop, best)
    return best
