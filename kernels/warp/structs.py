"""The structs of the warp's search.

A run is one search of one instance, and its solution lies in global memory. The warp visits it: it cuts a subproblem
out, anneals that on the chip, and puts it back. For a small instance the subproblem is all of it.
"""

from gpuvrp._translator.language import Array, Bits, Changing, Fixed, Float32, Held, Long, Private, Real, Record, Struct
from kernels.common.structs import WARP

# The most routes of a subproblem, so that each has a lane.
ROUTES = WARP
# In place of a route: the stop is not served; and it has yet to be inserted.
LEFT_OUT, WAITING = ROUTES, ROUTES + 1
# The ranks by which stops are sorted for a repair are below this.
RANKS = 1 << 18
# The stages of a run.
NEW, BUILDING, MEASURING, ANNEALING, DONE = range(5)
# A run's tier names the kernel that it needs. Its lowest bit asks for float64, and each step of `WIDER` for more room.
PRECISE, WIDER = 1, 2
TIERS = 3 * WIDER
# The nodes of a subproblem in the first tiers: reach against registers and the work of each insertion. The next have
# twice as many, and the last have room for all stops.
NARROW = 128


class Limit(Record):
    penalty: float
    first: float  # its penalty at the start
    streak: int
    # In the solution that is kept.
    breaking: int  # how many routes break it
    route: int  # one of them
    excess: Real


class Visit(Record):
    """What the steps of a visit hand on to each other. They share no registers."""

    route_count: int
    node_count: int
    saves_last: int  # whether its costs cannot be held against the run's best: it is a part, or has other prizes
    iterations: int
    has_saved: int  # whether `Warp.saved_next` holds a feasible solution
    lost: Real  # the prizes of the stops that are left out
    temperature: Real
    cooling: Real  # the factor on that for each iteration. 1 settles: the penalties rise fast


class Warp(Private):
    """A subproblem. Its nodes are the start of each route, and then the stops. The end of route r is node NODES + r.

    The kept solution lies in the lanes' registers. An iteration works on a copy, so rejecting it takes no undoing.
    """

    # In global memory.
    stop_columns: Array[Real]
    lookups: Array[Real]

    route_count: Changing[int]
    node_count: Changing[int]
    random: Changing[Bits]
    scale: Changing[Real]  # of the differences in cost that matter
    # Of the kept solution.
    cost: Changing[Real]  # with the prizes that it loses
    lost: Changing[Real]  # those prizes
    value: Changing[Real]
    broken_route: Changing[int]  # one that breaks a limit, or -1
    longest: Changing[Float32]  # the most stops in a string
    usable: Changing[Long]  # a bit for each route that has a vehicle
    saved_cost: Changing[Real]  # of the feasible solution in `saved_next`
    # Of the iteration.
    open: Changing[Long]  # a bit for each route that may take stops
    losing: Changing[Real]  # the prizes that it loses
    waiting: Changing[int]  # about how many stops are
    blinks: Changing[int]  # turned round for each stop, these bits mark the lanes that pass over their positions
    largest_saving: Changing[Real]  # the most that an insertion has lately taken off the value

    # Per node, in registers.
    axes: Held[Real]  # [column, node]: what the length of a leg reads
    kept_next: Held[int]
    kept_route: Held[int]
    kept_leg: Held[Real]
    priority: Held[int]  # the stop with the least is inserted first
    reach: Held[Real]  # the distance to a seed, or to the stop that is being inserted; or an estimate of the delta

    # The rest is on the chip.
    visit: Array[Visit]  # one
    # Per node.
    next: Array[int]
    saved_next: Array[int]
    previous: Array[int]
    route_of: Array[int]
    node_table: Array[Real]  # [field, node], starting with the length of the leg out of the node
    apart: Array[Real]  # the leg from the stop that is being inserted
    place: Array[int]
    prize: Array[Real]
    ranks: Array[int]  # [order, node]: by each of the sort keys, and last by the distance from the depot
    twin: Array[int]  # as in a `Search`
    partner: Array[int]
    is_follower: Array[int]
    # The kept routes end to end, each with its two depots; and where each node is in that.
    order: Array[int]
    slot: Array[int]
    # Per route.
    size: Array[int]  # in the kept solution
    profile: Array[int]
    kind: Array[int]  # the first route with a vehicle of the same type
    vehicles: Array[int]  # how many the routes of a kind have between them
    route_table: Array[Real]  # [field, route]
    vehicle_table: Array[Real]  # [column, route]
    values: Array[Real]
    costs: Array[Real]
    excesses: Array[Real]  # [limit, route]
    counts: Array[int]  # scratch
    # Per limit.
    limits: Array[Limit]
    penalties: Array[Real]
    tolls: Array[Real]  # what any excess costs besides
    tolerances: Array[Real]
    # Of the objective.
    constants: Array[Real]
    shapes: Array[Long]


class Profile(Record):
    type: int
    start: int
    end: int


class Ties(Record):
    """Of a stop. See `Search` for the rings."""

    twin: int
    partner: int
    leader: int  # of its pair, its team or its twins


class Terms(Record):
    seed: Long
    iterations: Long
    profiles: int  # those that are no padding
    # For the first `early_share` of a cooling, the search uses other prizes. See gpuvrp/_search/annealing/prizes.py.
    early_share: float
    inflation: float  # the share by which they are higher at its start
    moderate: float  # or what a stop with a rank of 1 is worth meanwhile, in units of the cost's scale
    usual: float  # the least that it is worth


class Run(Record):
    instance: int
    stage: int
    tier: int
    doubts: int  # how often its best solution has failed the check in full precision
    width: int  # of its tour
    random: Long
    done: Long  # iterations
    settling: Long  # those that it may add, if it has no feasible solution by then
    scale: float
    heating: float  # the factor on its iterations by which its first temperature is chosen
    best: float  # the cost of its tour, if that is feasible


class Penalty(Record):
    now: float
    first: float
    streak: int


class Spot(Record):
    """Where a stop is."""

    unit: int
    index: int  # among the stops of the unit. Those on its route come first, in order


class Unit(Record):
    """What a subproblem takes whole: a route, or stops that are left out together. It is named after its first stop."""

    size: int  # 0 if there is no such unit
    length: int  # of its route
    profile: int
    is_new: int  # whether it has never been in a subproblem
    is_broken: int
    first: int  # where its stops start in the subproblem, or -1; and then in the tour
    route: int  # in the subproblem
    cost: float
    gap: Long  # sorts as its distance from the centre of the subproblem


class Runs(Struct):
    """The stops of an instance are its places from 1 on. Each has `rows_each` runs.

    In a tour, minus its profile follows each route, and 0 pads the end.
    """

    place_count: Fixed[int]
    profile_count: Fixed[int]
    type_count: Fixed[int]
    rows_each: Fixed[int]
    lookups: Array[Real]
    # Per instance.
    place_counts: Array[int]  # its stops, and one
    stop_columns: Array[Real]  # [instance, place, column]
    vehicle_columns: Array[Real]  # [instance, profile, column]
    vehicles: Array[Real]  # [instance, type]
    prizes: Array[Real]  # [instance, place]. That of a pair or team is on its leader
    ranks: Array[Real]  # [instance, place], where prizes are moderated. 0 for a stop whose prize is the user's
    sort_keys: Array[Real]  # [instance, place, order]
    ties: Array[Ties]  # [instance, place]
    tolerances: Array[float]  # [instance, limit]
    # Per instance if `are_own`, and otherwise once for all.
    are_own: Fixed[int]
    terms: Array[Terms]
    profiles: Array[Profile]
    constants: Array[Real]
    shapes: Array[Long]
    leeways: Array[float]  # [limit]: the factor on its tolerance that covers the rounding of float32
    # Per run.
    runs: Array[Run]
    penalties: Array[Penalty]  # [run, limit]
    spots: Array[Spot]  # [run, place]
    units: Array[Unit]  # [run, place]
    free: Array[int]  # [run, type]
    tours: Array[Long]  # [run, position]: where it starts from
    tour_width: Fixed[int]  # 0 if none are given
    made: Array[Long]  # [run, position]: its best tour, or else its last
    made_width: Fixed[int]
    # Per tier, the runs that are not done; and then the most positions that a tour uses.
    counts: Array[int]
