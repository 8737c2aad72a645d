"""The tasks of kernels/evaluate/direct.py, one after another."""

from gpuvrp._translator.language import Array, Real
from kernels.evaluate.direct import score_listed
from kernels.evaluate.structs import Tables


def score_all(tables: Tables, stops: Array[int], width: int, first: int, end: int, deltas: Array[Real]) -> None:
    for row in range(first, end):
        deltas[row] = score_listed(tables, stops, width, row)[0]
