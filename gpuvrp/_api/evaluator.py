"""The evaluator: costs, deltas and whole neighbourhoods, for use in a search of your own."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import NoReturn, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._api.scoring import EVERY_MOVE, Chain, Scoring, refuse_unscored
from gpuvrp._api.tracker import Tracker
from gpuvrp._backends.cuda import device as cuda
from gpuvrp._backends.evaluate.decoding import Layout
from gpuvrp._backends.evaluate.sweeper import Scored
from gpuvrp._backends.selection.devices import warn_of
from gpuvrp._compiler.crosscheck import crosscheck
from gpuvrp._errors import BackendError, InputError
from gpuvrp._exact.orders import TASK, Orderer
from gpuvrp._model.checks import Floats, Integers, amount, tidy, whole
from gpuvrp._model.mutable_solution import MutableSolution, Tour, routes_of, tours_of
from gpuvrp._model.operations import PendingEdit
from gpuvrp._model.route_types import RouteFunction
from gpuvrp._model.routes import Routes, unassigned
from gpuvrp._moves.declarations import Kind, checked_move
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.neighbourhood import Move, Neighbourhood, Origin
from gpuvrp._objects.objective import costing_of
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._objects.solution import Solution, plan_for, plan_of, solution_of
from gpuvrp._structs import DECLARED, MOST_FREE

Solutions = Solution | Sequence[Solution]
Answer = TypeVar("Answer")


class Evaluator:
    """Scores solutions of one problem as cost + `penalty` x excess over the limits.

    Every method takes one solution, or a list that it runs as one batch and answers with a list.

    Args:
        problem: The problem.
        objective: The cost of one route. Default: the costs of the fleet.
        backend: cpu, numba, cuda, jax, auto, or one GPU, as cuda:1.
        threads: How many share the work on the CPU.
        penalty: The cost of a unit of excess over a limit.

    Raises:
        ObjectiveError: The objective cannot be compiled.
        BackendError: The back end cannot be used.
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
        price, threads = amount("penalty", penalty, infinite=True), whole("threads", threads, 1)
        refuse_unscored(data_of(problem), backend)
        self._scoring = scoring = Scoring(problem, costing_of(objective), backend, threads, price)
        self.problem, self._data = problem, scoring.data
        try:
            self._use(scoring.backend)
        except BackendError as error:
            self._fall_back(error)
        compiled = (lambda routes: self._sweeper.values([routes])[0]) if self.backend in ("cpu", "numba") else None
        crosscheck(scoring.slots.program, scoring.penalties, compiled)
        # Tables are kept between calls, and sweeps write to them.
        self._lock = threading.Lock()

    def __copy__(self) -> "Evaluator":
        """An evaluator has no state that a user could change, so it is its own copy."""
        return self

    def __deepcopy__(self, memo: object) -> "Evaluator":
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError("an Evaluator holds compiled code, and cannot be pickled; pickle its problem and objective")

    @property
    def backend(self) -> str:
        """What scores the moves: cpu, numba, cuda or jax."""
        return self._scoring.loader.backend if self._device == "cpu" else self._device

    def _use(self, backend: str) -> None:
        self._device = backend.partition(":")[0]
        self._sweeper = self._scoring.sweeper(backend)

    def _fall_back(self, error: BackendError) -> None:
        if not (self._scoring.is_auto and self._device == "cuda"):
            raise error
        warn_of(error)
        self._use("cpu")

    @overload
    def cost(self, solution: Solution) -> float: ...
    @overload
    def cost(self, solution: Sequence[Solution]) -> list[float]: ...
    def cost(self, solution: Solutions) -> float | list[float]:
        """The sum over the routes, plus the prizes of optional stops that are left out.

        Infinite if a pair is broken.

        Args:
            solution: One solution, or a list to run as a batch.

        Returns:
            The cost, with excesses penalised.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """

        def costs(solutions: list[Solution], flats: list[Routes]) -> list[float]:
            prizes = [self._scoring.prizes(unassigned(self._data, plan_of(each).routes)) for each in solutions]
            totals = [float(values.sum()) + lost for values, lost in zip(self._sweeper.values(flats), prizes)]
            broken = [self._data.partners is not None and self._scoring.has_faults(tours_of(flat)) for flat in flats]
            return [math.inf if is_broken else tidy(total) for is_broken, total in zip(broken, totals)]

        return self._batch(solution, costs)

    @overload
    def delta(self, solution: Solution, operations: Chain) -> float: ...
    @overload
    def delta(self, solution: Sequence[Solution], operations: Chain | Sequence[Chain]) -> list[float]: ...
    def delta(self, solution: Solutions, operations: Chain | Sequence[Chain]) -> float | list[float]:
        """The change in cost that a chain of operations makes. A batch takes one chain for all, or one for each.

        Args:
            solution: One solution, or a list to run as a batch.
            operations: An `Extract`, `Insert`, `ChangeVehicle` or `ChangeDepot`, or a list of them.

        Returns:
            The new cost less the old.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """

        def deltas(solutions: list[Solution], flats: list[Routes]) -> list[float]:
            found = self._deltas(solutions, [[chain] for chain in _chains(operations, solution)])
            return [tidy(float(delta)) for (delta,) in found]

        return self._batch(solution, deltas)

    @overload
    def deltas(self, solution: Solution, chains: Iterable[Chain]) -> Floats: ...
    @overload
    def deltas(self, solution: Sequence[Solution], chains: Iterable[Iterable[Chain]]) -> list[Floats]: ...
    @overload
    def deltas(self, solution: Solution, chains: Kind, stops: ArrayLike) -> Floats: ...
    @overload
    def deltas(self, solution: Sequence[Solution], chains: Kind, stops: ArrayLike) -> list[Floats]: ...
    def deltas(
        self,
        solution: Solutions,
        chains: Kind | Iterable[Chain] | Iterable[Iterable[Chain]],
        stops: ArrayLike | None = None,
    ) -> Floats | list[Floats]:
        """The deltas of many moves or chains, as a NumPy array, from one launch. A batch takes a list for each.

        Args:
            solution: One solution, or a list to run as a batch.
            chains: A kind of move; or lists of operations, each of which starts from the solution.
            stops: With a kind of move, an integer array with a row of stops for each, as `Tracker.delta` takes them.

        Returns:
            A delta for each row or chain. It is infinite where there is no such move.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """

        def of_moves(solutions: list[Solution], flats: list[Routes]) -> list[Floats]:
            move = checked_move(chains)
            return self._sweeper.deltas(
                flats, move, self._scoring.rows_of(move, stops, len(flats), solution is not solutions[0])
            )

        def deltas(solutions: list[Solution], flats: list[Routes]) -> list[Floats]:
            lists = [chains] if isinstance(solution, Solution) else _listed(chains)
            if len(lists) != len(solutions):
                raise InputError(f"{len(lists)} lists of chains were given for {len(solutions)} solutions")
            return self._deltas(solutions, list(map(_listed, lists)))

        return self._batch(solution, of_moves if stops is not None or isinstance(chains, Kind) else deltas)

    def _deltas(self, solutions: list[Solution], chains: list[list[Chain]]) -> list[Floats]:
        """The routes that the chains touch are scored as they were and as they become, each once."""
        scoring, tours, made = self._scoring, list[dict[Tour, int]](), []
        for solution, own in zip(solutions, chains):
            mutable, numbers, entries = MutableSolution(self._data, plan_of(solution).routes), dict[Tour, int](), []
            for at, chain in enumerate(own):
                try:
                    edit = PendingEdit(mutable, chain)
                except InputError as error:
                    raise InputError(f"chain {at}, {error}" if len(own) > 1 else str(error)) from None
                changes = edit.changes()
                sides = [mutable.tours[route] for route in changes if route < len(mutable.tours)], changes.values()
                old, new = ([numbers.setdefault(tour, len(numbers)) for tour in side if tour[0]] for side in sides)
                entries.append((old, new, scoring.prizes(edit.extracted) - scoring.prizes(edit.adopted)))
            tours.append(numbers)
            made.append(entries)
        deltas, flats = [], [scoring.reloads.placed(routes_of([*each]), may_repeat=True) for each in tours]
        for own_tours, entries, found in zip(tours, made, self._sweeper.values(flats)):
            values = [math.inf if scoring.has_faults([tour]) else x for tour, x in zip(own_tours, found.tolist())]
            sums = [(sum([values[at] for at in old]), sum([values[at] for at in new]), x) for old, new, x in entries]
            deltas.append(np.array([new if new == math.inf else new - old + lost for old, new, lost in sums], float))
        return deltas

    def track(self, solution: Solutions) -> Tracker:
        """A `Tracker` that starts from a solution, or from each of a list.

        Args:
            solution: One solution, or a list to run as a batch.

        Returns:
            The tracker.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """
        if isinstance(solution, Sequence) and not solution:
            raise InputError("there is no solution to track")
        routes = self._batch(solution, lambda solutions, flats: [plan_of(each).routes for each in solutions])
        return Tracker(self._scoring, routes if isinstance(routes, list) else [routes], isinstance(routes, list))

    @overload
    def neighbourhood(self, solution: Solution, move: Kind, neighbours: int | None = None) -> Neighbourhood: ...
    @overload
    def neighbourhood(
        self, solution: Sequence[Solution], move: Kind, neighbours: int | None = None
    ) -> list[Neighbourhood]: ...
    def neighbourhood(
        self, solution: Solutions, move: Kind, neighbours: int | None = None
    ) -> Neighbourhood | list[Neighbourhood]:
        """Every move of a kind, with its delta.

        Args:
            solution: One solution, or a list to run as a batch.
            move: A declared move, or the name of one such as relocate.
            neighbours: If given, each stop is paired with only so many near ones.

        Returns:
            The moves.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """
        kind, near = self._pairs(move, neighbours)

        def listed(solutions: list[Solution], flats: list[Routes]) -> list[Neighbourhood]:
            scored = self._sweeper.neighbourhood(flats, kind, near)
            origins, columns = map(self._origin, solutions, scored), self._sweeper.columns
            return [Neighbourhood(origin, kind, *moves[:2], columns) for origin, moves in zip(origins, scored)]

        return self._batch(solution, listed)

    @overload
    def best(self, solution: Solution, move: Kind, neighbours: int | None = None) -> Move | None: ...
    @overload
    def best(self, solution: Sequence[Solution], move: Kind, neighbours: int | None = None) -> list[Move | None]: ...
    def best(self, solution: Solutions, move: Kind, neighbours: int | None = None) -> Move | list[Move | None] | None:
        """The first move of the neighbourhood with the least delta, or None if there is no move. Nothing is stored.

        Args:
            solution: One solution, or a list to run as a batch.
            move: A declared move, or the name of one such as relocate.
            neighbours: If given, each stop is paired with only so many near ones.

        Returns:
            The move, or None.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """
        kind, near = self._pairs(move, neighbours)

        def bests(solutions: list[Solution], flats: list[Routes]) -> list[Move | None]:
            scored = self._sweeper.best(flats, kind, near)
            return [
                None if best is None else Move(self._origin(each, best), kind, *best[:2])
                for each, best in zip(solutions, scored)
            ]

        return self._batch(solution, bests)

    @overload
    def descend(
        self, solution: Solution, moves: Kind | Sequence[Kind] = EVERY_MOVE, neighbours: int = 20
    ) -> Solution: ...
    @overload
    def descend(
        self, solution: Sequence[Solution], moves: Kind | Sequence[Kind] = EVERY_MOVE, neighbours: int = 20
    ) -> list[Solution]: ...
    def descend(
        self, solution: Solutions, moves: Kind | Sequence[Kind] = EVERY_MOVE, neighbours: int = 20
    ) -> Solution | list[Solution]:
        """A solution that none of these moves between near pairs improves.

        Each round applies many improving moves that share no route, and sweeps again only where something changed.

        Args:
            solution: One solution, or a list to run as a batch.
            moves: Declared moves, or names such as relocate and swap.
            neighbours: Each stop is paired with so many near ones.

        Returns:
            The local optimum.

        Raises:
            InputError: An argument is out of range, or a solution is one of another problem.
        """
        kinds = self._scoring.descending(moves)
        near = self._scoring.partners(checked_move("relocate"), whole("neighbours", neighbours, 1))
        if any(move.placement != DECLARED for move in kinds) and solution:  # A round has no room for placements.
            (tracker := self.track(solution)).descend(kinds, neighbours)
            return tracker.solution

        def descended(solutions: list[Solution], flats: list[Routes]) -> list[Solution]:
            ends = self._sweeper.descend(flats, kinds, near, lambda _: True)
            return [solution_of(self.problem, self._scoring.reloads.public(each)) for each in ends]

        return self._batch(solution, descended)

    def best_order(self, sets: Iterable[Iterable[int]]) -> list[tuple[float, list[int]]]:
        """For each set of stops, the cheapest route through all of them that breaks no limit, with any vehicle.

        It is exact. Every set of up to 10 stops is within reach, and most of up to 16, or far more with tight windows.

        Args:
            sets: Lists of stops.

        Returns:
            The cost and the order of each. Where no order is feasible, the cost is infinite and the order is as given.

        Raises:
            InputError: A stop is unknown or comes twice, or a set has too many orders that cannot be ruled out.
        """
        try:
            lists = [each.tolist() if isinstance(each, np.ndarray) else list(each) for each in sets]
        except TypeError:
            raise InputError("best_order takes a list of lists of stops, such as [[3, 9, 4], [7, 2]]") from None
        stops, ends = (
            self._scoring.checked_stops([stop for own in lists for stop in own]),
            [0, *accumulate(map(len, lists))],
        )
        for number, own in enumerate(lists):
            if len(set(own)) < len(own) or len(own) > MOST_FREE:
                raise InputError(f"set {number} must have at most {MOST_FREE} stops, and each of them once")
        tasks = np.array([(first, first, end, end, -1) for first, end in pairwise(ends)], dtype=TASK)
        with self._lock:
            costs, ordered = self._orderer.order(tasks, stops).tolist(), stops.tolist()
        for number in (number for number, cost in enumerate(costs) if math.isnan(cost)):
            raise InputError(f"set {number} has too many orders that cannot be ruled out; give it fewer stops")
        return [(tidy(cost), ordered[first:end]) for cost, first, end in zip(costs, ends, ends[1:])]

    @cached_property
    def _orderer(self) -> Orderer:
        return Orderer(self._scoring.slots.program, self._scoring.loader, self._scoring.threads)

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
        used = [plan.routes if plan.routes.sizes.all() else plan.routes.used() for plan in plans]
        flats = list(map(self._scoring.reloads.placed, used))
        with self._lock:
            try:
                with cuda.guarded() if self._device == "cuda" else nullcontext():
                    results = run(solutions, flats)
            except BackendError as error:
                self._fall_back(error)
                results = run(solutions, flats)
        return results[0] if isinstance(given, Solution) else results

    def _pairs(self, move: Kind, neighbours: int | None) -> tuple[Declaration, Integers | None]:
        near = self._scoring.partners(kind := checked_move(move), neighbours)
        return kind, None if near.ndim == 1 and kind.is_pairwise else near

    def _origin(self, solution: Solution, scored: Scored) -> Origin:
        routes = plan_of(solution).routes
        return Origin(partial(Layout.end_to_end, self._data, routes, scored.stride, scored.longest), routes)


def _listed(chains: object) -> list:
    if not isinstance(chains, Iterable):
        raise InputError(f"expected a list of chains of operations, not {type(chains).__name__}")
    return list(chains)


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
