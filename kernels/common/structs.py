"""What every struct of the evaluator and the search starts with. A struct describes one solution of a batch."""

from gpuvrp._translator.language import Array, Changing, Fixed, Long, Real, Struct

# The threads of a GPU that run in step.
WARP = 32


class Common(Struct):
    constants: Array[Real]  # the numbers in the objective
    lookups: Array[Real]  # every table that the objective reads, end to end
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
    order: Array[int]  # the stops of all routes, end to end
    sizes: Array[int]
    profiles: Array[int]
