"""What an evaluator and its trackers share: the compiled objective, near lists, and what no kernel counts."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import cached_property, partial

import numpy as np

from gpuvrp._api.reloads import ReloadPlaces
from gpuvrp._backends.cpu.loader import KernelLoader
from gpuvrp._backends.evaluate.shared_tables import SharedTables
from gpuvrp._backends.evaluate.sweeper import Sweeper
from gpuvrp._backends.evaluate.tenths import InTenths, in_tenths
from gpuvrp._backends.evaluate.tracked import Tracked
from gpuvrp._backends.memory import arrays
from gpuvrp._backends.selection import choice, devices
from gpuvrp._clock import CompileClock
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.costing import Costing
from gpuvrp._errors import InputError
from gpuvrp._foreign import DeviceArray, Loose
from gpuvrp._model.checks import Floats, Integers, whole
from gpuvrp._model.data import ProblemData
from gpuvrp._model.mutable_solution import Tour, routes_of
from gpuvrp._model.neighbours import nearest
from gpuvrp._model.operations import Operation
from gpuvrp._model.routes import Routes
from gpuvrp._moves.declarations import MOVES, checked_move, descending
from gpuvrp._moves.segments import Declaration
from gpuvrp._objects.problem import Problem, data_of
from gpuvrp._rules import Prizes
from gpuvrp._rules.rule import Rule
from gpuvrp._search.parallel import self_check

Chain = Operation | Sequence[Operation]
# What a descent tries unless it is told otherwise. With pairs, it tries relocate-pair too.
EVERY_MOVE = tuple(MOVES)
# Routes whose faults are remembered.
_JUDGED = 2**16
# The most stops on which `auto` times a sweep.
_TIMED_STOPS = 8000


def refuse_unscored(problem: ProblemData, backend: str) -> None:
    if "balance" in problem.declared:
        raise InputError("an evaluator scores routes one by one, so it does not take a balance between them")
    if "groups" in problem.declared and backend == "jax":
        raise InputError("the jax back end does not take groups; use cpu or cuda")


class Scoring:
    def __init__(
        self,
        problem: Problem,
        costing: Costing,
        backend: str,
        threads: int,
        penalty: float,
        clock: CompileClock | None = None,
    ) -> None:
        self.problem, self.data, self.threads, self.clock = problem, data_of(problem), threads, clock or CompileClock()
        self.reloads = ReloadPlaces(self.data)
        self.slots = Slots(costing.program(self.reloads.inner))
        self.is_stop = self.data.column("is_depot") == 0
        self.limits, self.penalties = list(self.slots.program.limits), arrays.equal_penalties(self.slots, penalty)
        self.is_auto, self.backend = backend == "auto", devices.checked_name(backend)
        self.loader = KernelLoader(backend, self.clock)
        if self.is_auto and problem.size >= devices.LEAST_STOPS:
            work = "sweeps", devices.kind_of(self.slots.program), threads
            self.backend = devices.measured(work, self_check.of_sweeps, self._gpu_wins, self.clock)
        else:
            self.backend = "cpu" if self.is_auto else devices.resolve(backend, self_check.of_sweeps, self.clock)
        self._judges = [rule for rule in self.slots.program.rules if type(rule).faults is not Rule.faults]
        self._has_prizes, self._near, self._faults = (
            Prizes.applies(self.data),
            dict[int, Integers](),
            dict[Tour, bool](),
        )

    def sweeper(self, backend: str) -> Sweeper:
        make = partial(choice.sweeper, backend, threads=self.threads, loader=self.loader)
        scaled = None if backend == "jax" else in_tenths(self.slots.program)
        return InTenths(scaled, self.penalties, make) if scaled else make(self.slots, self.penalties)

    def _gpu_wins(self, gpu: str) -> bool:
        """At the best relocation among some stops, with its tables built anew, as in a step of a search."""
        stops, seconds = self.data.stops[:_TIMED_STOPS], []
        for sweeper in (self.sweeper(gpu), self.sweeper("cpu")):
            seconds.append(math.inf)
            for turn in range(3):
                lists = np.array_split(np.roll(stops, turn), 1 + len(stops) // 20)
                routes, began = Routes.of([each.tolist() for each in lists], [0] * len(lists)), time.perf_counter()
                sweeper.best([routes], checked_move("relocate"), None)
                seconds[-1] = min(seconds[-1], time.perf_counter() - began)
        return seconds[0] < seconds[1]

    @cached_property
    def _shared(self) -> SharedTables:
        # A step of a tracker is a few microseconds of work, which no launch can match.
        return choice.shared_tables("cpu" if self.is_auto else self.backend, self.slots, self.loader)

    def tracked(self, solutions: list[Routes], penalties: Floats) -> Tracked:
        return choice.tracked(
            self._shared, list(map(self.reloads.placed, solutions)), penalties, self.threads, self.loader
        )

    def partners(self, move: Declaration, neighbours: int | None) -> Integers:
        """The stops that a move pairs each stop with: a row per place, or one list of all."""
        count, inner = neighbours, self.reloads.inner
        if count is not None and (type(count) is not int or count < 1):
            count = whole("neighbours", count, 1)
        if move.given_stops == 1:
            count = 0
        if count is not None and count not in self._near:
            self._near[count] = nearest(inner, count, among=inner.orders, threads=self.threads)
            self.reloads.fill_near(self._near[count])
        return inner.stops if count is None else self._near[count]

    def descending(self, moves: object) -> list[Declaration]:
        """Those of some moves that can change a solution of this problem."""
        kinds = descending(moves)
        if moves is EVERY_MOVE and self.data.partners is not None and self.backend != "jax":
            kinds.append(checked_move("relocate-pair"))
        return [move for move in kinds if not move.whole_routes or len(self.data.profiles) > 1]

    def checked_stops(self, given: object, width: int | None = None, depots: bool = False) -> Integers:
        """A list of stops, or with a `width` an array of rows of so many."""
        try:
            stops = on_host([*given] if isinstance(given, Iterator | Set) else given)
        except ValueError:
            stops = np.array(None)
        stops = stops.reshape(-1, 1) if width == 1 and stops.ndim == 1 else stops
        if not stops.size:
            return np.zeros((0, width) if width else 0, dtype=np.int32)
        if stops.dtype.kind not in "iu" or (stops.shape[1:] != (width,) if width else stops.ndim > 1):
            raise InputError(f"expected whole numbers of stops, {f'as rows of {width}' if width else 'in a list'}")
        if stops.min() < 0 or stops.max() >= self.data.size or not (depots or self.is_stop[stops].all()):
            at = np.argwhere(~np.isin(stops, np.arange(self.data.size) if depots else self.data.stops))[0]
            raise InputError(f"{f'row {at[0]}: ' * bool(width)}{stops[tuple(at)]} is no stop of this problem")
        return np.ascontiguousarray(stops.reshape(stops.shape or 1), dtype=np.int32)

    def rows_of(self, move: Declaration, given: Loose, count: int, is_batch: bool) -> list[Integers]:
        """For each solution, the rows of stops that name its moves. A batch takes one array for all, or one each."""
        if given is None:
            raise InputError(f"the deltas of {move.name} need an array with a row of {move.given_stops} stops for each")
        is_own = is_batch and hasattr(given, "__len__") and len(given) > 0 and np.ndim(on_host(given[0])) == 2
        if is_own and len(given) != count:
            raise InputError(f"{len(given)} arrays of stops were given for {count} solutions")
        rows = [self.checked_stops(each, move.given_stops) for each in (given if is_own else [given])]
        return rows if is_own else rows * count

    def has_faults(self, tours: Iterable[Tour]) -> bool:
        """Whether a pair is broken."""
        if len(self._faults) > _JUDGED:
            self._faults.clear()
        for tour in tours if self._judges else ():
            if tour not in self._faults:
                self._faults[tour] = any(rule.faults(routes_of([tour])) for rule in self._judges)
            if self._faults[tour]:
                return True
        return False

    def prizes(self, stops: Sequence[int] | Integers) -> float:
        if not self._has_prizes:
            return 0.0
        prizes = self.data.column("prize")[stops := np.array(stops, dtype=int)]
        return float(prizes.sum(where=(prizes < math.inf) & self.is_stop[stops]))


def on_host(given: DeviceArray) -> np.ndarray:
    return given.get() if hasattr(given, "__cuda_array_interface__") and hasattr(given, "get") else np.asarray(given)
