"""Kernels as CUDA C++. The helpers that this calls are in kernels/cuda/language.cuh.

A function that has a loop over lanes, or calls one that does, is run by a whole warp. There every lane computes the
same variables, and the first lane alone does whatever writes to memory, between two barriers.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from gpuvrp._translator.language import Array, Field, Scalar, Struct
from gpuvrp._translator.tree import REALS, Effect, Function, Node, Pointer, Several, Statement, Type, Untranslatable

_SCALARS = {Scalar.BOOL: "bool", Scalar.INT8: "char", Scalar.INT32: "int", Scalar.INT64: "Long", Scalar.UINT64: "Bits"}
_SCALARS |= {Scalar.FLOAT32: "float", Scalar.FLOAT64: "double", Scalar.REAL: "real"}
_SUFFIXES: dict[Type, str] = {Scalar.INT64: "ll", Scalar.UINT64: "ull", Scalar.FLOAT32: "f"}
_INLINING = {True: "__forceinline__", False: "__noinline__", None: "inline"}
_KEYWORDS = "auto case char default delete do double long new operator short signed switch template this union void"
_RESERVED = {*_KEYWORDS.split(), "lane", "leads", "choose", "larger", "smaller", "real"}
_BARRIER = "__syncwarp();"


def _type(kind: Type) -> str:
    if isinstance(kind, Scalar):
        return _SCALARS[kind]
    if isinstance(kind, Several):
        return f"Several<{', '.join(map(_type, kind.items))}>"
    if isinstance(kind, Pointer):
        if kind.dimensions:
            raise Untranslatable("Vector and Matrix are for the CPU")
        return f"{_type(kind.element)}*"
    return "void" if kind is None else f"{kind.__name__}&"


def _name(name: object) -> str:
    return f"{name}{'_' * (name in _RESERVED)}"


def _literal(value: object, kind: Type) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return f"{_type(kind)}({'not_a_number()' if math.isnan(value) else '-' * (value < 0) + 'infinity()'})"
    text = str(value).lower() + _SUFFIXES.get(kind, "")
    return f"({text})" if text[0] == "-" else text


def _bare(text: str) -> str:
    """Without outer parentheses. An expression only ever begins with one that spans all of it."""
    return text[1:-1] if text[0] == "(" else text


def _expression(node: Node, by_warp: bool) -> str:
    operation, detail, kind = node.operation, node.detail, _type(node.type)
    own = detail.effects if isinstance(detail, Function) else Effect.WRITES if operation == "atomic" else Effect.NONE
    if by_warp and Effect.WRITES in own and Effect.COLLECTIVE not in own:
        if Effect.COLLECTIVE in node.effects:
            raise Untranslatable("what the lanes compute together must go to a variable before it is passed on")
        return f"by_leader([&] {{ return {_expression(node, False)}; }})"
    parts = [_expression(operand, by_warp) for operand in node.operands]
    listed = ", ".join(map(_bare, parts))
    match operation:
        case "literal":
            return _literal(detail, node.type)
        case "local" | "counter":
            return _name(detail)
        case "member":
            assert isinstance(detail, Field)
            return f"{parts[0]}.{detail.name}"
        case "entry":
            return f"({parts[0]}[{_bare(parts[1])}])" if parts[0][0] == "(" else f"{parts[0]}[{_bare(parts[1])}]"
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
            return f"atomic{str(detail).title()}(&{listed})"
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
        case "bit_length" | "float_bits" | "least_of_lanes":
            return f"::{operation}({listed})"
    raise Untranslatable(f"{operation} is for the CPU")


def _is_the_leaders(statement: Statement) -> bool:
    """Whether the first lane can run all of it, with nothing to tell the others afterwards."""
    others_wait = statement.effects & (Effect.COLLECTIVE | Effect.RETURNS | Effect.LEAVES_LOOP)
    return Effect.WRITES in statement.effects and not others_wait and not any(statement.assigned())


def _braced(opening: str, statements: list[Statement], by_warp: bool) -> Iterator[str]:
    yield f"{opening} {{"
    yield from (f"    {line}" for line in _block(statements, by_warp))
    yield "}"


def _block(statements: list[Statement], by_warp: bool) -> Iterator[str]:
    for alone, group in groupby(statements, lambda statement: by_warp and _is_the_leaders(statement)):
        if alone:
            yield from (_BARRIER, *_braced("if (leads())", list(group), False), _BARRIER)
        else:
            yield from (line for statement in group for line in _statement(statement, by_warp))


def _statement(statement: Statement, by_warp: bool) -> Iterator[str]:
    kind, values = statement.kind, [_bare(_expression(value, by_warp)) for value in statement.values]
    if kind in ("if", "while"):
        yield from _braced(f"{kind} ({values[0]})", statement.body, by_warp)
        if statement.otherwise:
            yield from _braced("else", statement.otherwise, by_warp)
    elif kind == "for":
        name, first, end, step = values
        counters = f"{_type(statement.values[0].type)} {name} = {first}, {name}_end = {end}"
        if statement.over_lanes:
            # The bounds are read before any lane writes.
            opening = f"for ({name} += lane(); {name} < {name}_end; {name} += WARP)"
            inside = [f"{counters};", _BARRIER, *_braced(opening, statement.body, False), _BARRIER]
            yield from ("{", *(f"    {line}" for line in inside), "}")
            return
        if statement.values[3].operation != "literal":
            counters, step = f"{counters}, {name}_step = {step}", f"{name}_step"
        opening = f"for ({counters}; {name} {'>' if step[0] == '-' else '<'} {name}_end; {name} += {step})"
        yield from _braced(opening, statement.body, by_warp)
    elif kind in ("assign", "evaluate"):
        yield " = ".join(values) + ";"
    else:
        yield " ".join([kind, *values]) + ";"


def _function(function: Function) -> str:
    constant = "const " * (Effect.SETS_MEMBER not in function.effects)
    parameters = [
        f"{constant * isinstance(kind, type)}{_type(kind)} {_name(name)}" for name, kind in function.parameters.items()
    ]
    variables: dict[Type, dict[str, None]] = {}
    for variable in (each for statement in function.body for each in statement.assigned()):
        if variable.detail not in function.parameters:
            variables.setdefault(variable.type, {})[_name(variable.detail)] = None
    declarations = [
        f"{_type(kind)} {(', *' if isinstance(kind, Pointer) else ', ').join(names)};"
        for kind, names in variables.items()
    ]
    body = [*declarations, *_block(function.body, Effect.COLLECTIVE in function.effects)]
    heading = f"__device__ {_INLINING[function.inlined]} {_type(function.result)} {_name(function.name)}"
    doc = [f"// {line}" for line in function.doc.splitlines()[:1]]
    return "\n".join([*doc, f"{heading}({', '.join(parameters)}) {{", *(f"    {line}" for line in body), "}"])


def _struct(struct: type[Struct], alignment: int) -> str:
    members = [f"    {_type(each.scalar)}{'*' * isinstance(each, Array)} {each.name};" for each in struct.members]
    return "\n".join([f"struct alignas({alignment}) {struct.__name__} {{", *members, "};"])


def render(functions: Sequence[Function], real: Scalar, alignment: int) -> str:
    """The structs that the functions take, and the functions in the namespace `code`."""
    assert real in REALS
    structs = {kind: None for each in functions for kind in each.parameters.values() if isinstance(kind, type)}
    parts = [f"using real = {_type(real)};", *(_struct(struct, alignment) for struct in structs), "namespace code {"]
    return "\n\n".join([*parts, *map(_function, functions), "}  // namespace code\n"])
