"""The structs of a tracker. Each route has a row of slots with room to grow, and time is a count of changes."""

from gpuvrp._translator.language import Array, Byte, Changing, Fixed, Long, Part, Real, Record, Struct

# Which moves a frozen stop bars: none, those that start just before it, or any on its route.
IGNORES_FROZEN, LOCAL, ROUTE_WIDE = range(REACHES := 3)


class Edit(Record):
    """The new content of one row."""

    row: int
    profile: int
    size: int
    usable: int  # 0 for an empty route whose vehicle type has run out
    first: int  # where its stops start in `Tracking.edit_stops`


class Tracking(Part):
    edit_count: Fixed[int]
    edits: Array[Edit]
    edit_stops: Array[int]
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
    awake: Array[int]  # per place: its moves must be scored again
    delta: Array[Real]
    key: Array[Long]
    least_delta: Changing[float]
    least_key: Changing[Long]
