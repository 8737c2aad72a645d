"""Routines as CUDA C++: the header `generated.cuh` that the files of kernels/ include."""

import math
from typing import Any

from gpuvrp._codegen.render import HEADER, INFIX, Renderer, bare, indented
from gpuvrp._codegen.routine import Module, Routine
from gpuvrp._codegen.structs import ALIGNMENT, CONSTANTS, STRUCTS
from gpuvrp._compiler.graph import Type, Value

_TYPES = {Type.REAL: "real", Type.INDEX: "int", Type.BOOL: "bool", Type.TUPLE: "auto"}
_FUNCTIONS = {"max": "larger", "min": "smaller", "abs": "fabs", "to_real": "real", "to_index": "int"}
_FUNCTIONS |= {"floordiv": "floor_divide", "mod": "modulo", "select": "choose"}


class _CudaRenderer(Renderer):
    # Not && and ||, which would branch.
    infix = INFIX | {"and": "&", "or": "|"}

    def literal(self, value: Any, type: Type) -> str:
        if type is not Type.REAL:
            return str(value).lower()
        return "not_a_number()" if math.isnan(value) else f"real({value!r})".replace("inf", "infinity()")

    def declare(self, name: str, type: Type, text: str) -> str:
        return f"const {_TYPES[type]} {name} = {text};"

    def store(self, array: str, at: str, value: str) -> str:
        return f"{self.struct}.{array}[{at}] = {value};"

    def operation(self, node: Value, operands: list[str]) -> str:
        if node.operation == "not":
            return f"(!{operands[0]})"
        if gaps := rounded_gaps(node):
            return f"rounded_hypot({', '.join(bare(self.expression(gap)) for gap in gaps)})"
        return super().operation(node, operands)

    def inputs(self, node: Value) -> list[Value]:
        return [] if rounded_gaps(node) else node.operands

    def function(self, node: Value, arguments: list[str]) -> str:
        return f"{_FUNCTIONS.get(node.operation, node.operation)}({', '.join(arguments)})"

    def routine(self, routine: Routine) -> list[str]:
        body: list[str] = []
        if routine.condition is not None:
            lines, firsts = self.block([each.first for each in routine.carried])
            variables = [each.variable for each in routine.carried]
            body += [*lines, *(f"{_TYPES[v.type]} {v.detail} = {first};" for v, first in zip(variables, firsts))]
            lines, nexts = self.block([each.next for each in routine.carried], routine.loop_stores)
            lines += [self.declare(f"next_{v.detail}", v.type, text) for v, text in zip(variables, nexts)]
            lines += [f"{v.detail} = next_{v.detail};" for v in variables]
            body += [f"while ({bare(self.expression(routine.condition))}) {{", *indented(lines), "}"]
        lines, results = self.block(routine.results, routine.stores)
        returned = _TYPES[routine.results[0].type] if results else "void"
        if len(results) > 1 or (results and routine.condition is not None):
            returned, results = f"Several<{returned}, {len(results)}>", ["{{" + ", ".join(results) + "}}"]
        body += [*lines, *(f"return {result};" for result in results)]
        parameters = [f"const {self.module.struct}& {self.struct}"]
        parameters += [f"{_TYPES[parameter.type]} {parameter.detail}" for parameter in routine.parameters]
        heading = f"__device__ __forceinline__ {returned} {routine.name}({', '.join(parameters)}) {{"
        return [f"// {routine.doc}", heading, *indented(body), "}"]


def rounded_gaps(node: Value) -> list[Value] | None:
    """(dx, dy) if the node is floor(sqrt(dx * dx + dy * dy) + 0.5), which float32 alone would round wrongly."""
    for operation in ("floor", "add", "sqrt", "add"):
        if node.operation != operation or (
            operation == "add" and node.operands[0].operation == "sqrt" and node.operands[1].literal != 0.5
        ):
            return None
        squares, node = node.operands, node.operands[0]
    if all(square.operation == "mul" and len(set(square.operands)) == 1 for square in squares):
        return [square.operands[0] for square in squares]
    return None


def render(module: Module, real: str) -> str:
    """`real` is float or double."""
    renderer = _CudaRenderer(module)
    routines = renderer.routines()
    constants = [
        f"constexpr {type(value).__name__} {name} = {str(value).lower()};"
        for name, value in (CONSTANTS | renderer.symbols).items()
    ]
    fields = [
        f"{kind.removeprefix('var ').replace('long', 'long long')} {name};"
        for name, kind in STRUCTS[module.struct].items()
    ]
    struct = [f"struct alignas({ALIGNMENT}) {module.struct} {{", *indented(fields), "};"]
    opening = [f"// {HEADER}", "#pragma once", f"using real = {real};", '#include "numbers.cuh"']
    return "\n\n".join(
        [
            "\n".join(opening),
            "\n".join(constants),
            "\n".join(struct),
            "namespace code {",
            *routines,
            "}  // namespace code\n",
        ]
    )
