"""Declarations as tables of records, from which kernels and the host apply a move."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from gpuvrp import _structs
from gpuvrp._moves.segments import CASES, Declaration, Head, Segment, Tail, Whole
from gpuvrp._structs import AT_FIRST_STOP, AT_LAST_STOP, DECLARED, PLACEMENT_SEGMENTS
from gpuvrp._translator.layout import layout


def _record(segment: Segment) -> tuple[Whole, ...]:
    if isinstance(segment, Head):
        last = segment.last
        return AT_FIRST_STOP + last.base, 0, last.anchor + last.base, last.offset, 1, False
    first = segment.first
    if isinstance(segment, Tail):
        return first.anchor + first.base, first.offset, AT_LAST_STOP + first.base, 0, 1, segment.is_carried
    last, direction = segment.last, -1 if segment.reversed else 1
    return first.anchor + first.base, first.offset, last.anchor + last.base, last.offset, direction, segment.is_carried


@lru_cache(maxsize=1024)
def plan(move: Declaration) -> np.ndarray:
    """`Segment` records as [variant, case, side, segment]. Each side replaces the route of one of the move's stops."""
    width = max((len(route) for each in move.shapes for shape in each.values() for route in shape.routes), default=0)
    table = np.zeros((len(move.variants), len(CASES), move.stop_count, width), layout(_structs.Segment, np.float64))
    for variant, shapes in enumerate(move.shapes):
        for case, shape in shapes.items():
            for side, segments in enumerate(shape.routes):
                table[variant, CASES.index(case), side, : len(segments)] = list(map(_record, segments))
    return table


def catalogue(moves: Iterable[Declaration]) -> tuple[np.ndarray, np.ndarray]:
    """A `Kind` record for each move, and their plans end to end."""
    kinds, plans = [], [np.zeros(1, layout(_structs.Segment, np.float64))]
    for move in moves:
        width = plan(move).shape[-1] if move.placement == DECLARED else PLACEMENT_SEGMENTS
        first = sum(map(len, plans))
        kinds.append((move.placement, move.stop_count, len(move.variants), move.whole_routes, width, first))
        plans.append(plan(move).ravel())
    return np.array(kinds, layout(_structs.Kind, np.float64)), np.concatenate(plans)
