"""The declarations as a table of integers, from which kernels and the host apply a move."""

from functools import cache

import numpy as np

from gpuvrp._model.checks import Integers
from gpuvrp._moves.declarations import MOVES
from gpuvrp._moves.segments import CASES, Head, Segment, Tail, Whole

MAX_VARIANTS = max(len(move.variants) for move in MOVES.values())
MAX_SEGMENTS = 5
# A segment is (first base, first offset, last base, last offset, direction). Direction 0 marks an unused row.
# The bases are a, b, the first stops of their routes, and the last stops of their routes.
SEGMENT_WIDTH = 5
_FIRST_STOP, _LAST_STOP = 2, 4


def _row(segment: Segment) -> tuple[Whole, ...]:
    if isinstance(segment, Head):
        return _FIRST_STOP + segment.last.base, 0, segment.last.base, segment.last.offset, 1
    if isinstance(segment, Tail):
        return segment.first.base, segment.first.offset, _LAST_STOP + segment.first.base, 0, 1
    first, last = segment.first, segment.last
    return first.base, first.offset, last.base, last.offset, -1 if segment.reversed else 1


@cache
def plans() -> Integers:
    """[move, variant, case, side, segment, number]. Side 0 replaces the route of a, and side 1 that of b."""
    table = np.zeros((len(MOVES), MAX_VARIANTS, len(CASES), 2, MAX_SEGMENTS, SEGMENT_WIDTH), dtype=np.int32)
    for number, move in enumerate(MOVES.values()):
        for variant, lengths in enumerate(move.variants):
            for case, routes in move.shapes(*lengths).items():
                for side, segments in enumerate(routes):
                    table[number, variant, CASES.index(case), side, : len(segments)] = np.array(
                        list(map(_row, segments))
                    )
    return table
