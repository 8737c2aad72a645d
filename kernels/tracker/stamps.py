"""Noting when the moves of a stop last changed. Each function is the task of one thread."""

from gpuvrp._translator.language import inline
from kernels.evaluate.structs import Tables
from kernels.tracker.structs import REACHES


@inline
def touch(tables: Tables, stop: int, least_reach: int) -> None:
    """With its partner or its twins."""
    mate = stop
    while True:
        for reach in range(least_reach, REACHES):
            tables.tracking.touched[reach * tables.place_count + mate] = tables.tracking.now
        mate = tables.mate[mate]
        if mate == stop:
            return


def touch_around(tables: Tables, stop: int, least_reach: int) -> None:
    """With all stops of its route."""
    touch(tables, stop, least_reach)
    route = tables.tracking.route_of[stop]
    if route >= 0:
        for slot in range(tables.route_start[route] + 1, tables.route_start[route] + tables.route_size[route] + 1):
            touch(tables, tables.stop_at[slot], least_reach)
