"""The contents of the structs, as host arrays."""

import numpy as np

from gpuvrp._backends.memory.struct_array import Buffer, StructValues
from gpuvrp._codegen.routine import Builder
from gpuvrp._codegen.slots import Slots
from gpuvrp._model.checks import Floats
from gpuvrp._model.routes import Routes
from gpuvrp._structs import (
    DELIVERY,
    DEPOT,
    LEAST_CHUNK,
    PAD,
    PICKUP,
    RELOAD,
    SINGLE,
    Common,
    Descent,
    SlotBests,
    Tables,
)


def program_arrays(builder: Builder) -> StructValues:
    """What is the same for every solution of a problem, and for every part of it."""
    trace, profiles = builder.program.trace, builder.program.problem.profiles
    starts = np.cumsum([0, *(table.size for table in trace.tables)])
    tables = [table.reshape(-1) for table in trace.tables]
    return {
        Common.constants: np.array(trace.constants),
        Common.lookups: tables[0] if len(tables) == 1 else np.concatenate([[], *tables]),
        Common.shapes: np.array([size for start, table in zip(starts, trace.tables) for size in (start, *table.shape)]),
        Common.vehicle_columns: builder.vehicle_table(builder.vehicle_names),
        Common.profile_type: profiles.type,
        Common.profile_count: len(profiles),
        Common.type_count: len(profiles.counts),
    }


def equal_penalties(builder: Builder, penalty: float) -> Floats:
    """One penalty for every limit that can have one."""
    return np.array([penalty if builder.program.has_penalty(name) else np.inf for name in builder.program.limits])


def slot_arrays(slots: Slots) -> StructValues:
    """What the tables of all solutions of a problem share."""
    problem, profiles = slots.program.problem, slots.program.problem.profiles
    mates = np.arange(problem.size) if problem.twins is None else problem.twins
    kinds = [problem.column("is_depot") > 0, problem.is_pickup, problem.is_delivery]
    is_reload = np.arange(problem.size) >= problem.size - problem.reload_count
    is_required = np.isinf(problem.column("prize")) & ~kinds[0]
    layer_profile, profile_layer = slots.layers
    return program_arrays(slots) | {
        Tables.stop_columns: slots.stop_table(),
        Tables.profile_start: profiles.start,
        Tables.profile_end: profiles.end,
        Tables.fleet: profiles.counts,
        Tables.changes: profiles.changes(),
        Tables.layer_count: len(layer_profile),
        Tables.layer_profile: layer_profile,
        Tables.profile_layer: profile_layer,
        Tables.place_count: problem.size,
        Tables.role: np.select([is_reload, *kinds], [RELOAD, DEPOT, PICKUP, DELIVERY], SINGLE),
        Tables.mate: mates if problem.partners is None else np.where(problem.partners < 0, mates, problem.partners),
        Tables.prize: np.nan_to_num(problem.column("prize"), posinf=0) * ~kinds[0],
        Tables.is_required: is_required[problem.leaders],
        Tables.number: np.where(is_reload, problem.column("index"), np.arange(problem.size)),
    }


def solution_arrays(routes: Routes, stops: int, room: int) -> StructValues:
    return {
        Common.route_count: len(routes.sizes),
        Common.route_room: room,
        Common.order: Buffer(stops, routes.stops),
        Common.sizes: Buffer(room, routes.sizes),
        Common.profiles: Buffer(room, routes.profiles),
    }


def slot_rooms(slots: Slots, stride: int, longest: int, rows: int) -> StructValues:
    """The tables of routes that have up to `longest` legs."""
    return {
        Tables.stride: stride,
        Tables.longest: longest,
        Tables.slot_table: Buffer(len(slots.fields) * stride),
        Tables.sparse_table: Buffer((1 + longest.bit_length()) * len(slots.sparse_fields) * stride),
        Tables.layer_suffixes: Buffer(len(slots.layers[0]) * len(slots.layer_fields) * stride),
        # A tracker copies these four at once, so they must follow each other.
        **dict.fromkeys((Tables.route_start, Tables.route_size, Tables.route_profile), Buffer(rows)),
        **dict.fromkeys((Tables.stop_at, Tables.route_at), Buffer(stride)),
        Tables.route_values: Buffer(rows),
    }


def table_arrays(slots: Slots, routes: Routes, descending: bool) -> StructValues:
    """One solution's tables, with room for one that is a little different. A descent needs far more."""
    problem, stops, count = slots.program.problem, len(routes.stops), len(routes.sizes)
    profiles, types = len(problem.profiles), len(problem.profiles.counts)
    room = min(stops + 1, 2 * count + 64) if descending else count + 4
    rows = room + types + profiles + 1
    # A multiple of 32 slots keeps every field aligned; an odd multiple keeps the fields in different cache sets.
    stride = (-(-(stops + 2 * rows + 2 * PAD) // 32) | 1) * 32
    longest = 1 + (stops if descending else int(routes.sizes.max(initial=0)) * 9 // 8 + 1)
    places = problem.size + 1
    arrays: StructValues = solution_arrays(routes, stops, rows) | slot_rooms(slots, stride, longest, rows)
    arrays |= {Tables.route_room: room, Tables.free: Buffer(types), Tables.slot_of: Buffer(places)}
    arrays[Tables.chunks] = Buffer(slots.chunk_width * (stride // LEAST_CHUNK))
    arrays |= dict.fromkeys((SlotBests.delta, SlotBests.key, SlotBests.kind), Buffer(max(stride, PAD + places)))
    if descending:
        arrays |= {Descent.awake: np.ones(places, dtype=np.int32), Descent.changed: np.zeros(places, dtype=np.int32)}
        arrays |= dict.fromkeys((Descent.claim, Descent.claimed_gain, Descent.new_start), Buffer(2 * rows))
    return arrays
