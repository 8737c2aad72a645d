"""The routines that score one move, generated from its declaration."""

import math
import operator
from functools import reduce

from gpuvrp._codegen.joining import Piece
from gpuvrp._codegen.pair_check import PairCheck
from gpuvrp._codegen.routine import Module, Precision, Routine, Store
from gpuvrp._codegen.slots import Slots
from gpuvrp._codegen.staging import ON_A, ON_B, ON_BOTH, Stager
from gpuvrp._codegen.summaries import Summary
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._moves.declarations import MOVES
from gpuvrp._moves.segments import CASES, Facts, Head, Point, Run, Segment, Tail, is_carried
from gpuvrp._structs import Staging, Tables, Tracking

_LIES = {"between": "between two routes", "ahead": "on one route, b after a", "behind": "on one route, b before a"}
# A level whose blocks are longer than any route.
_NO_LEVEL = 31
# First slots whose reversals are swept together. More would keep the lanes of short routes waiting for long ones.
_BLOCK = 16
# The numbers in the summaries of capacity and windows. A move with more needs all the registers it can get.
_LIGHT = 8


class MoveWriter:
    """Scoring has no branch: it is safe for any two slots, and gives NaN where they make no move."""

    def __init__(self, slots: Slots, name: str) -> None:
        slots.program.forget_labels()
        self.slots, self.graph, self.name, self.move = slots, slots.graph, name, MOVES[name]
        self.bases = [slots.argument("a"), slots.argument("b")]
        self.variant = slots.argument("variant")
        self.lengths = [self._pick(self.variant, column) for column in zip(*self.move.variants)]
        self.shapes = self.move.shapes(*self.lengths)
        self._pairs = None if slots.program.problem.partners is None else PairCheck(slots, self.shapes, self._slot)
        self._reversal: Summary | None = None

    def module(self) -> Module:
        """For sweeps that score each pair of slots by itself."""
        return self._module(self._plain_routines(), {})

    def _plain_routines(self) -> list[Routine]:
        place = [*self.bases, self.variant]
        scores = [
            Routine(case, f"The delta of {self.name} {_LIES[case]}.", place, [self._score(case)]) for case in CASES
        ]
        return [*scores, self._anchors(), self._pair(), self._frozen()]

    def staged_module(self, narrow: bool = False) -> Module:
        """Adds routines for rows of consecutive b on routes that are not empty, which `stage` has prepared.

        With `narrow`, the rows are for computing in float32.
        """
        array, precision = (Staging.narrow, Precision.NARROW) if narrow else (Staging.wide, Precision.REAL)
        slots, (a, b) = self.slots, self.bases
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
            for node in self.graph.walk([delta]):
                if node.operation == "bit_length":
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
        constants = {"STAGED": len(staged), "VECTORISES": slots.vectorises, "NARROW": narrow}
        return self._module([*self._plain_routines(), *rows], constants)

    def reversal_module(self) -> Module:
        """For a move that `reverses`. `at` is where a lane's numbers start in `staged`."""
        slots, (a, b), at, algebra = self.slots, self.bases, self.slots.argument("at"), self.slots.algebra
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
            "MOVE": list(MOVES).index(self.name),
            "VARIANTS": len(move.variants),
            "CHOICES": len(move.near),
            "SYMMETRIC": move.symmetric,
            "WHOLE_ROUTES": move.whole_routes,
            "ONLY_EMPTY_ROUTES": bool(move.change),
            "BY_WARP": False,
            "IS_LIGHT": self.name in ("relocate", "swap")
            and self.slots.vectorises
            and self.slots.chunk_width <= _LIGHT,
            "HAS_SPARSE_TABLE": bool(self.slots.sparse_fields),
            "HAS_BETWEEN": "between" in self.shapes,
        }
        called = [*self.slots.replay_routines([1, -1]), *(self._pairs.routines() if self._pairs else [])]
        return Module(Tables, [*called, *routines], constants)

    def _shared_leg(self, delta: Value) -> tuple[Value, Value, Value] | None:
        """If the delta measures both b -> a and a -> b + 1, and legs are symmetric, half the square roots are repeats.

        Gives those two legs, and b + 1 -> a.
        """
        if "distance" in self.slots.program.problem.leg_columns:
            return None
        a, b, after = (self.slots.columns(slot) for slot in (*self.bases, self.bases[1] + 1))
        legs = self.slots.measure(b, a), self.slots.measure(a, after), self.slots.measure(after, a)
        return legs if set(legs[:2]) <= set(self.graph.walk([delta])) else None

    def _pick(self, which: Value, options: tuple[int, ...]) -> Value | int:
        if len(set(options)) == 1:
            return options[0]
        picked = self.slots.index(options[0])
        for number, option in enumerate(options[1:], start=1):
            picked = self.graph.select(which.equals(number), self.slots.index(option), picked)
        return picked

    def _facts(self, base: int, has_stops: bool = False) -> Facts:
        slot, known = self.bases[base], self.graph.literal(True, Type.BOOL)
        position, remaining, profile = (self.slots.field(fact, slot) for fact in ("position", "remaining", "profile"))
        if has_stops:
            return Facts(slot, position, remaining, profile, ~known, known)
        return Facts(
            slot, position, remaining, profile, (position + remaining).equals(0), self.slots.field("usable", slot) > 0
        )

    def _slot(self, point: Point) -> Value:
        return self.bases[point.base] + point.offset

    def _score(self, case: str, stager: Stager | None = None) -> Value:
        if case not in self.shapes:
            return self.graph.literal(math.nan)
        delta = reduce(operator.add, [self._change(case, segments) for segments in self.shapes[case]]).named("delta")
        if not all(map(self.slots.program.has_penalty, self.slots.program.limits)):
            # From one route that has no finite value to another is infinity minus infinity.
            delta = self.graph.select(delta.equals(delta), delta, math.inf)
        valid = self.graph.literal(True, Type.BOOL)
        for condition in self._conditions(case, has_stops=stager is not None):
            if stager is not None and stager.side(condition) != ON_BOTH:
                delta += self.graph.select(condition, 0, math.nan)  # This merges with the other terms of its side.
            else:
                valid &= condition
        if self._pairs is not None:
            valid &= self._pairs.are_kept(case)
        return self.graph.select(valid.named("valid"), delta, math.nan)

    def _change(self, case: str, segments: list[Segment]) -> Value:
        head, tail = segments[0], segments[-1]
        assert isinstance(head, Head) and isinstance(tail, Tail)
        owner = self.bases[head.last.base if case == "between" else 0]
        pieces = [piece for segment in segments for piece in self._pieces(segment, owner, case)]
        value = self.slots.value(owner, pieces)
        if len(segments) == 2:  # With no run between head and tail, the route may be left empty.
            kept = self._facts(head.last.base).position + self.slots.real(head.last.offset)
            gained = self._facts(tail.first.base).remaining - self.slots.real(tail.first.offset - 1)
            value = self.graph.select(kept + gained > 0, value, 0)
        return value - self.slots.field("value", owner)

    def _pieces(self, segment: Segment, owner: Value, case: str) -> list[Piece]:
        slots = self.slots
        if isinstance(segment, Head):
            last = self._slot(segment.last)
            return [Piece(slots.start_of(owner), last, slots.prefix(last))]
        first = self._slot(segment.first)
        if isinstance(segment, Run):
            return [self._run(segment, first, self._slot(segment.last), owner)]
        source = self.bases[segment.first.base]
        last_stop = slots.last_stop_of(source)
        if case != "between" or source == owner or slots.tails_are_shared:
            return [Piece(first, last_stop + 1, slots.suffix(first))]
        stops = slots.layer_suffix(first, slots.field("layer", owner).to_index())
        return [Piece(first, last_stop, stops, present=first <= last_stop), slots.single(slots.last_stop_of(owner) + 1)]

    def _run(self, run: Run, first: Value, last: Value, owner: Value) -> Piece:
        slots, algebra = self.slots, self.slots.algebra
        if run.at_most == 1:
            return slots.single(first)
        if run.at_most is not None:
            summary, steps = algebra.identity(), slots.index(0) + run.last.offset - run.first.offset
            for step in range(1, run.at_most):
                longer = algebra.compose(summary, slots.leg_into(first + step, owner))
                summary = algebra.choose(steps >= step, longer, summary)
            return Piece(first, last, summary)
        direction = -1 if run.reversed else 1
        entry, leaving = (first, last)[::direction]
        piece = Piece(entry, leaving, self._reversal or slots.run(first, last, direction), direction)
        piece.present = first <= last if run.may_be_empty else None
        return piece

    def _conditions(self, case: str, has_stops: bool = False) -> list[Value]:
        slots, a, b = self.slots, self._facts(0), self._facts(1, has_stops)

        def from_position(point: Point, least: int) -> list[Value]:
            if isinstance(point.offset, int) and point.offset >= least:
                return []
            return [self._facts(point.base).position >= slots.real(least - point.offset)]

        def to_last_stop(point: Point, beyond: int = 0) -> list[Value]:
            if isinstance(point.offset, int) and point.offset - beyond < 0:
                return []
            return [self._facts(point.base).remaining >= slots.real(point.offset - beyond)]

        conditions = []
        for segment in (segment for segments in self.shapes[case] for segment in segments):
            if isinstance(segment, Head):
                conditions += from_position(segment.last, 0) + to_last_stop(segment.last)
            elif isinstance(segment, Tail):
                conditions += from_position(segment.first, 1) + to_last_stop(segment.first, beyond=1)
            else:
                conditions += from_position(segment.first, 1) + to_last_stop(segment.last)
                if segment.first.base != segment.last.base and not segment.may_be_empty:
                    conditions.append(self._slot(segment.first) <= self._slot(segment.last))
        if self.move.whole_routes:
            conditions += [a.position.equals(0), b.position.equals(0)]
        if self.move.change:
            pair = a.profile.to_index() * slots.scalar(Tables.profile_count) + b.profile.to_index()
            conditions.append(slots.load(Tables.changes, pair).equals(self.move.change))
        declared = self.move.only(case, a, b, *map(slots.real, self.lengths))
        return list(dict.fromkeys([*conditions, declared] if isinstance(declared, Value) else conditions))

    def _anchors(self) -> Routine:
        def of_a_alone(case: str) -> Value:
            conditions = [each for each in self._conditions(case) if self.bases[1] not in self.graph.walk([each])]
            return reduce(operator.and_, conditions, self.graph.literal(True, Type.BOOL))

        possible = reduce(operator.or_, map(of_a_alone, self.shapes))
        return Routine("is_anchor", "Whether any move starts at slot a.", [self.bases[0], self.variant], [possible])

    def _frozen(self) -> Routine:
        slots, (a, b), counts = self.slots, self.bases, dict.fromkeys(CASES, self.slots.index(0))
        for case, routes in self.shapes.items():
            for side, segments in enumerate(routes):
                for segment in (each for each in segments if is_carried(each, side if case == "between" else -1)):
                    assert not isinstance(segment, Head)
                    source = self.bases[segment.first.base]
                    last = self._slot(segment.last) if isinstance(segment, Run) else slots.last_stop_of(source)
                    counts[case] += slots.load(Tracking.frozen_count, last)
                    counts[case] -= slots.load(Tracking.frozen_count, self._slot(segment.first) - 1)
        is_within = slots.load(Tables.route_at, a).equals(slots.load(Tables.route_at, b))
        count = self.graph.select(
            is_within, self.graph.select(b > a, counts["ahead"], counts["behind"]), counts["between"]
        )
        return Routine("carries_frozen", "Whether a move carries a frozen stop.", [a, b, self.variant], [count > 0])

    def _pair(self) -> Routine:
        here, there, choice = map(self.slots.argument, ("here", "there", "choice"))
        a, b = (here.min(there), here.max(there)) if self.move.symmetric else (here, there)
        if self.move.whole_routes:
            a, b = self.slots.start_of(a), self.slots.start_of(b)
        shift_a, shift_b = (self._pick(choice, column) for column in zip(*self.move.near))
        doc = "The slots (a, b) of a move that brings two slots together."
        return Routine("near_pair", doc, [here, there, choice], [a + shift_a, b + shift_b])
