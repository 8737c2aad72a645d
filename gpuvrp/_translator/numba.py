"""Kernels as Python for numba, with every conversion spelled out. It calls cpu_fallback/numba/operations.py.

An array is a pointer and, as further variables, its sizes. With bounds checks every array has at least one size.
"""

import keyword
import math
from collections.abc import Iterator, Sequence

from gpuvrp._translator.language import Array, Field, Scalar, Struct
from gpuvrp._translator.layout import LENGTH, layout, offset
from gpuvrp._translator.signatures import symbol
from gpuvrp._translator.tree import REALS, Function, Node, Pointer, Several, Statement, Type, is_record, structs_of

_TYPES = "boolean, float32, float64, int8, int32, int64, none, uint64, CPointer, Tuple"
_OPERATIONS = "Records, Struct, at_address, bit_length, checked, fetch_add, fetch_max, fetch_min, float_bits, larger"
_OPERATIONS += ", read_afresh, record_at, select, smaller"
_HEADER = f'''"""Printed by gpuvrp from its kernels, for numba."""

import math

import numpy as np
from numba.types import {_TYPES}

from cpu_fallback.numba.loader import kernel
from cpu_fallback.numba.operations import {_OPERATIONS}
'''
_TAKEN = {*_TYPES.split(", "), *_OPERATIONS.split(", "), "math", "np", "kernel", "range", "abs", "ENTRIES"}
_TAKEN |= {*keyword.kwlist}
_SIGNED = (Scalar.INT8, Scalar.INT32, Scalar.INT64)
# Those of `math` give whole numbers, or are missing in numba.
_FROM_NUMPY = ("floor", "ceil", "trunc", "rint", "fmod", "log2", "cbrt")


def _type(kind: Type) -> str:
    if isinstance(kind, Scalar):
        return {Scalar.BOOL: "boolean", Scalar.REAL: "float64"}.get(kind, kind.value)
    if isinstance(kind, Several):
        return f"Tuple([{', '.join(map(_type, kind.items))}])"
    if isinstance(kind, Pointer):
        return f"{'Records' if is_record(kind.element) else 'CPointer'}({_type(kind.element)})"
    return "none" if kind is None else f"{kind.__name__}Type"


def _struct(struct: type[Struct], checks: bool) -> str:
    whole, members = layout(struct, float, checks), []
    for field in struct.members:
        kind = field.kind
        if isinstance(field, Array):
            assert isinstance(kind, Scalar) or is_record(kind)
            members.append((field.name, _type(Pointer(kind, None))))
            members += [(field.name + LENGTH, "int64")] * checks
        else:
            members.append((field.name, _type(kind)))
    rows = "".join(f"    {name!r}: ({offset(whole, name)}, {kind}),\n" for name, kind in members)
    return f"{_type(struct)} = Struct({struct.__name__!r}, {whole.itemsize}, {{\n{rows}}})"


def _literal(value: object, kind: Type) -> str:
    text = repr(value)
    if isinstance(value, float) and not math.isfinite(value):
        text = "math.nan" if math.isnan(value) else "-" * (value < 0) + "math.inf"
    if kind in (Scalar.FLOAT32, Scalar.UINT64):
        return f"{_type(kind)}({text})"
    return f"({text})" if text[0] == "-" else text


class _Names:
    """Gives each thing a name that nothing else in its scope has."""

    def __init__(self, taken: set[str]) -> None:
        self.taken, self._given = set(taken), dict[object, str]()

    def of(self, thing: object, wanted: str) -> str:
        if thing not in self._given:
            while wanted in self.taken:
                wanted += "_"
            self.taken.add(self._given.setdefault(thing, wanted))
        return self._given[thing]


class _Printer:
    def __init__(self, function: Function, outer: _Names, checks: bool) -> None:
        self._function, self._outer, self._names, self._checks = function, outer, _Names(outer.taken), checks

    def _size_count(self, kind: Type) -> int:
        return max(kind.dimensions, self._checks) if isinstance(kind, Pointer) else 0

    def _variables(self, name: object, kind: Type) -> list[str]:
        sizes = [self._names.of((name, axis), f"{name}_size{axis}") for axis in range(self._size_count(kind))]
        return [self._names.of((name, None if isinstance(kind, Pointer) else kind), str(name)), *sizes]

    def kernel(self) -> str:
        function, given = self._function, self._function.parameters
        kinds = [each for kind in given.values() for each in [_type(kind), *["int64"] * self._size_count(kind)]]
        names = [each for name, kind in given.items() for each in self._variables(name, kind)]
        options = f"{_type(function.result)}({', '.join(kinds)})" + ", inlined=True" * bool(function.inlined)
        heading = f"def {self._outer.of(function, function.name)}({', '.join(names)})"
        return "\n".join([f"@kernel({options})", *self._suite(heading, function.body)])

    def entry(self) -> tuple[str, str]:
        """A function that takes addresses, and at least one size for each array; and its line of `ENTRIES`."""
        function, names, kinds, arguments = self._function, list[str](), list[str](), list[str]()
        for name, kind in function.parameters.items():
            first, *sizes = self._variables(name, kind)
            if isinstance(kind, Scalar):
                names, kinds, arguments = [*names, first], [*kinds, _type(kind)], [*arguments, first]
                continue
            given = sizes or [self._names.of((name, 0), "unused")] * isinstance(kind, Pointer)
            names, kinds = [*names, first, *given], [*kinds, "uint64", *["int64"] * len(given)]
            arguments += [f"at_address({self._outer.of(_type(kind), 'Given')}, {first})", *sizes]
        call = f"{self._outer.of(function, function.name)}({', '.join(arguments)})"
        body = {type(None): f"{call}\n    return ()", Several: f"return {call}"}.get(
            type(function.result), f"return ({call},)"
        )
        name = self._outer.of((function, "entry"), symbol(function.name))
        line = f"    {function.name!r}: ({name}, ({''.join(f'{kind}, ' for kind in kinds)})),\n"
        return f"def {name}({', '.join(names)}):\n    {body}", line

    def _suite(self, heading: str, statements: list[Statement]) -> Iterator[str]:
        yield f"{heading}:"
        lines = [line for statement in statements for line in self._statement(statement)]
        yield from (f"    {line}" for line in lines or ["pass"])

    def _statement(self, statement: Statement) -> Iterator[str]:
        kind, values = statement.kind, statement.values
        if kind in ("if", "while"):
            yield from self._suite(f"{kind} {self._value(values[0])}", statement.body)
            if statement.otherwise:
                yield from self._suite("else", statement.otherwise)
        elif kind == "for":
            name, *bounds = map(self._value, values)
            yield from self._suite(
                f"for {name} in range({', '.join(bounds[: 2 + (bounds[2] != '1')])})", statement.body
            )
        elif kind == "assign":
            target, value = values
            if target.operation != "local" and value.operation == "cast" and value.operands[0].type in _SIGNED:
                value = value.operands[0]  # A store converts.
            yield f"{', '.join(self._with_sizes(target))} = {', '.join(self._with_sizes(value))}"
        else:
            yield " ".join([kind] * (kind != "evaluate") + [*map(self._value, values)])

    def _with_sizes(self, node: Node) -> list[str]:
        if not self._size_count(node.type):
            return [self._value(node)]
        if node.operation == "local":
            return self._variables(node.detail, node.type)
        if node.operation == "member":
            return [self._value(node), self._value(node) + LENGTH]
        condition, sides = self._value(node.operands[0]), map(self._with_sizes, node.operands[1:])
        return [f"({yes} if {condition} else {no})" for yes, no in zip(*sides)]

    def _checked(self, index: Node, size: str, array: Node) -> str:
        assert isinstance(array.type, Pointer)
        where = f"{array.type.owner or 'an array'} in {self._function.name}"
        return f"checked({self._value(index)}, {size}, {where!r})" if self._checks else self._value(index)

    def _place(self, place: Node) -> tuple[str, str]:
        """A pointer and an index."""
        if place.operation == "member":
            return f"{self._value(place)}__address", "0"
        (array, *sizes), index = self._with_sizes(place.operands[0]), place.operands[1]
        if index.operation != "row_and_column":
            return array, self._checked(index, sizes[0] if sizes else "", place.operands[0])
        row, column = (self._checked(each, size, place.operands[0]) for each, size in zip(index.operands, sizes))
        return array, f"{row} * {sizes[1]} + {column}"

    def _value(self, node: Node) -> str:
        operation, detail, operands = node.operation, node.detail, node.operands
        match operation:
            case "literal":
                return _literal(detail, node.type)
            case "local" | "counter":
                return self._variables(detail, node.type)[0]
            case "size":
                assert isinstance(detail, int)
                return self._with_sizes(operands[0])[1 + detail]
            case "entry":
                return ("record_at({}, {})" if is_record(node.type) else "{}[{}]").format(*self._place(node))
            case "afresh":
                return "read_afresh({}, {})".format(*self._place(operands[0]))
            case "atomic":
                return f"fetch_{detail}({', '.join(self._place(operands[0]))}, {self._value(operands[1])})"
            case "call":
                assert isinstance(detail, Function)
                arguments = [part for operand in operands for part in self._with_sizes(operand)]
                return f"{self._outer.of(detail, detail.name)}({', '.join(arguments)})"
        parts = list(map(self._value, operands))
        match operation:
            case "member":
                assert isinstance(detail, Field)
                return f"{parts[0]}.{detail.name}"
            case "binary" | "and" | "or":
                return f"({parts[0]} {detail or operation} {parts[1]})"
            case "least_number":
                return parts[0]
            case "negative":
                return f"(-{parts[0]})"
            case "either":
                return f"({parts[1]} if {parts[0]} else {parts[2]})"
            case "cast" if node.type is Scalar.INT64 and operands[0].type in _SIGNED:
                return parts[0]  # numba's arithmetic has 64 bits anyway.
            case "cast":
                return f"{_type(node.type)}({parts[0]})"
            case "absolute":
                return f"abs(int64({parts[0]}))"
            case "tuple" | "least_of_lanes":
                assert isinstance(node.type, Several)
                return f"({''.join(f'{_type(kind)}({part}), ' for kind, part in zip(node.type.items, parts))})"
            case "item":
                return f"{parts[0]}[{detail}]"
            case "math":
                assert node.type in REALS
                function = "gamma" if detail == "tgamma" else detail
                return f"{'np' if detail in _FROM_NUMPY else 'math'}.{function}({', '.join(parts)})"
        name = operation if operation != "extreme" else "larger" if detail == ">" else "smaller"
        return f"{name}({', '.join(parts)})"


def render(functions: Sequence[Function], entries: Sequence[Function], checks_bounds: bool) -> str:
    structs = structs_of(functions)
    names = _Names(_TAKEN | set(map(_type, structs)))
    for function in functions:
        names.of(function, function.name)
    # A compiled function can read a type only from a name.
    given = dict.fromkeys(
        _type(kind) for each in entries for kind in each.parameters.values() if not isinstance(kind, Scalar)
    )
    aliases = "\n".join(f"{names.of(kind, 'Given')} = {kind}" for kind in given)
    kernels = [_Printer(function, names, checks_bounds).kernel() for function in functions]
    wrappers, lines = zip(*(_Printer(function, names, checks_bounds).entry() for function in entries))
    parts = [_HEADER, *(_struct(struct, checks_bounds) for struct in structs), aliases, *kernels, *wrappers]
    return "\n\n".join([*parts, f"ENTRIES = {{\n{''.join(lines)}}}\n"])
