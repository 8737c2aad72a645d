"""Measuring an objective on a solution."""

import math

from gpuvrp._translator.language import Matrix, Vector
from kernels.search.nodes import insertion_cost, length
from kernels.search.structs import Search


def probe(
    search: Search, stops: Vector[int], others: Matrix[int], deltas: Matrix[float], detours: Matrix[float]
) -> None:
    """What it adds to put each stop after each of some others, in cost and in distance. NaN where it cannot go."""
    for row in range(len(stops)):
        for column in range(others.shape[1]):
            stop, other = stops[row], others[row, column]
            deltas[row, column] = detours[row, column] = math.nan
            if other >= 0 and search.route_of[other] >= 0 and search.next[other] != stop:
                after = search.next[other]
                deltas[row, column] = insertion_cost(search, other, stop)
                detours[row, column] = (
                    length(search, other, stop) + length(search, stop, after) - length(search, other, after)
                )
