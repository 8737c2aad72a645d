"""`gpuvrp.Tracker`: a solution that changes in place, with its tables and best moves kept alive."""

import math
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from functools import partial
from typing import NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._api.scoring import Chain, Scoring
from gpuvrp._backends.evaluate import decoding
from gpuvrp._backends.evaluate.tracker_log import TrackerLog
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray
from gpuvrp._model.checks import Floats, amount, tidy, whole
from gpuvrp._model.mutable_solution import Changes, MutableSolution, routes_of
from gpuvrp._model.operations import PendingEdit
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import checked_move
from gpuvrp._objects.neighbourhood import Move, Neighbourhood, Origin, changes_of
from gpuvrp._objects.solution import Solution, solution_of

Answer = TypeVar("Answer")
Step = Move | Chain


class Tracker:
    """Made by `Evaluator.track`. Only what a step has touched is scored again.

    A tracker of a list of solutions answers with lists. It is for one thread at a time.
    """

    def __init__(self, scoring: Scoring, solutions: list[Routes], is_batch: bool) -> None:
        self._scoring, self._is_batch = scoring, is_batch
        self._logs = [TrackerLog(MutableSolution(scoring.data, routes)) for routes in solutions]
        self._tracked = scoring.tracked(self._logs)
        self._by_limit = _Penalties(scoring, len(solutions), self._tracked.set_penalties)
        self._origins: list[Origin] = []

    def copy(self) -> "Tracker":
        """A tracker of its own, with the same solution and penalties, and with nothing to undo."""
        made = Tracker(self._scoring, [routes_of(each.mutable.tours) for each in self._logs], self._is_batch)
        made.penalties = self.penalties
        return made

    def __copy__(self) -> "Tracker":
        return self.copy()

    def __deepcopy__(self, memo: object) -> "Tracker":
        return self.copy()

    def __reduce__(self) -> NoReturn:
        raise InputError("a Tracker holds compiled code, and cannot be pickled; pickle its solution")

    def _answer(self, answers: list[Answer]) -> Answer:
        return cast(Answer, answers if self._is_batch else answers[0])

    @property
    def solution(self) -> Solution:
        """The current solution, which later steps leave as it is."""
        return self._answer([solution_of(self._scoring.problem, routes_of(each.mutable.tours)) for each in self._logs])

    @property
    def cost(self) -> float:
        """As `Evaluator.cost`, with the tracker's own penalties."""
        totals = zip(self._logs, self._tracked.sums())
        return self._answer([tidy(self._scoring.total(log.mutable, sums[0])) for log, sums in totals])

    @property
    def excess(self) -> dict[str, float]:
        """By how much each limit is broken, summed over the routes."""
        return self._answer([dict(zip(self._scoring.limits, map(tidy, sums[1:]))) for sums in self._tracked.sums()])

    @property
    def feasible(self) -> bool:
        """Whether no limit is broken, every required stop is served, all pairs are whole and the fleet suffices."""
        totals = zip(self._logs, self._tracked.sums())
        return self._answer([not any(sums[1:]) and self._scoring.is_whole(log.mutable) for log, sums in totals])

    @property
    def penalties(self) -> MutableMapping[str, float]:
        """The cost of a unit of excess, per limit. A change makes the next call score all moves again.

        A batch takes one penalty for all, or a list.
        """
        return self._by_limit

    @penalties.setter
    def penalties(self, prices: Mapping[str, float]) -> None:
        self._by_limit.update(prices)

    def best(
        self, moves: str | Sequence[str], neighbours: int | None = None, frozen: ArrayLike | None = None
    ) -> Move | None:
        """A move of least delta among these kinds.

        Args:
            moves: Names of moves, such as relocate and swap.
            neighbours: If given, each stop is paired with only so many near ones.
            frozen: A bool per place. No move carries a stop that is marked. A batch takes one mask, or a row for each.

        Returns:
            The move, or None if there is none.

        Raises:
            InputError: A move is unknown, or the mask has the wrong shape.
        """
        origins, bests = self._prepare(frozen), [(math.inf, -1.0, "")] * len(self._logs)
        for name in _names(moves):
            found = self._tracked.best(name, self._scoring.partners(name, neighbours), frozen is not None)
            for item, (delta, key) in enumerate(found):
                if key >= 0 and (delta < bests[item][0] or bests[item][1] < 0):
                    bests[item] = delta, key, name
        made = [Move(at, name, delta, int(key)) if name else None for at, (delta, key, name) in zip(origins, bests)]
        return self._answer(made)

    def top(
        self, moves: str | Sequence[str], count: int, neighbours: int | None = None, frozen: ArrayLike | None = None
    ) -> list[Move]:
        """The best moves among these kinds.

        Args:
            moves: Names of moves, such as relocate and swap.
            count: How many are wanted.
            neighbours: If given, each stop is paired with only so many near ones.
            frozen: A bool per place. No move carries a stop that is marked.

        Returns:
            So many moves, or all if there are fewer, best first.

        Raises:
            InputError: A move is unknown, or the mask has the wrong shape.
        """
        origins, tops = self._prepare(frozen), [list[Move]() for _ in self._logs]
        for name in dict.fromkeys(_names(moves)) if whole("count", count) else ():
            lists = self._tracked.listed(name, self._scoring.partners(name, neighbours), frozen is not None, count)
            for top, origin, both in zip(tops, origins, lists):
                deltas, keys = map(self._tracked.memory.read, both)
                first = np.argsort(deltas, kind="stable")[:count]
                top += map(partial(Move, origin, name), deltas[first].tolist(), keys[first].tolist())
        return self._answer([sorted(top, key=lambda move: move.delta)[:count] for top in tops])

    def neighbourhood(self, move: str, neighbours: int | None = None, frozen: ArrayLike | None = None) -> Neighbourhood:
        """Every move of one kind.

        Args:
            move: The name of a move, such as relocate.
            neighbours: If given, each stop is paired with only so many near ones.
            frozen: A bool per place. No move carries a stop that is marked.

        Returns:
            The moves, as `Evaluator.neighbourhood` gives them.

        Raises:
            InputError: A move is unknown, or the mask has the wrong shape.
        """
        origins, columns = self._prepare(frozen), partial(decoding.columns, xp=self._tracked.xp)
        lists = self._tracked.listed(move, self._scoring.partners(checked_move(move), neighbours), frozen is not None)
        return self._answer([Neighbourhood(origin, move, *both, columns) for origin, both in zip(origins, lists)])

    def apply(self, step: Step | Sequence[Step | None]) -> None:
        """Change the solution, as `Solution.apply` would.

        Args:
            step: A `Move` of the current solution, or a chain of operations. A batch takes a list with an entry for
                each solution, where None leaves it alone.

        Raises:
            InputError: The step does not fit the solution. Nothing has changed then.
        """
        steps = [step] if not self._is_batch else step
        if not isinstance(steps, Sequence) or len(steps) != len(self._logs):
            raise InputError(f"a batch of {len(self._logs)} solutions takes a list of as many moves, chains or None")
        planned = list(map(self._planned, self._logs, steps))
        for log, each in zip(self._logs, planned):
            log.step(*each)
        self._origins = []

    def undo(self, steps: int = 1) -> None:
        """Take back the latest calls of `apply`. The tracker remembers some 50,000, or fewer if routes are long.

        Args:
            steps: How many.

        Raises:
            InputError: It does not remember so many.
        """
        known = min(len(log.history) for log in self._logs)
        if whole("steps", steps) > known:
            raise InputError(f"{steps} steps cannot be undone; the tracker has {known} to take back")
        for log in self._logs:
            for _ in range(steps):
                log.undo()
        self._origins = []

    def _planned(self, log: TrackerLog, step: object) -> tuple[Changes, bool, bool]:
        mutable = log.mutable
        if isinstance(step, Move):
            return changes_of(step, mutable.problem, mutable.tours), True, step.name not in ("insert", "extract")
        edit = PendingEdit(mutable, cast(Chain, () if step is None and self._is_batch else step))
        return edit.changes(), False, not (edit.extracted or edit.adopted)

    def _prepare(self, frozen: ArrayLike | None) -> list[Origin]:
        tracked, size = self._tracked, self._scoring.data.size
        tracked.catch_up()
        if frozen is not None:
            masks = frozen if type(frozen) is np.ndarray else _on_host(frozen)
            if masks.dtype != bool or masks.shape not in ((size,), (len(self._logs), size)):
                raise InputError(f"frozen must have a bool for each of the {size} places, depots included")
            tracked.freeze([masks] * len(self._logs) if masks.ndim == 1 else list(masks))
        if not self._origins or self._origins[0].layout.starts is not self._logs[0].starts:
            self._origins = [Origin(log.layout()) for log in self._logs]
        return self._origins


def _on_host(given: DeviceArray) -> np.ndarray:
    return given.get() if hasattr(given, "__cuda_array_interface__") and hasattr(given, "get") else np.asarray(given)


def _names(moves: str | Sequence[str]) -> list[str]:
    return list(map(checked_move, [moves] if isinstance(moves, str) or not hasattr(moves, "__iter__") else moves))


class _Penalties(MutableMapping[str, float]):
    def __init__(self, scoring: Scoring, count: int, set_penalties: Callable[[Floats], None]) -> None:
        self._limits, self._set_penalties, self._table = (
            scoring.limits,
            set_penalties,
            np.tile(scoring.penalties, (count, 1)),
        )
        self._prices = {name: tidy(price) for name, price in zip(scoring.limits, scoring.penalties.tolist())}
        self._has_penalty = scoring.slots.program.has_penalty

    def __getitem__(self, name: str) -> float:
        return self._prices[name]

    def __setitem__(self, name: str, price: float) -> None:
        if name not in self._prices:
            raise InputError(f"there is no limit {name!r}; the limits are {', '.join(self._prices) or 'none'}")
        prices = [amount(f"the penalty of {name}", each, infinite=True) for each in np.ravel(price).tolist()]
        if len(prices) not in (1, len(self._table)):
            raise InputError(f"{len(prices)} penalties were given for {len(self._table)} solutions")
        if not self._has_penalty(name) and min(prices) < math.inf:
            raise InputError(f"a route that breaks {name!r} has no finite cost, so that limit takes no penalty")
        self._prices[name], penalties = price, self._table.copy()
        penalties[:, self._limits.index(name)] = prices
        if not np.array_equal(penalties, self._table):
            self._table = penalties
            self._set_penalties(penalties)

    def __delitem__(self, name: str) -> None:
        raise InputError(f"a penalty cannot be removed; set that of {name!r} to 0")

    def __iter__(self) -> Iterator[str]:
        return iter(self._prices)

    def __len__(self) -> int:
        return len(self._prices)

    def __repr__(self) -> str:
        return repr(self._prices)
