"""Routines as functions of JAX arrays. The back end supplies `formula`, which holds their operations."""

from gpuvrp._codegen.render import Renderer, bare, indented
from gpuvrp._codegen.routine import Module, Routine
from gpuvrp._compiler.graph import Value

_OWN = {"max": "maximum", "min": "minimum", "not": "logical_not"}
_OWN |= {name: name for name in ("select", "to_real", "to_index", "bit_length")}


class _JaxRenderer(Renderer):
    def function(self, node: Value, arguments: list[str]) -> str:
        if node.operation in _OWN:
            return f"formula.{_OWN[node.operation]}({', '.join(arguments)})"
        return f"formula.call({node.operation!r}, {', '.join(arguments)})"

    def routine(self, routine: Routine) -> list[str]:
        body = [f'"""{routine.doc}"""']
        if routine.condition is not None:
            names = ", ".join(each.variable.name for each in routine.carried)
            lines, nexts = self.block([each.next for each in routine.carried], routine.loop_stores)
            body += [f"def step({names}):", *indented([*lines, f"return {', '.join(nexts)},"])]
            lines, firsts = self.block([each.first for each in routine.carried])
            condition = f"lambda {names}: {bare(self.expression(routine.condition))}"
            body += [*lines, f"{names}, = formula.while_loop({condition}, step, ({', '.join(firsts)},))"]
        lines, results = self.block(routine.results, routine.stores)
        body += lines
        if results:
            body.append(f"return {', '.join(results)}" + "," * routine.gives_tuple)
        parameters = ", ".join([self.struct, *(parameter.name for parameter in routine.parameters)])
        return [f"def {routine.name}({parameters}):", *indented(body)]


def render(module: Module) -> str:
    return _JaxRenderer(module).text("")
