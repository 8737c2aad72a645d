"""The structs of a batch. Its instances lie end to end as if they were one problem, each with a vehicle of its own.

A row is one tour of one instance. In a tour, 0 separates routes and pads the end.
"""

from gpuvrp._translator.language import Array, Byte, Changing, Fixed, Long, Real, Record, Struct
from kernels.common.structs import Common

# In place of a row or an instance: none has a fault.
NO_FAULT = 2**31 - 1
# What can be wrong with a tour, or with a move on it.
UNKNOWN, REPEATED, MISSED, NO_MOVE = range(1, 5)


class Source(Struct):
    """One of the user's arrays, as [instance, place, entry]. A step of 0 repeats it along that axis."""

    values: Array[Real]
    instance_step: Fixed[Long]
    place_step: Fixed[Long]
    entries: Fixed[int]  # per place
    is_matrix: Fixed[int]
    is_window: Fixed[int]  # whether its second entry may be infinite, and may not be below the first
    least: Fixed[float]
    most: Fixed[float]
    most_at_depot: Fixed[float]
    faulty: Changing[int]  # the first instance with a value out of range
    largest: Array[Real]  # [instance, entry]: the magnitude of its finite values. A matrix has one entry


class Worker(Record):
    """How far one thread or block has come. It takes every `worker_count`-th row."""

    row: int
    phase: int  # 0 before the row is begun
    at: int
    idle: int
    floor: float


class Instances(Common):
    """`stop_columns` and `near` are [instance, place, entry], and `vehicle_columns` is [instance, entry]."""

    place_count: Fixed[int]
    place_counts: Array[int]  # per instance, those that are no padding
    stop_width: Fixed[int]
    vehicle_width: Fixed[int]
    vehicles: Array[Real]  # per instance
    prizes: Array[Real]  # [instance, place], if there are any
    has_prizes: Fixed[int]
    sort_keys: Array[Real]  # [instance, place, order]
    near_keys: Array[Long]  # [worker, place]
    # Of one call.
    row_count: Fixed[int]
    rows_each: Fixed[int]  # per instance
    tours: Array[Long]  # [row, position]
    tour_width: Fixed[int]  # 0 if none are given
    may_miss: Fixed[int]  # whether a tour may leave out stops that are required
    seen: Array[Long]  # [row, word]: a bit for each place
    costs: Array[Real]
    feasible: Array[Byte]
    faults: Array[Long]  # [row, 2]: what is wrong, and with which stop
    faulty: Changing[int]  # the first row with a fault
    made: Array[Long]  # [row, position]: the new tours
    made_width: Fixed[int]
    widest: Changing[int]  # of those, without their padding
    workers: Array[Worker]
    worker_count: Fixed[int]
    unfinished: Changing[int]  # the workers that have rows left
    seed: Fixed[Long]
    iterations: Changing[Long]  # for each row that is begun from now on
    is_late: Changing[int]  # whether every row must end now
    penalty: Fixed[float]
    noise: Fixed[float]  # a gain below this share of a tour's cost may be rounding
    options: Array[int]  # [option, 5]: a descent's kind of move, its variant, two offsets, and whether it is symmetric
    named: Array[Long]  # [row, stop]: the moves to make
    stop_count: Fixed[int]  # that name a move
    deltas: Array[Real]  # [row, entry]
    entry_count: Fixed[Long]
