"""Steps that the host works out for a tracker: chains of operations, and moves that were scored elsewhere."""

from gpuvrp._api.scoring import Scoring
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.evaluate.tracked_routes import Tours
from gpuvrp._foreign import Loose
from gpuvrp._model.mutable_solution import Changes, MutableSolution, routes_of, tours_of
from gpuvrp._model.operations import PendingEdit
from gpuvrp._model.routes import twins_of
from gpuvrp._objects.neighbourhood import Move, changes_of
from gpuvrp._structs import Tables, Tracking


class _TrackedSolution(MutableSolution):
    def __init__(self, scoring: Scoring, tracked: Tracked, item: int) -> None:
        self.problem, self.rows, self._is_stop = scoring.data, tracked.rows(item), scoring.is_stop
        self.tours, self.route_of = Tours(self.rows), tracked.view(item, Tracking.route_of)
        self.free, self.types = tracked.view(item, Tables.free).tolist(), self.problem.profiles.type.tolist()

    def is_unassigned(self, stop: int) -> bool:
        is_stop = stop < self.problem.size and self._is_stop[stop]
        return is_stop and all(self.route_of[twin] < 0 for twin in twins_of(self.problem, stop))


def planned(scoring: Scoring, tracked: Tracked, item: int, step: Loose) -> Changes:
    """With reloads as kernels know them."""
    now = _TrackedSolution(scoring, tracked, item)
    changes = changes_of(step, now.problem, now.tours) if isinstance(step, Move) else PendingEdit(now, step).changes()
    if now.rows.public is None:
        return changes
    taken = [place for place, route in enumerate(now.route_of.tolist()) if route >= 0 and route not in changes]
    return dict(zip(changes, tours_of(scoring.reloads.placed(routes_of([*changes.values()]), taken))))
