"""The routines that score one move, generated from its declaration."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise

from gpuvrp._codegen.joining import Piece
from gpuvrp._codegen.pair_check import PairCheck
from gpuvrp._codegen.routine import Module, Precision, Routine, Store
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.staging import ON_A, ON_B, ON_BOTH, Stager
from gpuvrp._codegen.summaries import Summary
from gpuvrp._codegen.variants import Group, grouped, pick
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._model.fleet import CHANGE_DEPOT
from gpuvrp._moves.segments import CASES, Declaration, Facts, Head, Point, Run, Segment, Shape
from gpuvrp._structs import AT_FIRST_STOP, AT_SLOT, Staging, Tables, Tracking

_LIES = {"between": "between routes", "ahead": "on one route, b after a", "behind": "on one route, b before a"}
# A level whose blocks are longer than any route.
_NO_LEVEL = 31
# First slots whose reversals are swept together. More would keep the lanes of short routes waiting for long ones.
_BLOCK = 16
# The numbers in the summaries of capacity and windows. A move with more needs all the registers it can get.
_LIGHT = 8


def vectorises(slots: Slots, move: Declaration) -> bool:
    """Whether scoring the move takes no loop."""
    return slots.vectorises and not (move.carries_long_runs and slots.legs_differ)


class MoveWriter:
    """Scoring has no branch: it is safe for any slots, and gives NaN where they make no move.

    Unless `is_listed`, it scores even the moves that a neighbourhood leaves out as repeats.
    """

    def __init__(self, slots: Slots, move: Declaration, is_listed: bool = True) -> None:
        slots.program.forget_labels()
        self.slots, self.graph, self.move, self._is_listed = slots, slots.graph, move, is_listed
        self.bases, self.variant = list(map(slots.argument, "abc")), slots.argument("variant")
        self.groups = {case: grouped(slots, move, case) for case in move.cases}
        self._pairs = None if slots.program.problem.partners is None else PairCheck(slots, self._slot)
        self._reversal: Summary | None = None

    def module(self) -> Module:
        """For sweeps that score each pair of slots by itself."""
        return self._module(self._plain_routines(), {})

    def at(self, case: str, a: Value, b: Value, variant: int) -> Value:
        """The delta of one variant, for slots that are known to lie as the case says."""
        shape, bases, self.bases = self.move.shapes[variant][case], self.bases, [a, b, b]
        delta, self.bases = self._score_shape(case, Group([variant], shape), None), bases
        return delta

    def _plain_routines(self) -> list[Routine]:
        place = [*self.bases, self.variant]
        scores = [Routine(case, f"The delta {_LIES[case]}.", place, [self._score(case)]) for case in CASES]
        return [*scores, self._anchors(), self._pair(), self._frozen()]

    def staged_module(self, narrow: bool = False) -> Module:
        """Adds routines for rows of consecutive b on routes that are not empty, which `stage` has prepared.

        With `narrow`, the rows are for computing in float32.
        """
        array, precision = (Staging.narrow, Precision.NARROW) if narrow else (Staging.wide, Precision.REAL)
        slots, (a, b, _) = self.slots, self.bases
        carried, level = slots.argument("carried", Type.REAL), slots.argument("level")
        stager, staged, rows = Stager({a: ON_A, level: ON_A, b: ON_B, carried: ON_BOTH}), dict[Value, int](), []
        width = self.graph.node("symbol", type=Type.INDEX, detail=("STAGED", 0))

        def at(value: Value) -> Value:
            return (self.variant * width + staged.setdefault(value, len(staged))) * slots.scalar(Tables.stride) + b

        def load(value: Value) -> Value:
            return slots.load(array, at(value)).named("staged")

        for case in CASES:
            delta, known = self._score(case, stager), dict[Value, Value]()
            first = following = self.graph.literal(0)
            if shared := self._shared_leg(delta):
                first, turned, following = shared
                known = {first: carried, turned: following}
            span = [slots.index(_NO_LEVEL), slots.index(0)]
            levels = [node for node in self.graph.walk([delta]) if node.operation == "bit_length"]
            for node in [node for node in levels if stager.side(node) == ON_BOTH][:1]:
                span, known[node] = [node, max(node.operands[0].operands, key=stager.side)], level
            (delta,) = self.graph.rewrite([delta], lambda node, _, known=known: known.get(node))  # type: ignore[misc]
            place = [a, b, self.variant]
            doc = "The level of the span between the slots, and the position of its end on the side of b."
            rows.append(Routine(f"{case}_level", doc, place, span))
            doc = "The leg that one step of a row hands to the next."
            rows.append(Routine(f"{case}_first", doc, place, [first], precision=precision))
            doc = "The delta for a slot b of a row, and the leg for the next."
            results = [stager.stage(value, load, narrow) for value in (delta, following)]
            rows.append(Routine(f"{case}_row", doc, [*place, level, carried], results, precision=precision))
        stores = [Store(array, at(value), value) for value in staged]
        rows.append(Routine("stage", "Store what depends on slot b alone.", [b, self.variant], stores=stores))
        constants = {"STAGED": len(staged), "VECTORISES": vectorises(slots, self.move), "NARROW": narrow}
        return self._module([*self._plain_routines(), *rows], constants)

    def reversal_module(self) -> Module:
        """For a move that `reverses`. `at` is where a lane's numbers start in `staged`."""
        slots, (a, b, _), at, algebra = self.slots, self.bases, self.slots.argument("at"), self.slots.algebra
        plain, places = self._plain_routines(), {key: at + _BLOCK * n for n, key in enumerate(algebra.run.varying, 1)}

        def keep(run: Summary) -> list[Store]:
            return [Store(Staging.wide, place, algebra.entry(run, key)) for key, place in places.items()]

        shorter = algebra.run.read(lambda key: slots.load(Staging.wide, places[key]))
        self._reversal = algebra.compose(slots.leg_into(b, a, -1), shorter)
        delta = self.graph.select(slots.real(b - a) <= slots.field("remaining", a), self._score("ahead"), math.nan)
        stores = [*keep(self._reversal), Store(Staging.wide, at, delta)]
        routines = [
            Routine("begin_reversal", "A run of one stop.", [at], stores=keep(algebra.identity())),
            Routine("extend_reversal", "Take slot b into the run from slot a.", [a, b, at], [delta], stores=stores),
        ]
        return self._module([*plain, *routines], {"STAGED": 1 + len(places), "BLOCK": _BLOCK})

    def _module(self, routines: list[Routine], constants: dict[str, int]) -> Module:
        move = self.move
        constants |= {
            "TRIPLE": move.stop_count == 3,
            "VARIANTS": len(move.variants),
            "CHOICES": len(move.near),
            "SYMMETRIC": move.symmetric,
            "WHOLE_ROUTES": move.whole_routes,
            "ONLY_EMPTY_ROUTES": bool(move.change),
            "BY_WARP": False,
            "IS_LIGHT": move.is_pairwise
            and move.is_local
            and len(move.variants) == 1
            and self.slots.vectorises
            and self.slots.chunk_width <= _LIGHT,
            "HAS_SPARSE_TABLE": bool(self.slots.sparse_fields),
            "HAS_BETWEEN": "between" in move.cases,
        }
        called = [*self.slots.replay_routines([1, -1]), *(self._pairs.routines() if self._pairs else [])]
        called += self.slots.redriving_routines() if move.carries_long_runs and self.slots.legs_differ else []
        return Module(Tables, [*called, *routines], constants)

    def _shared_leg(self, delta: Value) -> tuple[Value, Value, Value] | None:
        """If the delta measures both b -> a and a -> b + 1, and legs are symmetric, half the square roots are repeats.

        Gives those two legs, and b + 1 -> a.
        """
        if "distance" in self.slots.program.problem.leg_columns:
            return None
        a, b, after = (self.slots.columns(slot) for slot in (*self.bases[:2], self.bases[1] + 1))
        legs = self.slots.measure(b, a), self.slots.measure(a, after), self.slots.measure(after, a)
        return legs if set(legs[:2]) <= set(self.graph.walk([delta])) else None

    def _facts(self, base: int, has_stops: bool = False) -> Facts:
        slot, known = self.bases[base], self.graph.literal(True, Type.BOOL)
        position, remaining, profile = (self.slots.field(fact, slot) for fact in ("position", "remaining", "profile"))
        if has_stops:
            return Facts(position, remaining, profile, ~known, known)
        usable = self.slots.field("usable", slot) > 0
        return Facts(position, remaining, profile, (position + remaining).equals(0), usable)

    def _slot(self, point: Point) -> Value:
        slot = self.bases[point.base]
        if point.anchor != AT_SLOT:
            slot = self.slots.start_of(slot) + 1 if point.anchor == AT_FIRST_STOP else self.slots.last_stop_of(slot)
        return slot + point.offset

    def _of_variant(self, case: str, value: Callable[[Group], Value]) -> Value:
        """Variants whose segments differ by more than their offsets are computed apart."""
        first, *others = self.groups[case]
        chosen = value(first)
        for group in others:
            is_member = reduce(operator.or_, [self.variant.equals(number) for number in group.variants])
            chosen = self.graph.select(is_member, value(group), chosen)
        return chosen

    def _score(self, case: str, stager: Stager | None = None) -> Value:
        if case not in self.groups:
            return self.graph.literal(math.nan)
        return self._of_variant(case, lambda group: self._score_shape(case, group, stager))

    def _score_shape(self, case: str, group: Group, stager: Stager | None) -> Value:
        changes = [self._change(case, side, segments) for side, segments in enumerate(group.shape.routes)]
        delta = reduce(operator.add, changes).named("delta")
        if not all(map(self.slots.program.has_penalty, self.slots.program.limits)):
            # From one route that has no finite value to another is infinity minus infinity.
            delta = self.graph.select(delta.equals(delta), delta, math.inf)
        valid = self.graph.literal(True, Type.BOOL)
        for condition in self._conditions(case, group.shape, has_stops=stager is not None):
            if stager is not None and stager.side(condition) != ON_BOTH:
                delta += self.graph.select(condition, 0, math.nan)  # This merges with the other terms of its side.
            else:
                valid &= condition
        if self._pairs is not None:
            valid &= self._pairs.are_kept(f"{case}_{group.variants[0]}", group.shape, self.move.stop_count)
        return self.graph.select(valid.named("valid"), delta, math.nan)

    def _change(self, case: str, side: int, segments: Sequence[Segment]) -> Value:
        owner = self.bases[side]
        pieces = [piece for segment in segments for piece in self._pieces(segment, owner, case)]
        value = self.slots.value(owner, pieces)
        if all(segment.may_be_empty for segment in segments if isinstance(segment, Run)):
            value = self.graph.select(reduce(operator.add, map(self._size, segments)) > 0, value, 0)
        return value - self.slots.field("value", owner)

    def _size(self, segment: Segment) -> Value:
        def position(point: Point) -> Value:
            facts = self._facts(point.base)
            at = {AT_SLOT: facts.position, AT_FIRST_STOP: self.graph.literal(1)}.get(point.anchor)
            return (at or facts.position + facts.remaining) + self.slots.real(point.offset)

        if isinstance(segment, Head):
            return position(segment.last)
        if isinstance(segment, Run):
            return position(segment.last) - position(segment.first) + 1
        facts = self._facts(segment.first.base)
        if segment.first.anchor == AT_SLOT:
            return facts.remaining - self.slots.real(segment.first.offset - 1)
        return facts.position + facts.remaining - position(segment.first) + 1

    def _pieces(self, segment: Segment, owner: Value, case: str) -> list[Piece]:
        slots = self.slots
        if isinstance(segment, Head):
            last = self._slot(segment.last)
            return [Piece(slots.start_of(owner), last, slots.prefix(last))]
        first, source = self._slot(segment.first), self.bases[segment.first.base]
        stays = case != "between" or source == owner
        if isinstance(segment, Run):
            return [self._run(segment, first, self._slot(segment.last), owner, stays)]
        last_stop = slots.last_stop_of(source)
        if stays or slots.tails_are_shared:
            return [Piece(first, last_stop + 1, slots.suffix(first))]
        stops = slots.layer_suffix(first, slots.field("layer", owner).to_index())
        return [Piece(first, last_stop, stops, present=first <= last_stop), slots.single(slots.last_stop_of(owner) + 1)]

    def _run(self, run: Run, first: Value, last: Value, owner: Value, stays: bool) -> Piece:
        slots, algebra, direction = self.slots, self.slots.algebra, -1 if run.reversed else 1
        if run.at_most == 1:
            return slots.single(first)
        entry, leaving = (first, last)[::direction]
        if run.at_most is not None:
            summary, steps = algebra.identity(), slots.index(0) + run.last.offset - run.first.offset
            for step in range(1, run.at_most):
                leg = slots.leg_into(last + (1 - step) if run.reversed else first + step, owner, direction)
                summary = algebra.choose(steps >= step, algebra.compose(summary, leg), summary)
        elif stays or not slots.legs_differ:
            summary = self._reversal or slots.run(first, last, direction)
        else:
            summary = slots.redriven(entry, leaving, direction, owner)
        return Piece(entry, leaving, summary, direction, present=first <= last if run.may_be_empty else None)

    def _conditions(self, case: str, shape: Shape, has_stops: bool = False) -> list[Value]:
        slots, a, b, conditions = self.slots, self._facts(0), self._facts(1, has_stops), list[Value | bool]()
        for base, (position, remaining) in enumerate(shape.needs):
            conditions += [self._facts(base).position >= slots.real(position)] * (position != 0)
            conditions += [self._facts(base).remaining >= slots.real(remaining)]
        for (first, second), gap in zip(pairwise(self.bases[1::-1] if case == "behind" else self.bases), shape.gaps):
            conditions += [first + gap <= second] * (gap != 1)
        conditions += [b.usable] * (case == "between" and shape.needs[1][0] == 0 and self.move.change != CHANGE_DEPOT)
        if self.move.whole_routes:
            conditions += [a.position.equals(0), b.position.equals(0)]
        if self.move.change:
            pair = a.profile.to_index() * slots.scalar(Tables.profile_count) + b.profile.to_index()
            conditions.append(slots.load(Tables.changes, pair).equals(self.move.change))
        if self.move.only and self._is_listed:
            values = [slots.real(pick(slots, self.variant, dict(enumerate(each)))) for each in zip(*self.move.variants)]
            conditions.append(self.move.only(case, a, b, *values))
        return list(dict.fromkeys(each for each in conditions if isinstance(each, Value)))

    def _anchors(self) -> Routine:
        def of_a_alone(case: str, group: Group) -> Value:
            conditions = self._conditions(case, group.shape)
            own = [each for each in conditions if not {*self.bases[1:]} & {*self.graph.walk([each])}]
            return reduce(operator.and_, own, self.graph.literal(True, Type.BOOL))

        possible = reduce(operator.or_, [of_a_alone(case, each) for case in self.groups for each in self.groups[case]])
        return Routine("is_anchor", "Whether any move starts at slot a.", [self.bases[0], self.variant], [possible])

    def _frozen(self) -> Routine:
        slots, (a, b, _) = self.slots, self.bases

        def count(group: Group) -> Value:
            total = slots.index(0)
            for segment in (each for route in group.shape.routes for each in route):
                if not isinstance(segment, Head) and segment.is_carried:
                    source = self.bases[segment.first.base]
                    last = self._slot(segment.last) if isinstance(segment, Run) else slots.last_stop_of(source)
                    total += slots.load(Tracking.frozen_count, last)
                    total -= slots.load(Tracking.frozen_count, self._slot(segment.first) - 1)
            return total

        between, ahead, behind = (self._of_variant(x, count) if x in self.groups else slots.index(0) for x in CASES)
        is_within = slots.load(Tables.route_at, a).equals(slots.load(Tables.route_at, b))
        found = self.graph.select(is_within, self.graph.select(b > a, ahead, behind), between)
        doc = "Whether a move carries a frozen stop."
        return Routine("carries_frozen", doc, [*self.bases, self.variant], [found > 0])

    def _pair(self) -> Routine:
        here, there, choice = map(self.slots.argument, ("here", "there", "choice"))
        a, b = (here.min(there), here.max(there)) if self.move.symmetric else (here, there)
        if self.move.whole_routes:
            a, b = self.slots.start_of(a), self.slots.start_of(b)
        shift_a, shift_b = (pick(self.slots, choice, dict(enumerate(column))) for column in zip(*self.move.near))
        doc = "The slots (a, b) of a move that brings two slots together."
        return Routine("near_pair", doc, [here, there, choice], [a + shift_a, b + shift_b])
