"""Routines as Python for numba: the module `generated` beside the files of cpu_fallback."""

import math
from typing import Any

from gpuvrp._codegen.render import HEADER, INFIX, Renderer, bare, indented
from gpuvrp._codegen.routine import Module, Routine
from gpuvrp._codegen.structs import CONSTANTS, STRUCTS
from gpuvrp._compiler.graph import Type, Value

_NATIVE = {"max": "maximum", "min": "minimum", "abs": "fabs", "not": "negate"}


class NumbaRenderer(Renderer):
    infix = INFIX | {"and": "&", "or": "|", "floordiv": "//", "mod": "%", "pow": "**"}

    def literal(self, value: Any, type: Type) -> str:
        return repr(value) if math.isfinite(value) else repr(value).replace("inf", "math.inf").replace("nan", "math.nan")

    def declare(self, name: str, type: Type, text: str) -> str:
        return f"{name} = {text}"

    def store(self, array: str, at: str, value: str) -> str:
        return f"{self.struct}.{array}[{at}] = {value}"

    def function(self, node: Value, arguments: list[str]) -> str:
        name = _NATIVE.get(node.operation, node.operation)
        owner = "native" if name in ("floor", "ceil", "trunc") or not hasattr(math, name) else "math"
        return f"{'native' if name in ('sqrt', 'fabs') else owner}.{name}({', '.join(arguments)})"

    def routine(self, routine: Routine) -> list[str]:
        body = [f'"""{routine.doc}"""']
        if routine.condition is not None:
            names = ", ".join(each.variable.detail for each in routine.carried)
            lines, firsts = self.block([each.first for each in routine.carried])
            body += [*lines, f"{names} = {', '.join(firsts)}", f"while {bare(self.expression(routine.condition))}:"]
            lines, nexts = self.block([each.next for each in routine.carried], routine.loop_stores)
            body += indented([*lines, f"{names} = {', '.join(nexts)}"])
        lines, results = self.block(routine.results, routine.stores)
        body += lines
        if results:
            body.append(f"return {', '.join(results)}" + "," * (len(results) == 1 and routine.condition is not None))
        parameters = ", ".join([self.struct, *(parameter.detail for parameter in routine.parameters)])
        return ["@native.inline", f"def {routine.name}({parameters}):", *indented(body)]


def render(module: Module) -> str:
    renderer = NumbaRenderer(module)
    routines = renderer.routines()
    fields = "".join(f"    {name}={kind!r},\n" for name, kind in STRUCTS[module.struct].items())
    constants = "\n".join(f"{name} = {value!r}" for name, value in (CONSTANTS | module.constants | renderer.symbols).items())
    opening = f'"""{HEADER}"""\n\nimport math\n\nfrom . import native\n\n{constants}\n\n'
    opening += f"Pointer = native.Pointer\n{module.struct} = native.struct(\n{fields})"
    return "\n\n\n".join([opening, *routines]) + "\n"
