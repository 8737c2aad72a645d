"""Routines: small functions over one struct, in a form that any renderer can print."""

import copy
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.program import Program
from gpuvrp._model.checks import Floats
from gpuvrp._structs import Common
from gpuvrp._translator.language import Field, Scalar, Struct

# Reads a column of a stop or vehicle, by name.
Columns = Callable[[str], Value]


class Store(NamedTuple):
    array: Field
    at: Value
    value: Value
    # In an array of records.
    member: Field | None = None


def entry_pattern(array: Field, member: Field | None) -> str:
    """The text of an entry, with braces in place of its index."""
    return f"{array.path}[{{}}]" + (f".{member.name}" if member else "")


class Carried(NamedTuple):
    """A variable of a loop."""

    variable: Value
    first: Value
    next: Value


class Precision(Enum):
    """The type of a routine's real parameters and results."""

    REAL = "Real"
    # It computes in float32 whatever the tables hold.
    NARROW = "Float32"
    # Its result has penalties in it.
    PENALISED = "float"


@dataclass
class Routine:
    """Runs its loop, if it has one; then makes its stores and returns its results.

    Within the loop's body, and after it, every load happens before any store.
    """

    name: str
    doc: str
    parameters: Sequence[Value]
    results: Sequence[Value] = ()
    stores: Sequence[Store] = ()
    carried: Sequence[Carried] = ()
    condition: Value | None = None
    loop_stores: Sequence[Store] = ()
    precision: Precision = Precision.REAL

    @property
    def gives_tuple(self) -> bool:
        """Those with a loop do even for one result, so that other routines take all their results apart alike."""
        return len(self.results) > (self.condition is None)


@dataclass
class Module:
    """What one generated file holds: routines over `struct`, and constants that the hand-written loops read."""

    struct: type[Struct]
    routines: list[Routine] = field(default_factory=list)
    constants: dict[str, int] = field(default_factory=dict)


def identifier(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")


class Fields:
    """The columns of a table, each with a named number."""

    def __init__(self, program: Program, prefix: str, labels: Iterable[tuple[Hashable, str]]) -> None:
        self._symbols: dict[Hashable, Value] = {}
        self.labels = {key: identifier(label) for key, label in labels}
        taken = set[str]()
        for number, (key, label) in enumerate(self.labels.items()):
            name = f"{prefix}_{label}".upper()
            name += f"_{number}" * (name in taken)
            taken.add(name)
            self._symbols[key] = program.graph.node("symbol", type=Type.INDEX, detail=(name, number))

    def __len__(self) -> int:
        return len(self._symbols)

    def __getitem__(self, key: Hashable) -> Value:
        return self._symbols[key]


class Builder:
    """Makes the nodes of routines for one program."""

    def __init__(self, program: Program) -> None:
        self.program, self.graph = program, program.graph
        expressions = program.expressions
        self.stop_names: list[str] = self.graph.columns([program.distance, *expressions], "origin", "stop")
        self.stop_names += ["_partner", "_is_pickup"] * (program.problem.partners is not None)
        self.stop_names += ["_team", "_first_order", "_second_order"] * (program.problem.teams is not None)
        self.vehicle_names: list[str] = self.graph.columns([*expressions, *program.tolerances], "vehicle")
        self.stop_fields = Fields(program, "stop", zip(self.stop_names, self.stop_names))
        self.vehicle_fields = Fields(program, "vehicle", zip(self.vehicle_names, self.vehicle_names))
        # Where each table's entry in `shapes` starts.
        self._shapes = [
            sum(1 + table.ndim for table in program.trace.tables[:k]) for k in range(len(program.trace.tables))
        ]

    def with_data_of(self, program: Program) -> "Builder":
        """For the tables of another program with the same signature. That is quicker than a new builder."""
        other = copy.copy(self)
        other.program, other.graph = program, program.graph
        return other

    def stop_table(self) -> Floats:
        """[place, column], as routines read it."""
        return np.column_stack([self.program.columns.with_nowhere(name) for name in self.stop_names])

    def vehicle_table(self, names: list[str]) -> Floats:
        """[profile, column]."""
        columns = [self.program.columns.of("vehicle", name) for name in names]
        return np.column_stack(columns) if columns else np.zeros((len(self.program.problem.profiles), 0))

    def argument(self, name: str, type: Type = Type.INDEX) -> Value:
        return self.graph.node("argument", type=type, detail=name)

    def index(self, number: int) -> Value:
        return self.graph.literal(number, Type.INDEX)

    def scalar(self, member: Field) -> Value:
        return self.graph.node("field", type=Type.INDEX, detail=member.path)

    def load(self, array: Field, at: Value | int, member: Field | None = None) -> Value:
        type = Type.INDEX if (member or array).kind in (Scalar.INT32, Scalar.INT64) else Type.REAL
        index = self.index(at) if isinstance(at, int) else at
        return self.graph.node("load", index, type=type, detail=entry_pattern(array, member))

    def real(self, number: Value | int) -> Value:
        if isinstance(number, int):
            return self.graph.literal(number)
        if number.literal is not None:
            return self.graph.literal(number.literal)
        return self.graph.node("to_real", number, detail="cast")

    def call(self, routine: str, arguments: Sequence[Value], results: int) -> list[Value]:
        made = self.graph.node("call", *arguments, type=Type.TUPLE, detail=routine)
        return [self.graph.node("item", made, detail=number) for number in range(results)]

    def stop_column(self, stop: Value, name: str) -> Value:
        return self.load(Common.stop_columns, stop * len(self.stop_names) + self.stop_fields[name])

    def vehicle_column(self, profile: Value, name: str) -> Value:
        return self.load(Common.vehicle_columns, profile * len(self.vehicle_names) + self.vehicle_fields[name])

    def bind(
        self,
        expressions: Iterable[Value],
        vehicle: Columns | None = None,
        origin: Columns | None = None,
        stop: Columns | None = None,
        distance: Value | None = None,
        variables: dict[int, Value] | None = None,
    ) -> list[Value]:
        """Expressions of the objective for an actual vehicle, leg and state. A `distance` not given is measured."""
        columns = {"vehicle": vehicle, "origin": origin, "stop": stop}

        def rule(node: Value, operands: list[Value]) -> Value | None:
            if reader := columns.get(node.operation):
                return reader(node.name)
            if node.operation == "distance":
                return distance or self.measure(origin, stop)
            if node.operation in ("state", "final"):
                assert variables is not None
                return variables[node.whole]
            if node.operation == "constant":
                return self.load(Common.constants, node.whole).named("constant")
            return self._lookup(operands, node.whole, node.name == "trusted") if node.operation == "lookup" else None

        return self.graph.rewrite(expressions, rule)

    def measure(self, origin: Columns | None, stop: Columns | None) -> Value:
        return self.bind([self.program.distance], origin=origin, stop=stop)[0].named("distance")

    def _lookup(self, indices: list[Value], table: int, trusted: bool) -> Value:
        at = self.index(0)
        for dimension, index in enumerate(indices):
            size = self.load(Common.shapes, self._shapes[table] + 1 + dimension)
            if not trusted:
                # Both sides of an `if` are computed, so even a guarded index must be made safe.
                length = self.real(size)
                index = self.graph.select(index < 0, index + length, index)
                index = self.graph.select(index > 0, index, 0).min(length - 1)
            at = at * size + index.to_index()
        return self.load(Common.lookups, self.load(Common.shapes, self._shapes[table]) + at)
