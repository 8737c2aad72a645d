"""Finding where a stop adds least. A position is the node that it would follow.

One lane has cheap bounds make a shortlist, for the objective to score. A warp scores all positions sooner than that.
"""

import math

from gpuvrp._translator.language import (
    Bits,
    Long,
    Real,
    fetch_add,
    inline,
    lanes,
    lanes_for_least,
    least_of_lanes,
    outlined,
    select,
)
from kernels import generated as code
from kernels.common.numbers import mix
from kernels.generated import ESTIMATES, LANES, ON_GPU, SITES
from kernels.search.nodes import leg_into, may_open, start_of
from kernels.search.parameters import FIRST_NEAR, LEAST_ESTIMATED, MORE_NEAR, MOST_NEAR, MOST_REPLAYED, REACH, RELIEVES
from kernels.search.sites import block_end, block_start, far_stop
from kernels.search.structs import FAR_COUNT, Search
from kernels.search.undo_log import saved_route

_TINY = 1e-300


@inline
def is_seen(search: Search, position: int, salt: Bits) -> bool:
    return Bits(position + 1) * salt >> 24 & search.repair.skips == 0


@inline
def _beats(delta: float, position: int, best: float, best_position: int) -> bool:
    """Lanes meet positions in any order, so among them a tie goes to the lower one."""
    return (delta < best) | (LANES > 1 and (delta == best) & (position < best_position))


@inline
def offer(search: Search, before: int, wanted: bool) -> None:
    """A single lane does this without a branch: these choices are too random to predict."""
    if not ON_GPU or wanted:
        search.repair.shortlist[fetch_add(search.repair.listed, wanted)] = before


@inline
def _could_beat(search: Search, floor: float, apart: Real, node: int, best: float) -> bool:
    """Whether the leg into a node is worth scoring, for a stop that lies `apart` from one of its ends.

    By the triangle inequality, the detour is at least twice what that exceeds the length of the leg by.
    """
    if RELIEVES:
        best = min(best, floor + search.repair.room)
    return floor + max(0.0, search.repair.detour_cost * (apart - leg_into(search, node))) < max(_TINY, best)


@inline
def _beside(search: Search, other: int) -> tuple[int, int, bool]:
    """Two positions, and whether they exist."""
    return search.previous[other], other, search.route_of[other] >= 0


@inline
def _at_ends(search: Search, entry: int, everywhere: bool) -> tuple[int, int, bool]:
    """Of a route that the iteration has changed, or of any."""
    route = entry if everywhere else saved_route(search, entry)
    return start_of(search, route), search.previous[start_of(search, route) + 1], search.route_size[route] > 0


@inline
def _at_gap(search: Search, gap: int) -> tuple[int, int, bool]:
    node = search.ruin.gaps[gap]
    return node, node, search.route_of[node] >= 0 and search.route_size[search.route_of[node]] > 0


@inline
def _on_new_route(search: Search, profile: int) -> tuple[int, int, bool]:
    return start_of(search, profile), start_of(search, profile), may_open(search, profile)


@inline
def _beside_near_stops(search: Search, stop: int, first: int, end: int, best: float) -> None:
    for rank in range(first, end):
        before, other, exists = _beside(search, search.near[rank])
        floor, after = code.insertion_floor(search, max(search.route_of[other], 0), stop), max(search.next[other], 0)
        offer(search, before, exists & _could_beat(search, floor, search.repair.near_length[rank], other, best))
        offer(search, other, exists & _could_beat(search, floor, search.repair.near_length[rank], after, best))


def beside_other_sites(search: Search, stop: int) -> None:
    for rank in lanes(FAR_COUNT):
        other = far_stop(search, stop, rank)
        if other != stop:
            offer(search, search.previous[block_start(search, other)], True)
            offer(search, block_end(search, other), True)


@inline
def _elsewhere(search: Search, stop: int, everywhere: bool, best: float) -> None:
    """At the gaps that the ruin left, beside depots, and on a new route."""
    for gap in range(search.ruin.gap_count if best > search.schedule.scale else 0):
        node, _, exists = _at_gap(search, gap)
        floor = code.insertion_floor(search, max(search.route_of[node], 0), stop)
        offer(search, node, exists & (floor < max(_TINY, best)))
    for entry in range(search.routes_used if everywhere else search.log.route_count):
        start, last, exists = _at_ends(search, entry, everywhere)
        floor, apart = code.insertion_floor(search, search.route_of[start], stop), search.repair.depot_length[stop]
        offer(search, start, exists & _could_beat(search, floor, apart, search.next[start], best))
        offer(search, last, exists & _could_beat(search, floor, apart, start + 1, best))
    for profile in range(search.profile_count if search.repair.alone[stop] < best else 0):
        start, _, exists = _on_new_route(search, profile)
        offer(search, start, exists)


@inline
def _score(search: Search, stop: int, before: int, salt: Bits, best: float, position: int) -> tuple[float, int]:
    delta = code.insertion_delta(search, search.route_of[before], before, stop, search.next[before])
    better = _beats(delta, before, best, position) & is_seen(search, before, salt)
    if RELIEVES:
        better &= not delta - code.insertion_floor(search, search.route_of[before], stop) > search.repair.room
    return select(better, delta, best), select(better, before, position)


@inline
def _all_at_once(search: Search, stop: int, everywhere: bool, salt: Bits, best: float) -> tuple[float, int]:
    gaps, position = min(search.near_sizes[stop], MOST_NEAR), -1
    ends = gaps + search.ruin.gap_count
    fresh = ends + (search.routes_used if everywhere else search.log.route_count)
    for entry in lanes_for_least(fresh + search.profile_count):
        if entry < gaps:
            one, other, exists = _beside(search, search.near[stop * search.near_count + entry])
        elif entry < ends:
            one, other, exists = _at_gap(search, entry - gaps)
        elif entry < fresh:
            one, other, exists = _at_ends(search, entry - ends, everywhere)
        else:
            one, other, exists = _on_new_route(search, entry - fresh)
        if exists:
            best, position = _score(search, stop, one, salt, best, position)
            best, position = _score(search, stop, other, salt, best, position)
    return least_of_lanes(best, position)


@outlined
def _choose_by_estimates(search: Search, stop: int, salt: Bits, best: float, position: int) -> tuple[float, int]:
    """Replaying a route is slow, so positions are scored in the order of their estimates, while those could win."""
    for entry in range(search.repair.listed):
        before = search.repair.shortlist[entry]
        estimate = code.insertion_estimate(search, search.route_of[before], before, stop, search.next[before])
        search.repair.estimates[entry] = select(
            is_seen(search, before, salt) & (before != position),
            estimate if estimate == estimate else -math.inf,
            math.inf,
        )
    for _ in range(MOST_REPLAYED):
        least, chosen = best, -1
        for other in range(search.repair.listed):
            if _beats(search.repair.estimates[other], search.repair.shortlist[other], least, chosen):
                least, chosen = search.repair.estimates[other], search.repair.shortlist[other]
        if chosen < 0:
            break
        for twice in range(search.repair.listed):
            search.repair.estimates[twice] = select(
                search.repair.shortlist[twice] == chosen, math.inf, search.repair.estimates[twice]
            )
        best, position = _score(search, stop, chosen, salt, best, position)
    search.repair.listed = 0
    return best, position


@inline
def _choose(search: Search, stop: int, salt: Bits, best: float, position: int) -> tuple[float, int]:
    if ESTIMATES and LANES == 1 and search.mean_size >= LEAST_ESTIMATED:
        return _choose_by_estimates(search, stop, salt, best, position)
    for entry in lanes_for_least(search.repair.listed):
        best, position = _score(search, stop, search.repair.shortlist[entry], salt, best, position)
    search.repair.listed = 0
    return least_of_lanes(best, position)


@outlined
def find_position(search: Search, stop: int, everywhere: bool, best: float) -> tuple[float, int]:
    """The least that inserting a stop adds, and the node that it then follows. -1 if that is not below `best`."""
    salt, position = Bits(mix(search.random + (Long(stop + 1) << 32)) | 1), -1
    first = stop * search.near_count
    end = first + min(search.near_sizes[stop], MOST_NEAR)
    last = min(first + FIRST_NEAR, end)
    if SITES and search.route_of[search.repair.last_placed] >= 0:  # It may be the only stop of its site on any route.
        offer(search, search.repair.last_placed, True)
    if LANES > 1:
        best, position = _all_at_once(search, stop, everywhere, salt, best)
        if not SITES:
            return best, position
    else:
        while True:
            _beside_near_stops(search, stop, first, last, best)
            best, position = _choose(search, stop, salt, best, position)
            most = min(best, search.repair.room) if RELIEVES else best
            if last == end or not search.repair.near_length[last] * search.repair.detour_cost * REACH < most:
                break
            first, last = last, min(last + MORE_NEAR, end)
        _elsewhere(search, stop, everywhere, best)
    if SITES and search.sites.far_length[stop] * search.repair.detour_cost * REACH < best:
        beside_other_sites(search, stop)
    return _choose(search, stop, salt, best, position)
