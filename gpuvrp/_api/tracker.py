"""`gpuvrp.Tracker`: a solution that changes in place, with its tables and best moves kept alive."""

import math
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from functools import cached_property, partial
from typing import NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuvrp._api.compiled_calls import CompiledCalls
from gpuvrp._api.penalties import Penalties
from gpuvrp._api.scoring import EVERY_MOVE, Chain, Scoring, on_host
from gpuvrp._api.tracked_edits import planned
from gpuvrp._backends.evaluate import decoding
from gpuvrp._errors import InputError
from gpuvrp._foreign import Loose, Numba
from gpuvrp._model.checks import Floats, Integers, amount, as_floats, tidy, whole
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import Kind, checked_move, checked_moves
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.neighbourhood import Move, Neighbourhood, Origin, key_of
from gpuvrp._objects.solution import Solution, solution_of
from gpuvrp._structs import EDITS, Tables, Tracking
from gpuvrp._translator.language import Field

Answer = TypeVar("Answer")
Step = Move | Chain
# A gain below this share of the cost may be rounding noise, on which a descent could cycle.
_NOISE = 1e-14


class Tracker:
    """Made by `Evaluator.track`. Only what a step has touched is scored again.

    A tracker of a list of solutions answers with lists. It is for one thread at a time. A tracker of one solution can
    be passed to a `numba.njit` function, where it has `delta`, `make`, `undo`, `cost`, `feasible`, `route_of` and
    `position_of`.
    """

    def __init__(
        self, scoring: Scoring, solutions: list[Routes], is_batch: bool, penalties: Floats | None = None
    ) -> None:
        self._scoring, self._is_batch, self._items = scoring, is_batch, range(len(solutions))
        penalties = np.tile(scoring.penalties, (len(solutions), 1)) if penalties is None else penalties
        self._tracked = scoring.tracked(solutions, penalties)
        self._by_limit = Penalties(scoring, penalties, self._tracked.set_penalties)
        self._origins: list[Origin] = []
        # The steps made and those not undone, when the origins were taken.
        self._taken_at: list[int] = []
        self._has_bans = False

    def copy(self) -> "Tracker":
        """A tracker of its own, with the same solution and penalties. It has nothing to undo, and forbids nothing."""
        solutions = [self._tracked.rows(item).routes() for item in self._items]
        return Tracker(self._scoring, solutions, self._is_batch, self._by_limit.table)

    def __copy__(self) -> "Tracker":
        return self.copy()

    def __deepcopy__(self, memo: object) -> "Tracker":
        return self.copy()

    def __reduce__(self) -> NoReturn:
        raise InputError("a Tracker holds compiled code, and cannot be pickled; pickle its solution")

    @property
    def _numba_type_(self) -> Numba:
        from gpuvrp._api.for_numba import TRACKER

        return TRACKER

    @cached_property
    def _compiled(self) -> CompiledCalls:
        if self._is_batch:
            raise InputError("a numba function takes the tracker of one solution, and not of a list")
        return CompiledCalls(self._tracked, self._scoring.is_stop)

    def _answer(self, answers: list[Answer]) -> Answer:
        return cast(Answer, answers if self._is_batch else answers[0])

    def _each(self, given: Loose, what: str) -> Sequence[Loose]:
        if self._is_batch and not (hasattr(given, "__len__") and len(given) == len(self._items)):
            raise InputError(f"a batch of {len(self._items)} solutions takes a list of as many {what}")
        return given if self._is_batch else [given]

    def _totals(self) -> Sequence[tuple[float, ...]]:
        self._tracked.refresh()
        return self._tracked.run("add_up")

    @property
    def solution(self) -> Solution:
        """The current solution, which later steps leave as it is."""
        return self._answer(
            [solution_of(self._scoring.problem, self._tracked.rows(item).routes()) for item in self._items]
        )

    @property
    def cost(self) -> float:
        """As `Evaluator.cost`, with the tracker's own penalties."""
        return self._answer([tidy(cost) for cost, _ in self._totals()])

    @property
    def excess(self) -> dict[str, float]:
        """By how much each limit is broken, summed over the routes."""
        self._totals()
        sums = [self._tracked.view(item, Tracking.sums).tolist() for item in self._items]
        return self._answer([dict(zip(self._scoring.limits, map(tidy, own))) for own in sums])

    @property
    def feasible(self) -> bool:
        """Whether no limit is broken, every required stop is served, all pairs are whole and the fleet suffices."""
        return self._answer([bool(is_feasible) for _, is_feasible in self._totals()])

    @property
    def route_of(self) -> Integers:
        """Per place, the number of its route, or -1. On the CPU the array follows later steps; copy it to keep it."""
        return self._by_place(Tracking.route_of)

    @property
    def position_of(self) -> Integers:
        """Per place, how many stops come before it on its route, or -1. It follows later steps as `route_of` does."""
        return self._by_place(Tracking.position_of)

    def _by_place(self, field: Field) -> Integers:
        views = [self._tracked.view(item, field)[: self._scoring.data.size] for item in self._items]
        for view in views:
            view.flags.writeable = False
        return self._answer(views)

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
        self,
        moves: Kind | Sequence[Kind],
        neighbours: int | None = None,
        frozen: ArrayLike | None = None,
        aspiration: ArrayLike | None = None,
    ) -> Move | None:
        """A move of least delta among these kinds.

        Args:
            moves: Declared moves, or names such as relocate and swap.
            neighbours: If given, each stop is paired with only so many near ones.
            frozen: A bool per place. No move carries a stop that is marked. A batch takes one mask, or a row for each.
            aspiration: A move that is frozen or forbidden is offered after all if it brings the cost below this.

        Returns:
            The move, or None if there is none.

        Raises:
            InputError: A move is unknown, or the mask has the wrong shape.
        """
        kinds, is_barred = checked_moves(moves), self._prepare(frozen)
        found = self._least(kinds, neighbours, is_barred)
        if aspiration is not None and is_barred:
            free = zip(self._least(kinds, neighbours, False), self._aspiring(aspiration), found)
            found = [best if best and best.delta < below else allowed for best, below, allowed in free]
        return self._answer(found)

    def _least(self, moves: list[Declaration], neighbours: int | None, is_barred: bool) -> list[Move | None]:
        bests: list[Move | None] = [None] * len(origins := self._origin())
        for move in moves:
            find = self._tracked.finder(move, self._scoring.partners(move, neighbours), is_barred)
            for item, (delta, key, stops) in enumerate(find()):
                if key >= 0 and ((best := bests[item]) is None or delta < best.delta):
                    bests[item] = Move(
                        origins[item], move, delta, int(key), None if stops is None else tuple(stops.tolist())
                    )
        return bests

    def _aspiring(self, aspiration: Loose) -> list[float]:
        """For each solution, the delta below which a move is not barred."""
        costs = (
            [aspiration]
            if isinstance(aspiration, float | int)
            else as_floats("aspiration", aspiration).ravel().tolist()
        )
        if len(costs) not in (1, len(self._items)):
            raise InputError(f"{len(costs)} aspirations were given for {len(self._items)} solutions")
        totals = zip(costs * len(self._items), self._totals())
        return [wanted - cost - _NOISE * abs(cost) for wanted, (cost, _) in totals]

    def top(
        self,
        moves: Kind | Sequence[Kind],
        count: int,
        neighbours: int | None = None,
        frozen: ArrayLike | None = None,
        aspiration: ArrayLike | None = None,
    ) -> list[Move]:
        """The best moves among these kinds.

        Args:
            moves: Declared moves, or names such as relocate and swap.
            count: How many are wanted.
            neighbours: If given, each stop is paired with only so many near ones.
            frozen: A bool per place. No move carries a stop that is marked.
            aspiration: A move that is frozen or forbidden is offered after all if it brings the cost below this.

        Returns:
            So many moves, or all if there are fewer, best first.

        Raises:
            InputError: A move is unknown, or the mask has the wrong shape.
        """
        kinds, is_barred = list(dict.fromkeys(checked_moves(moves))), self._prepare(frozen)
        passes = [(is_barred, [math.inf] * len(self._items))] if whole("count", count) else []
        passes += [(False, self._aspiring(aspiration))] if passes and is_barred and aspiration is not None else []
        tops = [dict[tuple[Declaration, int], float]() for _ in self._items]
        for move, (bars, bounds) in ((move, each) for move in kinds for each in passes):
            lists = self._tracked.listed(move, self._scoring.partners(move, neighbours), bars, count)
            for top, below, both in zip(tops, bounds, lists):
                deltas, keys = map(self._tracked.memory.read, both)
                first = np.argsort(deltas, kind="stable")[:count]
                first = first if bars == is_barred else first[deltas[first] < below]
                top |= {(move, key): delta for key, delta in zip(keys[first].tolist(), deltas[first].tolist())}
        chosen = [(origin, top, sorted(top, key=top.__getitem__)[:count]) for origin, top in zip(self._origin(), tops)]
        return self._answer([[Move(at, move, top[move, key], key) for move, key in own] for at, top, own in chosen])

    def neighbourhood(
        self, move: Kind, neighbours: int | None = None, frozen: ArrayLike | None = None
    ) -> Neighbourhood:
        """Every move of one kind.

        Args:
            move: A declared move, or the name of one such as relocate.
            neighbours: If given, each stop is paired with only so many near ones.
            frozen: A bool per place. No move carries a stop that is marked.

        Returns:
            The moves, as `Evaluator.neighbourhood` gives them.

        Raises:
            InputError: A move is unknown, or the mask has the wrong shape.
        """
        kind, is_barred = checked_move(move), self._prepare(frozen)
        lists = self._tracked.listed(kind, self._scoring.partners(kind, neighbours), is_barred)
        columns = partial(decoding.columns, xp=self._tracked.xp)
        return self._answer(
            [Neighbourhood(origin, kind, *both, columns) for origin, both in zip(self._origin(), lists)]
        )

    def delta(self, move: Kind, *stops: int) -> float:
        """The change in cost that one move would make. Of a move with variants, the best counts.

        Args:
            move: A declared move, or the name of one. With two stops a and b, relocate puts a just after b.
            *stops: The move's stops. A batch takes the same for all solutions, or a list in place of each.

        Returns:
            The delta, which is infinite where there is no such move.

        Raises:
            InputError: The move is unknown, or a number is no stop.
        """
        return self._answer([tidy(delta) for delta, _ in self._scored(checked_move(move), stops)])

    def make(self, move: Kind, *stops: int) -> None:
        """Make the move that `delta` scores, as one step.

        Args:
            move: A declared move, or the name of one.
            *stops: The move's stops.

        Raises:
            InputError: There is no such move. Nothing has changed then.
        """
        scored = self._scored(kind := checked_move(move), stops)
        if min(key for _, key in scored) < 0:
            raise InputError(f"there is no {kind.name} move of the stops {', '.join(map(str, stops))}")
        self._tracked.run("advance", [(self._tracked.kind(kind), key, True) for _, key in scored])

    def _scored(self, move: Declaration, stops: tuple[Loose, ...]) -> list[tuple[float, ...]]:
        if len(stops) != move.given_stops:
            raise InputError(f"{move.name} takes {move.given_stops} stops, not {len(stops)}")
        self._tracked.refresh()
        if not move.is_pairwise:
            self._tracked.check_keys(move)
        rows: Iterable[Sequence[Loose]] = [stops]
        if self._is_batch:
            rows = zip(*(self._each(each, "stops") if np.ndim(each) else [each] * len(self._items) for each in stops))
        found, is_stop = [], self._scoring.is_stop
        for item, row in enumerate(rows):
            for stop in row:
                if not (
                    (type(stop) is int or isinstance(stop, np.integer)) and 0 <= stop < len(is_stop) and is_stop[stop]
                ):
                    raise InputError(f"{stop!r} is no stop of this problem")
            found.append(self._tracked.score(item, move, (*row, row[-1], row[-1])[:3]))
        return found

    def deltas(self, move: Kind, stops: ArrayLike) -> Floats:
        """The `delta` of many moves of one kind, from one launch.

        Args:
            move: A declared move, or the name of one.
            stops: An integer array with a row of stops for each move. A batch takes one for all, or one for each.

        Returns:
            A NumPy array.

        Raises:
            InputError: The move is unknown, or a number is no stop.
        """
        rows = self._scoring.rows_of(kind := checked_move(move), stops, len(self._items), self._is_batch)
        self._tracked.refresh()
        self._tracked.check_keys(kind)
        return self._answer([self._tracked.score_all(item, kind, own) for item, own in enumerate(rows)])

    def apply(self, step: Step | Sequence[Step | None]) -> None:
        """Change the solution, as `Solution.apply` would.

        Args:
            step: A `Move` of the current solution, or a chain of operations. A batch takes a list with an entry for
                each solution, where None leaves it alone.

        Raises:
            InputError: The step does not fit the solution. Nothing has changed then.
        """
        if (
            isinstance(step, Move)
            and not self._is_batch
            and (at := self._known_origins())
            and (own := key_of(step, at[0]))
        ):
            self._tracked.run("advance", [(self._tracked.kind(own[0]), own[1], True)])
            return
        tracked, steps = self._tracked, self._each(step, "moves, chains or None")
        keys = [key_of(each, at) if isinstance(each, Move) else None for each, at in zip(steps, self._known_origins())]
        if not keys or None in keys:
            steps = [() if each is None and self._is_batch else each for each in steps]
            tracked.prepare_edits([planned(self._scoring, tracked, item, each) for item, each in enumerate(steps)])
            tracked.run("advance", [(EDITS, isinstance(each, Move), True) for each in steps])
        else:
            tracked.run("advance", [(tracked.kind(each[0]), each[1], True) for each in keys if each])

    def undo(self, steps: int = 1) -> None:
        """Take back the latest steps. The tracker remembers some 50,000, or fewer if routes are long.

        A step is one call of `apply`, `make`, `remove`, `repair` or `descend`.

        Args:
            steps: How many.

        Raises:
            InputError: It does not remember so many.
        """
        counts = [(min(whole("steps", steps), 2**62),)] * len(self._items)
        known = min(self._tracked.run("undoable" if self._is_batch else "undo", counts))[0]
        if known < steps:
            raise InputError(f"{steps} steps cannot be undone; the tracker has {known} to take back")
        if self._is_batch:
            self._tracked.run("undo", counts)

    def remove(self, stops: ArrayLike) -> None:
        """Take stops off their routes, as one step. A pair goes as a whole, and a route that is emptied is dropped.

        Args:
            stops: The stops. Those that are on no route stay so. A batch takes a list for each solution.

        Raises:
            InputError: A number is no stop.
        """
        given = [self._scoring.checked_stops(each) for each in self._each(stops, "lists of stops")]
        given = [each if len(each) <= self._scoring.data.size else np.unique(each) for each in given]
        self._tracked.give("remove_stops", given, [(len(each),) for each in given])

    def repair(self, regret: int = 1, noise: float = 0, seed: int = 0) -> None:
        """Insert the stops that are on no route, each at its best position, as one step.

        An optional stop goes in only if that pays, and no stop goes where the cost would be infinite.

        Args:
            regret: With 1, the cheapest insertion comes next. With k, that of the stop which loses most on its next
                k - 1 routes. An unused vehicle counts as a route.
            noise: The share, from 0 to 1, by which each cost is changed at random as it is compared.
            seed: Of that noise. Each call draws anew.

        Raises:
            InputError: An argument is out of range.
        """
        if amount("noise", noise) > 1:
            raise InputError(f"noise is a share of each cost, from 0 to 1, not {noise!r}")
        self._tracked.refresh()
        self._tracked.repair(whole("regret", regret, 1), float(noise), whole("seed", seed) % 2**30 << 32)

    def insertion_costs(self) -> Floats:
        """The least delta of inserting each stop of `solution.unassigned` into each route, as [stop, route]."""
        self._tracked.refresh()
        return self._answer(self._tracked.insertion_costs())

    def descend(self, moves: Kind | Sequence[Kind] = EVERY_MOVE, neighbours: int | None = 20) -> None:
        """Make improving moves until none of these kinds is left, as one step. Nothing is frozen or forbidden to it.

        Args:
            moves: Declared moves, or names. It goes on with one kind for as long as that improves.
            neighbours: Each stop is paired with so many near ones, or with all.

        Raises:
            InputError: A move is unknown, or is insert or extract.
        """
        tracked, kinds = self._tracked, self._scoring.descending(moves)
        partners = [self._scoring.partners(move, neighbours) for move in kinds]
        floors = [-_NOISE * abs(cost) if cost < math.inf else -1e-9 for cost, _ in self._totals()]
        tracked.run("advance", [(EDITS, -1, True)] * len(floors))
        at = idle = 0
        while idle < len(kinds):
            kind, found = tracked.kind(kinds[at]), tracked.finder(kinds[at], partners[at], False)()
            steps = [(kind, key if delta < floor else -1, False) for (delta, key, _), floor in zip(found, floors)]
            if max(steps)[1] < 0:
                at, idle = (at + 1) % len(kinds), idle + 1
            else:
                tracked.run("advance", steps)
                idle = 0

    def forbid(self, steps: int, *, arcs: ArrayLike = (), routes: ArrayLike = ()) -> None:
        """Make some moves tabu for `best`, `top` and `neighbourhood`. A batch takes lists for each solution.

        Args:
            steps: For how many more steps. Undoing does not turn that count back.
            arcs: Pairs (origin, stop) of places. No move may add such a leg.
            routes: Pairs (stop, route). No move may bring the stop onto that route, whatever number it comes to have.

        Raises:
            InputError: A place or route is unknown, or too much is forbidden at once.
        """
        given, none = [], [()] * len(self._items)
        lists = [none if isinstance(x, tuple) and not x else self._each(x, "lists of pairs") for x in (arcs, routes)]
        for item, (own_arcs, own_routes) in enumerate(zip(*lists)):
            count, bans = self._tracked.numbers(item, Tables.route_count, Tracking.ban_count)
            pairs = self._scoring.checked_stops(own_arcs, 2, depots=True).ravel().tolist()
            for pair in own_routes:
                if not hasattr(pair, "__len__") or len(pair) != 2 or whole("a route", pair[1]) >= count:
                    raise InputError(f"routes takes pairs of a stop and one of the {count} routes, not {pair!r}")
                pairs += [*self._scoring.checked_stops([pair[0]]).tolist(), -1 - int(pair[1])]
            if bans + len(pairs) // 2 > self._tracked.ban_room:
                raise InputError(f"a tracker of this problem can forbid {self._tracked.ban_room} things at once")
            given.append(pairs)
        if count := min(whole("steps", steps), 2**62):
            self._tracked.give("forbid", given, [(len(each) // 2, count) for each in given])
            self._has_bans = True

    def _prepare(self, frozen: ArrayLike | None) -> bool:
        """Gives whether any move may be barred."""
        size = self._scoring.data.size
        self._tracked.refresh()
        if frozen is None and not self._has_bans:
            return False
        masks = (
            frozen if type(frozen) is np.ndarray else np.zeros(size, dtype=bool) if frozen is None else on_host(frozen)
        )
        if masks.dtype != bool or masks.shape not in ((size,), (len(self._items), size)):
            raise InputError(f"frozen must have a bool for each of the {size} places, depots included")
        self._tracked.freeze(masks)
        return True

    def _known_origins(self) -> list[Origin]:
        """Those of the current solutions, if any move has been scored on them. All of a batch change together."""
        if self._taken_at != (now := self._tracked.numbers(0, Tracking.steps, Tracking.depth)):
            self._origins, self._taken_at = [], now
        return self._origins

    def _origin(self) -> list[Origin]:
        if not self._known_origins():
            self._origins = [
                Origin(partial(self._tracked.rows(item).layout, self._scoring.data)) for item in self._items
            ]
        return self._origins
