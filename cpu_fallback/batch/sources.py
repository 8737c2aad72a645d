"""The tasks of kernels/batch/sources.py, one after another."""

from gpuvrp._translator.language import Array, Long, Real
from kernels.batch.sources import check_instance, copy_instance
from kernels.batch.structs import Source


def check_source(source: Source, counts: Array[int], count: int) -> None:
    for instance in range(count):
        check_instance(source, counts, instance)


def copy_source(
    source: Source,
    counts: Array[int],
    count: int,
    places: int,
    entry: int,
    target: Array[Real],
    first: Long,
    step: Long,
    width: int,
) -> None:
    for instance in range(count):
        copy_instance(source, counts, instance, places, entry, target, first, step, width)
