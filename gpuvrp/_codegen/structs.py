"""The data that kernels work on, declared once for NumPy, the CPU and CUDA. A struct describes one item of a batch."""

from gpuvrp._moves.declarations import LONGEST
from gpuvrp._translator.language import Array, Byte, Changing, Fixed, Float32, Long, Real, Struct

# Structs and arrays start on multiples of this: a whole transaction on a GPU, and no cache line shared by two threads.
ALIGNMENT = 128
# Slots before the first route and after the last, so that a sweep can read four vectors past a route without a branch.
# It is a whole number of cache lines, so that rows start on one.
PAD = -(-(32 + LONGEST + 1) // 16) * 16
# The columns of `Search.scores`. A route's value is its cost plus the price of its excesses. Its overload is those
# excesses in stops too many. Its floor is the price of the excesses that no order of its stops would change.
VALUE, COST, OVERLOAD, FLOOR = range(SCORE_WIDTH := 4)
# The other sites that each stop knows.
FAR_COUNT = 8
# The most strings that one ruin takes, and the numbers that describe each.
MOST_STRINGS, STRING_WIDTH = 32, 7
# The entries of `Tables.role`.
DEPOT, SINGLE, PICKUP, DELIVERY = range(4)
# How far along its route a frozen stop bars moves: not at all, those from just before it, or any.
IGNORES_FROZEN, LOCAL, ROUTE_WIDE = range(REACHES := 3)
EDIT_WIDTH = 5
# A warp scans a route that has at least so many stops, in stretches of at least so many.
LEAST_SCANNED, LEAST_CHUNK = 48, 8
# The columns of `SharedSolution.places`: a stop's route, by its first stop; the stops before it; the route's profile and size;
# and the next stop. A stop that is on no route is its own head, with a profile of -1. The first three say it all.
HEAD, POSITION, PROFILE, SIZE, NEXT = range(PLACE_WIDTH := 5)
KEPT_WIDTH = 3
# The columns of `SharedSolution.tallies` that come before two for each limit.
TALLIED = 4
# The bits of a block's number in a bid, and the routes that a block may open in one step.
BLOCK_BITS, SPARE_ROUTES = 14, 4


class Common(Struct):
    constants: Array[Real]
    lookups: Array[Real]  # every table, end to end
    shapes: Array[Long]  # per table, where it starts and its sizes. A matrix can have over 2^31 entries
    stop_columns: Array[Real]  # [stop, column]. In a `Search`, each profile's start and end come first
    vehicle_columns: Array[Real]  # [profile, column]
    profile_count: Fixed[int]
    type_count: Fixed[int]
    profile_type: Array[int]
    free: Array[int]  # vehicles left, per type
    near: Array[int]  # [stop, rank]
    near_count: Fixed[int]
    # The solution, as it is handed in and out.
    route_count: Changing[int]
    route_room: Changing[int]
    order: Array[int]
    sizes: Array[int]
    profiles: Array[int]


class Tables(Common):
    """A solution in slots, for sweeps. After its routes comes one empty route per profile."""

    penalties: Array[Real]  # the price of a unit of excess, per limit
    profile_start: Array[int]
    profile_end: Array[int]
    fleet: Array[int]  # vehicles, per type
    changes: Array[int]  # [profile, profile]
    layer_count: Fixed[int]  # profiles that differ in what a step reads of the vehicle are different layers
    layer_profile: Array[int]
    profile_layer: Array[int]
    stride: Fixed[int]  # room for slots
    longest: Fixed[int]  # the most legs that a route may come to have
    route_start: Array[int]
    route_size: Array[int]
    route_profile: Array[int]
    stop_at: Array[int]
    route_at: Array[int]
    slot_of: Array[int]  # -1 for a stop on no route
    slot_table: Array[Real]  # [field, slot]
    sparse_table: Array[Real]  # [level, field, slot]: a disjoint sparse table of summaries
    layer_suffixes: Array[Real]  # [layer, field, slot]: summaries from a slot to the last stop
    chunks: Array[Real]  # [slot over LEAST_CHUNK, field]: summaries of the stretches in which a warp scans a route
    staged: Array[Real]  # [variant, field, slot]: what a sweep of the CPU computes once per slot
    narrow_staged: Array[Float32]  # the same, for a sweep in float32
    route_values: Array[Real]
    # Per place.
    place_count: Fixed[int]
    role: Array[Byte]
    mate: Array[int]  # the other half of its pair, its twin, or itself
    prize: Array[Real]  # 0 for a stop that is required
    near_step: Fixed[int]  # from one stop's list in `near` to the next. With 0, they share one list of all stops
    # The moves that a sweep lists, in any order. `listed` counts on past the room.
    listed: Changing[int]
    list_room: Fixed[int]
    list_delta: Array[Real]
    list_key: Array[Long]
    # Per slot, the best move anchored there. A key is (a * variants + variant) * stride + b.
    best_delta: Array[Real]
    best_key: Array[Long]
    best_move: Array[int]
    least_delta: Changing[float]
    least_key: Changing[Long]
    # The descent.
    plans: Array[int]
    variant_counts: Array[int]
    least_gain: Fixed[float]
    awake: Array[int]  # per stop: sweep it
    changed: Array[int]  # per stop: its route changed
    claimed_gain: Array[Long]  # per route, then per vehicle type
    claim: Array[int]
    new_start: Array[int]
    new_route_count: Changing[int]
    applied: Changing[int]  # routes rewritten in the last round
    vehicle_freed: Changing[int]  # whether it emptied a route of a type that had run out
    # Tracking. Each route has a row of slots with room to grow, and times are counts of changes.
    edits: Array[int]  # their number; per edit (row, profile, size, usable, where its stops are here); the stops
    touched: Array[int]  # [reach, place]: when the moves of that reach last changed for it
    row_touched: Array[int]
    frozen: Array[Byte]  # per place
    to_freeze: Array[Byte]
    frozen_count: Array[int]  # per slot, the frozen stops of its route up to it
    excesses: Array[Real]  # [row, limit]
    sums: Array[Real]  # of the rows' values, and then of each limit's excesses


class Bests(Struct):
    """The best move of one kind from each stop of a tracked solution, as of the time `seen`."""

    near: Array[int]  # with a `near_step` of 0, all stops, and then room for those that were touched
    near_count: Fixed[int]
    near_step: Fixed[int]
    touched_count: Changing[int]
    back_start: Array[int]  # per place, where the stops start in `back` that have it in their lists
    back: Array[int]
    reach: Fixed[int]
    seen: Changing[int]
    awake: Array[int]
    delta: Array[Real]
    key: Array[Long]
    least_delta: Changing[float]
    least_key: Changing[Long]


class Search(Common):
    """A solution as linked lists, for ruin and recreate. Nodes are the stops, then a start and an end per route.

    The first routes stay empty, one per profile: inserting into one opens a route. Whatever has a price in it is a
    float64 on every device, so that a GPU which computes costs exactly in float32 makes the moves of the CPU.
    """

    stop_count: Changing[int]
    defers: Fixed[int]  # whether loading leaves the stops that are on no route to the host
    least_wanted: Fixed[float]  # above 0, a start also tries the optional stops with at least this prize
    open_routes: Changing[int]
    most_routes: Changing[int]
    cost_per_route: Fixed[float]  # what a route counts for, besides its cost, in choosing the best solution
    twin: Array[int]  # the next in a ring of stops of which one is served: a group, or a street's two directions
    partner: Array[int]  # the other half of a paired pickup and delivery, or -1
    is_delivery: Array[int]
    profile_depots: Array[int]  # equal for profiles with the same depots
    next: Array[int]
    previous: Array[int]
    route_of: Array[int]  # -1 for a stop on no route
    route_size: Array[int]
    route_profile: Array[int]
    routes_used: Changing[int]  # rows that have ever held a route
    node_table: Array[Real]  # [node, field], starting with the length of the leg into the node
    route_table: Array[Real]  # [route, field], starting with the excess over each limit
    scores: Array[float]  # [route, field]
    prize: Array[float]  # the cost of leaving a stop out. That of a pair is on its pickup
    # In a team, ruins start at the first `focus` near stops of a `centre`; or, with 0, anywhere.
    centre: Changing[int]
    focus: Changing[int]
    # What guides an insertion.
    alone: Array[float]  # the least value of a route that serves only this stop
    depot_length: Array[Real]  # how far each stop is from the nearest depot
    near_sizes: Array[int]
    near_length: Array[Real]
    detour_cost: Fixed[float]  # the least that it costs for a stop to lie one unit further from a leg than its length
    site: Array[int]  # equal for the stops of one place or tight cluster
    far: Array[int]  # [stop, rank]: stops of the nearest other sites, or -1
    far_length: Array[Real]
    last_placed: Changing[int]
    blink_mask: Changing[int]  # one position in this many, plus one, is passed over
    shortlist: Array[int]  # the nodes after which it is worth scoring the stop
    estimates: Array[float]
    listed: Changing[int]
    sort_keys: Array[Float32]  # [order, stop]
    order_count: Fixed[int]
    largest_saving: Changing[float]  # the most that an insertion has lately taken off the value
    # The undo log: what an iteration has changed, for undoing it.
    stamp: Changing[int]
    node_stamp: Array[int]
    route_stamp: Array[int]
    saved_nodes: Changing[int]
    saved_routes: Changing[int]
    node_log: Array[int]  # node, next, previous, route
    distance_log: Array[Real]
    route_log: Array[int]  # route, size, profile
    route_table_log: Array[Real]
    scores_log: Array[float]
    prizes_lost: Changing[float]
    # What the ruin leaves for the repair.
    removed: Array[int]
    removed_keys: Array[float]
    removed_count: Changing[int]
    unsorted: Array[int]
    strings: Array[int]  # [string, field]: those that a ruin has chosen
    gaps: Array[int]  # the nodes after which stops were removed
    gap_count: Changing[int]
    buffer: Array[int]
    route_marks: Array[int]  # a route is marked while its entry equals `mark`
    mark: Changing[int]
    # While routes are being removed: the stops that fit nowhere, and for how many iterations each stop has not.
    absent: Array[int]
    absent_count: Changing[int]
    absences: Array[int]
    # The best feasible solution, and the nodes in which the current one may differ from it.
    best_next: Array[int]
    best_profile: Array[int]
    best_cost: Changing[float]
    known_cost: Changing[float]  # the best of earlier rounds
    stalled: Changing[Long]  # iterations since it was found, or since the last kick
    dirty: Array[int]
    is_dirty: Array[int]
    dirty_count: Changing[int]
    # Limits, and their prices per unit of excess.
    broken: Changing[int]  # routes over a limit
    broken_route: Changing[int]  # one of them
    overload: Changing[float]  # their excesses, in stops too many
    severity: Array[float]  # per limit, the stops too many that a unit of excess amounts to
    penalties: Array[float]
    least_penalties: Array[float]
    most_penalties: Array[float]
    high_penalties: Array[float]  # more than any ordinary gain calls for
    streaks: Array[int]  # for how many adaptations it has been broken; or, if negative, kept
    # The course of the annealing.
    random: Changing[Long]
    iteration: Changing[Long]
    iterations_left: Changing[Long]
    settling: Fixed[int]  # whether to stop at the first feasible solution
    temperature: Changing[float]
    cooling: Fixed[float]
    cost: Changing[float]
    cost_error: Changing[float]  # what rounding has taken off `cost`
    scale: Fixed[float]  # of the differences in cost that matter
    distance_per_cost: Fixed[float]
    turning: Changing[Float32]  # for how long turning a stretch has been in vain, in tries
    mean_size: Changing[Float32]  # stops per route


class SharedSolution(Struct):
    """The solution that many blocks share. Its stops, totals and prices are in a `Search` beside it: the `whole`."""

    block_count: Fixed[int]
    room: Fixed[int]  # the most stops of a loan, without their twins
    reload_count: Fixed[int]
    places: Array[int]  # [stop, column]
    best_places: Array[int]
    is_best: Changing[int]  # whether `places` is the best solution, and is still to be copied
    claims: Array[Long]  # the highest bid for each stop's route, for each vehicle type, and for opening a route
    tallies: Array[float]  # [block, column]: what each would add to the totals; then room for adding them up
    breaking: Array[int]  # per limit, the routes that are over it
    step: Changing[Long]
    commits: Changing[Long]
    # The orders for a round.
    steps_left: Changing[int]
    iterations: Changing[int]  # of each block in a step
    focus: Changing[int]
    cooling: Changing[float]  # per step
    adaptations: Changing[float]  # of the prices, per step
    due: Changing[float]


class BlockSubproblem(Struct):
    """The stops that one block of a team has borrowed for a step, and what it offers for them."""

    number: Fixed[int]
    size: Changing[int]
    stops: Array[int]  # per node, its stop. Routes lie end to end
    local: Array[int]  # per stop of the whole, its node plus one, or 0
    rows: Array[int]  # per node, the route that it came on, or -1
    broken_stop: Changing[int]  # one more than a stop of a route that was over a limit, or 0
    places: Array[int]  # [node, column], with a head of -1 where nothing changes
    freed: Array[int]  # vehicles, per type
    key: Changing[Long]  # the height of its bids
    bids: Array[int]
    bid_count: Changing[int]
    has_won: Changing[int]


class Ring(Struct):
    """A path whose nodes are numbered in their first order, closed to a ring. Their columns are in a `Search`."""

    size: Fixed[int]
    order: Array[int]
    place: Array[int]  # per node, where it is in `order`
    near: Array[int]  # [node, rank]
    near_length: Array[float]
    near_count: Fixed[int]
    awake: Array[int]  # the nodes from which chains are still to be tried
    is_awake: Array[int]
    awake_count: Changing[int]
    steps: Array[int]  # [depth, field] of the chain that is being tried
    gains: Array[float]
    least_gain: Fixed[float]
    log: Array[int]  # the reversals since a kick: first place, count
    logged: Changing[int]
    log_room: Fixed[int]
