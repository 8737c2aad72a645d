"""Random numbers. They come from a counter, so that no timing can change them, and are the same on every device."""

from gpuvrp._translator.language import Float32, Long, inline
from kernels.common.numbers import exponential_of, mix
from kernels.search.structs import Search


@inline
def random_bits(search: Search) -> Long:
    search.random += 1
    return mix(search.random)


@inline
def uniform(search: Search) -> Float32:
    """From 0 up to 1."""
    return Float32(int(random_bits(search) >> 29)) * (1 / (1 << 24))


@inline
def below(search: Search, count: int) -> int:
    return int((random_bits(search) >> 21) * count >> 32)


@inline
def part_below(bits: Long, part: int, count: int) -> int:
    """Three numbers from one draw, for lanes, which cannot move the counter on."""
    return int((bits >> 17 * part & 0x1FFFF) * count >> 17)


def exponential(search: Search) -> Float32:
    return exponential_of(int(random_bits(search) >> 29))
