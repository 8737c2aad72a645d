"""A sweep of one move over near pairs."""

from gpuvrp._codegen.structs import PAD, Tables
from gpuvrp._translator.language import Array, Long, Real
from kernels.sweep import sweep_slot


def sweep_near(
    tables: Tables, first: int, end: int, deltas: Array[Real], keys: Array[Long], lists: bool, descends: bool
) -> None:
    for here in range(PAD + first, PAD + end):
        sweep_slot(tables, here, deltas, keys, lists, descends)
