"""A warp's random numbers: the high bits of Knuth's linear congruential generator, which takes one product for each."""

from gpuvrp._translator.language import Bits, Float32, Long, inline
from kernels.common.numbers import exponential_of
from kernels.warp.structs import RANKS, Warp


def random_bits(warp: Warp) -> int:
    """31 of them."""
    warp.random = warp.random * 6364136223846793005 + 1442695040888963407
    return int(warp.random >> 33)


def uniform(warp: Warp) -> Float32:
    """From 0 up to 1."""
    return Float32(random_bits(warp) >> 7) * (1 / (1 << 24))


def below(warp: Warp, count: int) -> int:
    return int(Long(random_bits(warp)) * count >> 31)


def exponential(warp: Warp) -> Float32:
    return exponential_of(random_bits(warp) >> 7)


@inline
def shuffled(number: int, salt: int) -> int:
    """A rank, by which lanes put small numbers in a random order."""
    return int(Bits(number + 1) * Bits(salt) * (Bits(number) + Bits(salt)) >> 12 & RANKS - 1)
