"""The form in which moves are compiled: each new route is a list of segments of the old ones.

Routes lie in slots, depots included. A move is placed by the slots of its two or three stops, `a`, `b` and `c`.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpuvrp._compiler.graph import Value
from gpuvrp._foreign import Numba
from gpuvrp._structs import AT_SLOT, DECLARED, EXTRACT, LONGEST, SWAP_STAR

# A number that is known as the move is declared, or one that depends on its variant.
Whole = int | Value
# How the slots lie: on different routes, or on one with `b` after or before `a`.
CASES = ("between", "ahead", "behind")


class Point(NamedTuple):
    """A slot, counted from the move's stop number `base`, or from the first or last stop of its route."""

    base: int
    offset: Whole = 0
    anchor: int = AT_SLOT


class Head(NamedTuple):
    """From the start depot to `last`. The new route takes the vehicle and depots of its head."""

    last: Point


class Run(NamedTuple):
    """The stops from `first` to `last`. A run with `at_most` stops is stepped through; any other is looked up."""

    first: Point
    last: Point
    at_most: int | None = None
    reversed: bool = False
    may_be_empty: bool = False
    # Whether its stops count as moved.
    is_carried: bool = True


class Tail(NamedTuple):
    """From `first` to the end of its route."""

    first: Point
    is_carried: bool = False


Segment = Head | Run | Tail


class Shape(NamedTuple):
    """One variant of a move in one case."""

    # What becomes of the route of each stop, or of their one route.
    routes: tuple[tuple[Segment, ...], ...]
    # Per stop, the least position that it must have, and the fewest stops that must follow it.
    needs: tuple[tuple[Whole, Whole], ...]
    # On one route: the fewest slots from each of the stops to the next.
    gaps: tuple[Whole, ...] = ()


class Facts(NamedTuple):
    """What a move's condition may ask about a slot."""

    position: Value  # 0 at the start depot
    remaining: Value  # stops after it
    profile: Value
    empty: Value  # whether its route has no stops
    usable: Value  # false on an empty route whose vehicle type has run out


@dataclass(frozen=True, eq=False, repr=False)
class Declaration:
    """A kind of move, as `gpuvrp.move` makes it. It stands wherever the name of a built-in move does."""

    name: str
    stop_count: int = 2
    # Per variant: the values of its parameters, and its shape in each case that it has.
    variants: tuple[tuple[object, ...], ...] = ((),)
    shapes: tuple[dict[str, Shape], ...] = ({},)
    # For a near pair of stops, (a, b) is their slots plus each of these offsets.
    near: tuple[tuple[int, int], ...] = ((0, 0),)
    # Whether it is the same for (a, b) and (b, a), so that only a < b is offered.
    symmetric: bool = False
    # Given the case, the facts of a and b, and the variant's values: whether a neighbourhood lists the move.
    only: Callable[..., Value | bool] | None = None
    # Whether its slots are at the start depots; and then the change of profile that it makes, if any.
    whole_routes: bool = False
    change: int = 0
    # Of a move that has no shapes, because a stop comes from no route, goes to none, or seeks its best place.
    placement: int = DECLARED

    def __repr__(self) -> str:
        return f"<move {self.name}>"

    @cached_property
    def signature(self) -> str:
        """Moves with one signature are the same move."""
        own = vars(self) | {"only": self.only and self.only.__name__, "variants": None, "name": None}
        return repr([own[name] for name in self.__dataclass_fields__])

    @cached_property
    def number(self) -> int:
        """What compiled code knows it by, in any process."""
        return int.from_bytes(hashlib.sha256(self.signature.encode()).digest()[:7])

    @property
    def _numba_type_(self) -> Numba:
        from gpuvrp._moves.for_numba import MOVE

        return MOVE

    @cached_property
    def is_pairwise(self) -> bool:
        """Whether two slots and a fixed number of variants describe it."""
        return self.placement == DECLARED and self.stop_count == 2

    @cached_property
    def given_stops(self) -> int:
        """How many stops a user names to pick one such move."""
        return 1 if self.change or self.placement == EXTRACT else self.stop_count

    @cached_property
    def cases(self) -> list[str]:
        return list(self.shapes[0])

    @cached_property
    def reverses(self) -> bool:
        """Whether all it does is reverse the stops from a to b."""
        turned = Head(Point(0, -1)), Run(Point(0), Point(1), reversed=True), Tail(Point(1, 1))
        return self.shapes == ({"ahead": Shape((turned,), ((1, 0), (1, 0)), (1,))},)

    @cached_property
    def goes_beside(self) -> bool:
        """Whether, for a near pair, a is the slot of the one and b that of the other, or the slot before."""
        return not self.symmetric and set(self.near) == {(0, 0), (0, -1)}

    @cached_property
    def _carried(self) -> list[Run | Tail]:
        routes = (route for each in self.shapes for shape in each.values() for route in shape.routes)
        return [each for route in routes for each in route if not isinstance(each, Head) and each.is_carried]

    @cached_property
    def carries_long_runs(self) -> bool:
        """Whether it takes a stretch of any length, other than a tail, to another route."""
        return "between" in self.cases and any(isinstance(each, Run) and not each.at_most for each in self._carried)

    @cached_property
    def is_local(self) -> bool:
        """Whether it carries only the stops of a near pair, and those just after them."""
        if self.whole_routes or not all(isinstance(each, Run) and each.at_most for each in self._carried):
            return False
        ends = [end for each in self._carried if isinstance(each, Run) for end in (each.first, each.last)]
        return all(end.offset + (*shifts, 0)[end.base] in range(LONGEST) for end in ends for shifts in self.near)

    def variant_count(self, longest: int, stride: int) -> int:
        """As its keys count them, where no route has more than `longest` legs."""
        if self.placement == DECLARED:
            return len(self.variants) * (stride if self.stop_count == 3 else 1)
        return 1 if self.placement == EXTRACT else longest**2 if self.placement == SWAP_STAR else longest
