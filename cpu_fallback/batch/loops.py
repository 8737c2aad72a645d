"""The tasks of kernels/batch/tours.py, one after another."""

from kernels.batch.structs import Instances
from kernels.batch.tours import find_near, score_tour


def score_tours(instances: Instances, first: int, end: int) -> None:
    for row in range(first, end):
        score_tour(instances, row)


def find_all_near(instances: Instances, worker: int, first: int, end: int) -> None:
    for place in range(first, end):
        find_near(instances, worker, place)
