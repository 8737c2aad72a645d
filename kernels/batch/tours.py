"""The cost of given tours, and the near lists of a batch."""

import math

from gpuvrp._translator.language import (
    Long,
    Real,
    fetch_min,
    float_bits,
    inline,
    lanes,
    lanes_for_least,
    least_of_lanes,
    select,
    vectorised,
)
from kernels import generated as code
from kernels.batch.structs import MISSED, REPEATED, UNKNOWN, Instances
from kernels.generated import ON_GPU

_LAST_KEY = 2**63 - 1
# The low bits of a key hold the stop.
_STOP_BITS = 2**24 - 1


@inline
def _fault_of(instances: Instances, row: int, count: int) -> tuple[int, Long, Real]:
    """What is wrong with a tour, and with which stop; and the prizes that it loses."""
    words, first, served, lost = (instances.place_count + 63) // 64, Long(row) * instances.tour_width, 0, Real(0)
    for word in range(words):
        instances.seen[row * words + word] = 0
    for at in range(instances.tour_width):
        stop = instances.tours[first + at]
        if not 0 <= stop < count:
            return UNKNOWN, stop, lost
        word, bit = row * words + int(stop >> 6), Long(stop > 0) << (stop & 63)
        if instances.seen[word] & bit:
            return REPEATED, stop, lost
        instances.seen[word] |= bit
        served += int(stop > 0)
    for other in range(1, count if served < count - 1 else 0):
        if not instances.seen[row * words + (other >> 6)] >> (other & 63) & 1:
            prize = (
                instances.prizes[row // instances.rows_each * instances.place_count + other]
                if instances.has_prizes
                else math.inf
            )
            if prize == math.inf and not instances.may_miss:
                return MISSED, other, lost
            lost += prize
    return 0, 0, lost


@inline
def score_tour(instances: Instances, row: int) -> None:
    """This is the task of one thread."""
    instance, first, routes = row // instances.rows_each, row * instances.tour_width, 0
    fault, stop, cost = _fault_of(instances, row, instances.place_counts[instance])
    if fault:
        instances.faults[2 * row], instances.faults[2 * row + 1] = fault, stop
        fetch_min(instances.faulty, row)
        return
    end, is_feasible = first + instances.tour_width, True
    while first < end:
        last = first
        while last < end and instances.tours[last]:
            last += 1
        if last > first:
            own, keeps_limits = code.score_route(instances, instance, first, last)
            cost, is_feasible, routes = cost + own, is_feasible & keeps_limits, routes + 1
        first = last + 1
    instances.costs[row] = cost
    instances.feasible[row] = is_feasible & (routes <= instances.vehicles[instance]) & (cost < math.inf)


@inline
def _least_above(instances: Instances, first: int, count: int, bound: Long) -> Long:
    least = Long(_LAST_KEY)
    if ON_GPU:
        for other in lanes_for_least(first, first + count):
            if bound < instances.near_keys[other] < least:
                least = instances.near_keys[other]
        least, _ = least_of_lanes(least, 0)
    else:
        for other in vectorised(first, first + (count + 7 & -8), 1):
            least = min(least, select(instances.near_keys[other] > bound, instances.near_keys[other], _LAST_KEY))
    return least


def find_near(instances: Instances, worker: int, place: int) -> None:
    """The list of one place of the batch, padded with 0. This is the task of one warp."""
    instance = place // instances.place_count
    base, count = instance * instances.place_count, instances.place_counts[instance]
    first, key = worker * (instances.place_count + 8), Long(-1)
    for other in lanes(count):
        gap = code.gap_between(instances, place, base + other)
        instances.near_keys[first + other] = float_bits(gap) & -1 - _STOP_BITS | other
    for spare in lanes(8):
        instances.near_keys[first + count + spare] = _LAST_KEY
    instances.near_keys[first], instances.near_keys[first + place - base] = _LAST_KEY, _LAST_KEY
    for rank in range(instances.near_count):
        key = _least_above(instances, first, count, key)
        is_listed = key < _LAST_KEY and base < place < base + count
        instances.near[Long(place) * instances.near_count + rank] = int(key & _STOP_BITS) if is_listed else 0
