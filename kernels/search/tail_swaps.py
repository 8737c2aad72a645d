"""Cutting two legs and joining their ends anew: within a route that turns a stretch, and across two it swaps tails.

Swapping tails with a profile's empty route splits a route in two.
"""

from gpuvrp._translator.language import Long, inline, lanes_for_least, least_of_lanes, outlined
from kernels import generated as code
from kernels.common.numbers import mix
from kernels.generated import HAS_PREFIX_TABLES, SITES, WEIGHS_LEGS
from kernels.search.nodes import is_stop, leg_into, length, may_open, routed, seed_from, start_of, turned
from kernels.search.parameters import GAP_SWAP_ALLOWANCE, RECONNECT_NEAR, ROUTE_SPLIT_SHARE
from kernels.search.random import part_below
from kernels.search.routes import gather, new_route, rewrite
from kernels.search.sites import block_end, block_start, far_stop
from kernels.search.structs import FAR_COUNT, Search


def _comes_before(search: Search, first: int, second: int) -> bool:
    """Walks from both, so that the work is bounded by the stretch between them."""
    one, other = first, second
    while True:
        one, other = search.next[one], search.next[other]
        if one == second or not is_stop(search, other):
            return True
        if other == first or not is_stop(search, one):
            return False


def _reverse(search: Search, first: int, second: int) -> None:
    """Replace the legs out of two nodes of one route by a leg between the two, and one between their successors."""
    route = search.route_of[first]
    start = start_of(search, route)
    if second == start or (first != start and not _comes_before(search, first, second)):
        first, second = second, first
    size = gather(search, start, first, 1, 0)
    size = gather(search, second, search.next[first], -1, size)
    size = gather(search, search.next[second], start + 1, 1, size)
    rewrite(search, route, 0, size)


@outlined
def _exchange(search: Search, first: int, second: int, is_turned: bool) -> None:
    """Cut two routes after these nodes. Each head gets the other's tail; or, turned, heads and tails pair up."""
    one, other = search.route_of[first], search.route_of[second]
    if other < search.profile_count:
        other = new_route(search, other)
        second = start_of(search, other)
    start_one, start_other = start_of(search, one), start_of(search, other)
    size = gather(search, start_one, first, 1, 0)
    if is_turned:
        size = gather(search, second, start_other, -1, size)
        both = gather(search, start_one + 1, search.next[first], -1, size)
        both = gather(search, search.next[second], start_other + 1, 1, both)
    else:
        size = gather(search, search.next[second], start_other + 1, 1, size)
        both = gather(search, start_other, second, 1, size)
        both = gather(search, search.next[first], start_one + 1, 1, both)
    rewrite(search, one, 0, size)
    rewrite(search, other, size, both)


@outlined
def _tails_delta(search: Search, first: int, second: int) -> float:
    """Of swapping the tails after two nodes, by the prefix tables. The vehicles must be alike."""
    one, other = search.route_of[first], search.route_of[second]
    after = code.joined_value(search, one, first, other, search.next[second])
    after += code.joined_value(search, other, second, one, search.next[first])
    return after - search.scores[one].value - search.scores[other].value


def _may_pay(search: Search, first: int, second: int, threshold: float) -> bool:
    one, other = search.route_of[first], search.route_of[second]
    empties = not (is_stop(search, first) or is_stop(search, search.next[second]))
    empties |= not (is_stop(search, second) or is_stop(search, search.next[first]))
    if empties or search.route_profile[one] != search.route_profile[other]:
        return True
    return not _tails_delta(search, first, second) > threshold


@outlined
def _drawn(search: Search, counter: Long) -> tuple[int, int, bool]:
    """The nodes after which to cut so that a stop and a near one become adjacent, or -1; and whether that turns."""
    seed, bits = seed_from(search, mix(2 * counter)), mix(2 * counter + 1)
    choices = min(search.near_sizes[seed], RECONNECT_NEAR)
    if search.route_of[seed] < 0 or not choices:
        return -1, -1, False
    if part_below(bits, 2, 1024) < 1024 * ROUTE_SPLIT_SHARE:
        profile = search.route_profile[search.route_of[seed]]
        can_split = may_open(search, profile) and is_stop(search, search.next[seed])
        return seed if can_split else -1, start_of(search, profile), False
    drawn, by_blocks = part_below(bits, 0, 4 * choices), SITES and part_below(bits, 1, 2) == 0
    other, kind = routed(search, search.near[seed * search.near_count + drawn // 4]), drawn & 3
    is_turned = kind == 0 or kind == 3
    if SITES and by_blocks:
        other = far_stop(search, seed, drawn // 4 % FAR_COUNT)
    if other == seed or search.route_of[other] < 0:
        return -1, -1, False
    if SITES and by_blocks:
        seed = block_end(search, seed) if kind & 1 else block_start(search, seed)
        other = block_end(search, other) if kind & 2 else block_start(search, other)
    return seed if kind & 1 else search.previous[seed], other if kind & 2 else search.previous[other], is_turned


@inline
def _is_promising(search: Search, first: int, second: int, is_turned: bool, threshold: float) -> bool:
    after_first, after_second = search.next[first], search.next[second]
    is_void = not is_turned or first == second or after_first == second or after_second == first
    if is_void and search.route_of[first] == search.route_of[second]:
        return False
    if WEIGHS_LEGS and not is_turned:  # Then distance says little.
        return _may_pay(search, first, second, threshold)
    added = length(search, first, turned(search, second) if is_turned else after_second)
    added += length(
        search, turned(search, after_first) if is_turned else second, after_second if is_turned else after_first
    )
    if (
        added - leg_into(search, after_first) - leg_into(search, after_second)
        > threshold * search.schedule.distance_per_cost
    ):
        return False
    return not HAS_PREFIX_TABLES or is_turned or _may_pay(search, first, second, threshold)


@inline
def first_promising(search: Search, counter: Long, tries: int, threshold: float) -> int:
    """The number of one of so many tries, or -1. Distance only picks it. The objective then judges it."""
    found = tries
    for number in lanes_for_least(tries):
        if found == tries:
            first, second, is_turned = _drawn(search, counter + number)
            if first >= 0 and _is_promising(search, first, second, is_turned, threshold):
                found = number
    found, _ = least_of_lanes(found, 0)
    return found if found < tries else -1


def reconnect(search: Search, counter: Long) -> None:
    first, second, is_turned = _drawn(search, counter)
    if search.route_of[first] == search.route_of[second]:
        _reverse(search, first, second)
    else:
        _exchange(search, first, second, is_turned)


@inline
def _can_swap(search: Search, first: int, second: int) -> bool:
    """Whether swapping the tails after two nodes makes other routes, for alike vehicles that are in use or free."""
    one, other = search.route_of[first], search.route_of[second]
    if min(one, other) < 0 or one == other or search.route_profile[one] != search.route_profile[other]:
        return False
    has_head = is_stop(search, first) or is_stop(search, second)
    has_tail = is_stop(search, search.next[first]) or is_stop(search, search.next[second])
    opens = not (search.route_size[one] and search.route_size[other])
    return has_head and has_tail and (not opens or may_open(search, search.route_profile[one]))


@outlined
def swap_tails_at_gaps(search: Search) -> None:
    """After a ruin, make the cheapest such swap. The gaps leave slack that the whole routes did not have for it."""
    least, first, second = GAP_SWAP_ALLOWANCE * search.schedule.scale, -1, -1
    for gap in range(search.ruin.gap_count):
        node = search.ruin.gaps[gap]
        empty = start_of(search, search.route_profile[max(search.route_of[node], 0)])
        for earlier in range(gap + 1):
            other = search.ruin.gaps[earlier] if earlier < gap else empty
            if _can_swap(search, node, other):
                delta = _tails_delta(search, node, other)
                if delta < least:
                    least, first, second = delta, node, other
    if first >= 0:
        _exchange(search, first, second, False)
