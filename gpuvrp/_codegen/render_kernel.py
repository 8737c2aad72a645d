"""Routines in the language of the kernels: the module that they import as `generated`."""

from dataclasses import replace

from gpuvrp._codegen.render import Renderer, bare, indented
from gpuvrp._codegen.routine import Module, Precision, Routine
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._structs import Common, Instances, Ordering, Search, Tables, Warp

_FUNCTIONS = {name: name for name in ("max", "min", "abs", "select", "rint", "bit_length")}
# An index goes by way of 32 bits, for which processors before AVX-512 have a vector instruction.
_FUNCTIONS |= {"floordiv": "floor_divide", "mod": "modulo", "to_index": "Int32"}
_FOLDERS: dict[type, str] = {Common: "kernels.common", Tables: "kernels.evaluate", Search: "kernels.search"}
_FOLDERS |= {Ordering: "cpu_fallback.exact", Instances: "kernels.batch", Warp: "kernels.warp"}
_IMPORTS = """
from gpuvrp._translator.language import Float32, Int32, Real, bit_length, inline, rint, select
from kernels.common.numbers import floor_divide, floored_hypot, modulo, rounded_hypot
from {}.structs import {}
"""


class _KernelRenderer(Renderer):
    def __init__(self, module: Module, in_float32: bool) -> None:
        super().__init__(module)
        self._in_float32, self._precision = in_float32, Precision.REAL

    @property
    def _real(self) -> str:
        """The type in which the routine being printed computes the objective."""
        return "Float32" if self._precision is Precision.NARROW else "Real"

    def _type(self, value: Value) -> str:
        return {Type.INDEX: "int", Type.BOOL: "bool"}.get(value.type, self._precision.value)

    def inputs(self, node: Value) -> list[Value]:
        return (self._in_float32 and _rounded_gaps(node)) or self._floored_gaps(node) or node.operands

    def _floored_gaps(self, node: Value) -> list[Value]:
        """dx and dy if the node is floor(sqrt(dx * dx + dy * dy)) in float32."""
        is_narrow = self._in_float32 or self._precision is Precision.NARROW
        return _gaps(node.operands[0]) if is_narrow and node.operation == "floor" else []

    def operation(self, node: Value, operands: list[str]) -> str:
        if self._in_float32 and _rounded_gaps(node):
            return f"rounded_hypot({', '.join(map(bare, operands))})"
        if self._floored_gaps(node):
            return f"floored_hypot({', '.join(map(bare, operands))})"
        if node.operation == "not":
            return f"(not {operands[0]})"
        text = super().operation(node, operands)
        reals = [operand for operand in node.operands if operand.type is Type.REAL]
        # Numbers in the text have no width of their own, and an array may be wider than the routine.
        needs_width = bool(reals) and all(operand.literal is not None for operand in reals)
        needs_width |= node.operation == "load" and self._precision is Precision.NARROW
        return f"{self._real}({bare(text)})" if needs_width and node.type is Type.REAL else text

    def function(self, node: Value, arguments: list[str]) -> str:
        name = self._real if node.operation == "to_real" else _FUNCTIONS.get(node.operation, f"math.{node.operation}")
        return f"{name}({', '.join(arguments)})"

    def routine(self, routine: Routine) -> list[str]:
        self._precision, body = routine.precision, [f'"""{routine.doc}"""']
        if routine.condition is not None:
            variables = [each.variable for each in routine.carried]
            lines, firsts = self.block([each.first for each in routine.carried])
            body += [*lines, *(f"{each.name}: {self._type(each)} = {first}" for each, first in zip(variables, firsts))]
            lines, nexts = self.block([each.next for each in routine.carried], routine.loop_stores)
            lines.append(f"{', '.join(each.name for each in variables)} = {', '.join(nexts)}")
            body += [f"while {bare(self.expression(routine.condition))}:", *indented(lines)]
        lines, results = self.block(routine.results, routine.stores)
        returned, values = ", ".join(map(self._type, routine.results)) or "None", ", ".join(results)
        if routine.gives_tuple:
            returned, values = f"tuple[{returned}]", values + "," * (len(results) == 1)
        body += [*lines, *[f"return {values}"] * bool(results)]
        parameters = [f"{self.struct}: {self.module.struct.__name__}"]
        parameters += [f"{each.name}: {self._type(each)}" for each in routine.parameters]
        heading = f"def {routine.name}({', '.join(parameters)}) -> {returned}:"
        return [*["@inline"] * (routine.condition is None), heading, *indented(body)]


def _rounded_gaps(node: Value) -> list[Value]:
    """dx and dy if the node is floor(sqrt(dx * dx + dy * dy) + 0.5), which float32 alone would round wrongly."""
    total = node.operands[0] if node.operation == "floor" else node
    is_rounded = total is not node and total.operation == "add" and total.operands[1].literal == 0.5
    return _gaps(total.operands[0]) if is_rounded else []


def _gaps(root: Value) -> list[Value]:
    squares = root.operands[0].operands if root.operation == "sqrt" and root.operands[0].operation == "add" else []
    are_squares = all(square.operation == "mul" and len(set(square.operands)) == 1 for square in squares)
    return [square.operands[0] for square in squares] if are_squares else []


def render(module: Module, device: dict[str, int], in_float32: bool = False) -> str:
    """`device` holds the constants that describe it."""
    renderer = _KernelRenderer(replace(module, constants=device | module.constants), in_float32)
    return renderer.text(_IMPORTS.format(_FOLDERS[module.struct], module.struct.__name__))
