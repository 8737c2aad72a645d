"""Loops over the legs, while a function is being read: their variables, their limits, and the condition in force."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gpuvrp._compiler.graph import LEG_LEAVES, Value
from gpuvrp._compiler.tabulate import replaced
from gpuvrp._compiler.trace import Choice, Refusal, Trace
from gpuvrp._foreign import PythonValue

VARYING = LEG_LEAVES | {"state"}


@dataclass(eq=False)
class Loop:
    number: int
    # The condition under which it runs at all, and that under which it has come to this leg.
    outer: Value
    goes_on: Value
    # (name, the part of the bound that is the same on every leg) -> what is held against it
    limits: dict[tuple[str, Value], Value] = field(default_factory=dict)
    # What to do once its body has been read.
    closing: list[Callable[[], None]] = field(default_factory=list)
    adds_to_sets: bool = False


class Loops:
    def __init__(self, trace: Trace) -> None:
        self.trace, self.loop, self._count = trace, None, 0
        # The condition under which the code being read runs, within the current loop.
        self.guard = trace.truth(True)

    loop: Loop | None

    @contextmanager
    def assuming(self, condition: Value) -> Iterator[None]:
        outer, self.guard = self.guard, self.guard & condition
        try:
            yield
        finally:
            self.guard = outer

    @contextmanager
    def over_legs(self, ahead: bool = False) -> Iterator[Loop]:
        """A loop that reads nothing of the one around it may be run `ahead` of that."""
        if self.loop is not None and not ahead:
            raise Refusal("loops over the route cannot nest; compute the inner total in a loop of its own, before this")
        trace, always, around = self.trace, self.trace.truth(True), self.loop
        self.loop = loop = Loop(self._count, self.guard, always)
        self.guard, self._count = always, self._count + 1
        try:
            yield loop
            for close in loop.closing:
                close()
            for (name, bound), value in loop.limits.items():
                worst = self.declare(f"worst_{name}", trace.graph.literal(-math.inf))
                trace.set_step(worst, worst.max(value))
                trace.limit(name, trace.graph.select(loop.outer, trace.final(worst) - bound, -math.inf))
            self._carry_earlier_results(loop)
            trace.loops.append(loop.number)
        finally:
            self.guard, self.loop = loop.outer, around

    def declare(self, name: str, initial: Value) -> Value:
        assert self.loop is not None
        return self.trace.declare(name, self.loop.number, initial)

    def adopt(self, given: PythonValue) -> PythonValue:
        """Something that an earlier loop had at each leg, with copies of its variables in the current loop."""
        trace, copies = self.trace, dict[int, Value]()

        def copy(node: Value, _: list[Value]) -> Value | None:
            if node.operation == "state" and node.whole not in copies:
                variable = trace.variables[node.whole]
                copies[node.whole] = self.declare(variable.name, variable.initial)
                trace.set_step(copies[node.whole], moved(variable.step))
            return copies[node.whole] if node.operation == "state" else None

        def moved(value: Value) -> Value:
            return trace.graph.rewrite([value], copy)[0] if "state" in value.reads else value

        return replaced(
            given, lambda part: Choice(part.options, moved(part.code)) if isinstance(part, Choice) else moved(part)
        )

    def _carry_earlier_results(self, loop: Loop) -> None:
        """Turn each result of an earlier loop that this loop reads into a variable that never changes."""
        trace, carried = self.trace, dict[Value, Value]()
        variables = [each for each in trace.variables if each.loop == loop.number]

        def carry(value: Value) -> Value:
            if "final" not in value.reads or value.reads & VARYING:
                return value
            if value not in carried:
                carried[value] = self.declare(trace.graph.labels.get(value.number, "carried"), trace.real(value))
            return carried[value] if value == trace.real(value) else trace.truth(carried[value])

        def rule(node: Value, operands: list[Value]) -> Value | None:
            if node.reads & VARYING:
                operands[:] = map(carry, operands)
            return None

        for variable, step in zip(variables, trace.graph.rewrite([each.step for each in variables], rule)):
            variable.step = carry(step)

    def limit(self, default_name: str, /, value: PythonValue, bound: PythonValue, name: PythonValue = None) -> None:
        if not isinstance(name, str | None):
            raise Refusal("the name of a limit must be fixed text: route.limit(value, bound, 'name')")
        name, trace = name or default_name, self.trace
        value, bound = trace.real(value), trace.real(bound)
        if self.loop is None:
            trace.limit(name, trace.graph.select(self.guard, value - bound, -math.inf))
            return
        # A bound that is the same on every leg is subtracted after the loop, which keeps the vehicle out of the step.
        if bound.reads & VARYING:
            value, bound = value - bound, trace.graph.literal(0)
        value = trace.graph.select(self.guard & self.loop.goes_on, value, -math.inf)
        self.loop.limits[name, bound] = value.max(self.loop.limits.get((name, bound), value))
