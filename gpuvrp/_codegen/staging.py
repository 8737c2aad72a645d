"""Cutting a delta down to the work that truly differs for each pair of slots.

In a sweep over all pairs, what depends on slot a alone is hoisted out of the inner loop by the compiler, and what
depends on slot b alone is computed once per sweep and staged in an array. Sums and maxima are first regrouped so that
as much as possible falls to one side.
"""

import operator
from collections.abc import Callable
from functools import reduce

from gpuvrp._compiler.graph import Type, Value

NEITHER, ON_A, ON_B, ON_BOTH = range(4)
# A sum of signed values; and a maximum of such sums.
Sum = tuple[tuple[Value, int], ...]
# Distributing sums over maxima multiplies terms. Past this many it costs more than it saves.
_MAX_TERMS = 24


class Stager:
    def __init__(self, sides: dict[Value, int]) -> None:
        self._sides = dict(sides)
        self._regrouped: dict[Value, Value] = {}
        self.graph = next(iter(sides)).graph

    def side(self, value: Value) -> int:
        if value not in self._sides:
            self._sides[value] = reduce(operator.or_, map(self.side, value.operands), NEITHER)
        return self._sides[value]

    def stage(self, value: Value, load: Callable[[Value], Value], plain_loads: bool) -> Value:
        """`value` regrouped, with each largest computation on b alone replaced by `load` of it.

        `plain_loads` are replaced too where the staged array is narrower than theirs.
        """

        def staged(node: Value) -> Value:
            is_kept = node.type not in (Type.REAL, Type.BOOL) or (node.operation == "load" and not plain_loads)
            if self.side(node) != ON_B or is_kept:
                return node
            return load(node) if node.type is Type.REAL else load(self.graph.select(node, 1, 0)) > 0

        def rule(node: Value, operands: list[Value]) -> Value | None:
            if self.side(node) != ON_BOTH:
                return node
            operands[:] = [
                new if self.side(old) == ON_BOTH else staged(old) for old, new in zip(node.operands, operands)
            ]
            return None

        return self.graph.rewrite([self._regroup(value)], rule)[0]

    def _regroup(self, value: Value) -> Value:
        if self.side(value) != ON_BOTH or not value.operands:
            return value
        if value not in self._regrouped:
            terms = self._terms(value, 1)
            if terms == [((value, 1),)]:
                operands = list(map(self._regroup, value.operands))
                self._regrouped[value] = self.graph.node(
                    value.operation, *operands, type=value.type, detail=value.detail
                )
            else:
                self._regrouped[value] = self._maximum(terms)
        return self._regrouped[value]

    def _terms(self, value: Value, sign: int) -> list[Sum]:
        """sign x value as a maximum of sums."""
        name, operands = value.operation, value.operands
        terms: list[Sum] = []
        if self.side(value) == ON_BOTH and value.type is Type.REAL:
            if name == "neg":
                terms = self._terms(operands[0], -sign)
            elif name in ("add", "sub"):
                right = self._terms(operands[1], sign if name == "add" else -sign)
                terms = [one + other for one in self._terms(operands[0], sign) for other in right]
            elif name == ("max" if sign > 0 else "min"):
                terms = self._terms(operands[0], sign) + self._terms(operands[1], sign)
        return terms if 0 < len(terms) <= _MAX_TERMS else [((value, sign),)]

    def _maximum(self, terms: list[Sum]) -> Value:
        def total(term: Sum, *sides: int) -> Value:
            parts = [(self._regroup(value), sign) for value, sign in term if self.side(value) in sides]
            return sum((value if sign > 0 else -value for value, sign in parts), self.graph.literal(0))

        split = [(total(term, ON_BOTH), total(term, NEITHER, ON_A), total(term, ON_B)) for term in terms]
        for _ in range(2):  # Merge the terms that differ only on b, and then those that differ only on a.
            merged: dict[tuple[Value, Value], Value] = {}
            for both, kept, differing in split:
                merged[both, kept] = merged.get((both, kept), differing).max(differing)
            split = [(both, differing, kept) for (both, kept), differing in merged.items()]
        return reduce(Value.max, [on_b + on_a + both for both, on_a, on_b in split])
