"""The choices of ruin and recreate that do not depend on how a solution is laid out. A core and a warp share them.

They take the random numbers that they need: a `uniform` one from 0 up to 1, or an `exponential` one with a mean of 1.
"""

import math

from gpuvrp._translator.language import Float32, inline
from kernels.generated import WEIGHS_LEGS
from kernels.search.parameters import (
    ADAPT_STEP,
    BATCH_COLD,
    BATCH_HOT,
    BATCH_WARM_START,
    DIVERSIFY_PER_STOP,
    FAST_FALL,
    FAST_RISE,
    LONG_STREAK,
    MEAN_REMOVED,
    MOST_DIVERSIFY_CHANCE,
    SPLIT_END_CHANCE,
)
from kernels.search.structs import COLDER

# The orders of a repair that every problem has. Those that its rules supply are numbered from 0.
AT_RANDOM, FAR_FIRST, CLOSE_FIRST = -3, -2, -1
_MEAN_KEPT = -1 / math.log(1 - SPLIT_END_CHANCE)


@inline
def string_count(uniform: Float32, longest: Float32) -> int:
    """How many strings a ruin takes, if none has more than `longest` stops."""
    return int(1 + uniform * (4 * MEAN_REMOVED / (1 + longest) - 1))


@inline
def string_size(uniform: Float32, longest: Float32, route_size: int) -> int:
    return min(route_size, 1 + int(uniform * min(longest, route_size)))


@inline
def kept_size(exponential: Float32, most: int) -> int:
    """The stops that stay in the middle of a string that is split."""
    return min(1 + int(exponential * _MEAN_KEPT), most)


@inline
def repair_order(bits: int, supplied: int) -> int:
    """With the weights of Christiaens and Vanden Berghe (2020)."""
    draw = bits % (7 + 4 * supplied)
    if draw < 7:
        return AT_RANDOM if draw < 4 else FAR_FIRST if draw < 6 else CLOSE_FIRST
    return (draw - 7) // 4


@inline
def diversifying_chance(stops: int) -> float:
    return min(DIVERSIFY_PER_STOP / stops, MOST_DIVERSIFY_CHANCE)


@inline
def longer_streak(streak: int, breaking: int) -> int:
    """For how many adaptations a limit has been broken; or, if negative, kept."""
    return max(streak, 0) + 1 if breaking else min(streak, 0) - 1


@inline
def penalty_factor(
    breaking: int, tolerated: float, pace: float, streak: int, is_high: bool, jumps: bool, is_seeking: bool
) -> float:
    """Raise the penalty of a limit that too many routes break, and else lower it.

    Breaking a limit may save a vehicle or win a prize that dwarfs all else. Its penalty then `jumps` until it matches.
    It does so too in a search that `is_seeking` its first feasible solution.
    """
    if breaking and (jumps or (streak > LONG_STREAK and is_seeking)):
        return FAST_RISE
    if streak < -LONG_STREAK and is_high:
        return FAST_FALL
    return 1 + ADAPT_STEP * pace * min((breaking - tolerated) / (1 + tolerated), 4.0)


@inline
def temperatures(iterations: float, stops: int, is_warm: bool) -> tuple[float, float]:
    """The first and the last of an instance of a batch, in units of the cost's scale.

    With few iterations per stop, a solution that is melted cannot be built up again.
    """
    share = math.sqrt(min(1.0, iterations / (1000.0 * stops)))
    hot = max(1e-3, BATCH_HOT * share * (BATCH_WARM_START if is_warm else 1))
    return hot, min(BATCH_COLD, hot / 4) * (COLDER if WEIGHS_LEGS else 1)
