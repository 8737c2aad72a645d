"""Routines as Python without branches, for numba and for JAX. Each supplies its own `formula` operations."""

import math
from typing import Any

from gpuvrp._codegen.render import HEADER, INFIX, Renderer, bare, indented
from gpuvrp._codegen.routine import Module, Routine
from gpuvrp._codegen.structs import CONSTANTS, STRUCTS
from gpuvrp._compiler.graph import Type, Value

_OWN = {"max": "maximum", "min": "minimum", "not": "logical_not"}
_OWN |= {name: name for name in ("select", "to_real", "to_index", "bit_length")}


class _PythonRenderer(Renderer):
    infix = INFIX | {"and": "&", "or": "|"}

    def literal(self, value: Any, type: Type) -> str:
        return (
            repr(value) if math.isfinite(value) else repr(value).replace("inf", "math.inf").replace("nan", "math.nan")
        )

    def declare(self, name: str, type: Type, text: str) -> str:
        return f"{name} = {text}"

    def store(self, array: str, at: str, value: str) -> str:
        return f"{self.struct}.{array}[{at}] = {value}"

    def function(self, node: Value, arguments: list[str]) -> str:
        if node.operation in _OWN:
            return f"formula.{_OWN[node.operation]}({', '.join(arguments)})"
        return f"formula.call({'fabs' if node.operation == 'abs' else node.operation!r}, {', '.join(arguments)})"

    def routine(self, routine: Routine) -> list[str]:
        body = [f'"""{routine.doc}"""']
        if routine.condition is not None:
            names = ", ".join(each.variable.detail for each in routine.carried)
            lines, nexts = self.block([each.next for each in routine.carried], routine.loop_stores)
            body += [f"def step({names}):", *indented([*lines, f"return {', '.join(nexts)},"])]
            lines, firsts = self.block([each.first for each in routine.carried])
            condition = f"lambda {names}: {bare(self.expression(routine.condition))}"
            body += [*lines, f"{names}, = formula.while_loop({condition}, step, ({', '.join(firsts)},))"]
        lines, results = self.block(routine.results, routine.stores)
        body += lines
        if results:  # The results of a loop are always a tuple.
            body.append(f"return {', '.join(results)}" + "," * (routine.condition is not None))
        parameters = ", ".join([self.struct, *(parameter.detail for parameter in routine.parameters)])
        types = ", ".join(repr(result.type.value) for result in routine.results)
        return [f"@formula.routine({types})", f"def {routine.name}({parameters}):", *indented(body)]


def render(module: Module, imports: str = "", declarations: str = "") -> str:
    renderer = _PythonRenderer(module)
    routines = renderer.routines()
    constants = "\n".join(f"{name} = {value!r}" for name, value in (CONSTANTS | renderer.symbols).items())
    return "\n\n\n".join([f'"""{HEADER}"""\n\nimport math\n{imports}\n{constants}{declarations}', *routines]) + "\n"


def for_numba(module: Module) -> str:
    """The module `generated` beside the files of cpu_fallback."""
    fields = "".join(f"    {name}={kind!r},\n" for name, kind in STRUCTS[module.struct].items())
    declarations = f"\n\nPointer = native.Pointer\n{module.struct} = native.struct(\n{fields})"
    return render(module, "\nfrom . import formula, native\n", declarations)
