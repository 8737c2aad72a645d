"""The moves. Every back end's code for them is generated from here."""

from functools import partial
from itertools import product

from gpuvrp._compiler.graph import Value
from gpuvrp._errors import InputError
from gpuvrp._model.fleet import CHANGE_DEPOT, CHANGE_VEHICLE
from gpuvrp._moves.segments import A, B, Declaration, Facts, Head, Run, Shapes, Tail, Whole
from gpuvrp._structs import LONGEST


def _shift(length: Whole) -> Shapes:
    """Move `length` stops, starting at a, to just after b."""
    moved = Run(A, A + length - 1, at_most=length if isinstance(length, int) else LONGEST)
    return {
        "between": [[Head(A - 1), Tail(A + length)], [Head(B), moved, Tail(B + 1)]],
        "ahead": [[Head(A - 1), Run(A + length, B), moved, Tail(B + 1)]],
        "behind": [[Head(B), moved, Run(B + 1, A - 1), Tail(A + length)]],
    }


def _shift_is_new(case: str, a: Facts, b: Facts, length: Value) -> Value | bool:
    if case == "between":  # Not a whole route to an empty one just like it.
        return b.usable & ~(b.empty & (a.position + a.remaining).equals(length) & a.profile.equals(b.profile))
    # Passing back over as many stops as are moved is the same as moving those ahead.
    return case == "ahead" or ~(a.position - b.position - 1).equals(length)


def _shift_lands(case: str, length: int) -> int:
    return -length if case == "ahead" else 0


def _swap() -> Shapes:
    here, there = Run(A, A, at_most=1), Run(B, B, at_most=1)
    return {
        "between": [[Head(A - 1), there, Tail(A + 1)], [Head(B - 1), here, Tail(B + 1)]],
        "ahead": [[Head(A - 1), there, Run(A + 1, B - 1, may_be_empty=True), here, Tail(B + 1)]],
    }


def _cross(length_a: Whole, length_b: Whole) -> Shapes:
    here, there = Run(A, A + length_a - 1, at_most=LONGEST), Run(B, B + length_b - 1, at_most=LONGEST)
    return {"between": [[Head(A - 1), there, Tail(A + length_a)], [Head(B - 1), here, Tail(B + length_b)]]}


def _two_opt() -> Shapes:
    return {"ahead": [[Head(A - 1), Run(A, B, reversed=True), Tail(B + 1)]]}


def _swap_tails() -> Shapes:
    """At the start depots, this hands each route's stops to the other's vehicle."""
    return {"between": [[Head(A), Tail(B + 1)], [Head(B), Tail(A + 1)]]}


def _tails_are_new(case: str, a: Facts, b: Facts) -> Value | bool:
    return b.usable & (a.position + b.position > 0) & (a.remaining + b.remaining > 0)


_LENGTHS = range(1, LONGEST + 1)
_BESIDE = ((0, 0), (0, -1))

_SHIFT = partial(Declaration, _shift, _shift_is_new, near=_BESIDE, lands=_shift_lands)
_TAILS = partial(Declaration, _swap_tails, leads=1, lands=lambda case: 0)

MOVES = {
    "relocate": _SHIFT(variants=((1,),)),
    "swap": Declaration(_swap, symmetric=True),
    "or-opt": _SHIFT(variants=tuple(product(_LENGTHS[1:]))),
    "two-opt": Declaration(_two_opt, near=((1, 0), (0, -1), (0, 0)), symmetric=True),
    "swap-tails": _TAILS(_tails_are_new, near=((0, -1), (-1, 0), (0, 0)), symmetric=True),
    "cross": Declaration(_cross, variants=tuple(product(_LENGTHS, _LENGTHS))[1:], symmetric=True),
    "change-vehicle": _TAILS(lambda case, a, b: b.usable & b.empty, whole_routes=True, change=CHANGE_VEHICLE),
    "swap-vehicles": _TAILS(
        lambda case, a, b: ~b.empty & ~a.profile.equals(b.profile), symmetric=True, whole_routes=True
    ),
    "change-depot": _TAILS(lambda case, a, b: b.empty, whole_routes=True, change=CHANGE_DEPOT),
}
# Moves that two slots do not describe, because a stop comes from no route, goes to none, or seeks its best place.
# They are numbered INSERT, EXTRACT and SWAP_STAR. kernels/common/keys.py says what their keys hold.
PLACEMENTS = ("insert", "extract", "swap-star")


def checked_move(name: object) -> str:
    if not isinstance(name, str) or not (name in MOVES or name in PLACEMENTS):
        raise InputError(f"there is no move {name!r}; the moves are {', '.join([*MOVES, *PLACEMENTS])}")
    return name


def variant_count(name: str, longest: int) -> int:
    """Where no route has more than `longest` legs."""
    return len(MOVES[name].variants) if name in MOVES else longest ** (1, 0, 2)[PLACEMENTS.index(name)]
