"""Recognising a step as linear in the state: over (+, x), or over (max, +)."""

import math
from dataclasses import dataclass

from gpuvrp._compiler.graph import Graph, Value

# variable -> coefficient; None holds the constant term.
Affine = dict[int | None, Value]
# A sum of variables, each with a whole multiplier, in order.
Term = tuple[tuple[int, int], ...]
# The maximum of term + offset over the entries.
MaxPlus = dict[Term, Value]
# Sums of maxima multiply out; past this many terms the step is replayed.
_MAX_TERMS = 64


@dataclass
class NotLinear(Exception):
    node: Value
    cause: str


def _obstacle(node: Value) -> NotLinear:
    causes = {
        "mul": "multiplies a running value",
        "div": "divides with a running value",
        "select": "branches on a running value",
        "lookup": "indexes a table by a running value",
        "max": "takes a maximum of running values",
        "min": "takes a minimum of running values",
    }
    return NotLinear(node, causes.get(node.operation, f"takes {node.operation} of a running value"))


def _either(graph: Graph, condition: Value, yes: dict, no: dict, absent: float) -> dict:
    return {key: graph.select(condition, yes.get(key, absent), no.get(key, absent)) for key in yes | no}


def affine(step: Value) -> Affine:
    """The step as a sum of coefficient x variable, with coefficients that depend only on the leg and vehicle."""
    graph, forms = step.graph, dict[Value, Affine]()
    for node in graph.walk([step]):
        parts = [forms[operand] for operand in node.operands]
        free = ["state" not in operand.reads for operand in node.operands]
        if "state" not in node.reads:
            form: Affine = {None: node}
        elif node.operation == "state":
            form = {node.whole: graph.literal(1)}
        elif node.operation in ("add", "sub"):
            left, right = parts
            signed = right if node.operation == "add" else {key: -value for key, value in right.items()}
            form = left | {key: left[key] + value if key in left else value for key, value in signed.items()}
        elif node.operation == "neg":
            form = {key: -value for key, value in parts[0].items()}
        elif node.operation == "mul" and any(free):
            factor, scaled = (node.operands[0], parts[1]) if free[0] else (node.operands[1], parts[0])
            form = {key: value * factor for key, value in scaled.items()}
        elif node.operation == "div" and free[1]:
            form = {key: value / node.operands[1] for key, value in parts[0].items()}
        elif node.operation == "select" and free[0]:
            form = _either(graph, node.operands[0], parts[1], parts[2], 0)
        elif node.operation in ("lt", "le", "eq"):
            raise NotLinear(node, "branches on a running value")
        else:
            raise _obstacle(node)
        forms[node] = form
    return {key: value for key, value in forms[step].items() if value.literal != 0}


def max_plus(step: Value, sign: int) -> MaxPlus:
    """sign x step as a maximum of (plus or minus one variable) + offset.

    A minimum is a maximum with the signs turned.
    """
    graph, forms = step.graph, dict[tuple[Value, int], MaxPlus]()

    def greatest(*entries: tuple[Term, Value]) -> MaxPlus:
        form: MaxPlus = {}
        for term, offset in entries:
            form[term] = form[term].max(offset) if term in form else offset
        return {term: offset for term, offset in form.items() if offset.literal != -math.inf}

    def expand(node: Value, sign: int) -> MaxPlus:
        if (node, sign) not in forms:
            forms[node, sign] = expand_anew(node, sign)
        return forms[node, sign]

    def expand_anew(node: Value, sign: int) -> MaxPlus:
        operands = node.operands
        if "state" not in node.reads:
            return greatest(((), node if sign > 0 else -node))
        if node.operation == "state":
            return {((node.whole, sign),): graph.literal(0)}
        if node.operation == "neg":
            return expand(operands[0], -sign)
        if node.operation in ("add", "sub"):
            left, right = expand(operands[0], sign), expand(operands[1], sign if node.operation == "add" else -sign)
            if len(left) * len(right) > _MAX_TERMS:
                raise NotLinear(node, "adds up too many maxima")
            return greatest(*((_sum(one, other), left[one] + right[other]) for one in left for other in right))
        if node.operation == ("max" if sign > 0 else "min"):
            return greatest(*expand(operands[0], sign).items(), *expand(operands[1], sign).items())
        if node.operation == "abs" and sign > 0:
            return greatest(*expand(operands[0], 1).items(), *expand(operands[0], -1).items())
        if node.operation == "select" and "state" not in operands[0].reads:
            return _either(graph, operands[0], expand(operands[1], sign), expand(operands[2], sign), -math.inf)
        if node.operation in ("max", "min"):
            raise NotLinear(node, "mixes a minimum and a maximum of running values")
        raise _obstacle(node)

    form = expand(step, sign)
    if any(len(term) > 1 or abs(term[0][1]) > 1 for term in form if term):
        raise NotLinear(step, "adds up running values that pass through a maximum or minimum")
    return form


def _sum(first: Term, second: Term) -> Term:
    total = dict(first)
    for variable, times in second:
        total[variable] = total.get(variable, 0) + times
    return tuple(sorted((variable, times) for variable, times in total.items() if times))
