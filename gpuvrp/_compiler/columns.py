"""The columns that the leaves of a graph stand for, by their names there."""

import numpy as np

from gpuvrp._model.checks import Floats
from gpuvrp._model.data import ProblemData

# The leaves that read a column of the places, and the one that reads a column of the profiles.
PLACE_LEAVES, VEHICLE_LEAF = ("origin", "stop"), "vehicle"


class ColumnStore:
    """The problem's own columns, and those that were worked out from them while an objective was read."""

    def __init__(self, problem: ProblemData) -> None:
        self.problem = problem
        self._derived: dict[str, Floats] = {}
        # The leaves whose values Python has worked something out from.
        self.tabulated: set[str] = set()

    def derive(self, values: Floats) -> str:
        """The name of a new column."""
        name = f"_derived_{len(self._derived)}"
        self._derived[name] = values
        return name

    def of(self, leaf: str, name: str) -> Floats:
        """With a row per place, or per profile."""
        problem, profiles = self.problem, self.problem.profiles
        column, _, part = name.partition(".")
        if name in self._derived:
            return self._derived[name]
        if leaf == VEHICLE_LEAF and column in ("start", "end") and part:
            # For an open route, `route.end` stands for its start.
            ends = np.where(profiles.end < problem.size, profiles.end, profiles.start)
            return self.of("stop", part)[profiles.start if column == "start" else ends]
        if name in ("_row", "_place"):
            return np.array(problem.rows if name == "_row" and problem.rows is not None else range(problem.size), float)
        if name == "_nowhere":
            return np.zeros(problem.size)
        if name in ("_partner", "_is_pickup"):
            return np.array(problem.partners if name == "_partner" else problem.is_pickup, dtype=np.float64)
        values = (profiles.columns if leaf == VEHICLE_LEAF else problem.stop_columns)[column]
        return values[:, int(part)] if part else values

    def with_nowhere(self, name: str) -> Floats:
        """A column of the places, with a last row for the end of open routes."""
        return np.append(self.of("stop", name), {"_nowhere": 1.0, "_partner": -1.0}.get(name, 0.0))
