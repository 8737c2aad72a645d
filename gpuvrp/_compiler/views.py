"""What `route`, `leg`, `leg.stop` and `route.vehicle` are while a function is being read."""

import difflib
from collections.abc import Mapping

import numpy as np

from gpuvrp._compiler.graph import Value
from gpuvrp._compiler.trace import Choice, Refusal, Trace, View
from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData

ROUTE, LEG, LIMIT = View("route"), View("leg"), View("route.limit")
# view -> the leaf that reads its columns, and the prefix of their names. Depots are a property of the vehicle.
_COLUMNS = {
    "leg.origin": ("origin", ""),
    "leg.stop": ("stop", ""),
    "route.vehicle": ("vehicle", ""),
    "route.start": ("vehicle", "start."),
    "route.end": ("vehicle", "end."),
}


class Views:
    """Resolves attributes against a problem's columns. With no problem, any column is taken to exist."""

    def __init__(self, trace: Trace, problem: ProblemData | None) -> None:
        self._trace, self._problem = trace, problem
        self._legs: dict[str, Value] = {}

    def attribute(self, view: View, name: str) -> View | Value | Choice | tuple[Value, ...]:
        path = f"{view.description}.{name}"
        if path in _COLUMNS or path == LIMIT.description:
            return View(path)
        if view == LEG:
            return self._leg_column(name)
        if view.description not in _COLUMNS:
            raise Refusal(f"{path} does not exist; a route has vehicle, start, end and limit, and is a series of legs")
        leaf, prefix = _COLUMNS[view.description]
        graph, problem = self._trace.graph, self._problem
        if name == "name" and (named := self._name(view, leaf, prefix)):
            return named
        if problem is not None:
            columns = problem.profiles.columns if view.description == "route.vehicle" else problem.stop_columns
            values = _find(path, name, columns)
            if values.ndim == 2:
                return tuple(graph.node(leaf, detail=f"{prefix}{name}.{part}") for part in range(values.shape[1]))
        return graph.node(leaf, detail=prefix + name)

    def _name(self, view: View, leaf: str, prefix: str) -> Choice | None:
        """None where a column of numbers is called so."""
        problem, is_vehicle = self._problem, view.description == "route.vehicle"
        code = self._trace.graph.node(leaf, detail="type" if is_vehicle else f"{prefix}_row")
        if problem is None:
            return Choice([], code)
        if "name" in (problem.profiles.columns if is_vehicle else problem.stop_columns):
            return None
        if not is_vehicle and problem.names is None:
            raise Refusal("the places of this problem have no names; give it names=, or use .index")
        return Choice([each.name for each in problem.fleet] if is_vehicle else list(problem.names or ()), code)

    def is_first_leg(self) -> Value:
        return self._trace.graph.node("origin", detail="is_depot") > 0

    def is_last_leg(self) -> Value | None:
        """None where a route may end at a stop, so that only counting can tell."""
        if self._problem is not None and (self._problem.profiles.end == self._problem.size).any():
            return None
        return self._trace.graph.node("stop", detail="is_depot") > 0

    def dimension(self, column: Value, part: object) -> Value:
        """`demand[part]`, where no problem says how wide the column is."""
        if self._problem is None and column.operation in ("origin", "stop", "vehicle") and isinstance(part, int):
            return self._trace.graph.node(column.operation, detail=f"{column.detail}.{part}")
        raise Refusal("a single number cannot be indexed; remove the brackets")

    def _leg_column(self, name: str) -> Value:
        graph, problem = self._trace.graph, self._problem
        if name == "distance" or (name == "duration" and problem is not None and name not in problem.leg_columns):
            speed = problem.speed if name == "duration" and problem is not None else None
            if speed and name not in self._legs:
                self._legs[name] = graph.node("distance") / self._trace.real(speed)
            return self._legs[name] if speed else graph.node("distance")
        if name not in self._legs:
            matrix = np.zeros((1, 1))
            if problem is not None:
                matrix = _find(f"leg.{name}", name, problem.leg_columns, "origin", "stop", "distance", "duration")
            self._legs[name] = self.matrix_entry(matrix).named(name)
        return self._legs[name]

    def matrix_entry(self, matrix: Floats) -> Value:
        """This leg's entry. A missing leg is 0 here, so that sums can be subtracted; a limit forbids it."""
        ends = [self._trace.graph.node(leaf, detail="_row") for leaf in ("origin", "stop")]
        finite = matrix if np.isfinite(matrix).all() else np.nan_to_num(matrix, posinf=0)
        return self._trace.lookup(finite, ends, trusted=True)


def _find(path: str, name: str, columns: Mapping[str, Floats], *others: str) -> Floats:
    if name in columns:
        return columns[name]
    known = list(dict.fromkeys([*others, *columns]))
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}; add yours with columns="
    raise Refusal(f"{path} is not a column of this problem; {hint}")
