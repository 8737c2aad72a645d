"""`gpuvrp.Result`."""

import os
from dataclasses import dataclass

from gpuvrp._foreign import Drawing
from gpuvrp._formats import plotting, writing
from gpuvrp._objects.findings import Findings


@dataclass(frozen=True, kw_only=True)
class Result(Findings):
    """`status` is optimal or infeasible when that is proved, and unknown when no feasible solution was found.

    Without a feasible solution `cost` is None, `solution` is the nearest miss, and `violations` say what is wrong.
    `seconds` leaves out `compile_seconds`. `history` holds (seconds, cost) for each improvement.
    """

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the solution, in the format that the extension names. The file appears whole or not at all."""
        writing.write(self, path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Drawing:
        """A matplotlib figure of the routes, the search's progress and the schedule. With a path, it is saved too."""
        return plotting.plot(self, path)
