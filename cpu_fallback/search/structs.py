"""The structs of the chains of reversals."""

from gpuvrp._translator.language import Array, Changing, Fixed, Record, Struct

# The most steps of a chain: stronger chains against more kicks.
CHAIN_DEPTH = 12


class ChainStep(Record):
    free: int  # the end from which the step adds a link
    near: int  # the node that it links to
    cut: int  # the place of that node, as seen from the chain's first node
    used_ranks: int  # a bit for each near node that has been tried
    tried: int
    gain: float  # of the chain before this step


class Reversal(Record):
    first: int
    count: int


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
    steps: Array[ChainStep]  # of the chain that is being tried
    cuts: Array[int]  # the four places of a kick
    least_gain: Fixed[float]
    log: Array[Reversal]  # since the last kick
    logged: Changing[int]
    log_room: Fixed[int]
