"""`gpuvrp.Result`."""

import os
from dataclasses import dataclass

from gpuvrp._foreign import Drawing
from gpuvrp._formats import plotting, writing
from gpuvrp._objects.findings import Findings


@dataclass(frozen=True, kw_only=True)
class Result(Findings):
    """What a solve has found.

    Attributes:
        status: feasible; optimal or infeasible, if that is proved; or unknown, if no feasible solution was found.
        cost: Of the solution, or None if it is not feasible.
        solution: The best one, or else the nearest miss.
        bound: With `exact`, a cost that no solution is below.
        backend: What ran the search.
        seconds: How long it took, without `compile_seconds`.
        compile_seconds: The time spent compiling.
        iterations: How many changes were tried.
        interrupted: Whether Ctrl-C ended it.
        violations: What is wrong with the solution, or why there can be none.
        unserved: The `stop`, `name` and `reason` of each stop that is left out, or that makes the problem infeasible.
        route_costs: The cost of each route.
        history: (seconds, cost) for each improvement.
        caveats: What a reader of its schedule should know. Sheets and the page show these.
        changes: With `now` or `change_cost`, a line for each driver on what has changed.
    """

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the solution. The file appears whole or not at all.

        Args:
            path: Its extension names the format: .xlsx, .html, .csv, .json, .geojson or .sol.

        Raises:
            InputError: There is no feasible solution, or the file cannot be written.
        """
        writing.write(self, path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Drawing:
        """Draw the routes, the search's progress and the schedule.

        Args:
            path: Where to save the picture too: .png, .svg, .pdf or .jpg.

        Returns:
            A figure of matplotlib.

        Raises:
            InputError: The extra `plot` is missing, or the file cannot be written.
        """
        return plotting.plot(self, path)
