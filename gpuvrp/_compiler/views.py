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
        code = self._trace.graph.node(leaf, detail="type" if is_vehicle else f"{prefix}_place")
        if problem is None:
            return Choice([], code)
        if "name" in (problem.profiles.columns if is_vehicle else problem.stop_columns):
            return None
        if not is_vehicle and problem.names is None:
            raise Refusal("the places of this problem have no names; give it names=, or use .index")
        return Choice([each.name for each in problem.fleet] if is_vehicle else list(problem.names or ()), code)

    @property
    def travel(self) -> list[Value]:
        """The distance and the duration of a leg, as far as they were read."""
        return [self._legs[name] for name in ("distance", "duration") if name in self._legs]

    def is_first_leg(self) -> Value:
        return self._is_end("origin")

    def is_last_leg(self) -> Value | None:
        """None where a route may end at a stop, so that only counting can tell."""
        if self._problem is not None and (self._problem.profiles.end == self._problem.size).any():
            return None
        return self._is_end("stop")

    def _is_end(self, leaf: str) -> Value:
        node, has_reloads = self._trace.graph.node, self._problem is not None and "reloads" in self._problem.declared
        return node(leaf, detail="is_depot") > (node(leaf, detail="is_reload") if has_reloads else 0)

    def dimension(self, column: Value, part: object) -> Value:
        """`demand[part]`, where no problem says how wide the column is."""
        if self._problem is None and column.operation in ("origin", "stop", "vehicle") and isinstance(part, int):
            return self._trace.graph.node(column.operation, detail=f"{column.detail}.{part}")
        raise Refusal("a single number cannot be indexed; remove the brackets")

    def _leg_column(self, name: str) -> Value:
        """As the methods of `ProblemData` work it out."""
        if name not in self._legs:
            self._legs[name] = self._service() if name == "service" else self._travel(name)
        return self._legs[name]

    def _travel(self, name: str) -> Value:
        graph, problem = self._trace.graph, self._problem
        if problem is None:
            return graph.node("distance") if name == "distance" else self.matrix_entry(np.zeros((1, 1))).named(name)
        if name == "duration" and name not in problem.leg_columns:
            value = self._leg_column("distance")
            value = value / self._trace.real(problem.speed) if problem.speed else value
        elif name in problem.layers:
            value = self._if_driven(self.matrix_entry(problem.layers[name], self._layer(name)).named(name))
        elif name == "distance":
            value = self._if_driven(graph.node("distance"))
        else:
            matrix = _find(f"leg.{name}", name, problem.leg_columns, "origin", "stop", "distance", "duration")
            value = self._if_driven(self.matrix_entry(matrix).named(name))
        is_paced = name == "duration" and "speed_factor" in problem.profiles.given
        return value / graph.node("vehicle", detail="speed_factor") if is_paced else value

    def _service(self) -> Value:
        problem, node = self._problem, self._trace.graph.node

        def entry(name: str) -> Value:
            if problem is None or name not in problem.layers:
                return node("stop", detail=name)
            at = [self._layer(name), node("stop", detail="_place")]
            return self._trace.lookup(problem.layers[name], at, trusted=True)

        time = entry("service")
        if problem is not None and "setup" in problem.declared:
            stays = self._trace.real(node("origin", detail="_location").equals(node("stop", detail="_location")))
            time += entry("setup") * (1 - self._if_driven(stays))
        if problem is not None and "reload_time" in problem.profiles.given:
            time += node("stop", detail="is_reload") * node("vehicle", detail="reload_time")
        return time

    def _layer(self, name: str) -> Value:
        return self._trace.graph.node("vehicle", detail=f"_{name}_layer")

    def _if_driven(self, value: Value) -> Value:
        graph = self._trace.graph
        if self._problem is None or "open_start" not in self._problem.declared:
            return value
        is_none = graph.node("origin", detail="_is_start") * graph.node("vehicle", detail="_open_start") > 0
        return graph.select(is_none, 0, value)

    def matrix_entry(self, matrix: Floats, *layer: Value) -> Value:
        """This leg's entry. A missing leg is 0 here, so that sums can be subtracted; a limit forbids it."""
        ends = [self._trace.graph.node(leaf, detail="_row") for leaf in ("origin", "stop")]
        self._trace.copies.append((matrix, table := finite(matrix)))
        return self._trace.lookup(table, [*layer, *ends], trusted=True)


def finite(matrix: Floats) -> Floats:
    return matrix if np.isfinite(matrix).all() else np.nan_to_num(matrix, posinf=0)


def _find(path: str, name: str, columns: Mapping[str, Floats], *others: str) -> Floats:
    if name in columns:
        return columns[name]
    known = [each for each in dict.fromkeys([*others, *columns]) if not each.startswith("_")]
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}; add yours with columns="
    raise Refusal(f"{path} is not a column of this problem; {hint}")
