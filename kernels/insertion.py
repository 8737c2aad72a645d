"""Finding where a stop adds least. Cheap bounds make a shortlist of positions, and the objective scores those."""

from gpuvrp._codegen.structs import FAR_COUNT, Search
from gpuvrp._translator.language import Bits, Real, fetch_add, inline, lanes, least_of_lanes, outlined, select
from kernels import generated as code
from kernels.chance import random_bits
from kernels.generated import LANES, SITES
from kernels.journal import saved_route
from kernels.nodes import leg_into, may_open, start_of
from kernels.sites import block_end, block_start, far_stop
from kernels.tuning import FIRST_NEAR, MORE_NEAR, MOST_NEAR, REACH

_TINY = 1e-300


@inline
def is_seen(search: Search, position: int, salt: Bits) -> bool:
    return Bits(position + 1) * salt >> 24 & search.blink_mask != 0


@inline
def _beats(delta: float, position: int, best: float, best_position: int) -> bool:
    """Lanes meet positions in any order, so among them a tie goes to the lower one."""
    return (delta < best) | (LANES > 1 and (delta == best) & (position < best_position))


@inline
def offer(search: Search, before: int, wanted: bool) -> None:
    """A single lane does this without a branch: these choices are too random to predict."""
    if LANES == 1 or wanted:
        search.shortlist[fetch_add(search.listed, wanted)] = before


@inline
def _could_beat(search: Search, floor: float, apart: Real, node: int, best: float) -> bool:
    """Whether the leg into a node is worth scoring, for a stop that lies `apart` from one of its ends.

    By the triangle inequality, the detour is at least twice what that exceeds the length of the leg by.
    """
    return floor + max(search.detour_price * (apart - leg_into(search, node)), 0.0) < max(best, _TINY)


@inline
def _beside_near_stops(search: Search, stop: int, first: int, end: int, best: float) -> None:
    for rank in lanes(first, end):
        other, apart = search.near[rank], search.near_length[rank]
        route = search.route_of[other]
        floor, after = code.insertion_floor(search, max(route, 0), stop), max(search.next[other], 0)
        offer(search, search.previous[other], (route >= 0) & _could_beat(search, floor, apart, other, best))
        offer(search, other, (route >= 0) & _could_beat(search, floor, apart, after, best))


def beside_other_sites(search: Search, stop: int) -> None:
    for rank in lanes(FAR_COUNT):
        other = far_stop(search, stop, rank)
        if other != stop:
            offer(search, search.previous[block_start(search, other)], True)
            offer(search, block_end(search, other), True)


@inline
def _elsewhere(search: Search, stop: int, everywhere: bool, best: float) -> None:
    """At the gaps that the ruin left, beside depots, and on a new route."""
    for gap in lanes(search.gap_count if best > search.scale else 0):
        route = max(search.route_of[search.gaps[gap]], 0)
        floor = code.insertion_floor(search, route, stop)
        offer(search, search.gaps[gap], (search.route_size[route] > 0) & (floor < max(best, _TINY)))
    for entry in lanes(search.routes_used if everywhere else search.saved_routes):
        route = entry if everywhere else saved_route(search, entry)
        start, is_used, apart = start_of(search, route), search.route_size[route] > 0, search.depot_length[stop]
        floor = code.insertion_floor(search, route, stop)
        offer(search, start, is_used & _could_beat(search, floor, apart, search.next[start], best))
        offer(search, search.previous[start + 1], is_used & _could_beat(search, floor, apart, start + 1, best))
    for profile in lanes(search.profile_count if search.alone[stop] < best else 0):
        offer(search, start_of(search, profile), may_open(search, profile))


@inline
def _choose(search: Search, stop: int, salt: Bits, best: float, position: int) -> tuple[float, int]:
    for entry in lanes(search.listed):
        before = search.shortlist[entry]
        delta = code.insertion_delta(search, search.route_of[before], before, stop, search.next[before])
        better = _beats(delta, before, best, position) & is_seen(search, before, salt)
        best, position = select(better, delta, best), select(better, before, position)
    search.listed = 0
    return least_of_lanes(best, position)


@outlined
def find_position(search: Search, stop: int, everywhere: bool, best: float) -> tuple[float, int]:
    """The least that inserting a stop adds, and the node that it then follows. -1 if that is not below `best`."""
    salt, position = Bits(random_bits(search) | 1), -1
    first = stop * search.near_count
    end = first + min(search.near_sizes[stop], MOST_NEAR)
    last = min(first + FIRST_NEAR, end)
    if SITES and search.route_of[search.last_placed] >= 0:  # It may be the only stop of its site on any route.
        offer(search, search.last_placed, True)
    while True:
        _beside_near_stops(search, stop, first, last, best)
        best, position = _choose(search, stop, salt, best, position)
        if last == end or not search.near_length[last] * search.detour_price * REACH < best:
            break
        first, last = last, min(last + MORE_NEAR, end)
    _elsewhere(search, stop, everywhere, best)
    if SITES and search.far_length[stop] * search.detour_price * REACH < best:
        beside_other_sites(search, stop)
    return _choose(search, stop, salt, best, position)
