"""What is done with the order of a bag: counting along it, slicing it, and asking what it held so far."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import groupby

from gpuvrp._compiler.bags import Bag, Bags, Part, Picked, on_route
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.loops import Loop
from gpuvrp._compiler.trace import Choice, Refusal, View
from gpuvrp._foreign import PythonValue


class Sequences(Bags):
    def scanned(
        self, sequence: PythonValue, first: Value, step: Callable[[Value, PythonValue], tuple[Value, PythonValue]]
    ) -> Bag:
        """`step` takes a running value and an item, and gives the next running value and the new item."""
        trace, bag, running = self.trace, self.bag(), first
        for loop, group in groupby(self.parts(sequence), lambda part: part.loop):

            def run(entries: list[tuple[Value, PythonValue]], running: Value, loop: Loop | None) -> Value:
                for guard, value in entries:
                    following, item = step(running, value)
                    bag.later.append(Part(guard, item, loop))
                    running = trace.graph.select(guard, following, running)
                return running

            if loop is None:
                running = run([part[:2] for part in group], running, None)
                continue
            with self.over_legs(ahead=True) as own:
                state = self.declare("count", running)
                trace.set_step(state, run(self.adopt([part[:2] for part in group]), state, own))
            running = trace.final(state)
        return bag

    def filtered(self, bag: Bag, test: Callable[[PythonValue], tuple[Value, PythonValue]]) -> Bag:
        """`test` says whether an item is kept, and as what."""
        kept = self.bag(kind=bag.kind)
        for part in self.parts(bag):
            holds, value = test(part.value)
            kept.later.append(Part(part.guard & holds, value, part.loop))
        return kept

    def sliced(self, sequence: PythonValue, start: PythonValue, stop: PythonValue) -> Bag:
        parts, graph = self.parts(sequence), self.trace.graph
        is_each_leg = len(parts) == 1 and parts[0].guard.literal and parts[0].loop is not None
        # At the depots, the ends of a route show without counting.
        first, last = self.views.is_first_leg(), self.views.is_last_leg()
        starts, stops = (
            {None: parts[0].guard, 0: parts[0].guard, 1: ~first, -1: last},
            {None: parts[0].guard, 1: first, -1: last and ~last},
        )
        if is_each_leg and (begun := starts.get(start)) and (not_ended := stops.get(stop)):
            bag = self.filtered(self.mapped(lambda item: item, sequence), lambda item: (begun & not_ended, item))
        else:

            def bound(given: PythonValue, default: float) -> Value:
                at = graph.literal(default) if given is None else self.trace.real(given)
                return (
                    at
                    if given is None or (not on_route(given) and given >= 0)
                    else graph.select(at < 0, at + self.length(sequence), at)
                )

            low, high = bound(start, 0), bound(stop, math.inf)
            numbered = self.scanned(sequence, graph.literal(0), lambda count, item: (count + 1, (count, item)))
            bag = self.filtered(numbered, lambda pair: ((low <= pair[0]) & (pair[0] < high), pair[1]))
        bag.kind, bag.tail_of = getattr(sequence, "kind", "list"), sequence if (start, stop) == (1, None) else None
        return bag

    def picked(self, sequence: PythonValue, at: PythonValue) -> PythonValue:
        bag = self.mapped(lambda item: item, sequence)
        values = [part.value for part in self.parts(bag)]
        if all(type(value) is tuple for value in values):
            return tuple(self.picked(self.mapped(operator.itemgetter(k), bag), at) for k in range(len(values[0])))
        if any(isinstance(value, View) for value in values):
            return Picked(bag, at)
        if len(values) == 1 and isinstance(values[0], Choice):
            return Choice(values[0].options, self.picked(self.mapped(lambda item: item.code, bag), at))
        if at == -1:
            return self.fold("last", "last", self.parts(bag))
        return self.fold("picked", "add", self.parts(self.sliced(bag, at, at + 1)))

    def pairs(self, sequence: PythonValue) -> Bag:
        """Each item but the last with the next, as itertools.pairwise gives them."""
        if any(isinstance(part.value, View | Choice | tuple) for part in self.parts(sequence)):
            raise Refusal("only numbers can be paired with the next; compare leg.origin with leg.stop instead")
        real = self.trace.real
        paired = self.scanned(sequence, real(0), lambda before, item: (real(item), (before, item)))
        return self.sliced(paired, 1, None)

    def holds(self, bag: Bag, item: PythonValue) -> Value:
        """`item in bag`."""
        loop, equal, parts = self.loop, self.tables.equal, self.parts(bag, as_put=True)
        if loop is None or bag.loop is loop:
            return self.any_of("found", parts, lambda each: equal(item, each))
        earlier, now = ([part for part in parts if (part.loop is loop) == is_now] for is_now in (False, True))
        found = [part.guard & equal(item, part.value) for part in now]
        for option in self._options([item]):
            held = self.any_of("found", earlier, lambda each, option=option: equal(each, option))  # type: ignore[misc]
            if loop.adds_to_sets:
                held |= self._times_added(bag, option, loop) > 0
            found.append(equal(item, option) & held)
        if not loop.adds_to_sets:
            self.note_reading(bag)
        return reduce(operator.or_, found, self.trace.truth(False))

    def _times_added(self, bag: Bag, option: PythonValue, loop: Loop) -> Value:
        state = self.declare("added", self.trace.graph.literal(0))

        def close() -> None:
            added = [each.guard & self.tables.equal(each.value, option) for each in bag.later if each.loop is loop]
            self.trace.set_step(state, reduce(operator.add, map(self.trace.real, added), state))

        loop.closing.append(close)
        return state
