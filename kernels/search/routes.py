"""The changes that the search makes to routes. Each is noted in the undo log."""

from gpuvrp._translator.language import inline, lanes, outlined
from kernels import generated as code
from kernels.generated import HAS_PREFIX_TABLES, MANY_PROFILES, NODE_WIDTH, RINGS
from kernels.search.nodes import is_stop, length, start_of, turned
from kernels.search.structs import Search
from kernels.search.undo_log import assign, refresh, refresh_changed, resize, save_node, save_route


@inline
def _set_leg(search: Search, origin: int, node: int) -> None:
    search.next[origin], search.previous[node] = node, origin
    search.node_table[node * NODE_WIDTH] = code.leg_length(search, origin, node)


@outlined
def link(search: Search, origin: int, node: int) -> None:
    save_node(search, origin)
    save_node(search, node)
    _set_leg(search, origin, node)


@inline
def reserve_removal(search: Search, route: int, count: int, gaps: int) -> tuple[int, int]:
    """Note that stops are to leave a route. Gives where they go in `removed`, and where their gaps go."""
    save_route(search, route)
    resize(search, route, search.route_size[route] - count)
    search.ruin.count += count
    search.ruin.gap_count += gaps
    return search.ruin.count - count, search.ruin.gap_count - gaps


@outlined
def unlink(search: Search, first: int, count: int, entry: int, gap: int) -> None:
    """Take out a string that has been booked. Lanes may do so on different routes at once."""
    route, before = search.route_of[first], search.previous[first]
    origin, node = before, first
    for step in range(count + 1):
        if not HAS_PREFIX_TABLES:
            code.count_leg(search, route, origin, node, -1.0)
        save_node(search, node)
        if step < count:
            search.route_of[node] = -1
            search.ruin.removed[entry + step] = node
            origin, node = node, search.next[node]
    save_node(search, before)
    _set_leg(search, before, node)
    if not HAS_PREFIX_TABLES:
        code.count_leg(search, route, before, node, 1.0)
    search.ruin.gaps[gap] = before


def cut(search: Search, first: int, count: int) -> None:
    """Take a string of stops out of its route. `rescore` must follow."""
    entry, gap = reserve_removal(search, search.route_of[first], count, 1)
    unlink(search, first, count, entry, gap)


def rescore(search: Search, route: int) -> None:
    """Bring a route's scores up to date after `cut`."""
    if HAS_PREFIX_TABLES:
        refresh_changed(search, route)
    else:
        code.close_route(search, route)


@outlined
def insert(search: Search, before: int, stop: int) -> None:
    route, after = search.route_of[before], search.next[before]
    save_route(search, route)
    if not HAS_PREFIX_TABLES:
        code.count_leg(search, route, before, after, -1.0)
    for step in lanes(3):
        node = before if step == 0 else stop if step == 1 else after
        save_node(search, node)
        if step > 0:
            origin = before if step == 1 else stop
            search.previous[node], search.route_of[node] = origin, route
            search.node_table[node * NODE_WIDTH] = code.leg_length(search, origin, node)
        if step < 2:
            search.next[node] = stop if step == 0 else after
    resize(search, route, search.route_size[route] + 1)
    if HAS_PREFIX_TABLES:
        code.extend_prefixes(search, route, before)
        code.extend_suffixes(search, route, after)
    else:
        code.count_leg(search, route, before, stop, 1.0)
        code.count_leg(search, route, stop, after, 1.0)
    code.close_route(search, route)


@outlined
def gather(search: Search, first: int, last: int, direction: int, count: int) -> int:
    """Append the stops from one node to another to the buffer, following the route or going against it.

    Going against it, a street is served the other way. Gives the new number of stops in the buffer.
    """
    node = first
    while True:
        if is_stop(search, node):
            search.buffer[count] = served = node if direction > 0 else turned(search, node)
            if served != node:
                save_node(search, node)
                search.route_of[node] = -1
            count += 1
        if node == last:
            return count
        node = search.next[node] if direction > 0 else search.previous[node]


@outlined
def rewrite(search: Search, route: int, first: int, end: int) -> None:
    """Make a route of a stretch of the buffer."""
    save_route(search, route)
    before, was_out = start_of(search, route), False
    for entry in range(first, end + 1):
        node = search.buffer[entry] if entry < end else start_of(search, route) + 1
        is_linked = search.previous[node] == before and search.next[before] == node and not was_out
        was_out = search.route_of[node] < 0  # The links of a stop that was on no route are stale.
        if was_out or not is_linked:
            link(search, before, node)
        if search.route_of[node] != route:
            save_node(search, node)
            search.route_of[node] = route
        before = node
    resize(search, route, end - first)
    if HAS_PREFIX_TABLES:
        refresh_changed(search, route)
    else:
        refresh(search, route)


@outlined
def reassign(search: Search, route: int, profile: int) -> None:
    save_route(search, route)
    size, start = search.route_size[route], start_of(search, route)
    resize(search, route, 0)
    assign(search, route, profile)
    resize(search, route, size)
    link(search, start, search.next[start])
    link(search, search.previous[start + 1], start + 1)
    refresh(search, route)


@inline
def clear_node(search: Search, node: int) -> None:
    search.next[node] = search.previous[node] = search.route_of[node] = -1
    search.log.node_stamp[node] = search.best.is_dirty[node] = 0
    search.node_table[node * NODE_WIDTH] = 0.0


@outlined
def add_row(search: Search, profile: int) -> None:
    """Set up one more route, which is empty."""
    route, start = search.routes_used, start_of(search, search.routes_used)
    search.routes_used += 1
    search.route_size[route] = search.log.route_stamp[route] = search.route_marks[route] = 0
    assign(search, route, profile)
    for node in range(start, start + 2):
        clear_node(search, node)
        search.route_of[node] = route
    search.next[start] = search.best.next[start] = start + 1
    search.previous[start + 1] = start
    search.node_table[(start + 1) * NODE_WIDTH] = length(search, start, start + 1)
    refresh(search, route)


@outlined
def new_route(search: Search, profile: int) -> int:
    route = search.profile_count
    while route < search.routes_used and search.route_size[route]:
        route += 1
    if route == search.routes_used:
        add_row(search, profile)
    elif MANY_PROFILES:
        reassign(search, route, profile)
    return route


def place(search: Search, stop: int, before: int, before_delivery: int) -> None:
    """Insert a stop after a node, and the rest of its pair or team after another. A profile's node opens a route."""
    if search.route_of[before] < search.profile_count:
        route = new_route(search, search.route_of[before])
        before = start_of(search, route)
    insert(search, before, stop)
    search.repair.last_placed = stop
    mate = search.partner[stop] if RINGS else -1
    while mate >= 0 and mate != stop:
        insert(search, before_delivery, mate)
        before_delivery, mate = mate, search.partner[mate]
