"""Going on on the CPU when a GPU fails."""

from collections.abc import Callable

from gpuvrp._backends.selection.devices import warn_of
from gpuvrp._budget import Budget
from gpuvrp._errors import BackendError
from gpuvrp._model.routes import Routes
from gpuvrp._search.parallel.gpu_rounds import TooLong
from gpuvrp._search.parameters import FALLBACK_TRIAL
from gpuvrp._search.state import Rounds, SearchState


class WithFallback:
    """Rounds on a GPU until they fail. If the user `insists` on a GPU, failing to begin is an error."""

    def __init__(self, state: SearchState, rounds: Rounds, on_cpu: Callable[[Routes], Rounds], insists: bool) -> None:
        self._state, self._rounds, self._on_cpu, self._insists = state, rounds, on_cpu, insists
        self.has_failed = False

    @property
    def current(self) -> Routes:
        return self._rounds.current

    @property
    def worth(self) -> float:
        return self._rounds.worth

    @property
    def width(self) -> int:
        return self._rounds.width

    @property
    def rate(self) -> float:
        return self._rounds.rate

    def restart(self, routes: Routes) -> None:
        self._rounds.restart(routes)

    def update_prizes(self) -> None:
        self._rounds.update_prizes()

    def run(self, budget: Budget, count: int, hot: float, cold: float, is_trial: bool = False) -> None:
        try:
            self._rounds.run(budget, count, hot, cold, is_trial)
        except BackendError as error:
            if (self._insists and not isinstance(error, TooLong)) or self.has_failed:
                raise
            warn_of(error)
            best = None if self._state.is_seeking else self._state.best
            self._rounds, self.has_failed = self._on_cpu(best or self.current), True
            self._rounds.run(budget, min(count, FALLBACK_TRIAL), hot, hot, is_trial=True)
        self._insists = False
