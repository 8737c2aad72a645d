"""The routines for ordering a set of stops. A label holds every variable of a route, as far as that has been driven."""

import math
import operator
from functools import partial, reduce

from gpuvrp._codegen.routine import Builder, Module, Routine, Store
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.monotony import Monotony
from gpuvrp._compiler.program import Program
from gpuvrp._structs import Ordering


class Labels(Builder):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._monotony = Monotony(program)
        self.variables, self._directions = self._monotony.variables, self._monotony.directions()
        # Whether one label can make another needless. With last in, first out, that would take the same goods on board.
        self.dominates = len(self._monotony.early) == len(self.variables) and not program.problem.lifo
        # Whether it does so only by being equal in something.
        self.needs_equals = any(len(signs) > 1 for signs in self._directions.values())
        self.label, self.other, self.profile, self.origin, self.stop = map(
            self.argument, ("label", "other", "profile", "origin", "stop")
        )

    def _at(self, label: Value, number: int) -> Value:
        return label * len(self.variables) + list(self.variables).index(number)

    def _state(self, label: Value) -> dict[int, Value]:
        return {number: self.load(Ordering.states, self._at(label, number)) for number in self.variables}

    def _bound_to(self, expressions: list[Value], state: dict[int, Value]) -> list[Value]:
        origin, stop = (partial(self.stop_column, place) for place in (self.origin, self.stop))
        return self.bind(expressions, partial(self.vehicle_column, self.profile), origin, stop, None, state)

    def _stores(self, values: list[Value]) -> list[Store]:
        return [Store(Ordering.states, self._at(self.label, number), x) for number, x in zip(self.variables, values)]

    def _cost_unless_broken(self, results: list[Value], state: dict[int, Value]) -> Value:
        cost, *overs = self._bound_to(results, state)
        breaks = [over > tolerance for over, tolerance in zip(overs, self.bind(self.program.tolerances))]
        return self.graph.select(reduce(operator.or_, breaks, self.graph.literal(False, Type.BOOL)), math.inf, cost)

    def _so_far(self, number: int, sign: int) -> Value | None:
        return self.graph.node("state", detail=number) if self._monotony.never_turns(number, sign) else None

    def _after_stop(self, number: int, sign: int) -> Value | None:
        """A bound on a variable from a stop on, by whatever way the route comes to that."""
        if (now := self._so_far(number, sign)) is None:
            return None
        return self.graph.apply(
            "max" if sign > 0 else "min", now, self._monotony.bound(self.variables[number].step, sign, self._so_far)
        )

    def module(self) -> Module:
        self.program.forget_labels()
        label, other, profile, results = self.label, self.other, self.profile, self.program.results
        own, others = self._state(label), self._state(other)
        firsts = self._bound_to([each.initial for each in self.variables.values()], others)
        steps = self._bound_to([each.step for each in self.variables.values()], others)
        so_far, ahead = (
            [self._monotony.bound(x, 1, known) for x in results] for known in (self._so_far, self._after_stop)
        )
        orders = [
            own[x] <= others[x] if sign > 0 else others[x] <= own[x]
            for x in self._directions
            for sign in sorted(self._directions[x])
        ]
        is_better = reduce(operator.and_, orders, self.graph.literal(True, Type.BOOL))
        least = self._cost_unless_broken(so_far, dict(zip(self.variables, steps)))
        leg = [label, other, profile, self.origin, self.stop]
        routines = [
            Routine(
                "begin_label",
                "At the depot. `other` is the end of an earlier pass.",
                leg[:3],
                stores=self._stores(firsts),
            ),
            Routine(
                "extend_label", "`other` after a leg. Gives a bound on the cost.", leg, [least], self._stores(steps)
            ),
            Routine(
                "least_with",
                "A bound on the cost, if a stop is yet to come.",
                [label, profile, self.stop],
                [self._cost_unless_broken(ahead, own)],
            ),
            Routine(
                "label_cost",
                "Infinite if a limit is broken.",
                [label, profile],
                [self._cost_unless_broken(results, own)],
            ),
            Routine("dominates", "Whether a label is no worse than another.", [label, other], [is_better]),
        ]
        loops = {each.loop for each in self.variables.values() if each.late}
        problem = self.program.problem
        return Module(
            Ordering, routines, {"PASSES": 1 + len(loops), "PAIRED": problem.partners is not None, "LIFO": problem.lifo}
        )
