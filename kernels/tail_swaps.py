"""Cutting two legs and joining their ends anew: within a route that turns a stretch, and across two it swaps tails."""

from gpuvrp._codegen.structs import FAR_COUNT, VALUE, Search
from kernels import generated as code
from kernels.chance import below, uniform
from kernels.generated import SITES, TABLED
from kernels.journal import change
from kernels.nodes import is_stop, leg_into, length, routed, score, start_of, turned
from kernels.routes import gather, rewrite
from kernels.sites import block_end, block_start, far_stop
from kernels.tuning import RECONNECT_NEAR, TURNING_PATIENCE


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


def _exchange(search: Search, first: int, second: int, is_turned: bool) -> None:
    """Cut two routes after these nodes. Each head gets the other's tail; or, turned, heads and tails pair up."""
    one, other = search.route_of[first], search.route_of[second]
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


def _may_pay(search: Search, first: int, second: int, threshold: float) -> bool:
    """Tables give the delta of swapping the tails after two nodes, if the vehicles are alike."""
    one, other = search.route_of[first], search.route_of[second]
    empties = not (is_stop(search, first) or is_stop(search, search.next[second]))
    empties |= not (is_stop(search, second) or is_stop(search, search.next[first]))
    if empties or search.route_profile[one] != search.route_profile[other]:
        return True
    after = code.joined_value(search, one, first, other, search.next[second])
    after += code.joined_value(search, other, second, one, search.next[first])
    return not after - score(search, one, VALUE) - score(search, other, VALUE) > threshold


def _is_worth_turning(search: Search) -> bool:
    """With windows it seldom is, and finding that out walks whole routes."""
    drawn = uniform(search)
    return drawn * search.turning < TURNING_PATIENCE


def reconnect(search: Search, seed: int, threshold: float) -> bool:
    """Try making the seed and a near stop adjacent. Gives whether anything changed.

    Distance only picks the candidate. The objective then judges it.
    """
    choices = min(search.near_sizes[seed], RECONNECT_NEAR)
    if not choices:
        return False
    drawn = below(search, 4 * choices)
    other, kind = routed(search, search.near[seed * search.near_count + drawn // 4]), drawn & 3
    by_blocks = SITES and below(search, 2) == 0
    if SITES and by_blocks:
        other = far_stop(search, seed, drawn // 4 % FAR_COUNT)
    if other == seed or search.route_of[other] < 0:
        return False
    if SITES and by_blocks:
        seed = block_end(search, seed) if kind & 1 else block_start(search, seed)
        other = block_end(search, other) if kind & 2 else block_start(search, other)
    first = seed if kind & 1 else search.previous[seed]
    second = other if kind & 2 else search.previous[other]
    after_first, after_second = search.next[first], search.next[second]
    is_turned, is_within = kind == 0 or kind == 3, search.route_of[seed] == search.route_of[other]
    if is_within and (not is_turned or first == second or after_first == second or after_second == first):
        return False
    added = length(search, first, turned(search, second) if is_turned else after_second)
    added += length(
        search, turned(search, after_first) if is_turned else second, after_second if is_turned else after_first
    )
    if added - leg_into(search, after_first) - leg_into(search, after_second) > threshold * search.distance_per_cost:
        return False
    if TABLED and not is_turned and not _may_pay(search, first, second, threshold):
        return False
    if TABLED and is_turned and not _is_worth_turning(search):
        return False
    if is_within:
        _reverse(search, first, second)
    else:
        _exchange(search, first, second, is_turned)
    if TABLED and is_turned:
        search.turning = 0.7 * search.turning if change(search) < threshold else search.turning + 1
    return True
