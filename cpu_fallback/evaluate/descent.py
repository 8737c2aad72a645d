"""The tasks of kernels/evaluate/descent.py, one after another."""

from kernels.evaluate.descent import claim_by_gain, claim_by_slot, drop_claim, outcome, rewrite_route, wake
from kernels.evaluate.structs import PAD, Tables


def prepare(tables: Tables) -> None:
    for claim in range(tables.route_count + tables.type_count):
        drop_claim(tables, claim)
    for slot in range(PAD, tables.route_start[tables.route_count]):
        wake(tables, slot)


def apply(tables: Tables) -> None:
    for slot in range(PAD, tables.route_start[tables.route_count]):
        claim_by_gain(tables, slot)
    for slot in range(PAD, tables.route_start[tables.route_count]):
        claim_by_slot(tables, slot)
    routes = written = tables.descent.applied = tables.descent.vehicle_freed = 0
    for route in range(tables.route_count + tables.profile_count):
        size, is_rewritten, frees = outcome(tables, route)
        tables.descent.applied += is_rewritten
        tables.descent.vehicle_freed |= frees
        if size:
            tables.descent.new_start[route] = written
            tables.sizes[routes], tables.profiles[routes] = size, tables.route_profile[route]
            rewrite_route(tables, route)
            routes, written = routes + 1, written + size
    tables.route_count = routes
