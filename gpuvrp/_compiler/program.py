"""An objective and a problem's limits, read into one graph and classed."""

from collections.abc import Callable, Hashable, Sequence

from gpuvrp._compiler.classify import Class, classify
from gpuvrp._compiler.columns import ColumnStore
from gpuvrp._compiler.extents import Extent, Extents
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.infinities import FINITE_COST, make_finite
from gpuvrp._compiler.source import name_of
from gpuvrp._compiler.statements import Reader
from gpuvrp._compiler.tabulate import Tabulator
from gpuvrp._compiler.trace import Trace
from gpuvrp._compiler.views import Views
from gpuvrp._errors import ObjectiveError
from gpuvrp._model.data import ProblemData
from gpuvrp._model.metrics import leg_length
from gpuvrp._model.parameter import compiling
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules import Prizes, owner_of
from gpuvrp._rules.rule import Rule
from gpuvrp._rules.under_way import excuse, excused_limits


def shape_of(problem: ProblemData) -> tuple[object, ...]:
    """What generated code depends on, besides the graph."""
    return (
        (problem.partners is None, problem.teams is None),
        problem.lifo,
        problem.varies,
        problem.twins is None,
        problem.streets is None,
        problem.reload_count > 0,
        Prizes.applies(problem),
        [name in problem.leg_columns for name in ("distance", "duration", "missing")],
        (len(problem.profiles) == 1, len(set(problem.profiles.end.tolist())) == 1),
    )


class Program:
    """The `functions` add up to the cost, and all may add limits. With no problem it can only be explained."""

    def __init__(
        self,
        functions: Sequence[RouteFunction],
        problem: ProblemData | None,
        rules: Sequence[Rule] = (),
        is_built_in: bool = False,
    ) -> None:
        self.functions, self.rules, self.is_built_in = functions, list(rules), is_built_in
        self.trace = trace = Trace()
        self.graph, self.variables, self.limits = trace.graph, trace.variables, trace.limits
        store = None if problem is None else ColumnStore(problem)
        reader = Reader(trace, Views(trace, problem), Tabulator(trace, store))
        try:
            with compiling():
                self.cost, *others = [reader.read(function) for function in functions]
                for number, name in enumerate(excused_limits({} if problem is None else problem.declared)):
                    if name in self.limits:
                        self.limits[name] = self.limits[name] - reader.read(excuse(number))
            for other in others:
                self.cost = self.cost + other if "final" in other.reads else self.cost
            extents: Callable[[Value], Extent] = lambda _: Extent(0, 0)  # noqa: E731
            if not is_built_in:
                self.cost = make_finite(trace, self.cost, extents := Extents(trace, store))
            if store is not None:
                self._bind(store, reader)
            self.classes = classify(trace, self.results, extents)
        except RecursionError:
            raise ObjectiveError(f"{name_of(functions[0])} nests too deeply; use a table for long chains") from None
        self.travel = reader.views.travel
        self._labels = dict(self.graph.labels)
        self.signature = None if problem is None else self._signature()

    def _signature(self) -> Hashable:
        """Programs with one signature generate the same code."""
        graph = self.graph
        variables = tuple((each.name, each.loop, each.initial.number, each.step.number) for each in self.variables)
        results = tuple(self.limits), tuple(each.number for each in self.results), self.distance.number
        nodes = tuple(zip(graph.operations, graph.operands, map(repr, graph.details)))
        return repr((nodes, variables, results, shape_of(self.problem), self.classes.of))

    @property
    def weighs_legs(self) -> bool:
        """Whether a leg's cost depends on the rest of its route in a way that tables hold, as with sums of arrivals."""
        kinds = {self.classes.of[number] for number in self.graph.variables([self.cost], "final")}
        return bool(kinds - {Class.ADDITIVE}) and not self.classes.replays

    @property
    def keeps_clock(self) -> bool:
        """Whether the objective scales a leg's length or time by something that depends on the total so far."""
        graph, of_legs = self.graph, set(self.travel)
        for number in () if self.is_built_in else graph.variables([self.cost, *self.limits.values()], "final"):
            for each in [number, *graph.variables([self.variables[number].step], "state")]:
                for node in graph.walk([self.variables[each].step]):
                    sides = node.operands if node.operation in ("mul", "div") else []
                    for leg, factor in (sides, sides[::-1]) if sides else ():
                        is_leg = "state" not in leg.reads and of_legs & {*graph.walk([leg])}
                        if is_leg and each in graph.variables([factor], "state"):
                            return True
        return False

    def has_penalty(self, limit: str) -> bool:
        """Whether a route over this limit can have a finite value in an evaluator."""
        rule = owner_of(limit, self.rules)
        return limit != FINITE_COST and (rule is None or rule.has_penalty)

    def forget_labels(self) -> None:
        """Before each generated module, so that its text, and so its place in the cache, depends on no earlier one."""
        self.graph.labels = dict(self._labels)

    @property
    def results(self) -> list[Value]:
        return [self.cost, *self.limits.values()]

    @property
    def expressions(self) -> list[Value]:
        """Everything that is computed for a route."""
        needed = [self.variables[number] for number in self.classes.of]
        return [*self.results, *(each.initial for each in needed), *(each.step for each in needed)]

    def _bind(self, store: ColumnStore, reader: Reader) -> None:
        self.columns, graph = store, self.graph
        self.problem = problem = store.problem
        self.tolerances = [self.trace.real(problem.tolerance_of(name)) for name in self.limits]
        if problem.varies:  # Each instance of a batch has its own, as columns of its vehicle.
            self.tolerances = [graph.node("vehicle", detail=f"_tolerance_{at}") for at in range(len(self.limits))]
        # What the leaf `distance` stands for.
        if "distance" in problem.leg_columns:
            self.distance = reader.views.matrix_entry(problem.leg_columns["distance"])
        else:
            origin, stop = ([graph.node(leaf, detail=axis) for axis in problem.axes] for leaf in ("origin", "stop"))
            self.distance = leg_length(problem.metric, problem.rounding, origin, stop)
        if (problem.profiles.end == problem.size).any():
            # An open route ends with a leg to nowhere, on which nothing changes.
            nowhere = graph.node("stop", detail="_nowhere") > 0
            for number, variable in enumerate(self.variables):
                variable.step = graph.select(nowhere, graph.node("state", detail=number), variable.step)
