"""The structs of the evaluator: a solution in slots, and what each step on it needs."""

from gpuvrp._translator.language import Array, Byte, Changing, Fixed, Float32, Long, Part, Real, Record
from kernels.common.structs import Common
from kernels.tracker.structs import Tracking

# The longest string of stops that or-opt and cross carry.
LONGEST = 3
# How far from one of its stops a declared move may reach by a stretch of fixed length.
FARTHEST = 15
# Slots before the first route and after the last, so that a sweep can read four vectors past a route without a branch.
# It is a whole number of cache lines, so that rows start on one.
PAD = -(-(32 + FARTHEST + 1) // 16) * 16
# The entries of `Tables.role`.
DEPOT, SINGLE, PICKUP, DELIVERY, RELOAD = range(5)
# A move is declared by segments, or else it is one of these placements.
DECLARED, INSERT, EXTRACT, SWAP_STAR, RELOCATE_PAIR = range(-1, 4)
# A warp scans a route that has at least this many stops.
LEAST_SCANNED = 48
# The fewest legs that one lane takes of such a route.
LEAST_CHUNK = 8
# The most segments of a route that a placement makes.
PLACEMENT_SEGMENTS = 5
# The points from which a segment's ends are counted. Add 1 for the same point on the side of b, and 2 for that of c.
AT_SLOT, AT_FIRST_STOP, AT_LAST_STOP = 0, 3, 6


class Kind(Record):
    """A kind of move."""

    placement: int
    stop_count: int
    variants: int
    whole_routes: int
    width: int  # the most segments of a new route
    first: int  # where its segments start in `Tables.plans`


class Segment(Record):
    """A stretch of an old route that is part of a new one."""

    first_base: int
    first_offset: int
    last_base: int
    last_offset: int
    direction: int  # 1, -1 if it is reversed, or 0 if the entry is not used
    is_carried: int


class MoveList(Part):
    """The moves that a sweep lists, in any order."""

    count: Changing[int]  # it counts on past the room
    room: Fixed[int]
    delta: Array[Real]
    key: Array[Long]


class SlotBests(Part):
    """Per slot, the best move from there; and the best of those."""

    delta: Array[Real]
    key: Array[Long]
    kind: Array[int]
    least_delta: Changing[float]
    least_key: Changing[Long]


class Staging(Part):
    """What a sweep of the CPU computes once per slot, as [variant, field, slot]."""

    wide: Array[Real]
    narrow: Array[Float32]  # for a sweep in float32


class Descent(Part):
    least_gain: Fixed[float]
    has_triples: Fixed[int]  # whether a move has three stops, and so reaches the near stops of near stops
    awake: Array[int]  # per stop: sweep it
    changed: Array[int]  # per stop: its route changed
    claimed_gain: Array[Long]  # per route, then per vehicle type
    claim: Array[int]
    new_start: Array[int]
    new_route_count: Changing[int]
    applied: Changing[int]  # routes rewritten in the last round
    vehicle_freed: Changing[int]  # whether it emptied a route of a type that had run out


class Tables(Common):
    """A solution in slots, for sweeps. After its routes comes one empty route per profile."""

    penalties: Array[Real]  # per limit, the cost of a unit of excess
    has_penalty: Array[Byte]  # per limit, whether that can be finite
    kinds: Array[Kind]
    plans: Array[Segment]  # per kind, [variant, case, side, segment]
    # Per profile.
    profile_start: Array[int]
    profile_end: Array[int]
    fleet: Array[int]  # vehicles, per type
    changes: Array[int]  # [profile, profile]
    layer_count: Fixed[int]  # profiles are in one layer if the objective drives their legs alike
    layer_profile: Array[int]
    profile_layer: Array[int]
    # Per route.
    longest: Changing[int]  # a bound on the legs of a route
    route_start: Array[int]
    route_size: Array[int]
    route_profile: Array[int]
    route_values: Array[Real]
    # Per slot.
    stride: Fixed[int]  # room for slots
    stop_at: Array[int]
    route_at: Array[int]
    slot_table: Array[Real]  # [field, slot]: the columns of the stop and its vehicle, the prefix and the suffix
    sparse_table: Array[Real]  # [level, field, slot]: a disjoint sparse table, for the summary of any run
    layer_suffixes: Array[Real]  # [layer, field, slot]: from a slot to the last stop, as that layer drives it
    chunks: Array[Real]  # [slot over LEAST_CHUNK, field]: summaries of the stretches in which a warp scans a route
    # Per place.
    place_count: Fixed[int]
    slot_of: Array[int]  # -1 for a stop on no route
    role: Array[Byte]
    mate: Array[int]  # the other half of its pair, its twin, or itself
    prize: Array[Real]  # 0 for a stop that is required
    is_required: Array[Byte]
    number: Array[int]  # what users know it by: for a reload, its depot
    near_step: Fixed[int]  # from one stop's list in `near` to the next. With 0, they share one list of all stops

    listed: MoveList
    best: SlotBests
    staged: Staging
    descent: Descent
    tracking: Tracking
