"""The words in which moves are declared: a new route is a list of segments of the old ones.

Routes lie end to end in slots, depots included. A move is placed by two slots, `a` and `b`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpuvrp._compiler.graph import Value

# A number that is known as the move is declared, or one that depends on its variant.
Whole = int | Value
# How the two slots lie: on different routes, or on one with `b` after or before `a`.
CASES = ("between", "ahead", "behind")


@dataclass(frozen=True)
class Point:
    """Slot `a` (base 0) or `b` (base 1), plus an offset."""

    base: int
    offset: Whole = 0

    def __add__(self, steps: Whole) -> "Point":
        return Point(self.base, self.offset + steps)

    def __sub__(self, steps: int) -> "Point":
        return self + -steps


A, B = Point(0), Point(1)


class Head(NamedTuple):
    """From the start depot to `last`. The new route takes the vehicle and depots of its head."""

    last: Point


class Run(NamedTuple):
    """The stops from `first` to `last`. A run with `at_most` stops is stepped through; a longer one is looked up."""

    first: Point
    last: Point
    at_most: int | None = None
    reversed: bool = False
    may_be_empty: bool = False


class Tail(NamedTuple):
    """From `first` to the end of its route."""

    first: Point


Segment = Head | Run | Tail
# case -> the new routes
Shapes = dict[str, list[list[Segment]]]


def is_carried(segment: Segment, owner: int) -> bool:
    """Whether its stops count as moved, in the new route of the route at base `owner`, or of the one route for -1."""
    if isinstance(segment, Run):
        return segment.reversed or segment.first.base == segment.last.base
    return isinstance(segment, Tail) and owner not in (-1, segment.first.base)


class Facts(NamedTuple):
    """What a move's condition may ask about a slot."""

    slot: Value
    position: Value  # 0 at the start depot
    remaining: Value  # stops after it
    profile: Value
    empty: Value  # whether its route has no stops
    usable: Value  # false on an empty route whose vehicle type has run out


@dataclass(frozen=True)
class Declaration:
    """A move. Segments that fall outside their route rule a pair of slots out; `only` rules out more.

    `shapes` and `only` receive the numbers of one of the `variants`. For a near pair of stops, (a, b) is their slots
    plus each offset in `near`. A `symmetric` move is the same for (a, b) and (b, a), so only a < b is offered.
    A move of `whole_routes` has its slots at the start depots, and `change` is then the change of profile it makes.

    The stop that stands for a move is at a + `leads`. It ends up after as many stops as b's position plus `lands`.
    """

    shapes: Callable[..., Shapes]
    only: Callable[..., Value | bool] = lambda case, a, b, *variant: True
    variants: tuple[tuple[int, ...], ...] = ((),)
    near: tuple[tuple[int, int], ...] = ((0, 0),)
    symmetric: bool = False
    whole_routes: bool = False
    change: int = 0
    leads: int = 0
    lands: Callable[..., int] = lambda case, *variant: -1

    @cached_property
    def reverses(self) -> bool:
        """Whether all it does is reverse the stops from a to b."""
        return self.shapes(*self.variants[0]) == {"ahead": [[Head(A - 1), Run(A, B, reversed=True), Tail(B + 1)]]}

    @cached_property
    def goes_beside(self) -> bool:
        """Whether, for a near pair, a is the slot of the one and b that of the other, or the slot before."""
        return not self.symmetric and set(self.near) == {(0, 0), (0, -1)}
