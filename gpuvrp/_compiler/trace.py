"""What reading route functions yields: state variables, limits, and the numbers they use."""

import copy
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeGuard

import numpy as np

from gpuvrp._compiler.graph import Graph, Type, Value
from gpuvrp._foreign import PythonValue
from gpuvrp._model.checks import Floats
from gpuvrp._model.parameter import Parameter, contents_of

# Each entry of a vector that runs along the route is a variable.
_LONGEST_VECTOR = 64


class Refusal(Exception):
    """Something outside the objective language. The interpreter adds the source line."""


@dataclass(frozen=True)
class View:
    """An object of the objective language, by the path that leads to it."""

    description: str


@dataclass(frozen=True)
class Unusable:
    """Stands in a name that has no one value here, and says why."""

    description: str


# What Python gives no result for, because it raises.
MISSING = Unusable("is missing")


@dataclass(frozen=True, eq=False)
class Choice:
    """One of several values that are not all numbers, such as a stop's name. `code` says which."""

    options: list[PythonValue]
    code: Value
    description = "text or an object"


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
    # Arrays, each with the table that was made from it.
    copies: list[tuple[PythonValue, Floats | None]] = field(default_factory=list)
    # The number of a table -> the parameter that it is a copy of, and that one's version then.
    parameters: dict[int, tuple[Parameter, int]] = field(default_factory=dict)
    # node -> "file:line" of the statement that made it
    lines: dict[int, str] = field(default_factory=dict)
    files: set[str] = field(default_factory=set)
    # What else the code was made from, other than these files, the constants and the tables.
    objects: list[object] = field(default_factory=list)
    # The numbers of the loops, in an order in which they can be run.
    loops: list[int] = field(default_factory=list)

    def real(self, given: object) -> Value:
        """`given` as a number in the graph.

        Each Python number gets a slot, so the code does not depend on its value.
        """
        if isinstance(given, Value):
            return self.graph.select(given, 1, 0) if given.type is Type.BOOL else given
        if isinstance(given, Choice) and not given.options:
            return given.code
        if isinstance(given, Choice) and any(map(is_number, given.options)):
            return self._by_option(given, lambda option: float(option) if is_number(option) else math.nan)
        if isinstance(given, Unusable):
            raise Refusal(f"this value {given.description}")
        if not is_number(given):
            raise Refusal(f"{describe(given)} is used as a number; only numbers can be computed with")
        self.constants.append(float(given))
        return self.graph.node("constant", detail=len(self.constants) - 1)

    def truth(self, given: object) -> Value:
        if isinstance(given, Value):
            return given if given.type is Type.BOOL else ~given.equals(0)
        if isinstance(given, Choice):
            return (self._by_option(given, bool) if given.options else given.code) > 0
        return self.graph.literal(bool(given), Type.BOOL)

    def _by_option(self, choice: Choice, number: Callable[[PythonValue], float]) -> Value:
        return self.lookup(np.array(list(map(number, choice.options)), dtype=np.float64), [choice.code], trusted=True)

    def merge(self, condition: Value, yes: PythonValue, no: PythonValue) -> PythonValue:
        """One value for the two branches of a condition, or an `Unusable`."""
        sides = yes, no
        if yes is no or (type(yes) is type(no) and isinstance(yes, View) and yes == no):
            return yes
        if unusable := [side for side in sides if isinstance(side, Unusable)]:
            return unusable[0]
        if isinstance(yes, tuple) and isinstance(no, tuple) and len(yes) == len(no):
            return getattr(yes, "_make", tuple)(self.merge(condition, *pair) for pair in zip(yes, no))
        if (
            (bags := [side for side in sides if hasattr(side, "later")])
            and all(map(is_vector, sides))
            and len(yes) == len(no)
        ):
            merged = copy.copy(bags[0])
            merged[:], merged.later = [self.merge(condition, *pair) for pair in zip(yes, no)], []
            return merged
        if all(isinstance(side, bool) or getattr(side, "type", None) is Type.BOOL for side in sides):
            return (condition & self.truth(yes)) | (~condition & self.truth(no))
        if all(isinstance(side, Value) or is_number(side) for side in sides):
            return self.choose(condition, self.real(yes), self.real(no))
        if any(isinstance(side, Value) for side in sides) and all(
            side is None or isinstance(side, Value | Choice) for side in sides
        ):
            return self.graph.select(condition, *(self.real(math.nan if side is None else side) for side in sides))
        if not all(map(_is_option, sides)):
            return Unusable("is a different kind of thing on different paths; choose between numbers instead")
        first, second = (side if isinstance(side, Choice) else Choice([side], self.graph.literal(0)) for side in sides)
        code = self.graph.select(condition, first.code, second.code + len(first.options))
        return Choice([*first.options, *second.options] if first.options and second.options else [], code)

    def either(self, condition: Value, yes: PythonValue, no: PythonValue) -> PythonValue:
        merged = self.merge(condition, yes, no)
        if isinstance(merged, Unusable):
            raise Refusal(f"this {merged.description}")
        return merged

    def lookup(self, table: Floats, indices: list[Value], *, trusted: bool = False) -> Value:
        """An entry of a table. Unless `trusted`, generated code keeps the indices within it."""
        number = next((number for number, known in enumerate(self.tables) if known is table), len(self.tables))
        if number == len(self.tables):
            self.tables.append(table)
        kind = "changing" if number in self.parameters else "trusted" if trusted else "checked"
        return self.graph.node("lookup", *indices, detail=(kind, number))

    def table_of(self, parameter: Parameter) -> Floats:
        """A number is a table of one."""
        number = next((number for number, (known, _) in self.parameters.items() if known is parameter), None)
        if number is None:
            number, (data, version) = len(self.tables), contents_of(parameter)
            self.parameters[number] = parameter, version
            self.tables.append(np.array(data, ndmin=1))
        return self.tables[number]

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

    def declare(self, name: str, loop: int, initial: Value) -> Value:
        """A new variable, as the body of its loop sees it. It stays as it is until given a step."""
        state = self.graph.node("state", detail=len(self.variables)).named(name)
        self.variables.append(Variable(name, loop, initial, state))
        return state

    def set_step(self, state: Value, step: Value) -> None:
        self.variables[state.whole].step = step

    def final(self, state: Value) -> Value:
        return self.graph.node("final", detail=state.detail).named(self.variables[state.whole].name)

    def limit(self, name: str, over: Value) -> None:
        self.limits[name] = self.limits[name].max(over) if name in self.limits else over


def is_number(given: object) -> TypeGuard[float]:
    is_single = isinstance(given, np.ndarray) and not given.ndim and given.dtype.kind in "biuf"
    return is_single or isinstance(given, numbers.Real | np.bool_ | Decimal)


def is_vector(given: PythonValue) -> bool:
    """Whether it is a short array of numbers, or a list of them that has been assigned to by index."""
    is_whole = getattr(given, "kind", "") in ("array", "cells") and not given.later
    is_short = is_whole or (isinstance(given, np.ndarray) and given.ndim == 1 and len(given) <= _LONGEST_VECTOR)
    return is_short and all(isinstance(each, Value) or is_number(each) for each in given)


def _is_option(given: PythonValue) -> bool:
    """Whether a `Choice` can hold it: whether it is one already, or is the same on every route."""
    if isinstance(given, dict):
        given = list(given.values())
    if isinstance(given, tuple | list):
        return not getattr(given, "later", ()) and all(
            _is_option(item) and not isinstance(item, Choice) for item in given
        )
    return isinstance(given, Choice) or not type(given).__module__.startswith(__package__)


def describe(given: object) -> str:
    return getattr(given, "description", None) or ("None" if given is None else f"a {type(given).__name__}")
