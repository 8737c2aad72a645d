"""The tasks of kernels.tracker.repair.py, one after another."""

from gpuvrp._translator.language import Long
from kernels.evaluate.structs import Tables
from kernels.tracker.repair import begin_repair, fill_costs, insert_some, score_row
from kernels.tracker.structs import Waiting


def insert_all(tables: Tables, waiting: Waiting, kind: int, regret: int, noise: float, seed: Long) -> None:
    begin_repair(tables, waiting)
    for row in range(waiting.count):
        score_row(tables, waiting, row, regret, noise, seed)
    insert_some(tables, waiting, kind, regret, noise, seed, waiting.count)


def fill_all_costs(tables: Tables, waiting: Waiting) -> None:
    for entry in range(waiting.count * tables.route_count):
        fill_costs(tables, waiting, entry)
