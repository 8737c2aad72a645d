"""Turning the key of a scored move into new routes, on the host."""

import numpy as np

from gpuvrp._codegen.structs import PAD
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES
from gpuvrp._moves.plans import plans


def rewritten(routes: Routes, move: str, key: int, stride: int) -> dict[int, tuple[list[int], list[int]]]:
    """For each route that a move touches, its new stops and those of them that were carried there.

    `routes` are as the kernels saw them. Numbers past the last are the empty routes, one per profile.
    """
    anchor, b = divmod(key, stride)
    a, variant = divmod(anchor, len(MOVES[move].variants))
    empty = (b - PAD - len(routes.stops)) // 2 - len(routes.sizes) + 1
    sizes = np.append(routes.sizes, np.zeros(max(0, empty), dtype=int))
    starts = PAD + np.cumsum(sizes + 2) - sizes - 2
    touched = (np.searchsorted(starts, [a, b], side="right") - 1).tolist()
    bases = [a, b, *(starts[touched] + 1), *(starts[touched] + sizes[touched])]
    case = 0 if touched[0] != touched[1] else 1 if b > a else 2
    changes = {}
    for route, plan in zip(dict.fromkeys(touched), plans()[list(MOVES).index(move), variant, case].tolist()):
        stops, carried = [], []
        for first_base, first_offset, last_base, last_offset, direction in plan:
            if direction:
                source = touched[first_base % 2]
                shift = PAD + 2 * source + 1
                first, last = bases[first_base] + first_offset - shift, bases[last_base] + last_offset - shift
                piece = routes.stops[first : last + 1].tolist()[::direction]
                stops += piece
                if source != route or direction < 0 or first_base == last_base:
                    carried += piece
        changes[route] = stops, carried
    return changes
