"""The nine moves. Every back end's code for them is generated from here."""

from itertools import product

from gpuvrp._compiler.graph import Value
from gpuvrp._errors import InputError
from gpuvrp._model.fleet import CHANGE_DEPOT, CHANGE_VEHICLE
from gpuvrp._moves.segments import A, B, Declaration, Facts, Head, Run, Shapes, Tail, Whole

# The longest string of stops that or-opt and cross carry.
LONGEST = 3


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

MOVES = {
    "relocate": Declaration(_shift, _shift_is_new, variants=((1,),), near=_BESIDE),
    "swap": Declaration(_swap, symmetric=True),
    "or-opt": Declaration(_shift, _shift_is_new, variants=tuple(product(_LENGTHS[1:])), near=_BESIDE),
    "two-opt": Declaration(_two_opt, near=((1, 0), (0, -1), (0, 0)), symmetric=True),
    "swap-tails": Declaration(_swap_tails, _tails_are_new, near=((0, -1), (-1, 0), (0, 0)), symmetric=True),
    "cross": Declaration(_cross, variants=tuple(product(_LENGTHS, _LENGTHS))[1:], symmetric=True),
    "change-vehicle": Declaration(
        _swap_tails, lambda case, a, b: b.usable & b.empty, whole_routes=True, change=CHANGE_VEHICLE
    ),
    "swap-vehicles": Declaration(
        _swap_tails, lambda case, a, b: ~b.empty & ~a.profile.equals(b.profile), symmetric=True, whole_routes=True
    ),
    "change-depot": Declaration(_swap_tails, lambda case, a, b: b.empty, whole_routes=True, change=CHANGE_DEPOT),
}


def declaration(name: object) -> Declaration:
    if not isinstance(name, str) or name not in MOVES:
        raise InputError(f"there is no move {name!r}; the moves are {', '.join(MOVES)}")
    return MOVES[name]
