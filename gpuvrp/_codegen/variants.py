"""The variants of a move that differ only in their offsets share one routine, which picks those by the variant."""

from collections.abc import Mapping
from typing import NamedTuple

from gpuvrp._codegen.routine import Builder
from gpuvrp._compiler.graph import Value
from gpuvrp._foreign import Loose
from gpuvrp._moves.segments import Declaration, Point, Run, Shape, Whole


class Group(NamedTuple):
    variants: list[int]
    shape: Shape


def pick(builder: Builder, which: Value, options: Mapping[int, Loose]) -> Whole:
    (_, first), *others = options.items()
    if all(option == first for _, option in others):
        return first
    picked = builder.index(first)
    for number, option in others:
        picked = builder.graph.select(which.equals(number), builder.index(option), picked)
    return picked


def grouped(builder: Builder, move: Declaration, case: str) -> list[Group]:
    groups: dict[str, dict[int, Shape]] = {}
    for variant, shapes in enumerate(move.shapes):
        groups.setdefault(repr(_without_offsets(shapes[case].routes)), {})[variant] = shapes[case]
    return [Group(list(members), _merged(builder, members)) for members in groups.values()]


def _without_offsets(part: Loose) -> Loose:
    if isinstance(part, Point):
        return part._replace(offset=0)
    if isinstance(part, Run):
        part = part._replace(at_most=part.at_most and 1)
    return [type(part).__name__, *map(_without_offsets, part)] if isinstance(part, tuple) else part


def _merged(builder: Builder, parts: Mapping[int, Loose]) -> Loose:
    """One part of a shape, from that part of each variant."""
    first = next(iter(parts.values()))
    if isinstance(first, Run) and first.at_most:
        longest = max(part.at_most for part in parts.values())
        parts = {variant: part._replace(at_most=longest) for variant, part in parts.items()}
    if not isinstance(first, tuple):
        return pick(builder, builder.argument("variant"), parts)
    members = [_merged(builder, dict(zip(parts, column))) for column in zip(*parts.values())]
    return getattr(first, "_make", tuple)(members)
