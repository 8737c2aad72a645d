"""The routes of a subproblem: changing the iteration's copy, and keeping it. Each route has a lane of its own."""

from gpuvrp._translator.language import (
    Array,
    Float32,
    Long,
    Real,
    fetch_add,
    inline,
    lanes,
    lanes_for_least,
    least_number_of_lanes,
)
from kernels import generated as code
from kernels.generated import HAS_PREFIX_TABLES, LIMITS, MANY_PROFILES, NODES
from kernels.search.parameters import LONGEST_STRING
from kernels.warp.parameters import SHORT_STRING
from kernels.warp.structs import LEFT_OUT, ROUTES, WAITING, Warp


@inline
def is_end(node: int) -> bool:
    return node >= NODES


@inline
def has_bit(bits: Long, number: int) -> bool:
    return bits >> number & 1 != 0


def link(warp: Warp, before: int, after: int) -> None:
    """This is the task of one lane."""
    warp.next[before], warp.node_table[before] = after, code.leg_length(warp, before, after)


def relink(warp: Warp) -> None:
    """Give each route the stops that follow its start, other than those that are waiting."""
    for route in lanes(warp.route_count):
        before, node = route, warp.next[route]
        while not is_end(node):
            if warp.route_of[node] != WAITING:
                link(warp, before, node)
                warp.route_of[node], before = route, node
            node = warp.next[node]
        link(warp, before, NODES + route)


def rebuild(warp: Warp) -> None:
    """The totals, tables and values of all routes, from their links. So no rounding outlives an iteration."""
    for route in lanes(warp.route_count):
        code.sum_route(warp, route)
        if HAS_PREFIX_TABLES:
            code.open_route(warp, route)
            code.extend_prefixes(warp, route, route)
            code.extend_suffixes(warp, route, NODES + route)
        code.close_route(warp, route)


def insert(warp: Warp, before: int, stop: int, leg_in: Real, leg_out: Real) -> None:
    """This is the task of one lane."""
    route, after = warp.route_of[before], warp.next[before]
    code.count_insertion(warp, route, before, stop, after, leg_in, leg_out)
    warp.next[before], warp.node_table[before] = stop, leg_in
    warp.next[stop], warp.node_table[stop] = after, leg_out
    warp.route_of[stop] = route
    if HAS_PREFIX_TABLES:
        code.extend_prefixes(warp, route, before)
        code.extend_suffixes(warp, route, after)
    code.close_route(warp, route)


def total(warp: Warp) -> Real:
    """The value of the iteration's copy."""
    value = warp.losing
    for route in range(ROUTES):
        value += warp.values[route]
    return value


def restore(warp: Warp) -> None:
    """Make the iteration's copy of the links."""
    for node in lanes(NODES):
        warp.next[node] = warp.kept_next[node]
        warp.route_of[node] = warp.kept_route[node]
        warp.node_table[node] = warp.kept_leg[node]
    warp.losing, warp.open = warp.lost, warp.usable


def swap_with_saved(warp: Warp) -> None:
    for node in lanes(NODES):
        warp.next[node], warp.saved_next[node] = warp.saved_next[node], warp.next[node]
        warp.route_of[node] = node if node < warp.route_count else LEFT_OUT
    relink(warp)


def hold(warp: Warp) -> None:
    for node in lanes(NODES):
        warp.kept_next[node] = warp.next[node]
        warp.kept_route[node] = warp.route_of[node]
        warp.kept_leg[node] = warp.node_table[node]
    warp.lost = warp.losing


def has_changed(warp: Warp) -> bool:
    sameness = 1
    for node in lanes_for_least(NODES):
        if warp.next[node] != warp.kept_next[node]:
            sameness = 0
    return least_number_of_lanes(sameness) == 0


def routes_with_vehicles(warp: Warp) -> Long:
    """A bit for each route that has stops, and for as many empty ones as vehicles are left. 0 if too few are."""
    if not MANY_PROFILES:
        return (Long(1) << warp.route_count) - 1
    return _share_vehicles(warp.route_count, warp.next, warp.kind, warp.vehicles, warp.counts)


def _share_vehicles(
    routes: int, following: Array[int], kind: Array[int], vehicles: Array[int], left: Array[int]
) -> Long:
    """This is the task of one lane."""
    usable = Long(0)
    for route in range(routes):
        left[route] = vehicles[route]
        left[kind[route]] -= not is_end(following[route])
        if left[kind[route]] < 0:
            return 0
    for route in range(routes):
        is_spare = is_end(following[route]) and left[kind[route]] > 0
        left[kind[route]] -= is_spare
        usable |= Long(is_spare or not is_end(following[route])) << route
    return usable


def audit(warp: Warp) -> None:
    """Set the size, the cost and the excesses of each route."""
    for route in lanes(warp.route_count):
        size, node = 0, warp.next[route]
        while not is_end(node):
            size, node = size + 1, warp.next[node]
        warp.size[route] = size
        code.audit_route(warp, route)


def _put_in_order(warp: Warp) -> None:
    """The routes may come in any order, since nothing depends on that."""
    warp.counts[0] = 0
    for route in lanes(warp.route_count):
        slot, node = fetch_add(warp.counts[0], warp.size[route] + 2), route
        while not is_end(node):
            warp.order[slot], warp.slot[node] = node, slot
            slot, node = slot + 1, warp.next[node]
        warp.order[slot] = node


def weigh(warp: Warp) -> None:
    """Set the value of the kept solution, under the penalties as they are."""
    warp.value, warp.broken_route = warp.cost, -1
    for limit in range(LIMITS):
        if warp.limits[limit].breaking:
            toll = warp.limits[limit].breaking * warp.tolls[limit]
            warp.value += warp.limits[limit].excess * warp.penalties[limit] + toll
            warp.broken_route = warp.limits[limit].route


def keep(warp: Warp) -> None:
    """Make the iteration's copy the kept solution. A feasible one is saved too, if it is the best so far."""
    hold(warp)
    audit(warp)
    _put_in_order(warp)
    cost, stops, routes = warp.lost, 0, 0
    for route in range(warp.route_count):
        cost, stops, routes = cost + warp.costs[route], stops + warp.size[route], routes + (warp.size[route] > 0)
    for limit in lanes(LIMITS):
        excess, breaking = Real(0), 0
        for route in range(warp.route_count):
            own = warp.excesses[limit * ROUTES + route]
            excess, breaking = excess + own, breaking + (own > 0)
            if own > 0:
                warp.limits[limit].route = route
        warp.limits[limit].excess, warp.limits[limit].breaking = excess, breaking
    warp.cost = cost
    mean = Float32(max(stops, 1)) / max(routes, 1)
    warp.longest = min(mean, SHORT_STRING + mean / 3, LONGEST_STRING)
    weigh(warp)
    if warp.broken_route < 0 and (warp.visit[0].saves_last or cost < warp.saved_cost):
        warp.saved_cost, warp.visit[0].has_saved = cost, 1
        for node in lanes(NODES):
            warp.saved_next[node] = warp.kept_next[node]
