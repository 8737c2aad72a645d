"""Routes as linked lists, one row per node, and the routines that ruin and recreate needs on them.

Where every variable is additive, a route's totals are all that an insertion needs, and it takes O(1) to make.
Otherwise the route is `HAS_PREFIX_TABLES`: each node holds a prefix and a suffix, which are extended after each change.
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise

from gpuvrp._codegen.joining import Layout, Piece
from gpuvrp._codegen.routine import Carried, Columns, Fields, Module, Precision, Routine, Store
from gpuvrp._codegen.summaries import Key, Summary
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.program import Program
from gpuvrp._rules import Prizes, owner_of
from gpuvrp._structs import Limits, Scores, Search


class Links(Layout):
    """A vehicle is located by the number of its route."""

    penalties = Limits.penalties

    def __init__(self, program: Program, has_sites: bool = False) -> None:
        super().__init__(program)
        self.has_sites = has_sites
        self.signature: Hashable = program.signature, has_sites
        label, classes = self.algebra.label, program.classes
        self.sums = list(classes.terms)
        self.has_prefix_tables = bool(classes.matrix or classes.replays) or program.problem.partners is not None
        self.matrices = self.algebra.suffix.only(lambda key: not isinstance(key, int))
        columns: list[tuple[Hashable, str]] = [(("stop", name), f"stop_{name}") for name in self.stop_names]
        suffixes = [(("suffix", key), f"suffix_{label(key)}") for key in self.matrices.varying]
        tables = [*self.prefix_labels(), *suffixes] if self.has_prefix_tables else []
        self.fields = Fields(program, "node", [("distance", "distance"), *columns, *tables])
        self.route_fields = Fields(
            program,
            "total",
            [
                *((("excess", limit), f"excess_{name}") for limit, name in enumerate(program.limits)),
                *((("sum", number), f"sum_{label(number)}") for number in self.sums),
                *((("vehicle", name), f"vehicle_{name}") for name in self.vehicle_names),
            ],
        )
        self.route, self.node = self.argument("route"), self.argument("node")
        # What only built-in limits replay from the depot, an estimate takes to be no excess.
        own = [over for name, over in program.limits.items() if not owner_of(name, program.rules)]
        slow = {number for members in self.replays.values() for number in members} - set(self.resumed)
        self.waived = dict.fromkeys(
            slow - set(self.graph.variables([program.cost, *own], "final")), self.graph.literal(0)
        )
        self.estimates = bool(self.resumed or self.waived)

    def at(self, key: Hashable, node: Value) -> Value:
        return node * len(self.fields) + self.fields[key]

    def total_at(self, key: Hashable, route: Value | None = None) -> Value:
        return (route or self.route) * len(self.route_fields) + self.route_fields[key]

    def field(self, key: Hashable, place: Value) -> Value:
        return self.load(Search.node_table, self.at(key, place)).named(self.fields.labels[key])

    def total(self, key: Hashable, route: Value | None = None) -> Value:
        return self.load(Search.route_table, self.total_at(key, route)).named(self.route_fields.labels[key])

    def score(self, member: str) -> Value:
        return self.load(Search.scores, self.route, getattr(Scores, member))

    def vehicle(self, vehicle: Value) -> Columns:
        return lambda name: self.load(Search.route_table, self.total_at(("vehicle", name), vehicle)).named(name)

    def onward(self, place: Value, last: Value, direction: int) -> tuple[Value, Value, Value]:
        following = self.load(Search.next, place).named("following")
        return ~place.equals(last), following, self.length(place, following)

    @property
    def start(self) -> Value:
        return self.scalar(Search.stop_count) + 2 * self.route

    def end_of(self, route: Value) -> Value:
        return self.scalar(Search.stop_count) + 2 * route + 1

    def is_stop(self, node: Value) -> Value:
        return node < self.scalar(Search.stop_count)

    def length(self, origin: Value, stop: Value) -> Value:
        """Of a leg that the route has."""
        return self.field("distance", stop)

    def leg(self, origin: Value, stop: Value) -> Summary:
        """The summary of a leg that the route has."""
        return self.algebra.step(
            self.vehicle(self.route), self.columns(origin), self.columns(stop), self.length(origin, stop)
        )

    def module(self) -> Module:
        self.program.forget_labels()
        routines = [*self.replay_routines([1]), *self._copies(), self._length(), self._count_leg(), self._open()]
        routines += [
            self._forward(),
            self._backward(),
            self._close(),
            *self._insertion(),
            *self._floors(),
            self._shared_floor(),
            *self._removal(),
            self._with_vehicle(),
        ]
        routines += [self._joined()] if self.has_prefix_tables else []
        return Module(Search, [*routines, *self.rule_routines()], self.constants())

    def rule_routines(self) -> list[Routine]:
        """For pairs, teams and reloads."""
        problem = self.program.problem
        routines = [] if problem.partners is None else [self._pickup_bound(), *self._delivery()]
        routines += [] if problem.teams is None else self._teams()
        if problem.reload_count:
            is_reload = self.field(("stop", "is_reload"), self.node) > 0
            routines.append(Routine("is_reload", "Whether a node stands for a reload.", [self.node], [is_reload]))
        return routines

    def constants(self) -> dict[str, int]:
        problem = self.program.problem
        return {
            "NODE_WIDTH": len(self.fields),
            "ROUTE_WIDTH": len(self.route_fields),
            "LIMITS": len(self.program.limits),
            "HAS_PREFIX_TABLES": self.has_prefix_tables,
            "ESTIMATES": self.estimates,
            "WEIGHS_LEGS": self.program.weighs_legs,
            "PAIRED": problem.partners is not None,
            "TEAMS": problem.teams is not None,
            "RINGS": problem.partners is not None or problem.teams is not None,
            "LIFO": problem.lifo,
            "TWINS": problem.twins is not None,
            "GROUPS": problem.twins is not None and problem.streets is None,
            "RELOADS": problem.reload_count > 0,
            "SITES": self.has_sites,
            "ON_MATRIX": bool({"distance", "duration"} & set(problem.leg_columns)),
            "OPTIONAL": Prizes.applies(problem),
            "LEGS_BY_VEHICLE": bool(self.layered_names),
            "MANY_PROFILES": len(problem.profiles) > 1,
        }

    def _teams(self) -> list[Routine]:
        other, orders = self.argument("other"), [("stop", "_first_order"), ("stop", "_second_order")]
        first, second = (self.field(order, self.node) < self.field(order, other) for order in orders)
        return [
            Routine(
                "is_in_team", "Whether a stop is in one.", [self.node], [self.field(("stop", "_team"), self.node) >= 0]
            ),
            Routine("precedes", "Whether a stop must come before another.", [self.node, other], [first & second]),
        ]

    def _copies(self) -> list[Routine]:
        row, profile = self.argument("row"), self.argument("profile")
        stop = [
            Store(Search.node_table, self.at(("stop", name), self.node), self.stop_column(row, name))
            for name in self.stop_names
        ]
        vehicle = [
            Store(Search.route_table, self.total_at(("vehicle", name)), self.vehicle_column(profile, name))
            for name in self.vehicle_names
        ]
        return [
            Routine("copy_stop", "Copy a row of the stop columns to a node.", [self.node, row], stores=stop),
            Routine("copy_vehicle", "Copy a profile's columns to a route.", [self.route, profile], stores=vehicle),
        ]

    def _length(self) -> Routine:
        origin = self.argument("origin")
        length = self.measure(self.columns(origin), self.columns(self.node))
        return Routine("leg_length", "The distance between two nodes.", [origin, self.node], [length])

    def _count_leg(self) -> Routine:
        origin, sign = self.argument("origin"), self.argument("sign", Type.REAL)
        leg = self.leg(origin, self.node)
        stores = [
            Store(Search.route_table, self.total_at(("sum", k)), self.total(("sum", k)) + sign * leg.values[k])
            for k in self.sums
        ]
        doc = "Add a leg to a route's sums, or with a sign of -1 take it off."
        return Routine("count_leg", doc, [self.route, origin, self.node, sign], stores=stores)

    def _prefix_values(self, prefix: Summary, state: dict[int, Value]) -> dict[Hashable, Value]:
        values: dict[Hashable, Value] = {
            ("prefix", k): self.algebra.entry(prefix, k) for k in self.algebra.prefix.varying
        }
        return values | {("state", number): value for number, value in state.items()}

    def _open(self) -> Routine:
        vehicle = self.vehicle(self.route)
        first = self.algebra.start(vehicle)
        stores = [
            Store(Search.route_table, self.total_at(("sum", number)), first.values[number]) for number in self.sums
        ]
        if self.has_prefix_tables:
            values = self._prefix_values(first, self.first_state(self.resumed, vehicle))
            stores = [Store(Search.node_table, self.at(key, self.start), value) for key, value in values.items()]
            for key in self.matrices.varying:
                nothing = self.algebra.entry(self.algebra.identity(), key)
                stores.append(Store(Search.node_table, self.at(("suffix", key), self.end_of(self.route)), nothing))
        return Routine("open_route", "Set what is known at the depots.", [self.route], stores=stores)

    def _running(self, key: Hashable) -> Value:
        return self.argument(self.fields[key].name.lower(), Type.REAL)

    def _forward(self) -> Routine:
        """With prefix tables, it starts from the prefix at `node`. Otherwise it adds to the totals."""
        place = self.argument("place")
        more, following, distance = self.onward(place, self.end_of(self.route), 1)
        loop_stores = []
        if self.has_prefix_tables:
            prefix = self.algebra.prefix.read(lambda key: self._running(("prefix", key)))
            state = {number: self._running(("state", number)) for number in self.resumed}
            state = self.stepped(
                state, self.vehicle(self.route), self.columns(place), self.columns(following), distance
            )
            after = self._prefix_values(self.algebra.compose(prefix, self.leg(place, following)), state)
            carried = [Carried(self._running(key), self.field(key, self.node), value) for key, value in after.items()]
            loop_stores = [Store(Search.node_table, self.at(key, following), value) for key, value in after.items()]
            sums = {number: prefix.values[number] for number in self.sums}
        else:
            sums = {number: self.argument(f"sum_{number}", Type.REAL) for number in self.sums}
            leg = self.leg(place, following)
            carried = [Carried(total, self.total(("sum", k)), total + leg.values[k]) for k, total in sums.items()]
        return Routine(
            "extend_prefixes",
            "Walk from a node to the end of its route, and set the route's sums.",
            [self.route, self.node],
            stores=[Store(Search.route_table, self.total_at(("sum", number)), total) for number, total in sums.items()],
            carried=[Carried(place, self.node, following), *carried],
            condition=more,
            loop_stores=loop_stores,
        )

    def _backward(self) -> Routine:
        routine = Routine("extend_suffixes", "Walk back from a node to the first stop.", [self.route, self.node])
        if self.matrices.varying:
            place = self.argument("place")
            before = self.load(Search.previous, place).named("before")
            suffix = self.matrices.read(lambda key: self._running(("suffix", key)))
            suffix = self.algebra.compose(self.leg(before, place), suffix)
            after = {("suffix", key): self.algebra.entry(suffix, key) for key in self.matrices.varying}
            routine.condition = self.is_stop(before)
            routine.carried = [Carried(place, self.node, before)]
            routine.carried += [Carried(self._running(key), self.field(key, self.node), x) for key, x in after.items()]
            routine.loop_stores = [
                Store(Search.node_table, self.at(key, before), value) for key, value in after.items()
            ]
        return routine

    def _sums(self, route: Value | None = None) -> dict[Key, Value]:
        return {number: self.total(("sum", number), route) for number in self.sums}

    def _whole(self) -> Piece:
        summary = (
            self.prefix(self.end_of(self.route)) if self.has_prefix_tables else Summary(self._sums(), anchored=True)
        )
        return Piece(self.start, self.end_of(self.route), summary)

    def _close(self) -> Routine:
        used = self.load(Search.route_size, self.route) > 0
        cost, overs = self.evaluate(self.route, [self._whole()])
        excesses = [self.excess(limit, over) for limit, over in enumerate(overs)]
        severe = [excess * self.load(Limits.severity, limit) for limit, excess in enumerate(excesses)]
        scores = {
            "value": cost + self.penalty(dict(enumerate(overs))),
            "cost": cost,
            "overload": sum(severe, self.graph.literal(0)),
            "floor": self.penalty({limit: overs[limit] for limit in self._order_free()}),
        }
        stores = [Store(Search.scores, self.route, score, getattr(Scores, name)) for name, score in scores.items()]
        stores += [
            Store(Search.route_table, self.total_at(("excess", limit)), each) for limit, each in enumerate(excesses)
        ]
        stores = [store._replace(value=self.graph.select(used, store.value, 0)) for store in stores]
        return Routine("close_route", "Set a route's scores and excesses.", [self.route], stores=stores)

    def tail(self, node: Value, route: Value | None = None) -> Piece:
        """From a node of a route with prefix tables to its end."""
        route = route or self.route
        sums = {key: total - self.field(("prefix", key), node) for key, total in self._sums(route).items()}
        suffix = self.matrices.read(lambda key: self.field(("suffix", key), node))
        return Piece(node, self.end_of(route), Summary(sums | suffix.values))

    def _joined(self) -> Routine:
        other, after = self.argument("other"), self.argument("after")
        value = self.value(self.route, [Piece(self.start, self.node, self.prefix(self.node)), self.tail(after, other)])
        doc = "The value of a route up to a node, followed by another of the same profile from a node on."
        return Routine(
            "joined_value", doc, [self.route, self.node, other, after], [value], precision=Precision.PENALISED
        )

    def _around(self, *nodes: Value) -> tuple[Piece, Piece]:
        """What is left of a route without the legs between some nodes in a row."""
        before, after = nodes[0], nodes[-1]
        if self.has_prefix_tables:
            return Piece(self.start, before, self.prefix(before)), self.tail(after)
        others = self._sums()
        for origin, node in pairwise(nodes):
            leg = self.leg(origin, node).values
            others = {key: total - leg[key] for key, total in others.items()}
        return Piece(self.start, before, Summary(others, anchored=True)), self.single(after)

    def _inserting(self, is_shifted: bool) -> tuple[list[Value], Value]:
        """The parameters of an insertion, and its delta or an estimate of that."""
        before, after = self.argument("before"), self.argument("after")
        head, tail = self._around(before, after)
        pieces = [head, self.single(self.node), replace(tail, is_shifted=is_shifted)]
        value = self.value(self.route, pieces, self.waived if is_shifted else None)
        return [self.route, before, self.node, after], value - self.score("value")

    def _insertion(self) -> list[Routine]:
        kinds = [
            ("insertion_delta", "What putting a node between two others adds to a route's value.", False),
            ("insertion_estimate", "The same, without replaying the rest of the route.", True),
        ]
        return [
            Routine(name, doc, place, [delta], precision=Precision.PENALISED)
            for name, doc, is_shifted in kinds
            for place, delta in [self._inserting(is_shifted)]
        ]

    def _pickup_bound(self) -> Routine:
        place, estimate = self._inserting(True)
        unloaded = {self.field(("stop", name), self.node) for name in self.stop_names if name.startswith("carried")}
        bound = self.graph.rewrite([estimate], lambda node, _: self.graph.literal(0) if node in unloaded else None)
        doc = "An estimate of what a paired pickup adds, without the load that its delivery takes off."
        return Routine("pickup_bound", doc, place, bound, precision=Precision.PENALISED)

    def _delivery(self) -> list[Routine]:
        """A spare node holds the prefix of the route as it would be with a pickup in it."""
        source, origin, spare, before, after = map(self.argument, ("source", "origin", "spare", "before", "after"))
        distance, vehicle = self.argument("leg", Type.REAL), self.vehicle(self.route)
        ends = self.columns(origin), self.columns(self.node)
        prefix = self.algebra.compose(self.prefix(source), self.algebra.step(vehicle, *ends, distance))
        state = self.stepped({k: self.field(("state", k), source) for k in self.resumed}, vehicle, *ends, distance)
        stores = [
            Store(Search.node_table, self.at(key, spare), x) for key, x in self._prefix_values(prefix, state).items()
        ]
        # No excess over a built-in limit shrinks as a route goes on.
        _, overs = self.evaluate(self.route, [Piece(self.start, self.node, prefix)], state)
        # A replay from the depot would follow links that do not lead to the node.
        unknown = {number for members in self.replays.values() for number in members} - set(state)
        certain = {
            limit: overs[limit]
            for limit, (name, over) in enumerate(self.program.limits.items())
            if owner_of(name, self.program.rules) and not unknown & set(self.graph.variables([over], "final"))
        }
        so_far = self.penalty(certain)
        doc = "Extend a prefix by a leg into the spare node. Gives the penalties that are certain by then."
        parameters = [self.route, source, origin, self.node, distance, spare]
        carry = Routine("carry_prefix", doc, parameters, [so_far], stores, precision=Precision.PENALISED)
        head = Piece(
            self.start, before, self.prefix(spare), state_at=spare, linked_to=self.load(Search.previous, after)
        )
        delta, estimate = (
            self.value(
                self.route,
                [head, self.single(self.node), replace(self.tail(after), is_shifted=is_shifted)],
                self.waived if is_shifted else None,
            )
            - self.score("value")
            for is_shifted in (False, True)
        )
        doc = "What a pickup and its delivery add, given the prefix up to the node before the delivery."
        parameters, penalised = [self.route, spare, before, self.node, after], Precision.PENALISED
        return [
            carry,
            Routine("delivery_delta", doc, parameters, [delta], precision=penalised),
            Routine(
                "delivery_estimate",
                "The same, without replaying the rest.",
                parameters,
                [estimate],
                precision=penalised,
            ),
        ]

    def _order_free(self) -> list[int]:
        """The limits on sums over the stops, such as capacity, to which the order of the stops makes no difference."""
        program = self.program

        def is_free(number: int) -> bool:
            term = program.classes.terms.get(number)
            return term is not None and not term.reads & {"origin", "distance"} and not program.variables[number].late

        overs = enumerate(program.limits.values())
        return [limit for limit, over in overs if all(map(is_free, self.graph.variables([over], "final")))]

    def _floor_change(self, joining: list[Value], leaving: list[Value]) -> Value:
        vehicle, finals = self.vehicle(self.route), {number: self.total(("sum", number)) for number in self.sums}
        for node, sign in [*((each, 1) for each in joining), *((each, -1) for each in leaving)]:
            leg = self.algebra.step(vehicle, self.columns(node), self.columns(node)).values
            finals = {k: total + leg[k] if sign > 0 else total - leg[k] for k, total in finals.items()}
        overs = list(self.program.limits.values())
        free = {limit: self.bind([overs[limit]], vehicle, variables=finals)[0] for limit in self._order_free()}
        return self.penalty(free) - self.score("floor") if free else self.graph.literal(0)

    def _floors(self) -> list[Routine]:
        route, node, old = self.route, self.node, self.argument("old")
        kinds = [
            ("insertion_floor", "The penalty that a node adds to a route wherever it is put.", [node], []),
            ("removal_floor", "The same for a node that leaves.", [], [old]),
            ("exchange_floor", "The same for both at once.", [node], [old]),
        ]
        return [
            Routine(name, doc, [route, *new, *gone], [self._floor_change(new, gone)], precision=Precision.PENALISED)
            for name, doc, new, gone in kinds
        ]

    def _shared_floor(self) -> Routine:
        other, free, both = self.argument("other"), self._order_free(), []
        overs = [over for limit, over in enumerate(self.program.limits.values()) if limit in free]
        for route in (self.route, other):
            finals = {number: self.total(("sum", number), route) for number in self.sums}
            both.append(self.bind(overs, self.vehicle(route), variables=finals))
        floor = self.penalty({limit: one + two for limit, one, two in zip(free, *both)})
        doc = "The floor that two routes have between them, however they share their stops."
        return Routine("shared_floor", doc, [self.route, other], [floor], precision=Precision.PENALISED)

    def _removal(self) -> list[Routine]:
        before, old, after = map(self.argument, ("before", "old", "after"))
        head, tail = self._around(before, old, after)
        kinds = [
            ("removal_delta", "What taking a node out of a route adds to its value.", []),
            ("exchange_delta", "The same if another node takes its place.", [self.node]),
        ]
        return [
            Routine(
                name,
                doc,
                [self.route, before, old, after, *new],
                [self.value(self.route, [head, *map(self.single, new), tail]) - self.score("value")],
                precision=Precision.PENALISED,
            )
            for name, doc, new in kinds
        ]

    def _with_vehicle(self) -> Routine:
        other = self.argument("other")
        doc = "A route's value with the vehicle of route `other`, if its legs stayed as they are."
        value = self.value(other, [self._whole()])
        return Routine("value_with_vehicle", doc, [self.route, other], [value], precision=Precision.PENALISED)
