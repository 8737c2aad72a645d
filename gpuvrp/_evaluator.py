"""The evaluator: costs, deltas and whole neighbourhoods, for use in a search of your own."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

from gpuvrp._backends import arrays, choice
from gpuvrp._backends.compiling import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.builtin import RouteFunction
from gpuvrp._compiler.objective import Objective, resolve
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Integers, amount, tidy, whole
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.operations import Draft, Operation
from gpuvrp._model.pairs import broken_pairs
from gpuvrp._model.problem import Problem
from gpuvrp._model.solution import Routes, Solution, unassigned
from gpuvrp._moves.declarations import MOVES, declaration
from gpuvrp._moves.neighbourhood import Move, Neighbourhood

Solutions = Solution | Sequence[Solution]


class Evaluator:
    """Scores solutions of one problem as cost + `penalty` x excess over the limits.

    Every method takes one solution, or a list that it runs as one batch and answers with a list.
    """

    def __init__(
        self,
        problem: Problem,
        objective: Objective | RouteFunction | None = None,
        *,
        backend: str = "cpu",
        threads: int = 1,
        penalty: float = 100,
    ) -> None:
        slots = Slots(resolve(problem, objective)._program(problem))
        weights = arrays.flat_weights(slots, amount("penalty", penalty, infinite=True))
        self.problem, self._threads = problem, whole("threads", threads, 1)
        clock = CompileClock()
        self.backend = choice.resolve(backend, problem.size >= choice.STOPS_FOR_SWEEPS, clock)
        self._sweeper = choice.sweeper(self.backend, slots, weights, self._threads, clock)
        self._near: dict[int, Integers] = {}
        # Tables are kept between calls, and sweeps write to them.
        self._lock = threading.Lock()

    def cost(self, solution: Solutions) -> Any:
        """The sum over the routes, plus the prizes of optional stops that are left out.

        Infinite if a pair is broken.
        """

        def costs(solutions: list[Solution], flats: list[Routes]) -> list[float]:
            prizes = [self._prizes(unassigned(self.problem, flat)) for flat in flats]
            totals = [float(values.sum()) + lost for values, lost in zip(self._sweeper.values(flats), prizes)]
            return [math.inf if broken_pairs(self.problem, flat) else tidy(total) for flat, total in zip(flats, totals)]

        return self._batch(solution, costs)

    def delta(self, solution: Solutions, operations: Sequence[Operation] | Sequence[Sequence[Operation]]) -> Any:
        """The change in cost that a chain of operations makes. A batch takes one chain for all, or one for each."""

        def deltas(solutions: list[Solution], flats: list[Routes]) -> list[float]:
            chains: Any = [operations] * len(solutions)
            if (
                not isinstance(solution, Solution)
                and isinstance(operations, Sequence)
                and operations
                and isinstance(operations[0], Sequence)
            ):
                chains = operations
                if len(chains) != len(solutions):
                    raise InputError(f"{len(chains)} chains of operations were given for {len(solutions)} solutions")
            drafts = list(map(Draft, solutions, chains))
            pairs = [_touched_routes(each, draft) for each, draft in zip(solutions, drafts)]
            values = self._sweeper.values([Routes.join(pair) for pair in pairs])
            changes = []
            for draft, (before, after), value in zip(drafts, pairs, values):
                old, new = float(value[: len(before.sizes)].sum()), float(value[len(before.sizes) :].sum())
                new = math.inf if broken_pairs(self.problem, after) else new
                old = math.inf if broken_pairs(self.problem, before) else old
                prizes = self._prizes(draft.extracted) - self._prizes(draft.adopted)
                changes.append(tidy(new if new == math.inf else new - old + prizes))
            return changes

        return self._batch(solution, deltas)

    def neighbourhood(self, solution: Solutions, move: str, neighbours: int | None = None) -> Any:
        """Every move of a kind, with its delta.

        With `neighbours`, each stop is paired with only that many near ones.
        """
        near = self._pairs(move, neighbours)

        def listed(solutions: list[Solution], flats: list[Routes]) -> list[Neighbourhood]:
            scored = self._sweeper.neighbourhood(flats, move, near)
            return [Neighbourhood(each, move, *moves) for each, moves in zip(solutions, scored)]

        return self._batch(solution, listed)

    def best(self, solution: Solutions, move: str, neighbours: int | None = None) -> Any:
        """The first move of the neighbourhood with the least delta, or None if there is no move. Nothing is stored."""
        near = self._pairs(move, neighbours)

        def bests(solutions: list[Solution], flats: list[Routes]) -> list[Move | None]:
            scored = self._sweeper.best(flats, move, near)
            return [None if best is None else Move(each, move, *best) for each, best in zip(solutions, scored)]

        return self._batch(solution, bests)

    def descend(self, solution: Solutions, moves: Sequence[str] = tuple(MOVES), neighbours: int = 20) -> Any:
        """A solution that none of these moves between near pairs improves.

        Each round applies many improving moves that share no route, and sweeps again only where something changed.
        """
        names = [moves] if isinstance(moves, str) else list(moves)
        has_choice = len(self.problem._profiles) > 1
        names = [name for name in names if not declaration(name).whole_routes or has_choice]
        near = self._nearest(whole("neighbours", neighbours, 1))

        def descended(solutions: list[Solution], flats: list[Routes]) -> list[Solution]:
            return [
                Solution._of(self.problem, each) for each in self._sweeper.descend(flats, names, near, lambda _: True)
            ]

        return self._batch(solution, descended)

    def _batch(self, given: Solutions, run: Callable[[list[Solution], list[Routes]], list[Any]]) -> Any:
        solutions = list(given) if isinstance(given, Sequence) else [given]
        for each in solutions:
            if not isinstance(each, Solution):
                raise InputError(
                    f"expected a Solution, not {type(each).__name__}; make one with Solution(problem, routes)"
                )
            if each.problem is not self.problem:
                raise InputError("the solution belongs to another problem than the evaluator")
            if each._amounts is not None:
                raise InputError("the evaluator does not take split deliveries; gpuvrp.check does")
        if not solutions:
            return []
        with self._lock:
            results = run(
                solutions, [each._flat if each._flat.sizes.all() else each._flat.used() for each in solutions]
            )
        return results[0] if isinstance(given, Solution) else results

    def _pairs(self, move: str, neighbours: int | None) -> Integers | None:
        count = None if neighbours is None else whole("neighbours", neighbours, 1)
        if declaration(move).change:  # These pair a route with the empty routes only.
            count = 0
        return None if count is None else self._nearest(count)

    def _nearest(self, count: int) -> Integers:
        if count not in self._near:
            self._near[count] = nearest(self.problem, count, threads=self._threads)
        return self._near[count]

    def _prizes(self, stops: Any) -> float:
        prizes = self.problem.column("prize")[stops]
        return float(prizes.sum(where=prizes < math.inf))


def _touched_routes(solution: Solution, draft: Draft) -> tuple[Routes, Routes]:
    """The routes that a draft touches, before and after."""
    existing: Any = [route for route in draft.touched if route < len(solution._flat.sizes)]
    after = Routes.of(
        [stops for stops, _ in draft.touched.values()], [profile for _, profile in draft.touched.values()]
    )
    return solution._flat.take(existing).used(), after.used()
