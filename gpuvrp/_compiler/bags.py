"""Lists and sets that an objective fills along the route.

They are never stored. Each remembers what is put into it at a leg, and on what condition; whatever then reads it
becomes a loop over the legs again.
"""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from typing import NamedTuple

from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.loops import Loop, Loops
from gpuvrp._compiler.tables import TableRow, Tables
from gpuvrp._compiler.tabulate import Tabulator, is_finite
from gpuvrp._compiler.trace import MISSING, Choice, Refusal, Trace, View, describe
from gpuvrp._compiler.views import LEG, ROUTE, Views
from gpuvrp._foreign import PythonValue

# A loop over a constant sequence is written out once per item; this keeps compile times sane.
MOST_UNROLLED = 64
# A set keeps a running count for each value that it may come to hold.
_MOST_MEMBERS = 128
_NEUTRAL = {"add": 0, "min": math.inf, "max": -math.inf}


class Part(NamedTuple):
    """A value that is there if its guard holds: once, or at each leg of a loop."""

    guard: Value
    value: PythonValue
    loop: Loop | None = None


class Bag(list[PythonValue]):
    """As a list, it has the first items, which are always there. `kind` is list, set or array; or cells, for a list
    whose entries are assigned.
    """

    def __init__(self, items: Iterable[PythonValue], kind: str, loop: Loop | None, guard: Value) -> None:
        super().__init__(items)
        self.kind, self.loop, self.guard, self.later = kind, loop, guard, list[Part]()
        self.read_in: Loop | None = None
        # The bag that this one is, but for its first item.
        self.tail_of: PythonValue = None
        self.description = f"a{'n' * (kind == 'array')} {kind}"


def on_route(given: PythonValue) -> bool:
    """Whether a value depends on the route."""
    if isinstance(given, tuple | list):
        return bool(getattr(given, "later", ())) or any(map(on_route, given))
    if isinstance(given, slice):
        return on_route((given.start, given.stop, given.step))
    return isinstance(given, Value | Choice | View | TableRow | Picked)


def is_open(given: PythonValue) -> bool:
    """Whether it is a sequence whose length depends on the route."""
    return given is ROUTE or (isinstance(given, Bag) and bool(given.later or (given.kind == "set" and on_route(given))))


@dataclass(frozen=True, eq=False)
class Picked:
    """An item of a bag that is no number, such as `route[0]`."""

    bag: Bag
    at: int | Value
    description = "a leg or stop that is picked by its position"


class Bags(Loops):
    def __init__(self, trace: Trace, views: Views, tabulator: Tabulator) -> None:
        super().__init__(trace)
        self.views, self.tabulator, self.tables = views, tabulator, Tables(trace, tabulator)
        self._every_leg = Loop(-1, self.guard, self.guard)

    def bag(self, items: Iterable[PythonValue] = (), kind: str = "list") -> Bag:
        if kind == "set" and not on_route(items := list(items)):
            items = dict.fromkeys(items)
        return Bag(items, kind, self.loop, self.guard)

    def put(self, bag: Bag, value: PythonValue) -> None:
        loop = self.loop
        if bag.loop is loop and bag.guard == self.guard and not bag.later:
            bag.extend([] if bag.kind == "set" and not on_route((bag, value)) and value in bag else [value])
        elif bag.loop is loop or loop is None:
            bag.later.append(Part(self.guard, value))
        elif bag.read_in is loop:
            raise Refusal(
                "a list cannot be read in the loop that fills it; keep a count, or the last value, in a number"
            )
        else:
            guard = self.guard & loop.goes_on
            bag.later.append(Part(guard if loop.outer == bag.guard else guard & loop.outer, value, loop))

    def extend(self, bag: Bag, items: PythonValue) -> None:
        for part in self.parts(items, as_put=bag.kind == "set"):
            if part.loop is None:
                with self.assuming(part.guard):
                    self.put(bag, part.value)
            elif self.loop is not bag.loop:
                raise Refusal("loops over the route cannot nest; add one item at each leg")
            else:
                bag.later.append(
                    part._replace(guard=part.guard if self.guard == bag.guard else part.guard & self.guard)
                )

    def note_reading(self, bag: Bag) -> None:
        if self.loop is not None and bag.loop is not self.loop:
            bag.read_in = self.loop
            if any(part.loop is self.loop for part in bag.later):
                self.put(bag, None)

    def parts(self, sequence: PythonValue, as_put: bool = False) -> list[Part]:
        """A set has each of its members once, unless they are wanted `as_put`."""
        always = self.trace.truth(True)
        if sequence is ROUTE:
            return [Part(always, LEG, self._every_leg)]
        if isinstance(sequence, Bag):
            parts = [*(Part(always, item) for item in sequence), *sequence.later]
            return self._members(parts) if sequence.kind == "set" and is_open(sequence) and not as_put else parts
        if isinstance(sequence, TableRow) and sequence.shape[0] <= MOST_UNROLLED:
            return [Part(always, self.tables.look_up(sequence, at)) for at in range(sequence.shape[0])]
        if isinstance(sequence, Value | Choice | View | TableRow | Picked) or not hasattr(sequence, "__iter__"):
            raise Refusal(f"cannot loop over {describe(sequence)}; write `for leg in route`, or loop over a constant")
        items = [item for item, _ in zip(sequence, range(MOST_UNROLLED + 1))]
        if len(items) > MOST_UNROLLED:
            raise Refusal(f"a loop over more than {MOST_UNROLLED} constants is too long; index a table instead")
        return [Part(always, item) for item in items]

    def items(self, sequence: PythonValue) -> list[PythonValue]:
        if is_open(sequence):
            raise Refusal("the length of this depends on the route; loop over it, or pass it to sum, min, max or len")
        return [part.value for part in self.parts(sequence)]

    def for_each(self, sequence: PythonValue, visit: Callable[[PythonValue], None]) -> None:
        for loop, group in groupby(self.parts(sequence), lambda part: part.loop):
            if loop is None:
                self._visit([part[:2] for part in group], visit)
            else:
                with self.over_legs():
                    self._visit(self.adopt([part[:2] for part in group]), visit)

    def _visit(self, parts: list[tuple[Value, PythonValue]], visit: Callable[[PythonValue], None]) -> None:
        for guard, value in parts:
            with self.assuming(guard):
                visit(value)

    def mapped(self, function: Callable[[PythonValue], PythonValue], sequence: PythonValue, kind: str = "list") -> Bag:
        """For a function that opens no loop and states no limit."""
        bag = self.bag(kind=kind)
        for part in self.parts(sequence, as_put=kind == "set" == getattr(sequence, "kind", "")):
            if part.loop is None and part.guard.literal and not bag.later:
                self.put(bag, function(part.value))
            else:
                bag.later.append(part._replace(value=function(part.value)))
        return bag

    def fold(self, name: str, operation: str, parts: list[Part], first: Value | None = None) -> Value:
        """With add, min or max; or with `last`, which keeps the last value."""
        trace, neutral = self.trace, _NEUTRAL.get(operation, 0)
        total = first or trace.graph.literal(neutral)

        def including(total: Value, guard: Value, value: PythonValue) -> Value:
            if operation == "last":
                return trace.graph.select(guard, trace.real(value), total)
            return trace.graph.apply(operation, total, trace.graph.select(guard, trace.real(value), neutral))

        for loop, group in groupby(parts, lambda part: part.loop):
            entries = [part[:2] for part in group]
            if loop is None:
                total = reduce(lambda total, entry: including(total, *entry), entries, total)
                continue
            with self.over_legs(ahead=True):
                step = state = self.declare(
                    f"{name}_of_legs", total if operation == "last" else trace.graph.literal(neutral)
                )
                for entry in self.adopt(entries):
                    step = including(step, *entry)
                trace.set_step(state, step)
            total = (
                trace.final(state) if operation == "last" else trace.graph.apply(operation, total, trace.final(state))
            )
        return total

    def length(self, sequence: PythonValue) -> Value:
        return self.fold("sum", "add", [part._replace(value=1) for part in self.parts(sequence)])

    def any_of(self, name: str, parts: list[Part], test: Callable[[PythonValue], Value]) -> Value:
        return self.fold(name, "add", [part._replace(value=test(part.value)) for part in parts]) > 0

    def _options(self, values: list[PythonValue]) -> list[PythonValue]:
        if not is_finite(values) or any(isinstance(value, View) for value in values):
            raise Refusal("a set can hold what stops and vehicles have, such as zones, and no running value")
        options: dict[PythonValue, None] = {}
        for value in values:
            whole = self.tabulator.apply(lambda value: (value,), value)
            options |= dict.fromkeys(each[0] for each in getattr(whole, "options", [whole]) if each is not MISSING)
        if len(options) > _MOST_MEMBERS:
            raise Refusal(
                f"a set may take {_MOST_MEMBERS} values, not {len(options)}; count changes from leg to leg instead"
            )
        return list(options) or [0]

    def _members(self, parts: list[Part]) -> list[Part]:
        equal = self.tables.equal
        if any(part.loop for part in parts):
            return [
                Part(self.any_of("visits", parts, lambda each, option=option: equal(each, option)), option)  # type: ignore[misc]
                for option in self._options([part.value for part in parts])
            ]
        return [
            Part(
                reduce(operator.and_, [~(old.guard & equal(old.value, part.value)) for old in parts[:at]], part.guard),
                part.value,
            )
            for at, part in enumerate(parts)
        ]
