"""The structs of a tracker. Each route has a row of slots with room to grow, and time is a count of changes."""

from gpuvrp._translator.language import Array, Byte, Changing, Fixed, Long, Part, Real, Record, Struct

# Which moves a frozen stop bars: none, those that start just before it, or any on its route.
IGNORES_FROZEN, LOCAL, ROUTE_WIDE = range(REACHES := 3)
# The steps that can be undone at most.
REMEMBERED = 2**16
# In place of a kind of move: a step that is the pending edits.
EDITS = -1


class Edit(Record):
    """The new content of one route."""

    route: int
    profile: int
    size: int
    first: int  # where its stops start in `Tracking.edit_stops`


class Ban(Record):
    """An arc that no move may add, or a route that a stop may not enter."""

    stop: int
    target: int  # the place that the arc leads to, or -1 less the route
    until: Long  # in steps


class Tracking(Part):
    now: Changing[Long]
    edit_count: Changing[int]
    edits: Array[Edit]
    edit_stops: Array[int]
    given: Array[int]  # the stops that a call is about
    # The rows. Those of the unused vehicles lie at the end of the slots.
    row_room: Array[int]
    rows_end: Changing[int]
    slack: Changing[int]  # the most spare slots that a new row gets
    route_of: Array[int]
    position_of: Array[int]
    # When things last changed.
    touched: Array[Long]  # [reach, place]: the moves of that reach from a place
    slot_touched: Array[Long]
    fleet_touched: Changing[Long]
    scored: Array[Long]  # per place: when the descent of a batch last scored its moves
    # The totals.
    excesses: Array[Real]  # [route, limit]
    is_broken: Array[int]  # per route: whether it breaks a pair
    missing: Changing[int]  # required stops on no route
    has_prizes: Fixed[int]
    sums: Array[Real]  # each limit's excesses
    # The undo log is a ring, and so is the list of where in it each step starts.
    log: Array[int]
    log_room: Fixed[int]  # a power of two
    log_end: Changing[Long]
    log_reached: Changing[Long]  # the highest `log_end` so far
    step_starts: Array[Long]
    depth: Changing[Long]  # steps made and not undone
    deepest: Changing[Long]
    # What is barred.
    frozen: Array[Byte]  # per place
    to_freeze: Array[Byte]
    frozen_count: Array[int]  # per slot, the frozen stops of its route up to it
    steps: Changing[Long]  # steps made, even if undone
    ban_count: Changing[int]
    bans: Array[Ban]
    banned: Array[int]  # per place, the bans that name it
    kind: Changing[int]  # of the moves that are being swept
    # What a call gives, where it cannot return it.
    cost: Changing[float]
    answer: Changing[Long]


class Bests(Struct):
    """The best move of one kind from each stop of a tracked solution, as of the time `seen`.

    An entry may be out of date, but only by being too good.
    """

    kind: Fixed[int]
    near: Array[int]  # with a `near_step` of 0, all stops, and then room for those that were touched
    near_count: Fixed[int]
    near_step: Fixed[int]
    touched_count: Changing[int]
    back_start: Array[int]  # per place, where the stops start in `back` that have it in their lists
    back: Array[int]
    reach: Fixed[int]
    seen: Changing[Long]
    awake: Array[int]  # per place: its moves must be scored again
    delta: Array[Real]
    key: Array[Long]
    found: Array[Long]  # per place: when its entry was last known to hold
    carried: Array[int]  # the stops that the best move carries
    least_delta: Changing[float]
    least_key: Changing[Long]


class Option(Record):
    """The best way to put a stop on one route."""

    delta: Real
    route: int  # -1 less the profile, for an unused vehicle
    stop: int  # of a group, the one that is best there
    position: int
    ride: int  # the stops between a pickup and its delivery; or -1 for a new trip


class Waiting(Struct):
    """The stops that wait for a place, each with its few best routes in order."""

    count: Changing[int]
    stops: Array[int]  # -1 once it has its place
    held: Array[int]  # how many options each has
    is_complete: Array[int]  # whether those are all
    options: Array[Option]  # [stop, rank]
    width: Fixed[int]
    costs: Array[Real]  # [stop, route]
    is_done: Changing[int]
