"""Finding where a pickup and its delivery add least."""

from gpuvrp._translator.language import Bits, Long, lanes_for_least, least_of_lanes, outlined
from kernels import generated as code
from kernels.generated import ESTIMATES, LANES, LIFO, ON_MATRIX, SITES
from kernels.search.insertion import beside_other_sites, is_seen, offer
from kernels.search.nodes import is_stop, leg_into, length, may_open, start_of
from kernels.search.parameters import LONGEST_LISTED, LONGEST_RIDE, MOST_NEAR
from kernels.search.random import random_bits
from kernels.search.structs import Search
from kernels.search.undo_log import saved_route


def _list_route(search: Search, route: int) -> None:
    """Every position of a short route, and the two ends of a long one."""
    if search.route_size[route] and search.route_marks[route] != search.mark:
        search.route_marks[route], node = search.mark, start_of(search, route)
        for _ in range(search.route_size[route] if search.route_size[route] <= LONGEST_LISTED else 1):
            offer(search, node, True)
            node = search.next[node]
        offer(search, search.previous[start_of(search, route) + 1], True)


def _list_beside(search: Search, node: int) -> None:
    route = search.route_of[node]
    if route >= 0:
        _list_route(search, route)
        if search.route_size[route] > LONGEST_LISTED:
            offer(search, node, True)
            offer(search, search.previous[node], is_stop(search, node))


def _list_positions(search: Search, pickup: int, everywhere: bool) -> None:
    """On the routes that the iteration has touched, on those of near stops, and on new ones."""
    search.mark += 1
    _list_beside(search, search.repair.last_placed)
    for side in range(2):
        stop = search.partner[pickup] if side else pickup
        for rank in range(stop * search.near_count, stop * search.near_count + min(search.near_sizes[stop], MOST_NEAR)):
            if not side:
                _list_beside(search, search.near[rank])
            elif search.route_of[search.near[rank]] >= 0:
                _list_route(search, search.route_of[search.near[rank]])
    for gap in range(search.ruin.gap_count):
        _list_beside(search, search.ruin.gaps[gap])
    for entry in range(search.routes_used if everywhere else search.log.route_count):
        _list_route(search, entry if everywhere else saved_route(search, entry))
    for profile in range(search.profile_count):
        offer(search, start_of(search, profile), may_open(search, profile))


def _best_delivery(
    search: Search, before: int, pickup: int, spare: int, ride: int, salt: Bits, best: float
) -> tuple[float, int]:
    """With the pickup after a node. The `spare` node holds the prefix of a walk onward, so the route stays as it is."""
    route, delivery, position, loads = search.route_of[before], search.partner[pickup], -1, 0
    paid = search.scores[route].value - search.scores[route].cost
    source, origin, node, after, leg = before, before, pickup, search.next[before], length(search, before, pickup)
    for _ in range(ride):
        if code.carry_prefix(search, route, source, origin, node, leg, spare) - paid > max(0.0, best):
            break
        if not (ESTIMATES and code.delivery_estimate(search, route, spare, node, delivery, after) >= best):
            delta = code.delivery_delta(search, route, spare, node, delivery, after)
            if delta < best and loads == 0 and is_seen(search, node + before, salt):
                best, position = delta, node
        # Last in, first out, it comes off after all that was loaded later, and before all that was loaded earlier.
        if LIFO and is_stop(search, after) and search.partner[after] >= 0:
            loads += -1 if search.is_follower[after] else 1
        if loads < 0 or not is_stop(search, after):
            break
        leg = length(search, pickup, after) if node == pickup else leg_into(search, after)
        source, origin, node, after = spare, node, after, search.next[after]
    return best, position


@outlined
def find_pair_positions(search: Search, pickup: int, everywhere: bool, budget: float) -> tuple[int, int]:
    """The nodes that a pickup and its delivery follow where they add least. -1 if that is not below `budget`."""
    salt, best, both = Bits(random_bits(search) | 1), budget, Long(-1)
    _list_positions(search, pickup, everywhere)
    if SITES:
        beside_other_sites(search, pickup)
    for entry in lanes_for_least(search.repair.listed):
        # Several lanes cannot learn from each other's best, so none may learn from its own.
        before, bound = search.repair.shortlist[entry], best if LANES == 1 else budget
        # That bound counts the leg out of the pickup. On a matrix, going straight to the delivery may cost far less.
        may_ride = code.pickup_bound(search, search.route_of[before], before, pickup, search.next[before]) < bound
        is_barred = code.insertion_floor(search, search.route_of[before], pickup) > max(0.0, bound)
        if (may_ride or ON_MATRIX) and not is_barred:
            spare = start_of(search, search.route_room) + entry % LANES
            delta, position = _best_delivery(
                search, before, pickup, spare, LONGEST_RIDE if may_ride else 1, salt, bound
            )
            key = Long(before) << 32 | max(position, 0)
            if position >= 0 and (delta < best or (delta == best and key < both)):
                best, both = delta, key
    search.repair.listed = 0
    _, both = least_of_lanes(best, both)
    return int(both >> 32), int(both & 0x7FFFFFFF)
