"""The contents of the structs, as host arrays."""

from typing import Any

import numpy as np

from gpuvrp._backends.batch import Room
from gpuvrp._codegen.routine import Builder
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.structs import PAD
from gpuvrp._compiler.builtin import MISSING_LEGS
from gpuvrp._model.checks import Floats
from gpuvrp._model.solution import Routes
from gpuvrp._moves.declarations import MOVES
from gpuvrp._moves.plans import plans


def stop_columns(builder: Builder) -> Floats:
    return np.column_stack([builder.program.stop_column(name) for name in builder.stop_names])


def vehicle_columns(builder: Builder, names: list[str]) -> Floats:
    columns = [builder.program.vehicle_column(name) for name in names]
    return np.column_stack(columns) if columns else np.zeros((len(builder.program.problem._profiles), 0))


def program_arrays(builder: Builder) -> dict[str, Any]:
    """What is the same for every solution of a problem, and for every part of it."""
    trace, profiles = builder.program.trace, builder.program.problem._profiles
    starts = np.cumsum([0, *(table.size for table in trace.tables)])
    tables = [table.reshape(-1) for table in trace.tables]
    return {
        "constants": np.array(trace.constants),
        "lookups": tables[0] if len(tables) == 1 else np.concatenate([[], *tables]),
        "shapes": np.array([size for start, table in zip(starts, trace.tables) for size in (start, *table.shape)]),
        "vehicle_columns": vehicle_columns(builder, builder.vehicle_names),
        "profile_type": profiles.type,
        "profile_count": len(profiles),
        "type_count": len(profiles.counts),
    }


def flat_weights(builder: Builder, penalty: float) -> Floats:
    """One price for every limit. A missing leg has no price."""
    return np.array([np.inf if name == MISSING_LEGS else penalty for name in builder.program.limits])


def slot_arrays(slots: Slots) -> dict[str, Any]:
    """What the tables of all solutions of a problem share."""
    profiles = slots.program.problem._profiles
    read_by_steps = np.column_stack([np.zeros(len(profiles)), vehicle_columns(slots, slots.layered_names)])
    _, layer_profile, profile_layer = np.unique(read_by_steps, axis=0, return_index=True, return_inverse=True)
    return program_arrays(slots) | {
        "stop_columns": stop_columns(slots),
        "profile_start": profiles.start,
        "profile_end": profiles.end,
        "fleet": profiles.counts,
        "changes": profiles.changes(),
        "layer_count": 0 if slots.tails_are_shared else len(layer_profile),
        "layer_profile": layer_profile,
        "profile_layer": profile_layer,
        "plans": plans(),
        "variant_counts": np.array([len(move.variants) for move in MOVES.values()]),
    }


def solution_arrays(routes: Routes, stops: int, room: int) -> dict[str, Any]:
    return {
        "route_count": len(routes.sizes),
        "route_room": room,
        "order": Room(stops, routes.stops),
        "sizes": Room(room, routes.sizes),
        "profiles": Room(room, routes.profiles),
    }


def table_arrays(slots: Slots, routes: Routes, layers: int, descending: bool) -> dict[str, Any]:
    """One solution's tables. A descent needs room for routes to multiply and to grow."""
    problem, stops, count = slots.program.problem, len(routes.stops), len(routes.sizes)
    profiles, types = len(problem._profiles), len(problem._profiles.counts)
    room = min(stops + 1, 2 * count + 64) if descending else count + 1
    rows = room + types + profiles + 1
    # A multiple of 32 slots keeps every field aligned; an odd multiple keeps the fields in different cache sets.
    stride = (-(-(stops + 2 * rows + 2 * PAD) // 32) | 1) * 32
    longest = 1 + (stops if descending else int(routes.sizes.max(initial=0)))
    levels = 1 + longest.bit_length()
    places = problem.size + 1
    arrays = solution_arrays(routes, stops, rows) | {
        "route_room": room,
        "stride": stride,
        "longest": longest,
        "free": Room(types),
        "slot_of": np.full(places, -1, dtype=np.int32),
        "cells": Room(len(slots.fields) * stride),
        "spans": Room(levels * len(slots.span_fields) * stride),
        "rests": Room(layers * len(slots.rest_fields) * stride),
        **dict.fromkeys(("route_start", "route_profile", "route_values"), Room(rows)),
        **dict.fromkeys(("stop_at", "route_at", "best_delta", "best_key", "best_move"), Room(stride)),
    }
    if descending:
        arrays |= {"awake": np.ones(places, dtype=np.int32), "changed": np.zeros(places, dtype=np.int32)}
        arrays |= dict.fromkeys(("claim", "claim_delta", "new_start"), Room(2 * rows))
    return arrays
