"""The ruin: strings of stops are taken from the routes near a seed. Every lane tells how near its own nodes are."""

import math

from gpuvrp._translator.language import Long, Real, lanes, lanes_for_least, least_of_lanes
from kernels import generated as code
from kernels.generated import MANY_PROFILES, NODES, OPTIONAL, RELOADS, RINGS, TEAMS, TWINS
from kernels.search.parameters import (
    EMPTY_CHANCE,
    LONGEST_EMPTIED,
    TRIP_CHANCE,
    VEHICLE_CHANCE,
    WHOLE_TEAM_CHANCE,
)
from kernels.search.policy import kept_size, string_count, string_size
from kernels.warp.parameters import FOCUS_CHANCE, MOST_OFFERED, SPLIT_CHANCE, TAIL_SWAP_CHANCE
from kernels.warp.random import below, exponential, random_bits, shuffled, uniform
from kernels.warp.routes import has_bit, link, relink
from kernels.warp.structs import LEFT_OUT, ROUTES, WAITING, Warp


def _remove_string(warp: Warp, stop: int, empties: bool) -> int:
    """One that holds a stop, or else its whole route. Gives the node before it."""
    route = warp.route_of[stop]
    size, start, longest = warp.size[route], warp.slot[route], warp.longest
    count, kept = string_size(uniform(warp), longest, size), 0
    if empties and size <= LONGEST_EMPTIED:
        count = size
    ahead = count
    if 1 < count < size and uniform(warp) < SPLIT_CHANCE:
        kept = kept_size(exponential(warp), size - count)
        ahead = 1 + below(warp, count - 1)
    back = below(warp, count + kept)
    first = min(max(warp.slot[stop] - back, start + 1), start + 1 + size - count - kept)
    for entry in lanes(count):
        slot = first + entry + (kept if entry >= ahead else 0)
        warp.route_of[warp.order[slot]] = WAITING
        if entry == 0 or entry == ahead:
            link(warp, warp.order[slot - 1], warp.order[slot + (count - ahead if entry else ahead)])
    warp.waiting += count
    return warp.order[first - 1]


def _offer_again(warp: Warp, stop: int) -> bool:
    """Give a stop that was left out another chance, with its pair or team. Gives whether it did."""
    if RELOADS and code.is_reload(warp, stop):
        return False
    twin = warp.twin[stop] if TWINS else stop
    while twin != stop:
        if warp.route_of[twin] != LEFT_OUT:
            return False
        twin = warp.twin[twin]
    mate = stop
    while mate >= 0 and warp.route_of[mate] == LEFT_OUT:
        warp.losing -= warp.prize[mate]
        warp.waiting += 1
        warp.route_of[mate] = WAITING
        mate = warp.partner[mate] if RINGS else -1
    return True


def _offer_reload(warp: Warp) -> int:
    """A random one that is spare, or -1."""
    salt, least, reload = random_bits(warp), 1 << 30, -1
    for node in lanes_for_least(NODES):
        rank = shuffled(node, salt)
        if warp.route_of[node] == LEFT_OUT and node < warp.node_count and code.is_reload(warp, node) and rank < least:
            least, reload = rank, node
    _, reload = least_of_lanes(least, reload)
    if reload >= 0:
        warp.route_of[reload] = WAITING
    return reload


def _complete_rings(warp: Warp) -> None:
    """Remove the rest of each pair of which a stop has been removed; and perhaps, of each such team."""
    takes_teams = TEAMS and uniform(warp) < WHOLE_TEAM_CHANCE
    for node in lanes(NODES):
        is_lost, mate = False, -1
        if warp.route_count <= node < warp.node_count and warp.route_of[node] < ROUTES:
            mate = warp.partner[node] if not TEAMS or takes_teams or not code.is_in_team(warp, node) else -1
        while mate >= 0 and mate != node:
            is_lost, mate = is_lost | (warp.route_of[mate] == WAITING), warp.partner[mate]
        warp.reach[node] = is_lost
    for node in lanes(NODES):
        if warp.reach[node]:
            warp.route_of[node] = WAITING


def _swap_tails(warp: Warp, one: int, other: int) -> None:
    """What follows two nodes of two routes. The routes must be linked anew after that."""
    warp.next[one], warp.next[other] = warp.next[other], warp.next[one]


def _change_vehicle(warp: Warp, route: int) -> None:
    other = below(warp, warp.route_count)
    _swap_tails(warp, route, other)
    if not has_bit(warp.open, other):
        warp.open ^= Long(1) << route | Long(1) << other


def ruin(warp: Warp, diversifies: bool) -> tuple[int, int]:
    """Gives a route near the seed, or -1; and a reload that is to open a trip on it, or -1."""
    seed = below(warp, warp.node_count - warp.route_count)
    seed += warp.route_count
    if warp.broken_route >= 0 and uniform(warp) < FOCUS_CHANCE:
        position = below(warp, warp.size[warp.broken_route])
        seed = warp.order[warp.slot[warp.broken_route] + 1 + position]
    for node in lanes(NODES):
        is_stop = (node >= warp.route_count) & (node < warp.node_count)
        warp.reach[node] = code.length_from_held(warp, node, seed) if is_stop else math.inf
    longest, warp.waiting = warp.longest, 0
    strings, offers = string_count(uniform(warp), longest), 0
    empties = diversifies and uniform(warp) < EMPTY_CHANCE
    stop = route = first_route = gap = other_gap = -1
    while strings:
        last, least, stop = stop, Real(math.inf), -1
        for node in lanes_for_least(NODES):
            if (warp.kept_route[node] == route) | ((OPTIONAL or TWINS) and node == last):
                warp.reach[node] = math.inf
            if warp.reach[node] < least:
                least, stop = warp.reach[node], node
        _, stop = least_of_lanes(least, stop)
        if stop < 0:
            break
        route = warp.route_of[stop]
        if (OPTIONAL or TWINS) and route >= ROUTES:
            is_offered = OPTIONAL and route == LEFT_OUT and _offer_again(warp, stop)
            offers += is_offered
            route = LEFT_OUT if OPTIONAL and offers >= MOST_OFFERED else -1
            continue
        other_gap, gap = gap, _remove_string(warp, stop, empties)
        first_route = route if first_route < 0 else first_route
        strings, empties = strings - 1, False

    is_unlinked = RINGS
    if RINGS:
        _complete_rings(warp)
    if MANY_PROFILES and first_route >= 0 and uniform(warp) < VEHICLE_CHANCE:
        _change_vehicle(warp, first_route)
        is_unlinked = True
    elif TAIL_SWAP_CHANCE and not RINGS and other_gap >= 0 and uniform(warp) < TAIL_SWAP_CHANCE:
        _swap_tails(warp, gap, other_gap)
        is_unlinked = True
    if is_unlinked:
        relink(warp)
    reload = -1
    if RELOADS and first_route >= 0 and uniform(warp) < TRIP_CHANCE:
        reload = _offer_reload(warp)
    return first_route, reload
