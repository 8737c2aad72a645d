"""What the workers of a batch do alike. Unless it says otherwise, a function is the task of one warp."""

import math

from gpuvrp._translator.language import Array, Long, Real, fetch_add, fetch_max, inline, lanes
from kernels.batch.structs import Instances


@inline
def instance_of(instances: Instances, row: int) -> int:
    return row // instances.rows_each


@inline
def prize_of(instances: Instances, instance: int, place: int) -> Real:
    """This is the task of one thread."""
    return instances.prizes[instance * instances.place_count + place] if instances.has_prizes else math.inf


@inline
def copy_place(instances: Instances, instance: int, place: int, columns: Array[Real], row: int) -> None:
    """This is the task of one thread."""
    first = (Long(instance) * instances.place_count + place) * instances.stop_width
    for column in range(instances.stop_width):
        columns[row * instances.stop_width + column] = instances.stop_columns[first + column]


@inline
def copy_vehicle(instances: Instances, instance: int, columns: Array[Real]) -> int:
    """Gives how many vehicles there are."""
    for column in lanes(instances.vehicle_width):
        columns[column] = instances.vehicle_columns[instance * instances.vehicle_width + column]
    return int(min(instances.vehicles[instance], Real(instances.place_count)))


@inline
def read_tour(instances: Instances, row: int, stops: Array[int], sizes: Array[int], shift: int) -> int:
    """Its stops end to end, less a `shift`, and the size of each route. Gives how many routes. For one thread."""
    routes = written = begins = 0
    for at in range(instances.tour_width + 1):
        stop = int(instances.tours[row * instances.tour_width + at]) if at < instances.tour_width else 0
        if stop:
            stops[written] = stop - shift
            written += 1
        elif written > begins:
            sizes[routes] = written - begins
            routes, begins = routes + 1, written
    return routes


@inline
def write_route(instances: Instances, row: int, at: int, stops: Array[int], first: int, size: int, shift: int) -> int:
    """To a new tour, from a position on. Gives where the next route goes."""
    for position in lanes(size + 1):
        stop = stops[first + position] + shift if position < size else 0
        instances.made[Long(row) * instances.made_width + at + position] = stop
    return at + size + 1


def end_tour(instances: Instances, row: int, at: int) -> None:
    for position in lanes(at, instances.made_width):
        instances.made[Long(row) * instances.made_width + position] = 0
    fetch_max(instances.widest, at - 1)


@inline
def next_row(instances: Instances, worker: int) -> None:
    """This is the task of one thread."""
    state = instances.workers[worker]
    state.row, state.phase = state.row + instances.worker_count, 0
    if state.row >= instances.row_count:
        fetch_add(instances.unfinished, -1)
