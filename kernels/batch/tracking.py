"""One tour of a batch as a tracked solution. Each function is the task of one warp."""

import math

from gpuvrp._translator.language import lanes
from kernels.batch.rows import copy_place, copy_vehicle, end_tour, instance_of, prize_of, read_tour, write_route
from kernels.batch.structs import Instances
from kernels.evaluate.structs import DEPOT, SINGLE, Tables
from kernels.generated import LIMITS
from kernels.tracker.edits import load
from kernels.tracker.structs import Edit


def set_penalty(tables: Tables, penalty: float) -> None:
    for limit in lanes(LIMITS):
        tables.penalties[limit] = penalty if tables.has_penalty[limit] else math.inf


def track(tables: Tables, instances: Instances, row: int, penalty: float) -> None:
    instance = instance_of(instances, row)
    for place in lanes(tables.place_count):
        prize, is_stop = prize_of(instances, instance, place), 0 < place < instances.place_counts[instance]
        copy_place(instances, instance, place, tables.stop_columns, place)
        tables.tracking.scored[place] = -1
        tables.role[place], tables.prize[place] = (
            SINGLE if is_stop else DEPOT,
            prize if is_stop and prize < math.inf else 0,
        )
    set_penalty(tables, penalty)
    vehicles = copy_vehicle(instances, instance, tables.vehicle_columns)
    routes = read_tour(instances, row, tables.tracking.edit_stops, tables.tracking.given, 0)
    tables.free[0], tables.route_count, tables.tracking.edit_count, first = vehicles, 0, routes, 0
    for route in range(routes):
        tables.tracking.edits[route] = Edit(route, 0, tables.tracking.given[route], first)
        first += tables.tracking.given[route]
    load(tables)


def write_tour(tables: Tables, instances: Instances, row: int) -> None:
    at = 0
    for route in range(tables.route_count):
        at = write_route(instances, row, at, tables.stop_at, tables.route_start[route] + 1, tables.route_size[route], 0)
    end_tour(instances, row, at)
