"""Routes laid end to end in slots, one array per field, and the routines that fill those arrays.

A sweep then reads consecutive slots, which is what vector loads and coalesced reads both want.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from gpuvrp._codegen.joining import Layout, Piece
from gpuvrp._codegen.routine import Carried, Columns, Fields, Module, Routine, Store
from gpuvrp._codegen.summaries import Key, Summary
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.program import Program
from gpuvrp._model.checks import Integers
from gpuvrp._structs import Tables, Tracking

_FACTS = ("position", "remaining", "profile", "usable", "layer", "value", "distance", "distance_back")


class Slots(Layout):
    """Vehicle columns are copied to every slot of a route, so any of its slots locates its vehicle."""

    penalties = Tables.penalties

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        algebra, label = self.algebra, self.algebra.label
        # A table is extended to `slot` from its entry at `source`, the slot beside it. Where it begins, they are one.
        self.slot, self.source = self.argument("slot"), self.argument("source")
        self.sums = list(program.classes.terms)
        self.fields = Fields(
            program,
            "slot",
            [
                *((fact, fact) for fact in _FACTS),
                *((("stop", name), f"stop_{name}") for name in self.stop_names),
                *((("vehicle", name), f"vehicle_{name}") for name in self.vehicle_names),
                *self.prefix_labels(),
                *((("back", number), f"back_{label(number)}") for number in self.sums),
                *((("suffix", key), f"suffix_{label(key)}") for key in algebra.suffix.varying),
            ],
        )
        # Sums over a run are differences of prefixes; matrices have no inverse, so they get a disjoint sparse table.
        # Its halves also hold the sums that the matrices depend on.
        feeding = {column.variable for entries in program.classes.matrix.values() for column in entries if column}
        self.matrices = algebra.run.only(lambda key: not isinstance(key, int) or key in feeding)
        ways = {1: "ahead", -1: "back"}
        spans = [((way, key), f"{name}_{label(key)}") for way, name in ways.items() for key in self.matrices.varying]
        self.sparse_fields = Fields(program, "span", spans)
        self.layer_fields = Fields(program, "rest", [(key, label(key)) for key in algebra.run.varying])
        self.chunk_width = len(algebra.run.varying) + len(self.sums)
        ends = program.problem.profiles.end
        # Whether scoring a move takes no loop.
        self.vectorises = not self.replays and program.problem.partners is None
        # Whether the summary of a leg depends on who drives it.
        self.legs_differ = bool(self.layered_names) and len(ends) > 1
        # Whether a suffix holds for every vehicle, so that a tail can change routes as it is.
        self.tails_are_shared = len(ends) == 1 or (not self.layered_names and len(set(ends.tolist())) == 1)

    @cached_property
    def layers(self) -> tuple[Integers, Integers]:
        """A profile of each layer of suffixes, and the layer of each profile. Those of a layer drive legs alike."""
        read = self.vehicle_table(self.layered_names)
        rows = np.column_stack([np.zeros(len(read)), read])
        _, layer_profile, profile_layer = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return layer_profile[: 0 if self.tails_are_shared else None], profile_layer

    def at(self, key: Hashable, slot: Value) -> Value:
        return self.fields[key] * self.scalar(Tables.stride) + slot

    def field(self, key: Hashable, place: Value) -> Value:
        return self.load(Tables.slot_table, self.at(key, place)).named(self.fields.labels[key])

    def vehicle(self, vehicle: Value) -> Columns:
        return lambda name: self.field(("vehicle", name), vehicle)

    def onward(self, place: Value, last: Value, direction: int) -> tuple[Value, Value, Value]:
        if direction > 0:
            return place < last, place + 1, self.field("distance", place + 1)
        return place > last, place - 1, self.field("distance_back", place)

    def start_of(self, slot: Value) -> Value:
        return slot - self.field("position", slot).to_index()

    def last_stop_of(self, slot: Value) -> Value:
        return slot + self.field("remaining", slot).to_index()

    def leg_into(self, slot: Value, vehicle: Value, direction: int = 1) -> Summary:
        """The summary of the leg from the slot before to this one, or of the same leg driven the other way."""
        origin, stop = (self.columns(slot - 1), self.columns(slot))[::direction]
        distance = self.field("distance" if direction > 0 else "distance_back", slot)
        return self.algebra.step(self.vehicle(vehicle), origin, stop, distance)

    def suffix(self, slot: Value) -> Summary:
        return self.algebra.suffix.read(lambda key: self.field(("suffix", key), slot))

    def layer_suffix(self, slot: Value, layer: Value) -> Summary:
        return self.algebra.run.read(
            lambda key: self.load(Tables.layer_suffixes, self.layer_suffix_at(key, slot, layer))
        )

    def run(self, first: Value, last: Value, direction: int) -> Summary:
        """The summary of any run within one route, from `first` to `last` or back from `last` to `first`."""
        positions = [self.field("position", slot).to_index() for slot in (first, last)]
        level = self.graph.apply("bit_length", self.graph.apply("xor", *positions)).named("level")
        halves = [self._sparse_entry(slot, level, direction) for slot in (first, last)][::direction]
        table = "prefix" if direction > 0 else "back"
        sums: dict[Key, Value] = {k: self.field((table, k), last) - self.field((table, k), first) for k in self.sums}
        return Summary(self.algebra.compose(*halves).values | sums)

    def redriven(self, entry: Value, leaving: Value, direction: int, vehicle: Value) -> Summary:
        """The same for a run that the vehicle of another route drives. It takes a loop."""
        keys = self.algebra.run.varying
        made = self.call(f"redrive_{'forward' if direction > 0 else 'backward'}", [vehicle, entry, leaving], len(keys))
        return self.algebra.run.read(dict(zip(keys, made)).__getitem__)

    def redriving_routines(self) -> list[Routine]:
        vehicle, first, last, place = map(self.argument, ("vehicle", "first", "last", "place"))
        algebra, routines = self.algebra, []
        held = {key: self.argument(f"held_{at}", Type.REAL) for at, key in enumerate(algebra.run.varying)}
        for direction, name in ((1, "forward"), (-1, "backward")) if held else ():
            more, following, _ = self.onward(place, last, direction)
            leg = self.leg_into(following if direction > 0 else place, vehicle, direction)
            longer, empty = algebra.compose(algebra.run.read(held.__getitem__), leg), algebra.identity()
            carried = [
                Carried(each, algebra.entry(empty, key), algebra.entry(longer, key)) for key, each in held.items()
            ]
            doc, carried = "Summarise the legs from `first` to `last`.", [Carried(place, first, following), *carried]
            parameters, results = [vehicle, first, last], list(held.values())
            routines.append(Routine(f"redrive_{name}", doc, parameters, results, carried=carried, condition=more))
        return routines

    def layer_suffix_at(self, key: Key, slot: Value, layer: Value) -> Value:
        return (layer * len(self.layer_fields) + self.layer_fields[key]) * self.scalar(Tables.stride) + slot

    def _sparse_at(self, key: Key, slot: Value, level: Value, direction: int) -> Value:
        return (level * len(self.sparse_fields) + self.sparse_fields[direction, key]) * self.scalar(
            Tables.stride
        ) + slot

    def _sparse_entry(self, slot: Value, level: Value, direction: int) -> Summary:
        return self.matrices.read(
            lambda key: self.load(Tables.sparse_table, self._sparse_at(key, slot, level, direction))
        )

    def module(self) -> Module:
        self.program.forget_labels()
        routines = [
            self._place(),
            self._forward(),
            self._backward(),
            self._value(),
            self._share(),
            self._layer_suffix(),
        ]
        routines += [self._excesses()]
        routines += [self._fill_half(upper=True), self._fill_half(upper=False)]
        constants = {
            "HAS_SPARSE_TABLE": bool(self.sparse_fields),
            "LIMITS": len(self.program.limits),
            "SLOT_WIDTH": len(self.fields),
            "SCANS": not self.resumed,
            "PAIRED": self.program.problem.partners is not None,
            "LIFO": self.program.problem.lifo,
        }
        return Module(Tables, [*self.replay_routines([1]), *routines], constants)

    def store(self, slot: Value, values: dict[Hashable, Value]) -> list[Store]:
        return [Store(Tables.slot_table, self.at(key, slot), value) for key, value in values.items()]

    def _place(self) -> Routine:
        parameters = list(map(self.argument, ("slot", "stop", "before", "profile", "position", "remaining", "usable")))
        slot, stop, before, profile, *facts = parameters
        here, there = (lambda name, row=row: self.stop_column(row, name) for row in (before, stop))
        values: dict[Hashable, Value] = dict(zip(("profile", *_FACTS[:2], "usable"), map(self.real, [profile, *facts])))
        values |= {"distance": self.measure(here, there), "distance_back": self.measure(there, here)}
        values |= {("stop", name): there(name) for name in self.stop_names}
        values |= {("vehicle", name): self.vehicle_column(profile, name) for name in self.vehicle_names}
        values["layer"] = self.real(self.load(Tables.profile_layer, profile))
        doc = "Copy a stop's and its vehicle's columns to a slot. `before` is the stop in the slot before."
        return Routine("fill_place", doc, parameters, stores=self.store(slot, values))

    def _forward(self) -> Routine:
        slot, source, algebra = self.slot, self.source, self.algebra
        at_start, vehicle = slot.equals(source), self.vehicle(slot)
        prefix = algebra.choose(
            at_start, algebra.start(vehicle), algebra.compose(self.prefix(source), self.leg_into(slot, slot))
        )
        values: dict[Hashable, Value] = {("prefix", key): algebra.entry(prefix, key) for key in algebra.prefix.varying}
        back = self.leg_into(slot, slot, -1)
        for number in self.sums:
            # Legs at the depots are never driven backwards, and may not even exist that way.
            total = self.field(("back", number), source) + back.values[number]
            values["back", number] = self.graph.select(self.field("position", slot) < 2, 0, total)
        state = {number: self.field(("state", number), source) for number in self.resumed}
        state = self.stepped(state, vehicle, self.columns(slot - 1), self.columns(slot), self.field("distance", slot))
        for number, first in self.first_state(self.resumed, vehicle).items():
            values["state", number] = self.graph.select(at_start, first, state[number])
        return Routine("fill_prefix", "Extend the prefixes to a slot.", [slot, source], stores=self.store(slot, values))

    def _backward(self) -> Routine:
        slot, source, algebra = self.slot, self.source, self.algebra
        longer = algebra.compose(self.leg_into(slot + 1, slot), self.suffix(source))
        suffix = algebra.choose(slot.equals(source), algebra.identity(), longer)
        values: dict[Hashable, Value] = {("suffix", key): algebra.entry(suffix, key) for key in algebra.suffix.varying}
        return Routine(
            "fill_suffix", "Extend the suffixes back to a slot.", [slot, source], stores=self.store(slot, values)
        )

    def _value(self) -> Routine:
        start, end = self.argument("start"), self.argument("end")
        value = self.graph.select(end > start + 1, self.value(start, [Piece(start, end, self.prefix(end))]), 0)
        return Routine("route_value", "A route's cost with its excesses penalised.", [start, end], [value])

    def _excesses(self) -> Routine:
        start, end, first = map(self.argument, ("start", "end", "first"))
        _, overs = self.evaluate(start, [Piece(start, end, self.prefix(end))])
        stores = [
            Store(Tracking.excesses, first + limit, self.graph.select(end > start + 1, self.excess(limit, over), 0))
            for limit, over in enumerate(overs)
        ]
        return Routine("fill_excesses", "Note a route's excess over each limit.", [start, end, first], stores=stores)

    def _share(self) -> Routine:
        slot, value = self.argument("slot"), self.argument("value", Type.REAL)
        return Routine(
            "fill_value", "Note a route's value at a slot.", [slot, value], stores=self.store(slot, {"value": value})
        )

    def _layer_suffix(self) -> Routine:
        slot, layer, vehicle = map(self.argument, ("slot", "layer", "vehicle"))
        longer = self.algebra.compose(self.leg_into(slot + 1, vehicle), self.layer_suffix(self.source, layer))
        rest = self.algebra.choose(self.field("remaining", slot) < 1, self.algebra.identity(), longer)
        stores = [
            Store(Tables.layer_suffixes, self.layer_suffix_at(key, slot, layer), self.algebra.entry(rest, key))
            for key in self.algebra.run.varying
        ]
        doc = "Extend the summary up to the last stop back to a slot, as driven by the vehicle at slot `vehicle`."
        return Routine("fill_layer_suffix", doc, [slot, self.source, layer, vehicle], stores=stores)

    def _fill_half(self, upper: bool) -> Routine:
        """At level k, positions form blocks of 2^k. Each holds the summary between it and the middle of its block."""
        slot, source, level = self.slot, self.source, self.argument("level")
        fresh = slot.equals(source)
        algebra, stores = self.algebra, []
        for direction in (1, -1):
            if upper:
                longer = algebra.compose(
                    *[self._sparse_entry(source, level, direction), self.leg_into(slot, slot, direction)][::direction]
                )
                span = algebra.choose(fresh, algebra.identity(), longer)
            else:
                nearer = algebra.choose(fresh, algebra.identity(), self._sparse_entry(source, level, direction))
                span = algebra.compose(*[self.leg_into(slot + 1, slot, direction), nearer][::direction])
            for key in self.matrices.varying:
                stores.append(
                    Store(Tables.sparse_table, self._sparse_at(key, slot, level, direction), algebra.entry(span, key))
                )
        half = "upper" if upper else "lower"
        doc = f"Extend a span by one slot of the {half} half of its block."
        return Routine(f"fill_{half}_half", doc, [slot, source, level], stores=stores)
