"""Routines that tell whether a move keeps each pickup on its delivery's route, and before it.

No summary of a run can say that, so they look at every stop of the touched routes. They need no new route to be built:
the move's segments give each old slot its side and its rank in the new ones.
"""

from collections.abc import Callable
from itertools import accumulate

from gpuvrp._codegen.routine import Carried, Routine
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._moves.segments import Head, Point, Run, Shape, Tail
from gpuvrp._structs import Tables


class PairCheck:
    def __init__(self, slots: Slots, slot_of: Callable[[Point], Value]) -> None:
        self.slots, self.graph, self.slot_of = slots, slots.graph, slot_of
        self.bases, self._shapes = list(map(slots.argument, "abc")), dict[str, tuple[Shape, list[Value]]]()

    def are_kept(self, name: str, shape: Shape, stop_count: int) -> Value:
        place = [*self.bases[:stop_count], self.slots.argument("variant")]
        self._shapes[name] = shape, place
        return self.slots.call(f"{name}_keeps_pairs", place, 1)[0] > 0

    def routines(self) -> list[Routine]:
        """Those that `are_kept` has called."""
        slots, routines = self.slots, []
        for name, (shape, place) in self._shapes.items():
            slot, count = self._visit(shape)
            partner = slots.field(("stop", "_partner"), slot)
            partner_slot = slots.load(Tables.slot_of, partner.max(0).to_index())
            side, own = self._rank(shape, slot)
            other_side, other = self._rank(shape, self.graph.select(partner < 0, slots.index(-1), partner_slot))
            is_pickup = slots.field(("stop", "_is_pickup"), slot) > 0
            kept = side.equals(other_side) & ((is_pickup & (own < other)) | (~is_pickup & (other < own)))
            if slots.program.problem.lifo:
                low, high = slots.argument("loaded"), slots.argument("unloaded")
                crosses = (low < own) & (own < high) & (other >= 0) & ((other < low) | (high < other))
                doc = "1 if every load that comes or goes between two ranks does both there."
                routines.append(self._for_all(f"{name}_nests", doc, count, [*place, low, high], ~crosses))
                kept &= slots.call(f"{name}_nests", [*place, own, other], 1)[0] > 0
            doc = "1 if the move keeps every pair."
            routines.append(self._for_all(f"{name}_keeps_pairs", doc, count, place, (partner < 0) | kept))
        return routines

    def _visit(self, shape: Shape) -> tuple[Value, Value]:
        """The slot that a loop over the touched stops has come to, and how many they are."""
        slots, step, bases = self.slots, self.slots.argument("visited"), self.bases[: len(shape.routes)]
        ends = list(accumulate(slots.last_stop_of(base) - slots.start_of(base) for base in bases))
        shift = slots.start_of(bases[0])
        for base, earlier in zip(bases[1:], ends):
            shift = self.graph.select(step < earlier, shift, slots.start_of(base) - earlier)
        return (1 + step + shift).named("slot"), ends[-1]

    def _rank(self, shape: Shape, slot: Value) -> tuple[Value, Value]:
        """Both are -1 for a slot that the move does not touch."""
        slots, own_side, rank = self.slots, self.slots.index(-1), self.slots.index(-1)
        segments = [(side, segment) for side, route in enumerate(shape.routes) for segment in route]
        for number, (side, segment) in enumerate(segments):
            is_head, is_tail = isinstance(segment, Head), isinstance(segment, Tail)
            first = slots.start_of(self.bases[segment[0].base]) if is_head else self.slot_of(segment[0])
            last = slots.last_stop_of(self.bases[segment[0].base]) if is_tail else self.slot_of(segment.last)  # type: ignore[union-attr]
            within = last - slot if isinstance(segment, Run) and segment.reversed else slot - first
            is_inside = (first <= slot) & (slot <= last)
            own_side = self.graph.select(is_inside, slots.index(side), own_side)
            rank = self.graph.select(is_inside, number * slots.scalar(Tables.stride) + within, rank)
        return own_side, rank.named("rank")

    def _for_all(self, name: str, doc: str, total: Value, parameters: list[Value], holds: Value) -> Routine:
        step, count = self.slots.argument("visited"), self.slots.argument("count")
        so_far = self.slots.argument("so_far", Type.REAL)
        carried = [Carried(step, self.slots.index(0), step + 1), Carried(count, total, count)]
        carried.append(Carried(so_far, self.graph.literal(1), self.graph.select(holds, 1, 0)))
        return Routine(name, doc, parameters, [so_far], carried=carried, condition=(step < count) & (so_far > 0))
