"""What the function of a move computes with: stops that stand for any stop, and the stretches of route around them."""

import operator
from typing import NamedTuple

from gpuvrp._errors import InputError
from gpuvrp._structs import FARTHEST

START, BESIDE, END = range(3)


class Cut(NamedTuple):
    """A point between two places of a route: at its start or end, or just before the stop at `offset` from a `base`."""

    where: int
    base: int
    offset: int = 0


class Piece(NamedTuple):
    low: Cut
    high: Cut
    reversed: bool = False

    @property
    def length(self) -> int | None:
        """None if it depends on the solution."""
        is_fixed = self.low[:2] == self.high[:2] and self.low.where == BESIDE
        return self.high.offset - self.low.offset if is_fixed else None


class Stops:
    """Some stops in an order. `+` puts more after them."""

    def __init__(self, *pieces: Piece) -> None:
        self._pieces = pieces

    def __add__(self, other: object) -> "Stops":
        if isinstance(other, list | tuple):
            return sum(other, self)
        if not isinstance(other, Stops):
            raise InputError(f"only stops and stretches can be joined with +, not {type(other).__name__}")
        return Stops(*self._pieces, *other._pieces)

    def __radd__(self, other: object) -> "Stops":
        return self if other == 0 else Stops() + other + self

    def __bool__(self) -> bool:
        raise InputError("a move is the same for all stops, so it cannot ask about them")

    def reversed(self) -> "Stops":
        """The same stops, last first."""
        return Stops(*(piece._replace(reversed=not piece.reversed) for piece in reversed(self._pieces)))


class Stretch(Stops):
    """Stops that follow each other on an old route. One stop is a stretch too."""

    def __init__(self, low: Cut, high: Cut) -> None:
        if max(abs(low.offset), abs(high.offset)) > FARTHEST:
            raise InputError(f"a stretch of fixed length must lie within {FARTHEST} stops of one of the move's stops")
        super().__init__(Piece(low, high))
        self._low, self._high = low, high

    @property
    def before(self) -> "Stretch":
        """The stops of its route that come before it."""
        return Stretch(Cut(START, self._low.base), self._low)

    @property
    def after(self) -> "Stretch":
        """The stops of its route that come after it."""
        return Stretch(self._high, Cut(END, self._high.base))

    @property
    def previous(self) -> "Stretch":
        """The one stop before it."""
        return Stretch(_shifted(self._low, -1), self._low)

    @property
    def next(self) -> "Stretch":
        """The one stop after it."""
        return self.after.take(1)

    def take(self, length: int) -> "Stretch":
        """So many stops, from its first on."""
        if not hasattr(length, "__index__") or operator.index(length) < 0:
            raise InputError(f"take needs a whole number of stops, not {length!r}")
        return Stretch(self._low, _shifted(self._low, operator.index(length)))

    def upto(self, other: "Stretch") -> "Stretch":
        """From its first stop up to another, which is left out."""
        if not isinstance(other, Stretch):
            raise InputError(f"upto needs a stop of the move, not {type(other).__name__}")
        return Stretch(self._low, other._low)


def _shifted(cut: Cut, steps: int) -> Cut:
    if cut.where != BESIDE:
        raise InputError("stops can be counted only from one of the move's own stops, and not from a depot")
    return cut._replace(offset=cut.offset + steps)


def pieces_of(route: object) -> tuple[Piece, ...]:
    """Of one of the routes that a move returns."""
    return (Stops() + route)._pieces
