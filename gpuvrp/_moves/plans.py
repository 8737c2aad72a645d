"""The declarations as a table of `Segment` records, from which kernels and the host apply a move."""

from functools import cache

import numpy as np

from gpuvrp import _structs
from gpuvrp._moves.declarations import MOVES
from gpuvrp._moves.segments import CASES, Head, Segment, Tail, Whole
from gpuvrp._structs import AT_FIRST_STOP, AT_LAST_STOP, MAX_SEGMENTS
from gpuvrp._translator.layout import layout

MAX_VARIANTS = max(len(move.variants) for move in MOVES.values())


def _record(segment: Segment) -> tuple[Whole, ...]:
    if isinstance(segment, Head):
        return AT_FIRST_STOP + segment.last.base, 0, segment.last.base, segment.last.offset, 1
    if isinstance(segment, Tail):
        return segment.first.base, segment.first.offset, AT_LAST_STOP + segment.first.base, 0, 1
    first, last = segment.first, segment.last
    return first.base, first.offset, last.base, last.offset, -1 if segment.reversed else 1


@cache
def plans() -> np.ndarray:
    """[move, variant, case, side, segment]. Side 0 replaces the route of a, and side 1 that of b."""
    table = np.zeros((len(MOVES), MAX_VARIANTS, len(CASES), 2, MAX_SEGMENTS), layout(_structs.Segment, np.float64))
    for number, move in enumerate(MOVES.values()):
        for variant, lengths in enumerate(move.variants):
            for case, routes in move.shapes(*lengths).items():
                for side, segments in enumerate(routes):
                    table[number, variant, CASES.index(case), side, : len(segments)] = list(map(_record, segments))
    return table
