"""What reading route functions yields: state variables, limits, and the numbers they use."""

from dataclasses import dataclass, field
from typing import TypeGuard

import numpy as np

from gpuvrp._compiler.graph import Graph, Type, Value
from gpuvrp._model.checks import Floats


class Refusal(Exception):
    """Something outside the objective language. The interpreter adds the source line."""


@dataclass
class Variable:
    """A number carried along the legs of a route by loop number `loop`."""

    name: str
    loop: int
    initial: Value
    step: Value

    @property
    def late(self) -> bool:
        """Whether its first value comes from an earlier loop, and so is unknown until the whole route is."""
        return "final" in self.initial.reads


@dataclass
class Trace:
    graph: Graph = field(default_factory=Graph)
    variables: list[Variable] = field(default_factory=list)
    # name -> value minus bound
    limits: dict[str, Value] = field(default_factory=dict)
    constants: list[float] = field(default_factory=list)
    tables: list[Floats] = field(default_factory=list)
    # node -> "file:line" of the statement that made it
    lines: dict[int, str] = field(default_factory=dict)
    files: set[str] = field(default_factory=set)
    loops: int = 0

    def real(self, given: object) -> Value:
        """`given` as a number in the graph.

        Each Python number gets a slot, so the code does not depend on its value.
        """
        if isinstance(given, Value):
            return self.graph.select(given, 1, 0) if given.type is Type.BOOL else given
        if not is_number(given):
            raise Refusal(f"{describe(given)} is used as a number; only numbers can be computed with")
        self.constants.append(float(given))
        return self.graph.node("constant", detail=len(self.constants) - 1)

    def truth(self, given: object) -> Value:
        if isinstance(given, Value):
            return given if given.type is Type.BOOL else ~given.equals(0)
        return self.graph.literal(bool(given), Type.BOOL)

    def lookup(self, table: Floats, indices: list[Value], *, trusted: bool = False) -> Value:
        """An entry of a table. Unless `trusted`, generated code keeps the indices within it."""
        number = next((number for number, known in enumerate(self.tables) if known is table), len(self.tables))
        if number == len(self.tables):
            self.tables.append(table)
        return self.graph.node("lookup", *indices, detail=("trusted" if trusted else "checked", number))

    def choose(self, condition: Value, yes: Value, no: Value) -> Value:
        """A conditional value, seen as the maximum or minimum it is where that applies: `if a < b: a = b`."""
        if condition.operation in ("lt", "le"):
            low, high = condition.operands
            if self._same(yes, high) and self._same(no, low):
                return low.max(high)
            if self._same(yes, low) and self._same(no, high):
                return low.min(high)
        return self.graph.select(condition, yes, no)

    def _same(self, first: Value, second: Value) -> bool:
        if first == second:
            return True
        if first.operation == second.operation == "constant":
            return self.constants[first.whole] == self.constants[second.whole]
        alike = first.operation == second.operation and first.detail == second.detail
        return alike and bool(first.operands) and all(map(self._same, first.operands, second.operands))

    def declare(self, name: str, initial: Value) -> Value:
        """A new variable of the current loop, as the loop body sees it. It stays as it is until given a step."""
        state = self.graph.node("state", detail=len(self.variables)).named(name)
        self.variables.append(Variable(name, self.loops, initial, state))
        return state

    def final(self, state: Value) -> Value:
        return self.graph.node("final", detail=state.detail).named(self.variables[state.whole].name)

    def limit(self, name: str, over: Value) -> None:
        self.limits[name] = self.limits[name].max(over) if name in self.limits else over


def is_number(given: object) -> TypeGuard[float]:
    return isinstance(given, int | float | np.integer | np.floating | np.bool_)


def describe(given: object) -> str:
    return getattr(given, "description", None) or ("None" if given is None else f"a {type(given).__name__}")
