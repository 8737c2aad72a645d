"""The built-in moves. All but the placements are declared as a user would declare them."""

from dataclasses import replace

from gpuvrp._compiler.graph import Value
from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose
from gpuvrp._model.fleet import CHANGE_DEPOT, CHANGE_VEHICLE
from gpuvrp._moves.segments import Declaration, Facts
from gpuvrp._moves.stretches import Stops, Stretch
from gpuvrp._moves.tracing import KNOWN, declared
from gpuvrp._structs import EXTRACT, INSERT, LONGEST, RELOCATE_PAIR, SWAP_STAR

Kind = str | Declaration


def _shift(a: Stretch, b: Stretch, length: int) -> list[Stops]:
    run = a.take(length)
    return [a.before + run.after, b.before + b + run + b.after]


def _cross(a: Stretch, b: Stretch, length_a: int = 1, length_b: int = 1) -> list[Stops]:
    here, there = a.take(length_a), b.take(length_b)
    return [a.before + there + here.after, b.before + here + there.after]


def _two_opt(a: Stretch, b: Stretch) -> list[Stops]:
    return [a.before + (a.upto(b) + b).reversed() + b.after]


def _swap_tails(a: Stretch, b: Stretch) -> list[Stops]:
    """At the start depots, this hands each route's stops to the other's vehicle."""
    return [a.before + a + b.after, b.before + b + a.after]


# These keep a neighbourhood from listing one change twice, or none at all.
def _shift_is_new(case: str, a: Facts, b: Facts, length: Value) -> Value | bool:
    if case == "between":  # Not a whole route to an empty one just like it.
        return ~(b.empty & (a.position + a.remaining).equals(length) & a.profile.equals(b.profile))
    # Passing back over as many stops as are moved is the same as moving those ahead.
    return case == "ahead" or ~(a.position - b.position - 1).equals(length)


def _tails_are_new(case: str, a: Facts, b: Facts) -> Value:
    return (a.position + b.position > 0) & (a.remaining + b.remaining > 0)


def _to_unused(case: str, a: Facts, b: Facts) -> Value:
    return b.empty


def _vehicles_differ(case: str, a: Facts, b: Facts) -> Value:
    return ~b.empty & ~a.profile.equals(b.profile)


_LENGTHS = range(1, LONGEST + 1)
_CROSS = declared(_cross, parameters={"length_a": _LENGTHS, "length_b": _LENGTHS})
_TAILS = declared(_swap_tails, or_depot=("a", "b"))
_VEHICLES = replace(_TAILS, whole_routes=True, near=((0, 0),))
_BUILT_IN = {
    "relocate": replace(declared(_shift, "either", "b", {"length": 1}), only=_shift_is_new),
    "swap": declared(_cross, "either"),
    "or-opt": replace(declared(_shift, "either", "b", {"length": _LENGTHS[1:]}), only=_shift_is_new),
    "two-opt": replace(declared(_two_opt, True), near=((1, 0), (0, -1), (0, 0)), symmetric=True),
    "swap-tails": replace(_TAILS, near=((0, -1), (-1, 0), (0, 0)), only=_tails_are_new),
    "cross": replace(_CROSS, variants=_CROSS.variants[1:], shapes=_CROSS.shapes[1:]),
    "change-vehicle": replace(_VEHICLES, only=_to_unused, change=CHANGE_VEHICLE, symmetric=False),
    "swap-vehicles": replace(_VEHICLES, only=_vehicles_differ),
    "change-depot": replace(_VEHICLES, only=_to_unused, change=CHANGE_DEPOT, symmetric=False),
}
MOVES = {name: replace(move, name=name) for name, move in _BUILT_IN.items()}
# kernels/common/keys.py says what their keys hold.
_PLACEMENTS = {"insert": INSERT, "extract": EXTRACT, "swap-star": SWAP_STAR, "relocate-pair": RELOCATE_PAIR}
PLACEMENTS = {name: Declaration(name, placement=number) for name, number in _PLACEMENTS.items()}
BY_NAME = MOVES | PLACEMENTS
KNOWN.update({move.number: move for move in BY_NAME.values()})


def checked_move(given: object) -> Declaration:
    if isinstance(given, Declaration):
        return given
    if isinstance(given, str) and given in BY_NAME:
        return BY_NAME[given]
    if callable(given):
        raise InputError(f"{getattr(given, '__name__', given)} is no move yet; put @gpuvrp.move above it")
    raise InputError(f"there is no move {given!r}; the moves are {', '.join(BY_NAME)}")


def checked_moves(given: Loose) -> list[Declaration]:
    """One move, or a list of them."""
    is_one = isinstance(given, str) or not hasattr(given, "__iter__")
    return list(map(checked_move, [given] if is_one else given))


def descending(given: object) -> list[Declaration]:
    """For a descent, to which taking a required stop out would look like a gain."""
    moves = checked_moves(given)
    for move in (move for move in moves if move.placement in (INSERT, EXTRACT)):
        raise InputError(f"descend does not take {move.name}; use the remove and repair of a tracker")
    return moves
