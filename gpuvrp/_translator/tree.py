"""A kernel with every type worked out and every conversion spelled, as the printers take it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple, TypeGuard

from gpuvrp._translator.language import Field, Held, Private, Record, Scalar, Struct


class Untranslatable(Exception):
    """A kernel is outside the language. That is a fault of gpuvrp, and never of a user's input."""


class Located(Untranslatable):
    def __init__(self, line: int, cause: str) -> None:
        self.line, self.cause = line, cause


class Pointer(NamedTuple):
    """Arrays with different `owner`s never overlap. With `dimensions`, the sizes travel along."""

    element: Scalar | type[Record]
    owner: str | None
    dimensions: int = 0


@dataclass(frozen=True)
class Several:
    items: tuple[Scalar, ...]


# None is the type of a call without a result, and of a constant that is no number.
Type = Scalar | Pointer | Several | type[Struct] | None
REALS = (Scalar.FLOAT32, Scalar.FLOAT64)


class Target(NamedTuple):
    """What `int` and `Real` stand for."""

    whole: Scalar
    real: Scalar


class Effect(Flag):
    NONE = 0
    # Of memory that kernels can change.
    READS = auto()
    WRITES = auto()
    SETS_MEMBER = auto()
    # It writes where other lanes can read.
    SHARES = auto()
    # All lanes must get here together.
    COLLECTIVE = auto()
    # It returns, breaks or continues out of itself.
    RETURNS = auto()
    LEAVES_LOOP = auto()


def combined(parts: Iterable["Node | Statement"]) -> Effect:
    return reduce(or_, (part.effects for part in parts), Effect.NONE)


class Node:
    """An expression. A `constant` is a Python object that has yet to meet a type; printers never see one."""

    __slots__ = ("detail", "effects", "operands", "operation", "type")
    effects: Effect

    def __init__(
        self, operation: str, type: Type, *operands: "Node", detail: object = None, effects: Effect = Effect.NONE
    ) -> None:
        self.operation, self.type, self.operands, self.detail = operation, type, operands, detail
        for operand in operands:
            if operand.effects:
                effects |= operand.effects
        self.effects = effects

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()


@dataclass
class Statement:
    """`kind` is assign, evaluate, if, while, for, return, break or continue.

    `values` are (target, value), (value,), (condition,) or, for a loop, (variable, first, end, step).
    """

    kind: str
    values: tuple[Node, ...] = ()
    body: list["Statement"] = field(default_factory=list)
    otherwise: list["Statement"] = field(default_factory=list)
    # Of a `for`: whether the lanes share it, whether each keeps a best so far, and how many vectors to ask for at once.
    over_lanes: bool = False
    seeks_least: bool = False
    vectors: int = 0
    line: int = 0

    @cached_property
    def effects(self) -> Effect:
        effects = combined([*self.values, *self.body, *self.otherwise])
        if self.kind == "assign" and self.values[0].operation != "local":
            effects |= writing(self.values[0])
        elif self.kind in ("for", "while"):
            effects = effects & ~Effect.LEAVES_LOOP | (Effect.COLLECTIVE if self.over_lanes else Effect.NONE)
        elif self.kind in ("return", "break", "continue"):
            effects |= Effect.RETURNS if self.kind == "return" else Effect.LEAVES_LOOP
        return effects

    def assigned(self) -> Iterator[Node]:
        """The variables that it sets, other than those of its loops."""
        if self.kind == "assign" and self.values[0].operation == "local":
            yield self.values[0]
        for inner in (*self.body, *self.otherwise):
            yield from inner.assigned()


def writing(place: Node) -> Effect:
    is_member = isinstance(place.detail, Field) and not is_record(place.operands[0].type)
    if is_private(place.operands[0].type):
        return Effect.WRITES | Effect.SETS_MEMBER | Effect.COLLECTIVE
    if isinstance(place.operands[0].detail, Held):
        return Effect.WRITES
    return Effect.WRITES | Effect.SHARES | (Effect.SETS_MEMBER if is_member else Effect.NONE)


def is_private(kind: Type) -> bool:
    return isinstance(kind, type) and issubclass(kind, Private)


def is_record(kind: Type) -> TypeGuard[type[Record]]:
    return isinstance(kind, type) and issubclass(kind, Record)


@dataclass(eq=False)
class Function:
    name: str
    doc: str
    parameters: dict[str, Type]
    result: Type
    inlined: bool | None
    body: list[Statement]

    @cached_property
    def effects(self) -> Effect:
        return combined(self.body) & ~Effect.RETURNS


def structs_of(functions: Iterable[Function]) -> list[type[Struct]]:
    """The structs, parts and records that some functions can reach, each after those that it holds."""
    found: dict[type[Struct], None] = {}

    def add(kind: object) -> None:
        if isinstance(kind, type) and issubclass(kind, Struct) and kind not in found:
            for member in kind.members:
                add(member.kind)
            found[kind] = None

    for function in functions:
        for kind in function.parameters.values():
            add(kind.element if isinstance(kind, Pointer) else kind)
    return list(found)
