"""Scoring the moves that a user names by their stops, on the CPU."""

from collections.abc import Mapping

import numpy as np

from gpuvrp._backends.cpu.host import run_all
from gpuvrp._backends.cpu.loader import Kernel, KernelLoader
from gpuvrp._codegen.placements import move_module
from gpuvrp._codegen.slots import Slots
from gpuvrp._model.checks import Floats, Integers
from gpuvrp._moves.segments import Declaration

_ENTRIES = "kernels.evaluate.direct.score_move", "cpu_fallback.evaluate.direct.score_all"
# Moves below which waking another thread costs more than it saves.
_WORTH_A_THREAD = 20_000


def kernels(loader: KernelLoader, slots: Slots, move: Declaration) -> Mapping[str, Kernel]:
    key = slots.program.signature, move.number
    return loader.library(_ENTRIES, key, lambda: move_module(slots, move, is_listed=False)).kernels


def score_all(
    loader: KernelLoader, slots: Slots, move: Declaration, tables: int, stops: Integers, threads: int
) -> Floats:
    (count, width), deltas = stops.shape, np.empty(len(stops))
    parts = max(1, min(threads, count // _WORTH_A_THREAD))
    calls = [(tables, stops, width, count * at // parts, count * (at + 1) // parts, deltas) for at in range(parts)]
    run_all(threads, kernels(loader, slots, move)["score_all"], calls)
    return deltas
