"""Kernels as CUDA C++. The helpers that this calls are in kernels/cuda/language.cuh.

A function that has a loop over lanes, or calls one that does, is run by a whole warp. There every lane computes the
same variables, and the first lane alone does whatever writes to memory, between two barriers.
"""

import math
from collections.abc import Container, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from gpuvrp._translator.language import Array, Field, Held, Part, Private, Record, Scalar, Struct
from gpuvrp._translator.layout import ALIGNMENT
from gpuvrp._translator.tree import (
    REALS,
    Effect,
    Function,
    Node,
    Pointer,
    Several,
    Statement,
    Type,
    Untranslatable,
    is_private,
    is_record,
    structs_of,
)

_SCALARS = {Scalar.BOOL: "bool", Scalar.INT8: "Byte", Scalar.INT32: "int", Scalar.INT64: "Long", Scalar.UINT64: "Bits"}
_SCALARS |= {Scalar.FLOAT32: "float", Scalar.FLOAT64: "double", Scalar.REAL: "real"}
_SUFFIXES: dict[Type, str] = {Scalar.INT64: "ll", Scalar.UINT64: "ull", Scalar.FLOAT32: "f"}
_INLINING = {True: "__forceinline__", False: "__noinline__", None: "inline"}
# The lower-case words of C++, of the headers that NVRTC and the emulator include, and of language.cuh.
_RESERVED = """
alignas alignof and_eq asm assert auto bitand bitor bool case catch char compl concept const const_cast consteval
constexpr constinit decltype default delete do double dynamic_cast enum errno explicit export extern false float
friend goto inline int linux long math_errhandling mutable namespace new noexcept not_eq nullptr operator or_eq
private protected public register reinterpret_cast requires short signed sizeof static static_assert static_cast
struct switch template this thread_local throw true typedef typeid typename typeof union unix unsigned using virtual
void volatile wchar_t xor xor_eq
absolute by_leader choose floor_quotient floor_remainder infinity lane larger leads not_a_number real shift_left smaller
turn_of
""".split()  # noqa: SIM905
_HELPERS = {"//": "floor_quotient", "%": "floor_remainder", "<<": "shift_left"}
_BARRIER = "__syncwarp();"
_ROLLED = "#pragma unroll 1"
_WARP = 32
# A loop over lanes with up to so many turns is written out, so that what a lane holds can stay in its registers.
_MOST_UNROLLED = 8


class _Scope(NamedTuple):
    """Whether the whole warp runs the code; and the parameters, whose structs are references and not pointers."""

    by_warp: bool
    parameters: Container[object]
    # Whether its loops stay loops, which keeps a function that is inlined everywhere small.
    is_compact: bool
    # The counter of the loop over lanes that it is in, if that loop counts its turns.
    turning: object = None

    def one_lane(self) -> "_Scope":
        return self._replace(by_warp=False)


def _type(kind: Type) -> str:
    if isinstance(kind, Scalar):
        return _SCALARS[kind]
    if isinstance(kind, Several):
        return f"Several<{', '.join(map(_type, kind.items))}>"
    if isinstance(kind, Pointer):
        if kind.dimensions:
            raise Untranslatable("Vector and Matrix are for the CPU")
        return f"{_type(kind.element)}*"
    return "void" if kind is None else kind.__name__


def _name(name: object) -> str:
    """A name that could be taken gets an underscore. Loops name their bounds with `_end` and `_step`."""
    text = str(name)
    return text + "_" * (
        text in _RESERVED or not text.islower() or text[0] == "_" or text.endswith(("_", "_end", "_step"))
    )


def _member(field: Field) -> str:
    return field.name + "_" * (field.name in _RESERVED)


def _literal(value: object, kind: Type) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return f"{_type(kind)}({'not_a_number()' if math.isnan(value) else '-' * (value < 0) + 'infinity()'})"
    text = str(value).lower() + _SUFFIXES.get(kind, "")
    return f"({text})" if text[0] == "-" else text


def _bare(text: str) -> str:
    """Without outer parentheses. An expression only ever begins with one that spans all of it."""
    return text[1:-1] if text[0] == "(" else text


def _expression(node: Node, scope: _Scope) -> str:
    operation, detail, kind = node.operation, node.detail, _type(node.type)
    own = detail.effects if isinstance(detail, Function) else Effect.WRITES if operation == "atomic" else Effect.NONE
    if scope.by_warp and Effect.WRITES in own and Effect.COLLECTIVE not in own:
        if Effect.COLLECTIVE in node.effects:
            raise Untranslatable("what the lanes compute together must go to a variable before it is passed on")
        return f"by_leader([&] {{ return {_expression(node, scope.one_lane())}; }})"
    if operation == "entry" and isinstance(held := node.operands[0].detail, Held):
        if scope.by_warp:
            raise Untranslatable(f"{held} can be used only within a loop over lanes")
        owner, index = _expression(node.operands[0].operands[0], scope), _expression(node.operands[1], scope)
        is_own = node.operands[1].operation == "counter" and node.operands[1].detail == scope.turning
        return f"{owner}.{_member(held)}[{f'{index}_step' if is_own else f'turn_of({_bare(index)})'}]"
    if isinstance(detail, Held):
        raise Untranslatable(f"{detail} lies in registers, so it cannot be passed on")
    parts = [_expression(operand, scope) for operand in node.operands]
    listed = ", ".join(map(_bare, parts))
    match operation:
        case "literal":
            return _literal(detail, node.type)
        case "local" if isinstance(node.type, type) and detail not in scope.parameters:
            return f"(*{_name(detail)})"
        case "local" | "counter":
            return _name(detail)
        case "member":
            assert isinstance(detail, Field)
            is_pointer = node.operands[0].operation == "local" and parts[0][0] == "("
            return f"{parts[0][2:-1]}->{_member(detail)}" if is_pointer else f"{parts[0]}.{_member(detail)}"
        case "entry":
            array = f"static_cast<{_type(node.operands[0].type)}>{parts[0]}" if parts[0][0] == "(" else parts[0]
            return f"{array}[{_bare(parts[1])}]"
        case "binary" if detail in _HELPERS and node.type is not Scalar.UINT64:
            return f"{_HELPERS[str(detail)]}<{kind}>({listed})"
        case "absolute":
            return f"absolute<{kind}>({listed})"
        case "binary":
            return f"({parts[0]} {'/' if detail == '//' else detail} {parts[1]})"
        case "and" | "or":
            return f"({parts[0]} {'&&' if operation == 'and' else '||'} {parts[1]})"
        case "negative":
            return f"(-{parts[0]})"
        case "either":
            return f"({parts[0]} ? {parts[1]} : {parts[2]})"
        case "cast":
            return f"{kind}({listed})"
        case "select":
            return f"choose<{kind}>({listed})"
        case "extreme":
            return f"{'larger' if detail == '>' else 'smaller'}<{kind}>({listed})"
        case "atomic":
            return f"::fetch_{detail}(&{listed})"
        case "tuple":
            return f"{kind}{{{listed}}}"
        case "item":
            assert isinstance(detail, int)
            return f"{parts[0]}{'.rest' * detail}.first"
        case "math":
            return f"::{detail}({listed})"
        case "call":
            assert isinstance(detail, Function)
            return f"code::{_name(detail.name)}({listed})"
        case "least_number":
            return f"::warp_min({listed})"
        case "bit_length" | "float_bits" | "least_of_lanes":
            return f"::{operation}({listed})"
    raise Untranslatable(f"{operation} is for the CPU")


def _is_the_leaders(statement: Statement) -> bool:
    """Whether the first lane can run all of it, with nothing to tell the others afterwards."""
    others_wait = statement.effects & (Effect.COLLECTIVE | Effect.RETURNS | Effect.LEAVES_LOOP)
    return Effect.WRITES in statement.effects and not others_wait and not any(statement.assigned())


def _braced(opening: str, statements: list[Statement], scope: _Scope) -> Iterator[str]:
    yield f"{opening} {{"
    yield from (f"    {line}" for line in _block(statements, scope))
    yield "}"


def _block(statements: list[Statement], scope: _Scope) -> Iterator[str]:
    lines = [""]
    for alone, group in groupby(statements, lambda statement: scope.by_warp and _is_the_leaders(statement)):
        if alone:
            lines += (_BARRIER, *_braced("if (leads())", list(group), scope.one_lane()), _BARRIER)
        else:
            lines += (line for statement in group for line in _statement(statement, scope))
    return (line for earlier, line in pairwise(lines) if not earlier == line == _BARRIER)


def _over_lanes(loop: Statement, scope: _Scope) -> Iterator[str]:
    name, first, end, _ = (_bare(_expression(value, scope)) for value in loop.values)
    kind, barrier = _type(loop.values[0].type), [_BARRIER] * (Effect.SHARES in loop.effects)
    if first == "0" and end.isdecimal() and int(end) in range(_WARP, 2**31, _WARP):
        turns = int(end) // _WARP
        opening = f"for (int {name}_step = 0; {name}_step < {turns}; ++{name}_step)"
        opening, *body = _braced(opening, loop.body, scope.one_lane()._replace(turning=loop.values[0].detail))
        counter = f"    const {kind} {name} = WARP * {name}_step + lane();"
        yield from (*barrier, f"#pragma unroll {turns if turns <= _MOST_UNROLLED else 2}", opening, counter, *body)
        yield from barrier
        return
    # The bounds are read before any lane writes.
    opening = f"for ({name} += lane(); {name} < {name}_end; {name} += WARP)"
    body = [*barrier, *[_ROLLED] * scope.is_compact, *_braced(opening, loop.body, scope.one_lane()), *barrier]
    yield from ("{", f"    {kind} {name} = {first}, {name}_end = {end};", *(f"    {line}" for line in body), "}")


def _statement(statement: Statement, scope: _Scope) -> Iterator[str]:
    kind, values = statement.kind, [_bare(_expression(value, scope)) for value in statement.values]
    if scope.is_compact and kind in ("for", "while") and not statement.over_lanes:
        yield from [_ROLLED] * (kind == "while" or statement.values[2].operation != "literal")
    if kind in ("if", "while"):
        yield from _braced(f"{kind} ({values[0]})", statement.body, scope)
        if statement.otherwise:
            yield from _braced("else", statement.otherwise, scope)
    elif statement.over_lanes:
        yield from _over_lanes(statement, scope)
    elif kind == "for":
        name, first, end, step = values
        counters = f"{_type(statement.values[0].type)} {name} = {first}, {name}_end = {end}"
        condition = f"{name} {'>' if step[0] == '-' else '<'} {name}_end"
        if statement.values[3].operation != "literal":
            counters, step = f"{counters}, {name}_step = {step}", f"{name}_step"
            condition = f"{step} > 0 ? {name} < {name}_end : {step} < 0 && {name} > {name}_end"
        yield from _braced(f"for ({counters}; {condition}; {name} += {step})", statement.body, scope)
    elif kind == "assign" and isinstance(statement.values[0].type, type):
        yield f"{_name(statement.values[0].detail)} = &{values[1]};"
    elif kind == "assign":
        yield " = ".join(values) + ";"
    elif kind == "evaluate":
        yield f"{values[0]};" if statement.values[0].operation in ("call", "atomic") else f"(void)({values[0]});"
    else:
        yield " ".join([kind, *values]) + ";"


def _function(function: Function) -> str:
    def qualified(kind: Type) -> str:
        is_constant = isinstance(kind, type) and not is_record(kind) and Effect.SETS_MEMBER not in function.effects
        return "const " * is_constant + _type(kind)

    parameters = [
        f"{qualified(kind)}{'&' * isinstance(kind, type)} {_name(name)}" for name, kind in function.parameters.items()
    ]
    variables: dict[Type, dict[str, None]] = {}
    for variable in (each for statement in function.body for each in statement.assigned()):
        if variable.detail not in function.parameters:
            is_pointer = isinstance(variable.type, Pointer | type)
            variables.setdefault(variable.type, {})["*" * is_pointer + _name(variable.detail)] = None
    declarations = [f"{qualified(kind).rstrip('*')} {', '.join(names)};" for kind, names in variables.items()]
    # A struct stays in registers only while no call needs its address.
    has_private = any(map(is_private, function.parameters.values()))
    scope = _Scope(Effect.COLLECTIVE in function.effects, function.parameters, has_private)
    body = [*declarations, *_block(function.body, scope)]
    inlined = has_private or function.inlined
    heading = f"__device__ {_INLINING[inlined]} {_type(function.result)} {_name(function.name)}"
    doc = [f"// {line.rstrip(chr(92) + ' ')}" for line in function.doc.splitlines()[:1]]
    return "\n".join([*doc, f"{heading}({', '.join(parameters)}) {{", *(f"    {line}" for line in body), "}"])


def _struct(struct: type[Struct]) -> str:
    members = [f"    {_type(each.kind)}{'*' * isinstance(each, Array)} {_member(each)};" for each in struct.members]
    alignment = "" if issubclass(struct, Part | Record | Private) else f"alignas({ALIGNMENT}) "
    return "\n".join([f"struct {alignment}{struct.__name__} {{", *members, "};"])


def render(functions: Sequence[Function], real: Scalar) -> str:
    """The structs that the functions take, and the functions in the namespace `code`."""
    assert real in REALS
    parts = [f"using real = {_type(real)};", *map(_struct, structs_of(functions)), "namespace code {"]
    return "\n\n".join([*parts, *map(_function, functions), "}  // namespace code\n"])
