"""The structs in which the workers of a batch keep their current instance."""

from collections.abc import Sequence

import numpy as np

from gpuvrp._backends.evaluate.tracked import stride_for, tracking_arrays
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.memory.struct_array import Buffer, StructArray, StructValues, size_of, uploaded
from gpuvrp._instances.parts import Part
from gpuvrp._moves.plans import catalogue
from gpuvrp._moves.segments import Declaration
from gpuvrp._search.subproblems import scratch
from gpuvrp._structs import BestFound, Common, Limits, Loading, Repair, Ruin, Search, Tables, Tracking
from gpuvrp._translator.language import Struct

# No step of a batch is undone, so the log may overwrite itself.
_LOG_ROOM = 64
# Room for the bands of savings.
_BANDS = 256


def _workers(part: Part, struct: type[Struct], same: StructValues, own: StructValues, rows: int) -> StructArray:
    memory, builder = part.engine.memory, part.kind.builder
    same = {Common.profile_type: np.zeros(1), Common.profile_count: 1, Common.type_count: 1, **same}
    own = own | {Common.free: Buffer(1), Common.vehicle_columns: Buffer(len(builder.vehicle_names))}
    own[Common.stop_columns] = Buffer((part.places + 1) * len(builder.stop_names))
    shared = {field: part.values[field] for field in (Common.constants, Common.lookups, Common.shapes)}
    count = part.engine.width(rows, size_of(memory, own))
    return StructArray(memory, struct, [shared | uploaded(memory, same) | own], {Common.type_count: np.ones(count)})


def searching(part: Part, rows: int, near: int) -> StructArray:
    stops, limits = part.places, len(part.kind.program.limits)
    same: StructValues = {
        Search.near_count: near,
        Search.route_room: stops + 2,
        Search.profile_depots: np.zeros(1),
        Search.twin: np.arange(stops),
        Search.partner: np.full(stops, -1),
        Search.is_follower: np.zeros(stops),
        Ruin.order_count: len(part.orders),
        BestFound.known_cost: np.inf,
        Loading.defers: 1,
    }
    own = scratch(part.kind.links, stops, stops + 2, near)
    own |= dict.fromkeys((Repair.shortlist, Repair.estimates), Buffer(stops * (near + 8) + 2 * near + 2 * _BANDS))
    own |= dict.fromkeys((Search.order, Search.sizes, Search.profiles, Search.prize), Buffer(stops + 2))
    own |= {Search.near: Buffer(stops * near), Ruin.sort_keys: Buffer(stops * len(part.orders))}
    each = Limits.penalties, Limits.severity, Limits.least, Limits.most, Limits.high, Limits.streaks
    return _workers(part, Search, same, own | dict.fromkeys(each, Buffer(limits)), rows)


def tracking(part: Part, rows: int, moves: Sequence[Declaration]) -> StructArray:
    places, slots, limits = part.places, part.kind.slots, part.kind.program.limits
    same: StructValues = {
        **dict(zip((Tables.kinds, Tables.plans), catalogue(moves))),
        **dict.fromkeys((Tables.profile_start, Tables.profile_end, Tables.profile_layer, Tables.changes), np.zeros(1)),
        **dict.fromkeys((Tables.mate, Tables.number), np.arange(places)),
        Tables.is_required: np.zeros(places),
        Tables.has_penalty: np.array(list(map(slots.program.has_penalty, limits))),
        Tables.place_count: places,
    }
    stride = stride_for(places, places + 2)
    own = arrays.slot_rooms(slots, stride, places + 1, places + 4) | tracking_arrays(
        places, places + 4, stride, len(limits)
    )
    own |= {
        Tracking.log: Buffer(_LOG_ROOM),
        Tracking.log_room: _LOG_ROOM,
        Tables.penalties: Buffer(max(1, len(limits))),
    }
    own |= dict.fromkeys((Tables.role, Tables.prize, Tracking.given, Tracking.scored), Buffer(places))
    return _workers(part, Tables, same, own, rows)
