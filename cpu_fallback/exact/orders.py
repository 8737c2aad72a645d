"""The best feasible order of a set of stops, for any objective.

Where one label can dominate another, this is the dynamic program of Dumas, Desrosiers, Gelinas and Solomon (1995).
Otherwise it enumerates. Both drop a label whose bound on the cost is no better than the best order so far.
"""

import math

from cpu_fallback.exact.structs import Label, Ordering, Task
from gpuvrp._translator.language import Array, Long, bit_length, inline
from kernels import generated as code
from kernels.generated import LIFO, PAIRED, PASSES

# The labels that a whole route is driven with, and the first of a search.
_WALKED, _EARLIER, _ROOT = range(3)
_WORD = 2**31


def _keeps_pairs(ordering: Ordering, size: int) -> bool:
    for at in range(size):
        stop, other, depth = ordering.tried[at], at, 0
        step = 1 if ordering.is_pickup[stop] else -1
        while ordering.mate[stop] >= 0 and ordering.tried[other] != ordering.mate[stop]:
            passed = ordering.tried[other]
            depth += (2 * ordering.is_pickup[passed] - 1) * step if ordering.mate[passed] >= 0 else 0
            other += step
            if not 0 <= other < size or (LIFO and depth < 1):
                return False
        if LIFO and depth > 1:
            return False
    return True


def _drive(ordering: Ordering, profile: int, count: int, label: int) -> int:
    """The first stops of `tried`. Gives the last place."""
    place = ordering.profile_start[profile]
    code.begin_label(ordering, label, _EARLIER, profile)
    for at in range(count):
        code.extend_label(ordering, label, label, profile, place, ordering.tried[at])
        place = ordering.tried[at]
    return place


def _try(ordering: Ordering, task: Task, profile: int, stops: Array[int]) -> None:
    """Keep `tried` if it is the best so far. A variable that starts from another's end needs one more pass."""
    size = task.end - task.first
    for _ in range(PASSES):
        last = _drive(ordering, profile, size, _WALKED)
        code.extend_label(ordering, _EARLIER, _WALKED, profile, last, ordering.profile_end[profile])
    cost = code.label_cost(ordering, _EARLIER, profile)
    if cost < ordering.least and (not PAIRED or _keeps_pairs(ordering, size)):
        ordering.least = cost
        for at in range(size):
            stops[task.first + at] = ordering.tried[at]


def _finish(ordering: Ordering, task: Task, profile: int, label: int, stops: Array[int]) -> None:
    for at in range(task.free_end - task.first - 1, task.free_first - task.first - 1, -1):
        ordering.tried[at] = ordering.given[task.free_first - task.first + ordering.labels[label].last]
        label = ordering.labels[label].parent
    ordering.work -= task.end - task.first
    _try(ordering, task, profile, stops)


@inline
def _extend(ordering: Ordering, task: Task, profile: int, parent: int, free: int, label: int) -> bool:
    """Gives whether the new label is worth keeping."""
    old, head = ordering.labels[parent], task.free_first - task.first
    if PAIRED and ordering.needs[free] & (-1 - old.mask):
        return False
    before = head + old.last
    origin = ordering.given[before] if before >= 0 else ordering.profile_start[profile]
    ordering.work -= 1
    bound = code.extend_label(ordering, label, parent, profile, origin, ordering.given[head + free])
    if bound >= ordering.least:
        return False
    mask = old.mask | Long(1) << free
    left = (Long(1) << task.free_end - task.free_first) - 1 - mask
    while left:
        other = bit_length(left) - 1
        if code.least_with(ordering, label, profile, ordering.given[head + other]) >= ordering.least:
            return False
        left ^= Long(1) << other
    ordering.labels[label] = Label(mask, free, parent, -1, 0)
    return True


def _enumerate(ordering: Ordering, task: Task, profile: int, stops: Array[int]) -> None:
    """Each depth has one label, whose `chained` is the stop that was tried last after it."""
    count, label = task.free_end - task.free_first, _ROOT
    while label >= _ROOT and ordering.work > 0:
        own = ordering.labels[label]
        own.chained += 1
        if own.chained == count:
            label -= 1
        elif not own.mask >> own.chained & 1 and _extend(ordering, task, profile, label, own.chained, label + 1):
            if label + 1 - _ROOT == count:
                _finish(ordering, task, profile, label + 1, stops)
            else:
                label += 1


@inline
def _is_kept(ordering: Ordering, label: int, layer_first: int, buckets: int) -> bool:
    """A bucket's entry counts only if its label confirms it, so that buckets never need clearing."""
    own = ordering.labels[label]
    bucket = int(((own.mask ^ own.mask >> 31) % _WORD * 1_500_450_271 >> 24) + own.last * 40_503) & buckets - 1
    head = ordering.buckets[bucket]
    head = head if layer_first <= head < label and abs(ordering.labels[head].bucket) == bucket + 1 else -1
    other = head
    while other >= 0:
        rival = ordering.labels[other]
        if rival.mask == own.mask and rival.last == own.last and rival.bucket > 0:
            if code.dominates(ordering, other, label):
                return False
            if code.dominates(ordering, label, other):
                rival.bucket = -rival.bucket
        other = rival.chained
    own.chained, own.bucket, ordering.buckets[bucket] = head, bucket + 1, label
    return True


def _label(ordering: Ordering, task: Task, profile: int, stops: Array[int]) -> bool:
    """Gives whether the labels had room."""
    count, first, end = task.free_end - task.free_first, _ROOT, _ROOT + 1
    for _ in range(count):
        added, buckets = end, min(ordering.room, 1 << bit_length((end - first) * count))
        for parent in range(first, end):
            for free in range(count if ordering.labels[parent].bucket > 0 else 0):
                if added == ordering.room or ordering.work <= 0:
                    return False
                if not ordering.labels[parent].mask >> free & 1 and _extend(
                    ordering, task, profile, parent, free, added
                ):
                    added += int(_is_kept(ordering, added, end, buckets))
        first, end = end, added
    for label in range(first, end):
        if ordering.labels[label].bucket > 0:
            _finish(ordering, task, profile, label, stops)
    return True


def _order(ordering: Ordering, task: Task, stops: Array[int], by_labels: bool) -> bool:
    size, head = task.end - task.first, task.free_first - task.first
    for at in range(size):
        ordering.given[at] = stops[task.first + at]
    for free in range(task.free_end - task.free_first if PAIRED else 0):
        stop, ordering.needs[free] = ordering.given[head + free], 0
        for other in range(0 if ordering.is_pickup[stop] else task.free_end - task.free_first):
            ordering.needs[free] |= Long(ordering.given[head + other] == ordering.mate[stop]) << other
    for profile in range(ordering.profile_count):
        if profile == task.profile or (task.profile < 0 and ordering.is_usable[profile]):
            for at in range(size):
                ordering.tried[at] = ordering.given[at]
            _try(ordering, task, profile, stops)
            _drive(ordering, profile, head, _ROOT)
            ordering.labels[_ROOT] = Label(0, -1, -1, -1, 1)
            if not by_labels:
                _enumerate(ordering, task, profile, stops)
            elif not _label(ordering, task, profile, stops):
                return False
    return ordering.work > 0


def order_all(
    ordering: Ordering,
    tasks: Array[Task],
    first: int,
    end: int,
    stops: Array[int],
    costs: Array[float],
    by_labels: bool,
    work: Long,
) -> int:
    """Each task may try `work` legs. It stops at the first that needs more legs or labels, and gives its number."""
    for number in range(first, end):
        ordering.least, ordering.work = math.inf if tasks[number].end > tasks[number].first else 0, work
        if ordering.least > 0 and not _order(ordering, tasks[number], stops, by_labels):
            return number
        costs[number] = ordering.least
    return end
