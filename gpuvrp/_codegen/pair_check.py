"""Routines that tell whether a move keeps each pickup on its delivery's route, and before it.

No summary of a run can say that, so they look at every stop of the touched routes. They need no new route to be built:
the move's segments give each old slot its rank in the new ones.
"""

from collections.abc import Callable

from gpuvrp._codegen.routine import Carried, Routine
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._moves.segments import Head, Point, Run, Shapes, Tail
from gpuvrp._structs import MAX_SEGMENTS, Tables


class PairCheck:
    def __init__(self, slots: Slots, shapes: Shapes, slot_of: Callable[[Point], Value]) -> None:
        self.slots, self.graph, self.shapes, self.slot_of = slots, slots.graph, shapes, slot_of
        self.place = list(map(slots.argument, ("a", "b", "variant")))

    def are_kept(self, case: str) -> Value:
        return self.slots.call(f"{case}_keeps_pairs", self.place, 1)[0] > 0

    def routines(self) -> list[Routine]:
        slots, routines = self.slots, []
        for case in self.shapes:
            slot, own, other = self._visit(case)
            second_route = MAX_SEGMENTS * slots.scalar(Tables.stride)
            together = (other >= 0) & (
                ((own < second_route) & (other < second_route)) | ((own >= second_route) & (other >= second_route))
            )
            is_pickup = slots.field(("stop", "_is_pickup"), slot) > 0
            kept = together & ((is_pickup & (own < other)) | (~is_pickup & (other < own)))
            if slots.program.problem.lifo:
                bounds = [slots.argument("loaded"), slots.argument("unloaded")]
                crosses = (
                    (bounds[0] < own) & (own < bounds[1]) & (other >= 0) & ((other < bounds[0]) | (bounds[1] < other))
                )
                doc = "1 if every load that comes or goes between two ranks does both there."
                routines.append(self._for_all(f"{case}_nests", doc, case, bounds, ~crosses))
                kept &= slots.call(f"{case}_nests", [*self.place, own, other], 1)[0] > 0
            unpaired = slots.field(("stop", "_partner"), slot) < 0
            routines.append(
                self._for_all(f"{case}_keeps_pairs", "1 if the move keeps every pair.", case, [], unpaired | kept)
            )
        return routines

    def _sizes(self, case: str) -> list[Value]:
        sizes = [self.slots.last_stop_of(base) - self.slots.start_of(base) for base in self.place[:2]]
        return [sizes[0], sizes[1] if case == "between" else self.slots.index(0)]

    def _visit(self, case: str) -> tuple[Value, Value, Value]:
        """The slot that a loop over the touched stops has come to, its new rank, and that of its partner or -1."""
        slots, step, (first_size, _) = self.slots, self.slots.argument("visited"), self._sizes(case)
        starts = [slots.start_of(base) for base in self.place[:2]]
        slot = (1 + step + self.graph.select(step < first_size, starts[0], starts[1] - first_size)).named("slot")
        partner = slots.field(("stop", "_partner"), slot)
        partner_slot = self.graph.select(
            partner < 0, slots.index(-1), slots.load(Tables.slot_of, partner.max(0).to_index())
        )
        return slot, self._rank(case, slot).named("rank"), self._rank(case, partner_slot).named("partner_rank")

    def _rank(self, case: str, slot: Value) -> Value:
        slots, rank = self.slots, self.slots.index(-1)
        for side, segments in enumerate(self.shapes[case]):
            for number, segment in enumerate(segments):
                first = (
                    slots.start_of(self.place[segment.last.base])
                    if isinstance(segment, Head)
                    else self.slot_of(segment.first)
                )
                last = (
                    slots.last_stop_of(self.place[segment.first.base])
                    if isinstance(segment, Tail)
                    else self.slot_of(segment.last)
                )
                within = last - slot if isinstance(segment, Run) and segment.reversed else slot - first
                new = (side * MAX_SEGMENTS + number) * slots.scalar(Tables.stride) + within
                rank = self.graph.select((first <= slot) & (slot <= last), new, rank)
        return rank

    def _for_all(self, name: str, doc: str, case: str, parameters: list[Value], holds: Value) -> Routine:
        step, so_far, sizes = (
            self.slots.argument("visited"),
            self.slots.argument("so_far", Type.REAL),
            self._sizes(case),
        )
        count = self.slots.argument("count")
        carried = [Carried(step, self.slots.index(0), step + 1), Carried(count, sizes[0] + sizes[1], count)]
        carried.append(Carried(so_far, self.graph.literal(1), self.graph.select(holds, 1, 0)))
        return Routine(
            name, doc, [*self.place, *parameters], [so_far], carried=carried, condition=(step < count) & (so_far > 0)
        )
