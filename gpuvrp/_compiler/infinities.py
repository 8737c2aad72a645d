"""A route that costs infinity is infeasible. Kernels see it as a finite cost, and a limit that is broken."""

import math
import operator
from functools import reduce

from gpuvrp._compiler.classify import term_of
from gpuvrp._compiler.extents import Extents
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.trace import Trace

# The name of that limit.
FINITE_COST = "a finite cost"


def make_finite(trace: Trace, cost: Value, extents: Extents) -> Value:
    """Gives the new cost. Variables and limits are changed in the trace."""
    graph, counts = trace.graph, list[Value]()
    needed = set(
        graph.variables(
            [cost, *trace.limits.values(), *(part for each in trace.variables for part in (each.initial, each.step))],
            "final",
        )
    )
    for number, variable in enumerate(list(trace.variables)):
        term = term_of(trace, number)
        if term is not None and extents(variable.initial).is_finite and not extents(term).is_finite:
            cost, count = _count_apart(trace, number, term, cost, extents)
            counts += [count] * (number in needed)
    faults = [] if extents(cost).is_finite else [~(graph.apply("abs", cost) < math.inf)]
    for name, over in list(trace.limits.items()):
        if not extents(over).is_capped:
            faults.append(~(over < math.inf))
            trace.limits[name] = graph.select(over < math.inf, over, 0)
    if not faults:
        return cost
    is_infinite = reduce(operator.or_, faults)
    trace.limits[FINITE_COST] = graph.select(is_infinite, sum(counts, graph.literal(0)).max(1), 0)

    def without_infinity(node: Value, operands: list[Value]) -> Value | None:
        """What the route would cost otherwise still guides the search."""
        sides = [new for old, new in zip(node.operands[1:], operands[1:]) if extents(old).low < math.inf]
        return sides[0] if node.operation == "select" and len(sides) == 1 else None

    (rest,) = graph.rewrite([cost], without_infinity)
    return graph.select(is_infinite, graph.select(graph.apply("abs", rest) < math.inf, rest, 0), cost)


def _count_apart(trace: Trace, number: int, term: Value, cost: Value, extents: Extents) -> tuple[Value, Value]:
    """Let a sum add only its finite terms, and count the others, so that it stays O(1). Gives the cost and count."""
    graph, variable, state = trace.graph, trace.variables[number], trace.graph.node("state", detail=number)
    others = [each for each in trace.variables if each is not variable]
    kinds = {math.inf: ~(term < math.inf)} | (
        {-math.inf: term.equals(-math.inf)} if extents(term).low == -math.inf else {}
    )
    counts = {
        infinity: trace.declare(f"infinite_{variable.name}", variable.loop, graph.literal(0)) for infinity in kinds
    }
    for infinity, count in counts.items():
        trace.set_step(count, count + trace.real(kinds[infinity]))
    finite = graph.select(graph.apply("abs", term) < math.inf, term, 0)
    variable.step = state + finite

    def whole(node: Value, _: list[Value]) -> Value | None:
        if node.operation not in ("state", "final") or node.whole != number:
            return None
        for infinity, count in reversed(counts.items()):
            node = graph.select((count if "state" in node.reads else trace.final(count)) > 0, infinity, node)
        return node

    for other in others:
        other.initial, other.step = graph.rewrite([other.initial, other.step], whole)
    cost, *overs = graph.rewrite([cost, *trace.limits.values()], whole)
    trace.limits.update(zip(list(trace.limits), overs))
    extents.assume_finite(finite)
    extents.update()
    return cost, trace.final(counts[math.inf])
