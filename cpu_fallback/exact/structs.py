"""The structs for ordering sets of stops."""

from gpuvrp._translator.language import Array, Changing, Fixed, Long, Record
from kernels.common.structs import Common

# The most stops that are free to move, which is as many as a mask has bits.
MOST_FREE = 62


class Label(Record):
    mask: Long  # the free stops that it has served
    last: int  # the free stop at which it ends, or -1
    parent: int
    chained: int  # the label before it in its bucket, or -1
    bucket: int  # counted from 1, and negative once it is dominated


class Task(Record):
    """The stops of one route. Those from `free_first` up to `free_end` may change places."""

    first: int
    free_first: int
    free_end: int
    end: int
    profile: int  # -1 for the best of all


class Ordering(Common):
    profile_start: Array[int]
    profile_end: Array[int]
    is_usable: Array[int]  # per profile
    mate: Array[int]  # per place, the other half of its pair, or -1
    is_pickup: Array[int]
    room: Fixed[int]  # for labels; a power of two
    labels: Array[Label]
    states: Array[float]  # [label, variable]
    buckets: Array[int]
    needs: Array[Long]  # per free stop, the bit of its pickup
    given: Array[int]  # the route as it came
    tried: Array[int]
    least: Changing[float]
    work: Changing[Long]  # legs that may still be tried
