"""What a program's graph proves about routes that go on: which states are better, and what they can still reach."""

import math
from collections.abc import Callable

from gpuvrp._compiler.extents import RISING, Extents
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.program import Program

# What is known of a state when a route has yet to be driven on.
_UNKNOWN = frozenset({"state", "final", "origin", "distance"})


class Monotony:
    def __init__(self, program: Program) -> None:
        self._program, self._graph, self._extents = program, program.graph, Extents(program.trace, program.columns)
        self.variables = {number: program.variables[number] for number in program.classes.of}
        # Those that can be stepped along a route whose end is not known yet.
        self.early = {number for number, each in self.variables.items() if not each.late}
        while late := {
            x for x in self.early if {*self._graph.variables([self.variables[x].step], "state")} - self.early
        }:
            self.early -= late

    def _sign(self, value: Value) -> int:
        """1 if it is never negative, -1 if it is never positive, and else 0."""
        extent = self._extents(value)
        return 0 if extent.nan else 1 if extent.low >= 0 else -1 if extent.high <= 0 else 0

    def _slopes(self, node: Value) -> list[int]:
        """Per operand: 1 if the node never falls as that rises, -1 if it never rises, and else 0."""
        name, operands = node.operation, node.operands
        if name in ("add", "max", "min", *RISING):
            return [1] * len(operands)
        if name == "mul":
            return list(map(self._sign, reversed(operands)))
        if name == "div" and (self._extents(operands[1]).low > 0):
            return [1, -self._sign(operands[0])]
        if name == "select":
            return [0, 1, 1]
        return {"sub": [1, -1], "neg": [-1], "erfc": [-1]}.get(name, [0] * len(operands))

    def directions(self) -> dict[int, set[int]]:
        """Per variable: with 1 a lower value is never worse, with -1 a higher one, and with both only an equal one."""
        found: dict[int, set[int]] = {}
        pending, seen = [(result, 1) for result in self._program.results], set[tuple[Value, int]]()
        while pending:
            node, sign = entry = pending.pop()
            if entry not in seen and node.reads & {"state", "final"}:
                seen.add(entry)
                if node.operation in ("state", "final"):
                    found.setdefault(node.whole, set()).add(sign)
                    pending.append((self.variables[node.whole].step, sign))
                for operand, slope in zip(node.operands, self._slopes(node)):
                    pending += [(operand, sign * slope)] if slope else [(operand, 1), (operand, -1)]
        return found

    def never_turns(self, number: int, sign: int) -> bool:
        """Whether no leg lowers a variable; or, for a sign of -1, raises it."""
        known: dict[Value, bool] = {}
        for node in self._graph.walk([self.variables[number].step]):
            name, held, operands = node.operation, [known[each] for each in node.operands], node.operands
            if name in ("add", "sub"):
                is_swapped = name == "add" and held[1] and self._is_toward(operands[0], sign)
                known[node] = is_swapped or (held[0] and self._is_toward(operands[1], sign if name == "add" else -sign))
            elif name in ("max", "min", "select"):
                known[node] = (any if name == ("max" if sign > 0 else "min") else all)(held[-2:])
            else:
                known[node] = name == "state" and node.whole == number
        return number in self.early and known[self.variables[number].step]

    def _is_toward(self, value: Value, sign: int) -> bool:
        extent = self._extents(value)
        return not extent.nan and (extent.low >= 0 if sign > 0 else extent.high <= 0)

    def bound(self, value: Value, sign: int, of_variable: Callable[[int, int], Value | None]) -> Value:
        """From below, or for a sign of -1 from above. It reads the vehicle, the stop and what `of_variable` gives."""
        graph, known = self._graph, dict[tuple[Value, int], Value]()

        def bounded(node: Value, sign: int) -> Value:
            if (node, sign) not in known:
                known[node, sign] = anew(node, sign) or graph.literal(
                    0 if self._is_toward(node, sign) else -sign * math.inf
                )
            return known[node, sign]

        def anew(node: Value, sign: int) -> Value | None:
            name, operands = node.operation, node.operands
            if not node.reads & _UNKNOWN:
                return node
            if name in ("state", "final"):
                return of_variable(node.whole, sign)
            if name == "select" and operands[0].reads & _UNKNOWN:
                return graph.apply("min" if sign > 0 else "max", *(bounded(each, sign) for each in operands[1:]))
            slopes, is_open = self._slopes(node), [bool(each.reads & _UNKNOWN) for each in operands]
            is_joint = name in ("mul", "div") and all(is_open)
            if (
                not operands
                or node.type is not Type.REAL
                or is_joint
                or any(x and not y for x, y in zip(is_open, slopes))
            ):
                return None
            parts = [bounded(each, sign * slope) for each, slope in zip(operands, slopes)]
            is_lost = name not in ("max", "min", "select") and any(
                each.literal in (math.inf, -math.inf) for each in parts
            )
            return None if is_lost else graph.apply(name, *parts)

        return bounded(value, sign)
