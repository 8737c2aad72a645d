"""The key of a move: one whole number for its two slots and its variant. Of equal deltas, the lower key wins.

This is plain arithmetic, so the host calls it too, on numbers and on arrays of NumPy, CuPy and JAX.

| Move | a | variant | b |
|---|---|---|---|
| declared, of two stops | a slot | one of its variants | a slot |
| declared, of three stops | a slot | `with_third` | a slot |
| insert | the stop | the stops between a pickup and its delivery | the slot that the stop follows |
| extract | a slot | 0 | the slot of its delivery, or a |
| swap-star | a slot | `positions_variant` | a slot |
| relocate-pair | the pickup's slot | as for insert | as for insert |
"""

from gpuvrp._translator.language import Long, inline


@inline
def pack(a: Long, variant: Long, b: Long, variants: Long, stride: Long) -> Long:
    """`stride` is the number of slots."""
    return (a * variants + variant) * stride + b


@inline
def unpack(key: Long, variants: Long, stride: Long) -> tuple[Long, Long, Long]:
    """a, the variant and b."""
    anchor = key // stride
    a = anchor // variants
    return a, anchor - a * variants, key - anchor * stride


@inline
def positions_variant(first: Long, second: Long, longest: Long) -> Long:
    """From how many stops come before each of the two stops on its new route. `longest` bounds a route's legs."""
    return first * longest + second


@inline
def positions_of(variant: Long, longest: Long) -> tuple[Long, Long]:
    return variant // longest, variant % longest


@inline
def with_third(variant: Long, c: Long, stride: Long) -> Long:
    return variant * stride + c


@inline
def third_of(variant: Long, stride: Long) -> tuple[Long, Long]:
    """The variant itself, and slot c."""
    return variant // stride, variant % stride
