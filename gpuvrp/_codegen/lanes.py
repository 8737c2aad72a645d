"""The nodes of a subproblem as a warp holds them, and the routines that its search needs on them.

Tables have a row for each field, so that the lanes read neighbouring words. A sum that no other variable reads is
`free`: it needs no prefix, and an insertion adds to the route's total.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from gpuvrp._codegen.joining import Piece
from gpuvrp._codegen.links import Links
from gpuvrp._codegen.routine import Carried, Columns, Fields, Module, Precision, Routine, Store
from gpuvrp._codegen.summaries import Summary
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.program import Program
from gpuvrp._structs import ROUTES, WAITING, WARP, Warp
from gpuvrp._translator.language import Field

# A stop on no route reads a row of the route tables too.
_ROUTE_ROWS = WAITING + 1


def shares_legs(program: Program) -> bool:
    """Whether a node is as far from a stop as the stop from it, and each route ends where it starts."""
    profiles = program.problem.profiles
    return "distance" not in program.problem.leg_columns and bool((profiles.start == profiles.end).all())


class Lanes(Links):
    """For subproblems of so many `nodes`, whose stops have so many `orders` in which a repair may take them."""

    penalties = Warp.penalties

    def __init__(self, program: Program, nodes: int, orders: int) -> None:
        super().__init__(program)
        problem, classes = program.problem, program.classes
        self.nodes, self._orders, self._has_profiles = nodes, orders, len(problem.profiles) > 1
        self.signature = program.signature, nodes, orders, shares_legs(program)
        read = {column.variable for entries in classes.matrix.values() for column in entries if column}
        self.free = [number for number in self.sums if number not in read and problem.partners is None]
        self.sums = [number for number in self.sums if number not in self.free]
        self.algebra.prefix = self.algebra.prefix.only(lambda key: key not in self.free)
        unneeded = {("prefix", number) for number in self.free}
        self.fields = Fields(program, "node", [each for each in self.fields.labels.items() if each[0] not in unneeded])
        totals = [(("sum", number), f"sum_{self.algebra.label(number)}") for number in classes.terms]
        self.route_fields = Fields(program, "total", totals)
        self._axes = self.graph.columns([program.distance], "origin", "stop")
        # The ends of the routes follow the nodes. With pairs, each lane has a spare node after those.
        self._stride = nodes + ROUTES + WARP * (problem.partners is not None)

    def at(self, key: Hashable, node: Value) -> Value:
        return self.fields[key] * self._stride + node

    def total_at(self, key: Hashable, route: Value | None = None) -> Value:
        return self.route_fields[key] * _ROUTE_ROWS + (route or self.route)

    def score(self, member: str) -> Value:
        assert member == "value"
        return self.load(Warp.values, self.route)

    def vehicle(self, vehicle: Value) -> Columns:
        def column(name: str) -> Value:
            at = self.vehicle_fields[name] * _ROUTE_ROWS + vehicle if self._has_profiles else self.vehicle_fields[name]
            return self.load(Warp.vehicle_table, at).named(name)

        return column

    @property
    def start(self) -> Value:
        return self.route

    def end_of(self, route: Value) -> Value:
        return route + self.nodes

    def is_stop(self, node: Value) -> Value:
        return node >= self.scalar(Warp.route_count)

    def length(self, origin: Value, stop: Value) -> Value:
        return self.field("distance", origin)

    def excess(self, limit: int, over: Value, penalty: Value | int = 1) -> Value:
        priced = over if isinstance(penalty, int) else over * penalty + self.load(Warp.tolls, limit)
        return self.graph.select(over > self.load(Warp.tolerances, limit), priced, 0)

    def sizes(self) -> dict[Field, int]:
        """The entries of each array of a `Warp` that is its own."""
        problem, trace, limits, nodes = self.program.problem, self.program.trace, len(self.program.limits), self.nodes
        constants, ends = self.constants(), nodes + ROUTES
        held = Warp.kept_next, Warp.kept_route, Warp.kept_leg, Warp.priority, Warp.reach
        return {
            Warp.visit: 1,
            Warp.axes: len(self._axes) * nodes,
            **dict.fromkeys((*held, Warp.next, Warp.saved_next, Warp.route_of, Warp.place, Warp.slot), nodes),
            Warp.previous: ends * self.has_prefix_tables,
            Warp.node_table: len(self.fields) * self._stride,
            Warp.apart: ends,
            Warp.order: ends,
            Warp.prize: nodes * constants["OPTIONAL"],
            Warp.ranks: nodes * (self._orders + 1),
            Warp.twin: nodes * (problem.twins is not None),
            **dict.fromkeys((Warp.partner, Warp.is_follower), nodes * constants["RINGS"]),
            **dict.fromkeys((Warp.size, Warp.profile, Warp.costs, Warp.counts), ROUTES),
            **dict.fromkeys((Warp.kind, Warp.vehicles), ROUTES * self._has_profiles),
            Warp.route_table: len(self.route_fields) * _ROUTE_ROWS,
            Warp.vehicle_table: len(self.vehicle_names) * (_ROUTE_ROWS if self._has_profiles else 1),
            Warp.values: _ROUTE_ROWS,
            Warp.excesses: limits * ROUTES,
            **dict.fromkeys((Warp.limits, Warp.penalties, Warp.tolls, Warp.tolerances), limits),
            Warp.constants: len(trace.constants),
            Warp.shapes: constants["SHAPES"],
        }

    def constants(self) -> dict[str, int]:
        trace = self.program.trace
        return super().constants() | {
            "NODES": self.nodes,
            "STRIDE": self._stride,
            "ORDERS": self._orders,
            "STOP_WIDTH": len(self.stop_names),
            "VEHICLE_WIDTH": len(self.vehicle_names),
            "CONSTANTS": len(trace.constants),
            "SHAPES": sum(1 + table.ndim for table in trace.tables),
            "SHARES_LEGS": shares_legs(self.program),
            "REPLAYS": bool(self.replays),
        }

    def module(self, in_float32: bool = False) -> Module:
        self.program.forget_labels()
        routines = [*self.replay_routines([1]), self._copies()[0], *self._lengths(), self._sum(), *self._closing()]
        routines += [*self._scoring(), *self.rule_routines()]
        if self.has_prefix_tables:
            forward, place = self._forward(), self.argument("place")
            back = Store(Warp.previous, self.load(Warp.next, place), place)
            routines += [self._open(), replace(forward, loop_stores=[*forward.loop_stores, back]), self._backward()]
        routines = [replace(each, precision=Precision.REAL) for each in routines]
        return Module(Warp, routines, self.constants() | {"IN_FLOAT32": in_float32})

    def _copies(self) -> list[Routine]:
        row = self.argument("row")
        stores = [
            Store(Warp.node_table, self.at(("stop", name), self.node), self.stop_column(row, name))
            for name in self.stop_names
        ]
        return [Routine("copy_stop", "Copy a row of the stop columns to a node.", [self.node, row], stores=stores)]

    def _lengths(self) -> list[Routine]:
        origin, own = self.argument("origin"), self.columns(self.node)
        at = {name: origin + number * self.nodes for number, name in enumerate(self._axes)}
        stores = [Store(Warp.axes, at[name], self.field(("stop", name), origin)) for name in self._axes]
        held = self.measure(lambda name: self.load(Warp.axes, at[name]).named(name), own)
        apart = self.measure(partial(self.stop_column, origin), partial(self.stop_column, self.node))
        return [
            self._length(),
            Routine("hold_axes", "Take what a leg's length reads into a lane's registers.", [origin], stores=stores),
            Routine("length_from_held", "The distance from one of a lane's own nodes.", [origin, self.node], [held]),
            Routine("gap_between", "The distance between two rows of the stop columns.", [origin, self.node], [apart]),
        ]

    def _store_totals(self, totals: dict[int, Value]) -> list[Store]:
        return [Store(Warp.route_table, self.total_at(("sum", number)), each) for number, each in totals.items()]

    def _sum(self) -> Routine:
        routine, place = Routine("sum_route", "Set a route's free sums.", [self.route]), self.argument("place")
        if self.free:
            routine.condition, following, _ = self.onward(place, self.end_of(self.route), 1)
            first, leg = self.algebra.start(self.vehicle(self.route)).values, self.leg(place, following).values
            sums = {number: self.argument(f"sum_{number}", Type.REAL) for number in self.free}
            routine.carried = [Carried(place, self.start, following)]
            routine.carried += [Carried(total, first[number], total + leg[number]) for number, total in sums.items()]
            routine.stores = self._store_totals(sums)
        return routine

    def _closing(self) -> list[Routine]:
        is_used = self.load(Warp.next, self.route) < self.nodes
        cost, overs = self.evaluate(self.route, [self._whole()], None, {k: self.total(("sum", k)) for k in self.free})
        paid = self.graph.select(is_used, self.penalty(dict(enumerate(overs))), 0)
        value = Store(Warp.values, self.route, self.graph.select(is_used, cost + paid, 0))
        audited = [Store(Warp.costs, self.route, self.graph.select(is_used, cost, 0))]
        for limit, over in enumerate(overs):
            excess = self.graph.select(is_used, self.excess(limit, over), 0)
            audited.append(Store(Warp.excesses, self.route + limit * ROUTES, excess))
        return [
            Routine("close_route", "Set a route's value.", [self.route], stores=[value]),
            Routine("audit_route", "Set a route's cost and excesses.", [self.route], stores=audited),
            Routine("penalties_paid", "Those of a route.", [self.route], [paid]),
        ]

    def _scoring(self) -> list[Routine]:
        """The two new legs are given, since the lanes share them."""
        before, after = self.argument("before"), self.argument("after")
        legs = {(before, self.node): "leg_in", (self.node, after): "leg_out"}
        given = {self.measure(*map(self.columns, ends)): self.argument(name, Type.REAL) for ends, name in legs.items()}
        steps = [self.algebra.step(self.vehicle(self.route), self.columns(x), self.columns(y)).values for x, y in legs]
        old, totals = self.leg(before, after).values, dict[int, Value]()
        for number in self.free:
            # A term that reads only one end of its leg is the same in the old leg and in one of the new.
            signs = Counter([steps[0][number], steps[1][number]])
            signs.subtract([old[number]])
            totals[number] = self.total(("sum", number))
            for term, count in sorted(signs.items(), key=lambda entry: entry[1]):
                totals[number] = totals[number] - term if count < 0 else totals[number] + term * count

        def with_legs(*values: Value) -> list[Value]:
            return self.graph.rewrite(values, lambda node, _: given.get(node))

        def delta(is_shifted: bool) -> Value:
            head, tail = Piece(self.start, before, Summary({}, anchored=True)), self.single(after)
            if self.has_prefix_tables:
                head, tail = self._around(before, after)
            pieces = [head, self.single(self.node), replace(tail, is_shifted=is_shifted)]
            return self.value(self.route, pieces, self.waived if is_shifted else None, totals) - self.score("value")

        place = [self.route, before, self.node, after, *given.values()]
        stores = self._store_totals(dict(zip(totals, with_legs(*totals.values()))))
        return [
            Routine("count_insertion", "Add a node to a route's free sums.", place, stores=stores),
            Routine("insertion_delta", "What a node adds to a route's value.", place, with_legs(delta(False))),
            Routine("insertion_estimate", "The same, without replaying the rest.", place, with_legs(delta(True))),
        ]
