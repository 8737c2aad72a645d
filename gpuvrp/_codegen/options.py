"""One routine for all the moves that a descent tries on a near pair, so that they share their legs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpuvrp._codegen.deltas import MoveWriter
from gpuvrp._codegen.routine import Module, Routine
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.graph import Value
from gpuvrp._moves.segments import CASES, Declaration
from gpuvrp._structs import Tables


class Option(NamedTuple):
    """A row of `Instances.options`."""

    kind: int
    variant: int
    shift_a: int
    shift_b: int
    symmetric: bool


def options_of(moves: Sequence[Declaration]) -> list[Option]:
    kinds = enumerate(moves)
    return [
        Option(kind, variant, *x, move.symmetric)
        for kind, move in kinds
        for variant in range(len(move.variants))
        for x in move.near
    ]


def descent_module(slots: Slots, moves: Sequence[Declaration]) -> Module:
    tables, graph, writers = slots.module(), slots.graph, [MoveWriter(slots, move, is_listed=False) for move in moves]
    here, there, options = slots.argument("here"), slots.argument("there"), options_of(moves)
    routines = [*tables.routines, *(each for writer in writers for each in writer.module().routines if each.condition)]
    for case in CASES:
        best, chosen = graph.literal(math.inf), slots.index(0)
        for number, option in enumerate(options):
            is_turned = option.symmetric and case == "behind"
            own, (first, second) = "ahead" if is_turned else case, (there, here) if is_turned else (here, there)
            if own in moves[option.kind].cases:
                a, b = first + option.shift_a, second + option.shift_b
                delta = writers[option.kind].at(own, a, b, option.variant)
                is_better: Value = delta < best
                if own != "between" and option.shift_a != option.shift_b:
                    is_better &= a < b if own == "ahead" else b < a
                best, chosen = (
                    graph.select(is_better, delta, best),
                    graph.select(is_better, slots.index(number), chosen),
                )
        routines.append(Routine(f"best_{case}", "The least delta, and its option.", [here, there], [best, chosen]))
    return Module(
        Tables, list({each.name: each for each in routines}.values()), tables.constants | {"OPTIONS": len(options)}
    )
