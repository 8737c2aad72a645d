"""An objective and a problem's limits, read into one graph and classed."""

from collections.abc import Hashable, Sequence

import numpy as np

from gpuvrp._compiler.classify import classify
from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.statements import Reader
from gpuvrp._compiler.trace import Trace
from gpuvrp._errors import ObjectiveError
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData
from gpuvrp._model.metrics import leg_length
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._rules.rule import Rule


class Program:
    """The first of `functions` gives the cost; all may add limits. With no problem it can only be explained."""

    def __init__(
        self, functions: Sequence[RouteFunction], problem: ProblemData | None, rules: Sequence[Rule] = ()
    ) -> None:
        self.functions, self.rules = functions, list(rules)
        self.trace = trace = Trace()
        self.graph, self.variables, self.limits = trace.graph, trace.variables, trace.limits
        reader = Reader(trace, problem)
        try:
            self.cost, *_ = [reader.read(function) for function in functions]
            if problem is not None:
                self._bind(problem, reader)
            self.classes = classify(trace, self.results)
        except RecursionError:
            raise ObjectiveError(f"{functions[0].__name__} nests too deeply; use a table for long chains") from None
        self._labels = dict(self.graph.labels)
        self.signature = None if problem is None else self._signature()

    def _signature(self) -> Hashable:
        """Programs with one signature generate the same code."""
        graph, problem = self.graph, self.problem
        variables = tuple((each.name, each.loop, each.initial.number, each.step.number) for each in self.variables)
        results = tuple(self.limits), tuple(each.number for each in self.results), self.distance.number
        nodes = tuple(zip(graph.operations, graph.operands, map(repr, graph.details)))
        fleet = len(problem.profiles) == 1, len(set(problem.profiles.end.tolist())) == 1
        shape = (
            problem.partners is None,
            problem.lifo,
            problem.twins is None,
            "missing" in problem.leg_columns,
            fleet,
        )
        return nodes, variables, results, shape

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

    def _bind(self, problem: ProblemData, reader: Reader) -> None:
        self.problem, graph = problem, self.graph
        self.tolerance = self.trace.real(problem.tolerance)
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

    def stop_column(self, name: str) -> Floats:
        """A column by its name in the graph, with a last row for the end of open routes."""
        if name == "_nowhere":
            return np.append(np.zeros(self.problem.size), 1.0)
        if name == "_row":
            return np.append(np.arange(self.problem.size), 0.0)
        if name in ("_partner", "_is_pickup"):
            return np.append(getattr(self.problem, "partners" if name == "_partner" else "is_pickup"), -1.0)
        return np.append(_dimension(self.problem.stop_columns, name), 0.0)

    def vehicle_column(self, name: str) -> Floats:
        """A column by its name in the graph, with a row per profile."""
        profiles = self.problem.profiles
        role, _, column = name.partition(".")
        if role in ("start", "end") and column:
            # For an open route, `route.end` stands for its start.
            ends = np.where(profiles.end < self.problem.size, profiles.end, profiles.start)
            return self.stop_column(column)[profiles.start if role == "start" else ends]
        return _dimension(profiles.columns, name)


def _dimension(columns: dict[str, Floats], name: str) -> Floats:
    column, _, part = name.partition(".")
    return columns[column][:, int(part)] if part else columns[column]
