"""The structs of the search on a GPU: the solution that all blocks share, and the subproblem of one block."""

from gpuvrp._translator.language import Array, Changing, Fixed, Long, Record, Struct

# The bits of a block's number in the priority of its claims.
BLOCK_BITS = 14
# The routes that a block may open in one step.
SPARE_ROUTES = 4


class Position(Record):
    """Where a stop is. A stop that is on no route is its own head, with a profile of -1."""

    head: int  # the first stop of its route
    position: int
    profile: int


class Place(Position):
    """The same, with what it takes to walk the route."""

    size: int
    next: int


class Tally(Record):
    """What a block's changes add to the totals of the shared solution."""

    cost: float
    broken: int
    routes: int
    commits: int


class LimitTally(Record):
    excess: float
    breaking: int  # routes that are over the limit


class RoundParameters(Record):
    """What the host sends before a round. `SharedSolution` says what these mean."""

    steps: int
    iterations: int
    focus: int
    adaptations: float
    temperature: float
    cooling: float


class RoundResult(Record):
    best_cost: float
    commits: Long


class SharedSolution(Struct):
    """The routes that all blocks improve. The stops, totals and penalties are in a `Search` beside it: the `whole`."""

    block_count: Fixed[int]
    room: Fixed[int]  # the most stops of a subproblem, without their twins
    reload_count: Fixed[int]
    places: Array[Place]  # per stop
    best_places: Array[Position]
    is_best: Changing[int]  # whether `places` is the best solution, and is still to be copied
    claims: Array[Long]  # the highest priority that claims each stop's route, each vehicle type, and opening a route
    tallies: Array[Tally]  # per block, and then per lane for adding them up
    limit_tallies: Array[LimitTally]  # [block or lane, limit]
    breaking: Array[int]  # per limit, the routes that are over it
    step: Changing[Long]
    commits: Changing[Long]
    # Of the current round.
    steps_left: Changing[int]
    iterations: Changing[int]  # of each block in a step
    focus: Changing[int]
    cooling: Changing[float]  # per step
    adaptations: Changing[float]  # of the penalties, per step
    due: Changing[float]  # the adaptations that have not been made yet


class BlockSubproblem(Struct):
    """The stops that one block has copied for a step, and the changes that it proposes."""

    number: Fixed[int]
    size: Changing[int]
    stops: Array[int]  # per node, its stop. Routes lie end to end
    local: Array[int]  # per stop of the whole, its node plus one, or 0
    rows: Array[int]  # per node, the route that it came on, or -1
    broken_stop: Changing[int]  # one more than a stop of a route that was over a limit, or 0
    places: Array[Place]  # per node, with a head of -1 where nothing changes
    freed: Array[int]  # vehicles, per type
    priority: Changing[Long]
    claims: Array[int]  # the entries of `SharedSolution.claims` that it needs
    claim_count: Changing[int]
    has_won: Changing[int]
