"""The routines of the placements: the value of a route that has lost stops, gained them, or both."""

from gpuvrp._codegen.deltas import MoveWriter
from gpuvrp._codegen.joining import Piece
from gpuvrp._codegen.routine import Module, Routine
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.graph import Value
from gpuvrp._moves.declarations import PLACEMENTS
from gpuvrp._moves.segments import Declaration
from gpuvrp._structs import DECLARED, EXTRACT, INSERT, SWAP_STAR, Tables


def move_module(slots: Slots, move: Declaration, is_listed: bool = True) -> Module:
    """For the sweeps that go stop by stop, of any move. `is_listed` is that of `MoveWriter`."""
    if move.placement == DECLARED:
        return MoveWriter(slots, move, is_listed).module()
    return _PlacementWriter(slots).module(move.placement)


def making_module(slots: Slots, move: Declaration = PLACEMENTS["insert"]) -> Module:
    """For scoring the moves that a user names, and making them."""
    tables, moves = slots.module(), move_module(slots, move, is_listed=False)
    routines = {routine.name: routine for routine in [*tables.routines, *moves.routines]}
    return Module(Tables, list(routines.values()), tables.constants | moves.constants)


class _PlacementWriter:
    """`a`, `b` and `c` are slots of one route. `stop` and `partner` are places, which need not be in a slot."""

    def __init__(self, slots: Slots) -> None:
        slots.program.forget_labels()
        self.slots, self.problem = slots, slots.program.problem
        self.a, self.b, self.c, self.stop, self.partner = map(slots.argument, ("a", "b", "c", "stop", "partner"))

    def module(self, placement: int) -> Module:
        routines = self._exchanges() if placement == SWAP_STAR else []
        routines += [] if placement in (EXTRACT, SWAP_STAR) else self._insertions()
        routines += [] if placement in (INSERT, SWAP_STAR) else self._extraction()
        constants = {"PLACEMENT": placement, "PAIRED": self.problem.partners is not None, "LIFO": self.problem.lifo}
        constants |= {"RELOADS": self.problem.reload_count > 0, "BY_WARP": True, "TRIPLE": False, "IS_LIGHT": False}
        return Module(Tables, [*self.slots.replay_routines([1]), *routines], constants)

    def _value(self, last: Value, middle: list[Piece], first: Value, owner: Value) -> Value:
        """Of the route at `owner` up to slot `last`, then `middle`, and then the route from slot `first` on."""
        slots = self.slots
        head = Piece(slots.start_of(owner), last, slots.prefix(last))
        return slots.value(owner, [head, *middle, Piece(first, slots.last_stop_of(owner) + 1, slots.suffix(first))])

    def _run(self, first: Value, last: Value) -> Piece:
        return Piece(first, last, self.slots.run(first, last, 1), present=first <= last)

    def _new(self, stop: Value) -> Piece:
        slots = self.slots
        return Piece(stop, stop, slots.algebra.identity(), 0, columns=lambda name: slots.stop_column(stop, name))

    def _insertions(self) -> list[Routine]:
        b, c, stop, partner = self.b, self.c, self.stop, self.partner
        usable, value = self.slots.field("usable", b) > 0, self._value(b, [self._new(stop)], b + 1, b)
        routines = [
            Routine("is_usable", "False for an empty route whose vehicle type has run out.", [b], [usable]),
            Routine("with_stop", "With a stop after slot b.", [stop, b], [value]),
        ]
        if self.problem.reload_count:
            value = self._value(b, [self._new(stop), self._new(partner)], b + 1, b)
            routines.append(Routine("with_trip", "With a reload and a stop after slot b.", [stop, partner, b], [value]))
        if self.problem.partners is not None:
            value = self._value(b, [self._new(stop), self._run(b + 1, c), self._new(partner)], c + 1, b)
            doc = "With a pickup after slot b, and its delivery after slot c."
            routines.append(Routine("with_pair", doc, [stop, partner, b, c], [value]))
        return routines

    def _extraction(self) -> list[Routine]:
        slots, a, b = self.slots, self.a, self.b
        value = self._value(a - 1, [] if self.problem.partners is None else [self._run(a + 1, b - 1)], b + 1, a)
        is_left = (slots.field("position", a) + slots.field("remaining", b) > 1) | (b > a + 1)
        doc = "Without the stops in slots a and b, which may be one."
        return [Routine("without", doc, [a, b], [slots.graph.select(is_left, value, 0)])]

    def _exchanges(self) -> list[Routine]:
        a, b, new = self.a, self.b, self._new(self.stop)
        ahead = self._value(a - 1, [self._run(a + 1, b), new], b + 1, a)
        behind = self._value(b, [new, self._run(b + 1, a - 1)], a + 1, a)
        doc = "Without the stop in slot a, and with another after slot b, which is {}."
        return [
            Routine("exchanged_ahead", doc.format("a or later"), [a, self.stop, b], [ahead]),
            Routine("exchanged_behind", doc.format("earlier"), [a, self.stop, b], [behind]),
        ]
