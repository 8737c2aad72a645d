"""The routines on a batch's own arrays: the cost of a route that lies in a tour, and how far apart two stops are."""

import math
import operator
from functools import partial, reduce

from gpuvrp._codegen.routine import Builder, Carried, Module, Routine
from gpuvrp._compiler.graph import Type, Value
from gpuvrp._compiler.infinities import FINITE_COST
from gpuvrp._rules.windows import forced_gap
from gpuvrp._structs import Instances


def tours_module(builder: Builder) -> Module:
    builder.program.forget_labels()
    return Module(Instances, [*_scoring(builder), _gap(builder)])


def _scoring(builder: Builder) -> list[Routine]:
    program, graph = builder.program, builder.graph
    instance, first, end, at, origin = map(builder.argument, ("instance", "first", "end", "at", "origin"))
    variables = {number: program.variables[number] for number in program.classes.of}
    vehicle, depot = partial(builder.vehicle_column, instance), instance * builder.scalar(Instances.place_count)
    place = builder.load(Instances.tours, at.min(end - 1)).to_index()
    stop = depot + graph.select(at < end, place, 0)
    given, state = ({x: builder.argument(f"{name}_{x}", Type.REAL) for x in variables} for name in ("from", "now"))
    ends = partial(builder.stop_column, origin), partial(builder.stop_column, stop)
    steps = builder.bind([each.step for each in variables.values()], vehicle, *ends, None, state)
    carried = [
        Carried(at, first, at + 1),
        Carried(origin, depot, stop),
        *map(Carried, state.values(), given.values(), steps),
    ]
    route, doc = [instance, first, end], "Step every variable along a route."
    routines = [
        Routine("drive", doc, [*route, *given.values()], [*state.values()], carried=carried, condition=at <= end)
    ]
    finals = dict.fromkeys(variables, graph.literal(0))
    # A variable that starts from another's end needs one more pass.
    for _ in range(bool(variables) + len({each.loop for each in variables.values() if each.late})):
        firsts = builder.bind([each.initial for each in variables.values()], vehicle, variables=finals)
        finals = dict(zip(variables, builder.call("drive", [*route, *firsts], len(variables))))
    cost, *overs = builder.bind(program.results, vehicle, variables=finals)
    kept = [over <= tolerance for over, tolerance in zip(overs, builder.bind(program.tolerances, vehicle))]
    results = [cost, reduce(operator.and_, kept, graph.literal(True, Type.BOOL))]
    if FINITE_COST in program.limits:
        results[0] = graph.select(kept[list(program.limits).index(FINITE_COST)], cost, math.inf)
    return [
        *routines[: bool(variables)],
        Routine("score_route", "Its cost, and whether it keeps its limits.", route, results),
    ]


def _gap(builder: Builder) -> Routine:
    places = list(map(builder.argument, ("origin", "stop")))
    is_timed = {"earliest", "latest", "service"} <= {*builder.stop_names} and "windows" in builder.program.limits

    def one_way(*ends: Value) -> Value:
        here, there = (partial(builder.stop_column, each) for each in ends)
        length = builder.measure(here, there)
        if not is_timed:
            return length
        (duration,) = builder.bind(builder.program.travel[-1:], None, here, there, length)
        return length + forced_gap(
            here("earliest"), here("latest"), here("service") + duration, there("earliest"), there("latest")
        )

    is_even = not is_timed and "distance" not in builder.program.problem.leg_columns
    gap = one_way(*places) if is_even else one_way(*places).min(one_way(*places[::-1]))
    return Routine("gap_between", "The shorter way.", places, [builder.graph.apply("abs", gap)])
