"""The evaluator: costs, deltas and whole neighbourhoods, for use in a search of your own."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar, cast, overload

import numpy as np

from gpuvrp._backends import arrays, choice
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._errors import InputError
from gpuvrp._model.checks import Integers, amount, tidy, whole
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.operations import Draft, Operation
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._moves.declarations import MOVES, declaration
from gpuvrp._objects.neighbourhood import Move, Neighbourhood
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_for, plan_of, solution_of

Solutions = Solution | Sequence[Solution]
Chain = Operation | Sequence[Operation]
Answer = TypeVar("Answer")


class Evaluator:
    """Scores solutions of one problem as cost + `penalty` x excess over the limits.

    Every method takes one solution, or a list that it runs as one batch and answers with a list.
    """

    def __init__(
        self,
        problem: Problem,
        objective: RouteFunction | None = None,
        *,
        backend: str = "cpu",
        threads: int = 1,
        penalty: float = 100,
    ) -> None:
        self._data = data_of(problem)
        slots = Slots(costing_of(objective).program(self._data))
        self._rules = slots.program.rules
        weights = arrays.flat_weights(slots, amount("penalty", penalty, infinite=True))
        self.problem, self._threads = problem, whole("threads", threads, 1)
        clock = CompileClock()
        self.backend = choice.resolve(backend, problem.size >= choice.STOPS_FOR_SWEEPS, clock)
        self._sweeper = choice.sweeper(self.backend, slots, weights, self._threads, clock)
        crosscheck(
            slots.program,
            weights,
            (lambda routes: self._sweeper.values([routes])[0]) if self.backend == "cpu" else None,
        )
        self._near: dict[int, Integers] = {}
        # Tables are kept between calls, and sweeps write to them.
        self._lock = threading.Lock()

    @overload
    def cost(self, solution: Solution) -> float: ...
    @overload
    def cost(self, solution: Sequence[Solution]) -> list[float]: ...
    def cost(self, solution: Solutions) -> float | list[float]:
        """The sum over the routes, plus the prizes of optional stops that are left out.

        Infinite if a pair is broken.
        """

        def costs(solutions: list[Solution], flats: list[Routes]) -> list[float]:
            prizes = [self._prizes(unassigned(self._data, flat)) for flat in flats]
            totals = [float(values.sum()) + lost for values, lost in zip(self._sweeper.values(flats), prizes)]
            return [math.inf if self._has_faults(flat) else tidy(total) for flat, total in zip(flats, totals)]

        return self._batch(solution, costs)

    @overload
    def delta(self, solution: Solution, operations: Chain) -> float: ...
    @overload
    def delta(self, solution: Sequence[Solution], operations: Chain | Sequence[Chain]) -> list[float]: ...
    def delta(self, solution: Solutions, operations: Chain | Sequence[Chain]) -> float | list[float]:
        """The change in cost that a chain of operations makes. A batch takes one chain for all, or one for each."""

        def deltas(solutions: list[Solution], flats: list[Routes]) -> list[float]:
            drafts = list(map(Draft, map(plan_of, solutions), _chains(operations, solution)))
            pairs = [_touched_routes(each, draft) for each, draft in zip(solutions, drafts)]
            values = self._sweeper.values([Routes.join(pair) for pair in pairs])
            changes = []
            for draft, (before, after), value in zip(drafts, pairs, values):
                old, new = float(value[: len(before.sizes)].sum()), float(value[len(before.sizes) :].sum())
                new = math.inf if self._has_faults(after) else new
                old = math.inf if self._has_faults(before) else old
                prizes = self._prizes(draft.extracted) - self._prizes(draft.adopted)
                changes.append(tidy(new if new == math.inf else new - old + prizes))
            return changes

        return self._batch(solution, deltas)

    @overload
    def neighbourhood(self, solution: Solution, move: str, neighbours: int | None = None) -> Neighbourhood: ...
    @overload
    def neighbourhood(
        self, solution: Sequence[Solution], move: str, neighbours: int | None = None
    ) -> list[Neighbourhood]: ...
    def neighbourhood(
        self, solution: Solutions, move: str, neighbours: int | None = None
    ) -> Neighbourhood | list[Neighbourhood]:
        """Every move of a kind, with its delta.

        With `neighbours`, each stop is paired with only that many near ones.
        """
        near = self._pairs(move, neighbours)

        def listed(solutions: list[Solution], flats: list[Routes]) -> list[Neighbourhood]:
            scored = self._sweeper.neighbourhood(flats, move, near)
            return [Neighbourhood(each, move, *moves) for each, moves in zip(solutions, scored)]

        return self._batch(solution, listed)

    @overload
    def best(self, solution: Solution, move: str, neighbours: int | None = None) -> Move | None: ...
    @overload
    def best(self, solution: Sequence[Solution], move: str, neighbours: int | None = None) -> list[Move | None]: ...
    def best(self, solution: Solutions, move: str, neighbours: int | None = None) -> Move | list[Move | None] | None:
        """The first move of the neighbourhood with the least delta, or None if there is no move. Nothing is stored."""
        near = self._pairs(move, neighbours)

        def bests(solutions: list[Solution], flats: list[Routes]) -> list[Move | None]:
            scored = self._sweeper.best(flats, move, near)
            return [None if best is None else Move(each, move, *best) for each, best in zip(solutions, scored)]

        return self._batch(solution, bests)

    @overload
    def descend(self, solution: Solution, moves: Sequence[str] = tuple(MOVES), neighbours: int = 20) -> Solution: ...
    @overload
    def descend(
        self, solution: Sequence[Solution], moves: Sequence[str] = tuple(MOVES), neighbours: int = 20
    ) -> list[Solution]: ...
    def descend(
        self, solution: Solutions, moves: Sequence[str] = tuple(MOVES), neighbours: int = 20
    ) -> Solution | list[Solution]:
        """A solution that none of these moves between near pairs improves.

        Each round applies many improving moves that share no route, and sweeps again only where something changed.
        """
        names = [moves] if isinstance(moves, str) else list(moves)
        has_choice = len(self._data.profiles) > 1
        names = [name for name in names if not declaration(name).whole_routes or has_choice]
        near = self._nearest(whole("neighbours", neighbours, 1))

        def descended(solutions: list[Solution], flats: list[Routes]) -> list[Solution]:
            return [
                solution_of(self.problem, each) for each in self._sweeper.descend(flats, names, near, lambda _: True)
            ]

        return self._batch(solution, descended)

    def _batch(
        self, given: Solutions, run: Callable[[list[Solution], list[Routes]], list[Answer]]
    ) -> Answer | list[Answer]:
        solutions = list(given) if isinstance(given, Sequence) else [given]
        plans = [plan_for(self.problem, each) for each in solutions]
        for plan in plans:
            if plan.amounts is not None:
                raise InputError("the evaluator does not take split deliveries; gpuvrp.check does")
        if not solutions:
            return []
        with self._lock:
            results = run(solutions, [plan.routes if plan.routes.sizes.all() else plan.routes.used() for plan in plans])
        return results[0] if isinstance(given, Solution) else results

    def _pairs(self, move: str, neighbours: int | None) -> Integers | None:
        count = None if neighbours is None else whole("neighbours", neighbours, 1)
        if declaration(move).change:  # These pair a route with the empty routes only.
            count = 0
        return None if count is None else self._nearest(count)

    def _nearest(self, count: int) -> Integers:
        if count not in self._near:
            self._near[count] = nearest(self._data, count, threads=self._threads)
        return self._near[count]

    def _has_faults(self, routes: Routes) -> bool:
        return any(rule.faults(routes) for rule in self._rules)

    def _prizes(self, stops: Integers | list[int]) -> float:
        prizes = self.problem.column("prize")[stops]
        return float(prizes.sum(where=prizes < math.inf))


def _chains(operations: Chain | Sequence[Chain], given: Solutions) -> list[Chain]:
    """One for each solution."""
    count, listed = (
        1 if isinstance(given, Solution) else len(given),
        operations if isinstance(operations, Sequence) else [],
    )
    if isinstance(given, Solution) or not (listed and isinstance(listed[0], Sequence)):
        return [cast(Chain, operations)] * count
    if len(listed) != count:
        raise InputError(f"{len(listed)} chains of operations were given for {count} solutions")
    return list(listed)


def _touched_routes(solution: Solution, draft: Draft) -> tuple[Routes, Routes]:
    """The routes that a draft touches, before and after."""
    routes = plan_of(solution).routes
    existing = np.array([route for route in draft.touched if route < len(routes.sizes)], dtype=int)
    after = Routes.of(
        [stops for stops, _ in draft.touched.values()], [profile for _, profile in draft.touched.values()]
    )
    return routes.take(existing).used(), after.used()
