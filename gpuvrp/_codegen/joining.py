"""The cost and limits of a route that is joined from pieces of others. Every delta in gpuvrp comes from here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

from gpuvrp._codegen.routine import Builder, Carried, Columns, Routine, identifier
from gpuvrp._codegen.summaries import Algebra, Summary
from gpuvrp._compiler.classify import Class
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.program import Program
from gpuvrp._translator.language import Field

State = dict[int, Value]


@dataclass
class Piece:
    """The places from `first` to `last`, with a summary of the legs between them. `direction` 0 is a single place."""

    first: Value
    last: Value
    summary: Summary
    direction: int = 1
    present: Value | None = None
    # Of a first piece: the place that holds the state after it, and the last that links lead to, if these are not
    # `last`. What must be replayed from the depot then misses a stop that is not linked in, and is only an estimate.
    state_at: Value | None = None
    linked_to: Value | None = None
    # Of a last piece: whether to estimate that replayed variables end as much higher as they reach it.
    is_shifted: bool = False
    # Of a single stop that is at no place.
    columns: Columns | None = None


class Layout(Builder, ABC):
    """A way to store routes. A place is a slot or node of it, and a vehicle is whatever locates a route's columns."""

    # The penalties of the limits.
    penalties: Field

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.algebra = Algebra(self)
        self.replays = program.classes.replays
        # The replays that can resume from the state stored at a place. The others start again from the depot.
        self.resumed = [
            number
            for members in self.replays.values()
            if not any(program.variables[member].late for member in members)
            for number in members
        ]
        # What steps read of the vehicle.
        steps = [program.variables[number].step for number in program.classes.of]
        self.layered_names: list[str] = self.graph.columns(steps, "vehicle")

    @abstractmethod
    def field(self, key: Hashable, place: Value) -> Value: ...

    @abstractmethod
    def vehicle(self, vehicle: Value) -> Columns: ...

    @abstractmethod
    def onward(self, place: Value, last: Value, direction: int) -> tuple[Value, Value, Value]:
        """Whether `last` is still ahead, the next place, and the stored length of the leg to it."""

    def columns(self, place: Value) -> Columns:
        return lambda name: self.field(("stop", name), place)

    def single(self, place: Value) -> Piece:
        return Piece(place, place, self.algebra.identity(), direction=0)

    def prefix_labels(self) -> list[tuple[Hashable, str]]:
        summarised = [(("prefix", key), f"prefix_{self.algebra.label(key)}") for key in self.algebra.prefix.varying]
        return [*summarised, *((("state", number), f"state_{self.algebra.label(number)}") for number in self.resumed)]

    def prefix(self, place: Value) -> Summary:
        return self.algebra.prefix.read(lambda key: self.field(("prefix", key), place))

    def stepped(self, state: State, vehicle: Columns, origin: Columns, stop: Columns, distance: Value | None) -> State:
        """Replayed variables after one leg."""
        steps = [self.program.variables[number].step for number in state]
        return dict(zip(state, self.bind(steps, vehicle, origin, stop, distance, state)))

    def first_state(self, members: Sequence[int], vehicle: Columns, finals: State | None = None) -> State:
        firsts = [self.program.variables[number].initial for number in members]
        return dict(zip(members, self.bind(firsts, vehicle, variables=finals)))

    def evaluate(
        self, vehicle: Value, pieces: Sequence[Piece], known: State | None = None, sums: State | None = None
    ) -> tuple[Value, list[Value]]:
        """The route's cost, and value minus bound for each limit. The first piece begins at the start depot.

        Replayed variables that are `known` end with those values, and `sums` take the place of those of the pieces.
        """
        columns, classes = self.vehicle(vehicle), self.program.classes
        head, *others = pieces
        whole, behind = head.summary, self.columns(head.last)
        origins = []
        for piece in others:
            origins.append(behind)
            longer = self.algebra.compose(
                whole, self.algebra.step(columns, behind, piece.columns or self.columns(piece.first))
            )
            longer = self.algebra.compose(longer, piece.summary)
            if piece.present is None:
                whole, behind = longer, piece.columns or self.columns(piece.last)
            else:
                whole = self.algebra.choose(piece.present, longer, whole)
                behind = partial(self._either, piece.present, self.columns(piece.last), behind)

        whole = Summary({**whole.values, **(sums or {})}, whole.anchored)  # type: ignore[dict-item]
        finals: State = {}
        for number in classes.outputs:
            if classes.of[number] is not Class.REPLAYED:
                final = self.algebra.final(whole, number, lambda late: self.first_state([late], columns, finals)[late])
            elif known and number in known:
                final = known[number]
            else:
                final = self._replay(self.program.variables[number].loop, vehicle, pieces, origins, finals)[number]
            finals[number] = final.named(self.algebra.label(number))
        cost, *overs = self.bind(self.program.results, columns, variables=finals)
        return cost.named("cost"), [over.named(f"over_{name}") for name, over in zip(self.program.limits, overs)]

    def excess(self, limit: int, over: Value, penalty: Value | int = 1) -> Value:
        # A tolerance is a constant, or a column of a batch's one vehicle.
        (tolerance,) = self.bind([self.program.tolerances[limit]], partial(self.vehicle_column, self.index(0)))
        return self.graph.select(over > tolerance, over * penalty, 0)

    def penalty(self, overs: dict[int, Value]) -> Value:
        penalised = [self.excess(limit, over, self.load(self.penalties, limit)) for limit, over in overs.items()]
        return sum(penalised, self.graph.literal(0))

    def value(
        self, vehicle: Value, pieces: Sequence[Piece], known: State | None = None, sums: State | None = None
    ) -> Value:
        """The route's cost with its excesses penalised."""
        cost, overs = self.evaluate(vehicle, pieces, known, sums)
        return (cost + self.penalty(dict(enumerate(overs)))).named("value")

    def _either(self, condition: Value, yes: Columns, no: Columns, name: str) -> Value:
        return self.graph.select(condition, yes(name), no(name))

    def _replay(
        self, loop: int, vehicle: Value, pieces: Sequence[Piece], origins: list[Columns], finals: State
    ) -> State:
        members, columns, head = self.replays[loop], self.vehicle(vehicle), pieces[0]

        def through(piece: Piece, state: State) -> State:
            if not piece.direction:
                return state
            if piece.is_shifted and members[0] in self.resumed:
                held = {
                    number: [self.field(("state", number), at) for at in (piece.first, piece.last)]
                    for number in members
                }
                return {number: last + (state[number] - first) for number, (first, last) in held.items()}
            arguments = [vehicle, piece.first, piece.linked_to or piece.last, *state.values()]
            return dict(zip(members, self.call(_replay_name(loop, piece.direction), arguments, len(members))))

        if members[0] in self.resumed:
            state = {number: self.field(("state", number), head.state_at or head.last) for number in members}
        else:
            state = through(head, self.first_state(members, columns, finals))
        for piece, origin in zip(pieces[1:], origins):
            after = through(
                piece, self.stepped(state, columns, origin, piece.columns or self.columns(piece.first), None)
            )
            keep: Callable[..., Value] = partial(
                self.graph.select, piece.present or self.graph.literal(True, Type.BOOL)
            )
            state = {number: keep(after[number], state[number]) for number in members}
        return state

    def replay_routines(self, directions: Sequence[int]) -> list[Routine]:
        vehicle, first, last, place = map(self.argument, ("vehicle", "first", "last", "place"))
        routines = []
        for loop, members in self.replays.items():
            names = {number: f"{identifier(self.algebra.label(number))}_{number}" for number in members}
            given = [self.argument(f"from_{name}", Type.REAL) for name in names.values()]
            state = {number: self.argument(f"now_{name}", Type.REAL) for number, name in names.items()}
            for direction in directions:
                more, following, distance = self.onward(place, last, direction)
                after = self.stepped(
                    state, self.vehicle(vehicle), self.columns(place), self.columns(following), distance
                )
                carried = [Carried(place, first, following), *map(Carried, state.values(), given, after.values())]
                doc = "Step the variables that have no summary along the legs from `first` to `last`."
                name, parameters = _replay_name(loop, direction), [vehicle, first, last, *given]
                routines.append(Routine(name, doc, parameters, list(state.values()), carried=carried, condition=more))
        return routines


def _replay_name(loop: int, direction: int) -> str:
    return f"replay_{loop}_{'forward' if direction > 0 else 'backward'}"
