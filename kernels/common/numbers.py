"""Arithmetic that the language lacks."""

import math

from gpuvrp._translator.language import Bits, Float32, Int32, Long, Real, bit_length, inline, rint, select

# Whole numbers below this are exact in float32, and no quotient of two is rounded up to a whole one.
_EXACT = 2.0**23
_LOG_OF_2 = 0.6931471805599453


@inline
def mix(counter: Long) -> Long:
    """53 random bits for a counter, by SplitMix64 (Steele, Lea and Flood 2014)."""
    value = Bits(counter) * 0x9E3779B97F4A7C15
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9
    value = (value ^ value >> 27) * 0x94D049BB133111EB
    return Long((value ^ value >> 31) >> 11)


@inline
def exponential_of(bits: int) -> Float32:
    """Minus the logarithm of 24 random bits, taken as a share, to five digits. Two libraries would round it apart."""
    drawn = bits | 1
    exponent = bit_length(drawn)
    mantissa = Float32(drawn) / Float32(1 << exponent)
    ratio = (1 - mantissa) / (1 + mantissa)
    square = ratio * ratio
    return Float32(24 - exponent) * _LOG_OF_2 + ratio * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


def modulo(dividend: Real, divisor: Real) -> Real:
    """Python's `%`. The library's `fmod` is slow, and whole numbers can do without it."""
    if 0 < dividend < divisor:
        return dividend
    if (
        0 <= dividend < _EXACT
        and 0 < divisor < _EXACT
        and math.floor(dividend) == dividend
        and math.floor(divisor) == divisor
    ):
        return dividend - math.floor(dividend / divisor) * divisor
    rest = math.fmod(dividend, divisor)
    return rest + divisor if rest != 0 and (rest < 0) != (divisor < 0) else rest


def floor_divide(dividend: Real, divisor: Real) -> Real:
    """Python's `//`. Only a quotient that comes out whole can have been rounded up to that."""
    quotient = dividend / divisor
    if math.floor(quotient) != quotient:
        return math.floor(quotient)
    return rint((dividend - modulo(dividend, divisor)) / divisor)


@inline
def rounded_hypot(across: Float32, along: Float32) -> Float32:
    """For whole numbers and a result below 2^22. The float32 root can be off by one, which exact squares then show.

    r is the nearest integer to the root of s when -r < s - r * r <= r.
    """
    x, y, root = int(across), int(along), int(math.sqrt(across * across + along * along) + 0.5)
    beyond = int(Long(x) * x + Long(y) * y - Long(root) * root)
    return Float32(root + (beyond > root) - ((root > 0) & (beyond <= -root)))


@inline
def floored_hypot(across: Float32, along: Float32) -> Float32:
    """For whole numbers and a result below 2^15, whose square fits 32 bits."""
    x, y, root = Int32(across), Int32(along), math.floor(math.sqrt(across * across + along * along) + 0.5)
    return select(Int32(root) * Int32(root) > x * x + y * y, root - 1, root)
