"""A compiled objective in words, and as a picture."""

import json

from gpuvrp._compiler.classify import Class
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.program import Program
from gpuvrp._compiler.source import name_of


def report(program: Program) -> str:
    classes, variables = program.classes, program.variables
    rows = [("variable", "class", "per move", "")]
    for number, kind in classes.of.items():
        variable, price, note = variables[number], "O(1)", ""
        if kind is Class.REPLAYED:
            whole = any(variables[other].late for other in classes.replays.get(variable.loop, []))
            price, note = "O(route)" if whole else "O(rest of route)", classes.reasons[number]
        elif "vehicle" in variable.step.reads:
            note = "its step reads the vehicle, so it is summarised per vehicle type"
        rows.append((variable.name, kind.value, price, note))
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    lines = ["  " + "  ".join([*map(str.ljust, row, widths), row[3]]).rstrip() for row in rows]
    total = "O(route length)" if classes.replays else "O(1)"
    limits = [f"limits: {', '.join(program.limits)}"] if program.limits else []
    return "\n".join([f"{name_of(program.functions[0])}: {total} per move", *lines, *limits])


def graphviz(program: Program) -> str:
    lines = ["digraph objective {", "  rankdir=LR;"]

    def box(name: str, label: str, shape: str) -> None:
        lines.append(f"  {name} [label={json.dumps(label, ensure_ascii=False)}, shape={shape}];")

    def name_of(node: Value) -> str:
        return f"variable{node.detail}" if node.operation in ("state", "final") else f"node{node.number}"

    for node in program.graph.walk(program.expressions):
        if node.operation not in ("state", "final"):
            box(name_of(node), _label(program, node), "ellipse" if node.operands else "plaintext")
            lines += [f"  {name_of(operand)} -> {name_of(node)};" for operand in node.operands]
    for number, kind in program.classes.of.items():
        variable = program.variables[number]
        box(f"variable{number}", f"{variable.name}\n{kind.value}", "box")
        lines.append(f'  {name_of(variable.initial)} -> variable{number} [label="first", style=dotted];')
        lines.append(f'  {name_of(variable.step)} -> variable{number} [label="each leg", style=dashed];')
    for number, (label, result) in enumerate(zip(["cost", *program.limits], program.results)):
        box(f"result{number}", label, "doubleoctagon")
        lines.append(f"  {name_of(result)} -> result{number};")
    return "\n".join([*lines, "}"]) + "\n"


def _label(program: Program, node: Value) -> str:
    if node.operation in ("constant", "literal"):
        return f"{program.trace.constants[node.whole] if node.literal is None else node.literal:g}"
    if node.operation in ("origin", "stop", "vehicle"):
        return f"{node.operation}.{node.detail}"
    return node.operation
