"""The structs of ruin and recreate: a solution as linked lists, and what each step on it needs.

Whatever has a penalty in it is a float64 on every device. So a GPU that computes costs exactly in float32 makes the
same moves as the CPU.
"""

from gpuvrp._translator.language import Array, Changing, Fixed, Float32, Long, Part, Real, Record
from kernels.common.structs import Common

# The other sites that each stop knows.
FAR_COUNT = 8
# The most strings that one ruin removes.
MOST_STRINGS = 32
# The most transfers that are listed in each direction.
MOST_TRANSFERS = 256

# --- Tuning constants that the host uses too

# A penalty that no cost outweighs, whatever its unit. It must stay far below overflow.
HARD_PENALTY = 1e30
# The near stops after which each is tried: more makes the scale that of worse positions.
SCALE_NEAR = 10
# A cooling ends colder by this factor where some legs weigh far less than the mean: their order against time.
COLDER = 0.25
# The first penalty of one stop too many, in units of the cost's scale: early feasibility against freedom.
FIRST_PENALTY = 10
# The least, as a multiple of the first: freedom against the time that it takes to rise again.
LEAST_PENALTY = 0.01
# The most that ordinary gains call for, and the cap while routes are removed: pressure against freezing.
HIGH_PENALTY = 30
# The most: outweighing any prize against overflow.
MOST_PENALTY = 1e24


class Scores(Record):
    """Of one route."""

    value: float  # its cost plus the penalties of its excesses
    cost: float
    overload: float  # its excesses, in stops too many
    floor: float  # the penalties that no order of its stops would change


class SavedNode(Record):
    node: int
    next: int
    previous: int
    route: int
    leg: Real  # the length of the leg into it


class SavedRoute(Record):
    route: int
    size: int
    profile: int


class UndoLog(Part):
    """The nodes and routes that an iteration has changed, as they were before it."""

    stamp: Changing[int]  # a node or route is in the log while its own stamp equals this
    node_stamp: Array[int]
    route_stamp: Array[int]
    node_count: Changing[int]
    route_count: Changing[int]
    nodes: Array[SavedNode]
    routes: Array[SavedRoute]
    scores: Array[Scores]
    route_table: Array[Real]
    prizes_lost: Changing[float]
    open_routes: Changing[int]


class String(Record):
    """Stops that a ruin has chosen to remove: a window of count + kept stops that holds `stop`."""

    stop: int
    count: int
    kept: int  # the stops in the middle that stay
    back: int  # the stops of the window that come before `stop`
    ahead: int  # the removed stops that come before those that stay
    entry: int  # where its stops go in `Ruin.removed`
    gap: int  # where its gaps go in `Ruin.gaps`


class Ruin(Part):
    """What the ruin leaves for the repair."""

    # On a GPU, ruins start at the first `focus` near stops of a `centre`; or, with a focus of 0, anywhere.
    centre: Changing[int]
    focus: Changing[int]
    strings: Array[String]
    removed: Array[int]
    count: Changing[int]
    gaps: Array[int]  # the nodes after which stops were removed
    gap_count: Changing[int]
    # For sorting the removed stops.
    sort_keys: Array[Float32]  # [order, stop]
    order_count: Fixed[int]
    removed_keys: Array[float]
    unsorted: Array[int]


class Repair(Part):
    """What guides the insertion of a stop."""

    alone: Array[float]  # the least value of a route that serves only this stop
    depot_length: Array[Real]  # how far each stop is from the nearest depot
    near_length: Array[Real]
    detour_cost: Changing[
        float
    ]  # the least that it costs for a stop to lie one unit further from a leg than its length
    largest_saving: Changing[float]  # the most that an insertion has lately taken off the value
    last_placed: Changing[int]
    skips: Changing[int]  # whether half of the positions are passed over
    room: Changing[float]  # the most that an insertion may add besides its floor. Only a lenient repair limits that
    shortlist: Array[int]  # the nodes after which it is worth scoring the stop
    estimates: Array[float]
    listed: Changing[int]


class Transfer(Record):
    """A stop that could go to another route, after a node."""

    stop: int
    before: int
    other: int  # of the two routes, the one that is not being relieved
    earlier: int  # the last transfer out of that route that was listed before this one, or -1
    cost: float  # without the penalties that do not depend on the order of the stops


class Relief(Part):
    """For taking the excess off a route: the stops that could leave it, and those that could come in their place."""

    leaving: Array[Transfer]
    coming: Array[Transfer]
    last_coming: Array[int]  # per route, while it is marked
    strict: Array[float]  # the true penalties, during a lenient repair
    price: Changing[float]  # the lowest that a lenient repair may draw


class SiteLists(Part):
    site: Array[int]  # equal for the stops of one place or tight cluster
    far: Array[int]  # [stop, rank]: stops of the nearest other sites, or -1
    far_length: Array[Real]


class Loading(Part):
    defers: Fixed[int]  # whether loading leaves the stops that are on no route to the host
    least_wanted: Fixed[float]  # a start looks further for a stop with at least this prize


class Absences(Part):
    """While routes are being removed: the stops that fit nowhere."""

    stops: Array[int]
    count: Changing[int]
    counters: Array[int]  # per stop, the iterations in which it was absent


class BestFound(Part):
    """The best feasible solution."""

    next: Array[int]
    profile: Array[int]
    cost: Changing[float]
    known_cost: Changing[float]  # the best of earlier rounds
    stalled: Changing[Long]  # iterations since it was found, or since the last kick
    # The nodes in which the current solution may differ from it.
    dirty: Array[int]
    is_dirty: Array[int]
    dirty_count: Changing[int]


class Limits(Part):
    """The routes that break a limit, and the penalty for a unit of excess over each limit."""

    broken: Changing[int]  # how many routes do
    broken_route: Changing[int]  # one of them
    overload: Changing[float]  # their excesses, in stops too many
    severity: Array[float]  # the stops too many that a unit of excess amounts to
    penalties: Array[float]
    least: Array[float]
    most: Array[float]
    high: Array[float]  # more than any ordinary gain calls for
    streaks: Array[int]  # for how many adaptations it has been broken; or, if negative, kept


class Schedule(Part):
    """The course of one round of annealing."""

    iteration: Changing[Long]
    iterations_left: Changing[Long]
    settling: Changing[int]  # whether to stop at the first feasible solution
    temperature: Changing[float]
    cooling: Changing[float]  # the factor per iteration
    scale: Changing[float]  # of the differences in cost that matter
    distance_per_cost: Changing[float]


class Search(Common):
    """A solution as linked lists. Nodes are the stops, then a start and an end per route.

    The first routes stay empty, one per profile: inserting into one opens a route.
    """

    # Per stop.
    stop_count: Changing[int]
    near_sizes: Array[int]
    prize: Array[float]  # the cost of leaving it out. That of a pair or team is on its leader
    twin: Array[int]  # the next in a ring of stops of which one is served: a group, or a street's two directions
    partner: Array[int]  # the next in a ring of stops that share a route: a pair or a team. -1 for any other
    is_follower: Array[int]  # whether it is in such a ring, and is not its pickup or its first stop
    # Per node.
    next: Array[int]
    previous: Array[int]
    route_of: Array[int]  # -1 for a stop on no route
    node_table: Array[Real]  # [node, field], starting with the length of the leg into the node
    buffer: Array[int]  # the stops of routes that are being rewritten
    # Per route.
    routes_used: Changing[int]  # rows that have ever held a route
    open_routes: Changing[int]
    most_routes: Changing[int]
    mean_size: Changing[Float32]  # stops per route
    route_size: Array[int]
    route_profile: Array[int]
    route_table: Array[Real]  # [route, field], starting with the excess over each limit
    scores: Array[Scores]
    route_marks: Array[int]  # a route is marked while its entry equals `mark`
    mark: Changing[int]
    profile_depots: Array[int]  # equal for profiles with the same depots
    # Of the whole solution.
    cost: Changing[float]
    cost_error: Changing[float]  # what rounding has taken off `cost`
    cost_per_route: Fixed[float]  # what a route counts for, besides its cost, in choosing the best solution
    random: Changing[Long]

    log: UndoLog
    ruin: Ruin
    repair: Repair
    relief: Relief
    sites: SiteLists
    loading: Loading
    absent: Absences
    best: BestFound
    limits: Limits
    schedule: Schedule
