"""Cutting a subproblem out of a run's solution, and putting it back. It is the units nearest to a centre."""

import math

from gpuvrp._translator.language import Long, Real, fetch_min, float_bits, lanes, lanes_for_least, least_of_lanes
from kernels import generated as code
from kernels.common.structs import WARP
from kernels.generated import LIMITS, MANY_PROFILES, NODES, OPTIONAL, ORDERS, RINGS, TWINS, VEHICLE_WIDTH
from kernels.warp.parameters import REVISIT_CHANCE, SPARE_ROUTES, SPARE_WHEN_BUILDING
from kernels.warp.random import below, random_bits, shuffled, uniform
from kernels.warp.room import room_for
from kernels.warp.routes import audit, is_end, rebuild, relink, routes_with_vehicles
from kernels.warp.solutions import (
    clear,
    count_vehicles,
    data_at,
    free_at,
    instance_of,
    leave_out,
    places_of,
    profile_at,
    searched_prize,
)
from kernels.warp.structs import BUILDING, LEFT_OUT, RANKS, ROUTES, WAITING, Runs, Spot, Unit, Warp

_FAR = 2**63 - 1


def _gap(warp: Warp, runs: Runs, row: int, place: int, stop: int) -> Long:
    """A number that sorts as their distance does."""
    gap = abs(code.gap_between(warp, data_at(runs, row, place), data_at(runs, row, stop)))
    return float_bits(gap if gap < math.inf else math.inf)


def _centre(warp: Warp, runs: Runs, row: int) -> int:
    """The new stop that is furthest out; or a random one, which now and then is of a route that breaks a limit."""
    salt = random_bits(warp)
    revisits = uniform(warp) < REVISIT_CHANCE
    least, centre = Long(_FAR), 1
    for stop in lanes_for_least(1, places_of(runs, row)):
        unit = runs.units[row * runs.place_count + runs.spots[row * runs.place_count + stop].unit]
        rank = Long(shuffled(stop, salt) + (0 if revisits and unit.is_broken else RANKS))
        if unit.is_new:
            rank = -1 - _gap(warp, runs, row, runs.profiles[profile_at(runs, row, 0)].start, stop)
        if rank < least:
            least, centre = rank, stop
    return least_of_lanes(least, centre)[1]


def _measure_gaps(warp: Warp, runs: Runs, row: int) -> None:
    first, centre = row * runs.place_count, _centre(warp, runs, row)
    for place in lanes(1, places_of(runs, row)):
        runs.units[first + place].gap, runs.units[first + place].first = _FAR, -1
    for stop in lanes(1, places_of(runs, row)):
        key = -1 if stop == centre else _gap(warp, runs, row, centre, stop)
        fetch_min(runs.units[first + runs.spots[first + stop].unit].gap, key)


def _nearest(runs: Runs, row: int, must_be_route: bool) -> int:
    """Of the units that are not taken, or -1."""
    least, nearest = Long(_FAR), -1
    for place in lanes_for_least(1, places_of(runs, row)):
        unit = runs.units[row * runs.place_count + place]
        if unit.gap < least and unit.first < 0 and (unit.length or not must_be_route):
            least, nearest = unit.gap, place
    return least_of_lanes(least, nearest)[1]


def choose(warp: Warp, runs: Runs, row: int, earliness: float) -> tuple[int, int, bool]:
    """Take units while they fit. Gives how many are routes, the largest size, and whether vehicles stay outside."""
    all_stops, left = places_of(runs, row) - 1, count_vehicles(runs, row)
    room = room_for(all_stops, runs.runs[row].tier)
    is_building = runs.runs[row].stage == BUILDING
    spare = min(left, SPARE_WHEN_BUILDING if is_building else SPARE_ROUTES)
    _measure_gaps(warp, runs, row)
    stops = routes = largest = taken = 0
    warp.losing = 0
    while stops < all_stops:
        nearest = _nearest(runs, row, not (left or routes))
        unit = runs.units[row * runs.place_count + nearest]
        size, more = unit.size, routes + (unit.length > 0)
        largest = max(largest, size)
        # The last units of an instance may take the room of all empty routes but one.
        needed = more + (min(spare, 1) if stops + size == all_stops or all_stops + ROUTES <= room else spare)
        if stops + size + (needed if taken > 1 else more + min(spare, 1)) > room or needed > ROUTES:
            break
        if unit.length:
            warp.profile[routes] = unit.profile
            runs.free[free_at(runs, row, unit.profile)] += 1
        elif not unit.is_new:
            warp.losing += searched_prize(runs, row, nearest, earliness)
        unit.first, unit.route = stops, routes
        stops, routes, taken = stops + size, more, taken + 1
    most = spare if is_building and LIMITS else ROUTES if MANY_PROFILES else left
    warp.route_count = min(min(ROUTES, room - stops), routes + most)
    warp.node_count = warp.route_count + stops
    return routes, largest, LIMITS > 0 and routes + left > warp.route_count


def _deal_profiles(warp: Warp, runs: Runs, row: int, routes: int) -> None:
    """The empty routes take, in turn, the profiles that have a vehicle."""
    count = runs.terms[instance_of(runs, row) * runs.are_own].profiles
    profile = below(warp, count) if MANY_PROFILES else 0
    for route in range(routes, warp.route_count):
        while MANY_PROFILES and not runs.free[free_at(runs, row, profile)]:
            profile = (profile + 1) % count
        warp.profile[route] = profile
        profile = (profile + 1) % count
    for route in lanes(warp.route_count if MANY_PROFILES else 0):
        kind, own = 0, free_at(runs, row, warp.profile[route])
        while free_at(runs, row, warp.profile[kind]) != own:
            kind += 1
        warp.kind[route], warp.vehicles[route] = kind, runs.free[own]


def _node_of(warp: Warp, runs: Runs, row: int, stop: int) -> int:
    spot = runs.spots[row * runs.place_count + stop]
    return warp.route_count + runs.units[row * runs.place_count + spot.unit].first + spot.index


def _load_stop(warp: Warp, runs: Runs, row: int, stop: int, earliness: float) -> None:
    """This is the task of one lane."""
    spot, node, at = (
        runs.spots[row * runs.place_count + stop],
        _node_of(warp, runs, row, stop),
        data_at(runs, row, stop),
    )
    unit = runs.units[row * runs.place_count + spot.unit]
    warp.place[node] = stop
    if spot.index < unit.length:
        warp.route_of[node] = unit.route
        warp.next[node] = node + 1 if spot.index + 1 < unit.length else NODES
        if not spot.index:
            warp.next[unit.route] = node
    elif unit.is_new and not unit.length and (not TWINS or runs.ties[at].twin == stop or not spot.index):
        warp.route_of[node] = WAITING
    if OPTIONAL:
        warp.prize[node] = searched_prize(runs, row, stop, earliness)
    if TWINS:
        warp.twin[node] = _node_of(warp, runs, row, runs.ties[at].twin)
    if RINGS:
        warp.partner[node] = _node_of(warp, runs, row, runs.ties[at].partner) if runs.ties[at].partner > 0 else -1
        warp.is_follower[node] = runs.ties[at].leader != stop


def _rank(warp: Warp, runs: Runs, row: int, order: int, origin: int) -> None:
    """The ranks are in proportion to the keys, from the least finite one to the greatest.

    The last order is by the distance from an `origin`.
    """
    for node in lanes(NODES):
        at = data_at(runs, row, warp.place[node]) * ORDERS + order
        warp.reach[node] = runs.sort_keys[at] if order < ORDERS else code.leg_length(warp, origin, node)
    low, negated = Real(math.inf), Real(math.inf)
    for node in lanes_for_least(NODES):
        if warp.route_count <= node < warp.node_count and abs(warp.reach[node]) < math.inf:
            low, negated = min(low, warp.reach[node]), min(negated, -warp.reach[node])
    low, _ = least_of_lanes(low, 0)
    negated, _ = least_of_lanes(negated, 0)
    for node in lanes(NODES):
        share = (warp.reach[node] - low) / (-negated - low)
        warp.ranks[order * NODES + node] = int(min(share, 1) * (RANKS - 1)) if share > 0 else 0


def load(warp: Warp, runs: Runs, row: int, routes: int, earliness: float) -> None:
    """The units that were chosen become the iteration's copy. Spare nodes get a depot's columns, which can be read."""
    _deal_profiles(warp, runs, row, routes)
    for node in lanes(NODES):
        is_start = node < warp.route_count
        warp.place[node] = runs.profiles[profile_at(runs, row, warp.profile[node if is_start else 0])].start
        warp.next[node], warp.route_of[node], warp.node_table[node] = NODES, node if is_start else LEFT_OUT, 0
    for stop in lanes(1, places_of(runs, row)):
        if runs.units[row * runs.place_count + runs.spots[row * runs.place_count + stop].unit].first >= 0:
            _load_stop(warp, runs, row, stop, earliness)
    for route in lanes(WAITING + 1):
        profile = warp.profile[route if route < warp.route_count else 0]
        warp.values[route] = 0 if route < ROUTES else -math.inf
        if route < ROUTES:
            code.copy_stop(warp, NODES + route, data_at(runs, row, runs.profiles[profile_at(runs, row, profile)].end))
        for column in range(VEHICLE_WIDTH if MANY_PROFILES or route == 0 else 0):
            at = (instance_of(runs, row) * runs.profile_count + profile) * VEHICLE_WIDTH + column
            warp.vehicle_table[column * (WAITING + 1 if MANY_PROFILES else 1) + route] = runs.vehicle_columns[at]
    for node in lanes(NODES):
        code.copy_stop(warp, node, data_at(runs, row, warp.place[node]))
    for node in lanes(NODES):
        code.hold_axes(warp, node)
    for order in range(ORDERS + 1):
        _rank(warp, runs, row, order, warp.route_count if runs.runs[row].stage == BUILDING else 0)
    relink(warp)
    warp.open = routes_with_vehicles(warp)


def put_back(warp: Warp, runs: Runs, row: int) -> None:
    """The iteration's copy takes the place of the units that it came from."""
    first = row * runs.place_count
    rebuild(warp)
    audit(warp)
    for node in lanes(warp.route_count, warp.node_count):
        clear(runs, row, warp.place[node])
    for route in lanes(warp.route_count):
        node, index, is_broken = warp.next[route], 0, False
        head = 0 if is_end(node) else warp.place[node]
        while not is_end(node):
            runs.spots[first + warp.place[node]] = Spot(head, index)
            node, index = warp.next[node], index + 1
        for limit in range(LIMITS):
            is_broken |= warp.excesses[limit * ROUTES + route] > 0
        if head:
            runs.units[first + head] = Unit(index, index, warp.profile[route], 0, is_broken, 0, 0, warp.costs[route], 0)
    for stop in range(warp.route_count, warp.node_count):
        if warp.route_of[stop] >= ROUTES:
            leave_out(runs, row, warp.place[stop], warp.route_of[stop] == WAITING)


def survey(warp: Warp, runs: Runs, row: int) -> tuple[float, bool]:
    """The cost of the run's solution, which is infinite unless it is feasible; and whether any unit is new."""
    for own in lanes(WARP):
        part, new = 0.0, 0
        for place in range(1 + own, places_of(runs, row), WARP):
            unit = runs.units[row * runs.place_count + place]
            part, new = part + (math.inf if unit.is_broken else unit.cost), new | unit.is_new
        warp.apart[own], warp.counts[own] = part, new
    cost, has_new = 0.0, False
    for own in range(WARP):
        cost, has_new = cost + warp.apart[own], has_new | (warp.counts[own] != 0)
    return cost, has_new
