"""Checking the user's arrays, and copying them to the columns of a batch. Each function is the task of one thread."""

import math

from gpuvrp._translator.language import Array, Long, Real, fetch_min, inline
from kernels.batch.structs import Source


@inline
def check_instance(source: Source, counts: Array[int], instance: int) -> None:
    is_faulty, width = False, 1 if source.is_matrix else source.entries
    for column in range(width):
        source.largest[instance * width + column] = 0
    for place in range(counts[instance] if source.place_step else 1):
        first = instance * source.instance_step + place * source.place_step
        most = source.most if place else source.most_at_depot
        for entry in range(counts[instance] if source.is_matrix else source.entries):
            value = source.values[first + entry]
            is_closing = source.is_window != 0 and entry == 1
            is_in_range = value >= source.values[first] if is_closing else (source.least <= value) & (value <= most)
            is_faulty |= not (is_in_range or (source.is_matrix != 0 and entry == place))
            at = instance * width + min(entry, width - 1)
            if source.largest[at] < abs(value) < math.inf and not (source.is_matrix and entry == place):
                source.largest[at] = abs(value)
    if is_faulty:
        fetch_min(source.faulty, instance)


@inline
def copy_instance(
    source: Source,
    counts: Array[int],
    instance: int,
    places: int,
    entry: int,
    target: Array[Real],
    first: Long,
    step: Long,
    width: int,
) -> None:
    """One entry of each of so many places, or a whole matrix. The instance starts at `first` and so many `step`s."""
    for place in range(places):
        at = instance * source.instance_step + min(place, counts[instance] - 1) * source.place_step
        to = first + instance * step + Long(place) * width
        if source.is_matrix:
            for other in range(places):
                target[to + other] = source.values[at + other] if other != place and other < counts[instance] else 0
        else:
            target[to] = source.values[at + entry]
