"""The data that kernels work on, declared once for NumPy, numba and CUDA C++.

A struct describes one item of a batch. `real` is the type in which the objective is evaluated, and `*` marks an array.
A scalar marked `var` is changed by kernels.
"""

from gpuvrp._codegen.tuning import TUNING
from gpuvrp._moves import plans
from gpuvrp._moves.declarations import LONGEST

Struct = dict[str, str]

# Structs and arrays start on multiples of this: a whole transaction on a GPU, and no cache line shared by two threads.
ALIGNMENT = 128
# Slots before the first route and after the last, so that a sweep can read four vectors past a route without a branch.
# It is a whole number of cache lines, so that rows start on one.
PAD = -(-(32 + LONGEST + 1) // 16) * 16
# A node's row starts with the distance of the leg into it. A route's row starts with these, and then its excesses.
ROUTE_FIELDS = ("value", "cost", "broken", "floor")

_PROGRAM: Struct = {
    "constants": "real*",
    "lookups": "real*",  # every table, end to end
    "shapes": "int*",  # per table, where it starts and its size in each dimension
    "stop_columns": "real*",  # [stop, column]
    "vehicle_columns": "real*",  # [profile, column]
    "weights": "real*",  # the price of a unit of excess, per limit
    "profile_count": "int",
    "type_count": "int",
    "profile_type": "int*",
    "free": "int*",  # vehicles left, per type
    "near": "int*",  # [stop, rank]
    "near_count": "int",
    # The solution, as it is handed in and out.
    "route_count": "var int",
    "route_room": "int",
    "order": "int*",
    "sizes": "int*",
    "profiles": "int*",
}

# A solution in slots, for sweeps. After its routes comes one empty route per profile.
TABLES: Struct = _PROGRAM | {
    "profile_start": "int*",
    "profile_end": "int*",
    "fleet": "int*",  # vehicles, per type
    "changes": "int*",  # [profile, profile]
    "layer_count": "int",  # profiles that differ in what a step reads of the vehicle are different layers
    "layer_profile": "int*",
    "profile_layer": "int*",
    "stride": "int",  # room for slots
    "route_start": "int*",
    "route_profile": "int*",
    "stop_at": "int*",
    "route_at": "int*",
    "slot_of": "int*",  # -1 for a stop on no route
    "cells": "real*",  # [field, slot]
    "spans": "real*",  # [level, field, slot]: a disjoint sparse table of summaries
    "rests": "real*",  # [layer, field, slot]: summaries from a slot to the last stop
    "staged": "real*",  # [variant, field, slot]: what a sweep of the CPU computes once per slot
    "narrow_staged": "float*",  # the same, for a sweep in float32
    "route_values": "real*",
    # Per slot, the best move anchored there. A key is (a * variants + variant) * stride + b.
    "best_delta": "real*",
    "best_key": "long*",
    "best_move": "int*",
    "least_delta": "var double",
    "least_key": "var long",
    # The descent.
    "plans": "int*",
    "variant_counts": "int*",
    "least_gain": "double",
    "awake": "int*",  # per stop: sweep it
    "changed": "int*",  # per stop: its route changed
    "claim_delta": "long*",  # per route, then per vehicle type
    "claim": "int*",
    "new_start": "int*",
    "new_route_count": "var int",
    "applied": "var int",  # routes rewritten in the last round
    "vehicle_freed": "var int",  # whether it emptied a route of a type that had run out
}

# A solution as linked lists, for ruin and recreate. Nodes are the stops, then a start and an end per route.
# The first routes stay empty, one per profile: inserting into one opens a route.
SEARCH: Struct = _PROGRAM | {
    "stop_count": "int",
    "tabled": "int",
    "open_routes": "var int",
    "most_routes": "int",
    "route_price": "double",  # what a route counts for, besides its cost, in choosing the best solution
    "twin": "int*",  # the stop that serves the same street in the other direction, or the stop itself
    "partner": "int*",  # the other half of a paired pickup and delivery, or -1
    "is_delivery": "int*",
    "paired": "int",
    "lifo": "int",
    "depot_length": "real*",  # how far each stop is from the nearest depot
    "profile_depots": "int*",  # equal for profiles with the same depots
    "limit_count": "int",
    "node_width": "int",
    "route_width": "int",
    "next": "int*",
    "previous": "int*",
    "route_of": "int*",  # -1 for a stop on no route
    "route_size": "int*",
    "route_profile": "int*",
    "routes_used": "var int",  # rows that have ever held a route
    "cells": "real*",  # [node, field]
    "totals": "real*",  # [route, field]
    "prize": "double*",  # the cost of leaving a stop out
    "alone": "real*",  # the least cost of a route that serves only this stop
    "near_sizes": "int*",
    "near_length": "real*",
    "detour_price": "double",  # the least that it costs for a stop to lie one unit further from a leg than its length
    "shortlist": "int*",
    "sort_keys": "real*",  # [order, stop]
    "order_count": "int",
    # What an iteration has changed, for undoing it.
    "stamp": "var int",
    "node_stamp": "int*",
    "route_stamp": "int*",
    "saved_nodes": "var int",
    "saved_routes": "var int",
    "node_log": "int*",  # node, next, previous, route
    "distance_log": "real*",
    "route_log": "int*",  # route, size, profile
    "totals_log": "real*",
    "removed": "int*",
    "removed_keys": "real*",
    "removed_count": "var int",
    "gaps": "int*",
    "gap_count": "var int",
    "buffer": "int*",
    "tried": "int*",
    "salt": "var int",
    "position": "var int",  # the node after which the last search found it best to insert
    "second_position": "var int",  # the same for a delivery, once its pickup is in
    "prizes_lost": "var double",
    # The best feasible solution, and the nodes in which the current one may differ from it.
    "best_next": "int*",
    "best_profile": "int*",
    "best_cost": "var double",
    "dirty": "int*",
    "is_dirty": "int*",
    "dirty_count": "var int",
    # The course of the annealing.
    "random": "var long",
    "iteration": "var long",
    "temperature": "var double",
    "cooling": "var double",
    "cost": "var double",
    "broken": "var int",  # routes over a limit
    "overload": "var double",  # their excesses, in stops too many
    "severity": "real*",  # per limit, the stops too many that a unit of excess amounts to
    "trouble": "var int",  # one of them
    "rebate": "var double",  # the most that an insertion has lately saved
    "least_weights": "double*",
    "most_weights": "double*",
    "iterations_left": "var long",  # of those that the host has asked a GPU for
    "settling": "var int",  # whether to stop at the first feasible solution
    "scale": "double",  # of the differences in cost that matter
    "distance_per_cost": "double",
    "mean_size": "var double",  # stops per route
}

# On the CPU the annealing is compiled once, and reaches the objective's code through these pointers.
HOOKS = ("copy", "assign", "measure", "refresh", "cut", "insert", "score", "refit", "find", "find_pair")
SEARCH |= {f"{name}_hook": "long" for name in HOOKS}

STRUCTS = {"Tables": TABLES, "Search": SEARCH}
CONSTANTS = TUNING | {
    "PAD": PAD,
    "MAX_VARIANTS": plans.MAX_VARIANTS,
    "MAX_SEGMENTS": plans.MAX_SEGMENTS,
    "SEGMENT_WIDTH": plans.SEGMENT_WIDTH,
    **{f"ROUTE_{name.upper()}": number for number, name in enumerate(ROUTE_FIELDS)},
    "ROUTE_EXCESS": len(ROUTE_FIELDS),
}
